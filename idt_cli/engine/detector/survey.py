"""What a sample of patches tells about a frame: its noise, and how common impulses are."""

import math
from dataclasses import dataclass

import numpy as np

from idt_cli.engine.detector.canvas import median_of_nine, quantiles, to_noise_units

_PATCH = 32
_PATCHES_A_SIDE = 16
_NOISE_SAMPLES = 1 << 15
_LEVELS = 12
_SAMPLES_A_LEVEL = 400
MAD_TO_SIGMA = 1.4826
# Rounding alone leaves about this much noise, in quantisation steps.
_ROUNDING_NOISE = 0.4
# A spike clears its neighbours by this many times their own range, and this much noise on top.
_SPIKE_OVER_RANGE = 1.5
_SPIKE_OVER_NOISE = 3.0
# In a patch of plain noise, samples this far apart differ hardly more than adjacent ones.
_FAR = 6
_FAR_OVER_NEAR = 1.5


@dataclass(frozen=True, eq=False)
class Survey:
    """`origin` and `unit` are the typical level and noise; all else is relative to them."""

    origin: float
    unit: float
    step: float
    patches: np.ndarray
    levels: np.ndarray
    sigmas: np.ndarray

    def noise_at(self, level: np.ndarray) -> np.ndarray:
        """The standard deviation of the noise, which shot noise makes depend on the level."""
        return np.interp(level, self.levels, self.sigmas).astype(np.float32)

    def contrast(self) -> float:
        """The range of the scene, without its impulses."""
        scene = median_of_nine(self.patches[:, ::2, ::2]).ravel()
        low, high = quantiles(scene, 0.005, 0.995) if scene.size else (np.nan, np.nan)
        return float(np.nan_to_num(high - low))

    def spikes(self, sign: int) -> tuple[np.ndarray, np.ndarray]:
        """Each lone spike's height over its neighbours, and the range of those neighbours."""
        values = sign * self.patches
        highest, lowest = _of_neighbours(np.maximum, values), _of_neighbours(np.minimum, values)
        height, spread = values[:, 1:-1, 1:-1] - highest, highest - lowest
        tall = height > _SPIKE_OVER_RANGE * spread + _SPIKE_OVER_NOISE * max(1, self.step)
        return height[tall], spread[tall]

    def density(self, sign: int) -> float:
        """The share of samples that are unmistakable spikes. The true share is higher."""
        return self.spikes(sign)[0].size / max(np.count_nonzero(~np.isnan(self.patches)), 1)

    def plain_share(self) -> float:
        """The share of patches that hold little but noise, along rows or along columns."""
        if min(self.patches.shape[1:]) <= _FAR:
            return 0.0
        plain = np.zeros(len(self.patches), bool)
        for lines in (self.patches[:, :, ::4], self.patches[:, ::4].swapaxes(1, 2)):
            near, far = (
                quantiles(np.abs(lines[:, lag:] - lines[:, :-lag]).reshape(len(lines), -1), 0.7)[0]
                for lag in (1, _FAR)
            )
            plain |= (near > 0) & (far <= _FAR_OVER_NEAR * near)
        return float(plain.sum() / max(np.count_nonzero(~np.isnan(near)), 1))


def take_survey(plane: np.ndarray, usable: np.ndarray | None = None) -> Survey:
    """Survey a plane of (rows, columns), in a time that does not depend on its size."""
    rows, columns = (_spread_patches(size) for size in plane.shape)
    where = np.ix_(rows.ravel(), columns.ravel())
    sample = plane[where].astype(float)
    sample[~np.isfinite(sample) if usable is None else ~(np.isfinite(sample) & usable[where])] = (
        np.nan
    )
    patches = sample.reshape(*rows.shape, *columns.shape).swapaxes(1, 2)
    patches = patches.reshape(-1, rows.shape[1], columns.shape[1])

    values = np.unique(sample.ravel()[:: 1 + 2 * (sample.size // _NOISE_SAMPLES)])
    values = values[~np.isnan(values)]
    origin = float(values[values.size // 2]) if values.size else 0.0
    step = _quantisation_step(values, plane.dtype)
    levels, sigmas = _noise_curve(patches)
    sigmas = np.maximum(sigmas, _ROUNDING_NOISE * step)
    unit = float(np.median(sigmas))
    scaled = to_noise_units(patches, origin, unit)
    return Survey(origin, unit, step / unit, scaled, (levels - origin) / unit, sigmas / unit)


def _spread_patches(size: int) -> np.ndarray:
    """Indices (patches, samples) along one axis, evenly spread from end to end."""
    side = min(size, _PATCH)
    starts = np.linspace(0, size - side, min(math.ceil(size / side), _PATCHES_A_SIDE))
    return starts.astype(np.intp)[:, None] + np.arange(side)


def _quantisation_step(values: np.ndarray, dtype: np.dtype) -> float:
    """The gap between the distinct `values`. A few stray ones say nothing about it."""
    finest = 1.0
    if dtype.kind == "f":
        typical = float(np.median(np.abs(values))) if values.size else 0.0
        finest = float(np.finfo(np.float32).eps) * (typical or 1)
    gaps = np.diff(values)
    return max(finest, float(gaps.min())) if gaps.size > 2 else finest


def _noise_curve(patches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The noise at each of a few levels, from how samples differ from their four neighbours."""
    stride = 1 + 2 * int(math.sqrt(patches.size / _NOISE_SAMPLES) / 2)
    middle, before, after = np.s_[1:-1:stride], np.s_[:-2:stride], np.s_[2::stride]
    level = patches[:, before, middle] / 4 + patches[:, after, middle] / 4
    level += patches[:, middle, before] / 4 + patches[:, middle, after] / 4
    error = np.abs(patches[:, middle, middle] - level) / math.sqrt(1 + 1 / 4)
    # Diagonal neighbours give a level that owes nothing to the noise being measured.
    level = np.minimum(
        np.maximum(patches[:, before, before], patches[:, after, after]),
        np.maximum(patches[:, before, after], patches[:, after, before]),
    )
    known = ~np.isnan(error + level)
    if not known.any():
        return np.zeros(1), np.zeros(1)
    level, error = level[known], error[known]
    groups = np.array_split(np.argsort(level), np.clip(level.size // _SAMPLES_A_LEVEL, 1, _LEVELS))
    levels = np.array([level[group[group.size // 2]] for group in groups])
    return levels, MAD_TO_SIGMA * np.array([quantiles(error[group], 0.5)[0] for group in groups])


def _of_neighbours(extreme: np.ufunc, patches: np.ndarray) -> np.ndarray:
    """The maximum or minimum of the eight neighbours of each inner sample."""
    upright = extreme(patches[:, :-2], patches[:, 2:])
    column = extreme(upright, patches[:, 1:-1])
    return extreme(extreme(column[:, :, :-2], column[:, :, 2:]), upright[:, :, 1:-1])
