"""Spikes as spectrometers and sensors suffer them."""

import numpy as np

from idt_cli.corruption.pictures import check_density

KINDS = ("spikes",)

_WIDTHS = (1, 2, 3)
_WIDTH_SHARES = (0.7, 0.2, 0.1)
# Heights, in standard deviations of the series: from lost in the noise to far off the scale.
_LOWEST, _HIGHEST = 1.0, 10.0


def add_spikes(
    samples: np.ndarray, density: float, rng: np.random.Generator, axis: int = 0
) -> np.ndarray:
    """A copy in which about `density` of the samples lie in spikes along `axis`. Gaps stay gaps.

    A spike is 1 to 3 samples wide, points up or down, and is sized by its own series.
    """
    check_density(density)
    series = np.moveaxis(samples, axis, -1).astype(float)
    spread = np.ma.masked_invalid(series).std(axis=-1, keepdims=True).filled(0)
    spread = np.broadcast_to(np.where(spread > 0, spread, 1), series.shape)
    starts = np.nonzero(rng.random(series.shape) < density / np.dot(_WIDTHS, _WIDTH_SHARES))
    count = len(starts[0])
    widths = rng.choice(_WIDTHS, count, p=_WIDTH_SHARES)
    heights = _LOWEST * (_HIGHEST / _LOWEST) ** rng.random(count) * rng.choice((-1, 1), count)
    spikes = np.zeros(series.shape)
    for offset in range(max(_WIDTHS)):
        within = (offset < widths) & (starts[-1] + offset < series.shape[-1])
        places = (*(index[within] for index in starts[:-1]), starts[-1][within] + offset)
        spikes[places] = (heights * rng.uniform(0.5, 1, count))[within]
    damaged = series + spikes * spread
    if samples.dtype.kind in "iu":
        limits = np.iinfo(samples.dtype)
        damaged = np.clip(np.rint(damaged), limits.min, np.nextafter(limits.max + 1.0, 0))
    hit = np.moveaxis(spikes != 0, -1, axis)
    return np.where(hit, np.moveaxis(damaged, -1, axis).astype(samples.dtype), samples)
