"""Spikes in a spectrum that was resampled onto a finer grid, which makes them smooth and wide.

Resampling smooths the noise as well, and so shows how wide one detector sample has become. A peak
no wider than that, without a Lorentzian's wings, in a spectrum of much broader bands, was a spike.
"""

import numpy as np

from idt_cli.engine.despike.running import MEDIAN_TO_SIGMA, running_median

_SHORTEST_SERIES = 256
_LONGEST_LAG = 16
_COARSEST_GRAIN = 5
_SAMPLES_FOR_GRAIN = 10_000
# Shares of the roughness at long lags: at most this at lag 1, and this much at the grain.
_SMOOTH_SHARE, _GRAIN_SHARE = 0.4, 0.9
_MOST_GROWTH = 1.5
# Lengths, in grains.
_WIDEST, _FITTED_REACH, _BASELINE_REACH = 2.0, 5, 6
_LEAST_SIGMAS = 10.0
_PLAIN_ADVANTAGE = 3.0


def find_smeared_spikes(samples: np.ndarray, boldness: float) -> np.ndarray:
    """Which samples of one series without gaps lie under such a spike."""
    found = np.zeros(len(samples), bool)
    grain, sigma = _grain(samples[:_SAMPLES_FOR_GRAIN])
    if not grain:
        return found
    baseline = running_median(samples[None], 2 * _BASELINE_REACH * grain + 1)[0]
    detail = samples - baseline
    if detail.max() > np.ptp(baseline):
        return found
    reach = _FITTED_REACH * grain
    tops = (detail >= np.roll(detail, 1)) & (detail > np.roll(detail, -1))
    tops &= detail * boldness > _LEAST_SIGMAS * sigma
    peaks = {
        top: _shape(samples[top - reach : top + reach + 1])
        for top in np.flatnonzero(tops[reach:-reach]) + reach
    }
    peaks = {top: shape for top, shape in peaks.items() if shape[0] <= _WIDEST * grain}
    # One plain case is needed; then the fainter ones need only lean the same way.
    if any(advantage > _PLAIN_ADVANTAGE for _, advantage in peaks.values()):
        for top, (width, advantage) in peaks.items():
            found[top - round(width) : top + round(width) + 1] |= advantage > 1
    return found


def _roughness(samples: np.ndarray, lag: int) -> float:
    """The deviation of the white noise that would bend as much over this lag."""
    bends = samples[2 * lag :] - 2 * samples[lag:-lag] + samples[: -2 * lag]
    return MEDIAN_TO_SIGMA * float(np.median(np.abs(bends))) / 6**0.5


def _grain(samples: np.ndarray) -> tuple[int, float]:
    """The lag from which smooth noise looks white, and its deviation. 0 for any other noise."""
    if len(samples) < _SHORTEST_SERIES:
        return 0, 0.0
    if _roughness(samples, 1) >= _SMOOTH_SHARE * _roughness(samples, _COARSEST_GRAIN - 1):
        return 0, 0.0
    detail = samples - running_median(samples[None], 2 * _LONGEST_LAG + 1)[0]
    by_lag = np.array([_roughness(detail, lag) for lag in range(1, _LONGEST_LAG + 1)])
    near, far = by_lag[2 : _LONGEST_LAG // 2].mean(), by_lag[_LONGEST_LAG // 2 :].mean()
    grain = 1 + int(np.argmax(by_lag >= _GRAIN_SHARE * far))
    is_white_beyond = far < _MOST_GROWTH * near
    return (grain, far) if is_white_beyond and grain <= _COARSEST_GRAIN else (0, 0.0)


def _shape(window: np.ndarray) -> tuple[float, float]:
    """The central peak's width at half height, and how many times worse a Lorentzian fits it."""
    reach = len(window) // 2
    places = np.arange(-reach, reach + 1)
    widths, centres = np.meshgrid(np.geomspace(2, reach, 24), np.linspace(-0.6, 0.6, 7))
    squares = (2 * (places[:, None] - centres.ravel()) / widths.ravel()) ** 2
    line = np.linalg.qr(np.vander(places, 2))[0]
    off_line = np.eye(len(window)) - line @ line.T
    values = off_line @ window

    def misfits(outlines: np.ndarray) -> np.ndarray:
        outlines = off_line @ outlines
        return values @ values - (values @ outlines) ** 2 / (outlines**2).sum(axis=0)

    gaussian, lorentzian = misfits(0.5**squares), misfits(1 / (1 + squares))
    advantage = lorentzian.min() / max(gaussian.min(), np.finfo(float).eps * (values @ values))
    return float(widths.ravel()[gaussian.argmin()]), float(advantage)
