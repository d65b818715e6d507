"""The damage that sensors and scanners do, for frames of (rows, columns[, channels])."""

import numpy as np

from idt_cli.corruption.pictures import check_density, full_span
from idt_cli.errors import DataError

# Most hits take one sample; a few spread to the next, and very few leave a track.
_HIT_LENGTHS = {1: 0.85, 2: 0.1, 3: 0.035, 6: 0.01, 16: 0.005}
# As shares of the frame's range.
_LOWEST_HIT, _HIGHEST_HIT = 0.1, 2.0
_SPECK_SIZES = {1: 0.55, 2: 0.25, 3: 0.12, 4: 0.08}


def add_hot_pixels(samples: np.ndarray, density: float, rng: np.random.Generator) -> np.ndarray:
    """A copy with bright hits of widely varying height on about `density` of the samples."""
    _check(samples, density)
    if samples.dtype == bool:
        raise DataError("a bilevel picture cannot hold hot pixels; add specks")
    finite = samples[np.isfinite(samples)].astype(float)
    extent = (float(np.ptp(finite)) if finite.size else 0.0) or full_span(samples)[1]
    lengths = _draw_sizes(_HIT_LENGTHS, samples.size * density, rng)
    hit, along = _number_members(lengths)
    places = list(
        np.unravel_index(rng.integers(samples.size, size=lengths.size)[hit], samples.shape)
    )
    angle = rng.uniform(0, 2 * np.pi, lengths.size)
    heading = np.array([np.sin(angle), np.cos(angle)])
    heading /= np.abs(heading).max(axis=0)
    for axis in (0, 1):
        moved = places[axis] + np.rint(along * heading[axis, hit]).astype(int)
        places[axis] = moved.clip(0, samples.shape[axis] - 1)
    heights = (_LOWEST_HIT * (_HIGHEST_HIT / _LOWEST_HIT) ** rng.random(lengths.size))[hit]
    values = samples[tuple(places)] + extent * heights * rng.uniform(0.6, 1, hit.size)
    if samples.dtype.kind in "iu":
        values = np.rint(values).clip(*full_span(samples))
    damaged = samples.copy()
    damaged[tuple(places)] = values
    return damaged


def add_specks(samples: np.ndarray, density: float, rng: np.random.Generator) -> np.ndarray:
    """A copy with dirt on the paper and holes in the ink, of 1 to 4 pixels each.

    About `density` of the pixels change, to whichever end of the page's range is the farther.
    """
    _check(samples, density)
    rows, columns = samples.shape[:2]
    sizes = _draw_sizes(_SPECK_SIZES, rows * columns * density, rng)
    speck, member = _number_members(sizes)
    top, left = (rng.integers(side, size=sizes.size)[speck] for side in (rows, columns))
    upright = rng.integers(2, size=sizes.size)[speck] == 1
    down, right = np.where(upright, (member % 2, member // 2), (member // 2, member % 2))
    low, high = np.nanmin(samples), np.nanmax(samples)
    if low == high:
        low, high = full_span(samples)
    light = samples[top, left] > (float(low) + float(high)) / 2
    damaged = samples.copy()
    places = np.minimum(top + down, rows - 1), np.minimum(left + right, columns - 1)
    damaged[places] = np.where(light, low, high)
    return damaged


def _check(samples: np.ndarray, density: float) -> None:
    check_density(density)
    if samples.ndim < 2:
        raise DataError(f"this noise needs rows and columns, got the shape {samples.shape}")


def _draw_sizes(shares: dict[int, float], total: float, rng: np.random.Generator) -> np.ndarray:
    """Sizes of clusters that add up to about `total`."""
    mean = sum(size * share for size, share in shares.items())
    return rng.choice(list(shares), round(total / mean), p=list(shares.values()))


def _number_members(sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For every member of every cluster: which cluster, and its place in it."""
    cluster = np.repeat(np.arange(sizes.size), sizes)
    return cluster, np.arange(cluster.size) - (np.cumsum(sizes) - sizes)[cluster]
