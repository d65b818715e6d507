"""Clean synthetic series, each as (series, samples)."""

import numpy as np
from scipy.signal import lfilter

_BANDS_A_SPECTRUM = 10


def lorentzian(length: int, centre: float, width: float) -> np.ndarray:
    """A band of height 1 that is `width` samples wide at half height."""
    return 1 / (1 + (2 * (np.arange(length) - centre) / width) ** 2)


def _bands(rng: np.random.Generator, length: int) -> np.ndarray:
    heights = 10 ** rng.uniform(1.3, 3, _BANDS_A_SPECTRUM)
    shapes = [lorentzian(length, rng.uniform(0, length), rng.uniform(5, 30)) for _ in heights]
    return heights[:, None] * shapes


def spectra(rng: np.random.Generator, count: int, length: int) -> np.ndarray:
    """Unrelated spectra with shot noise: bands 5 to 30 samples wide on a rolling background."""
    background = 100 + 50 * np.sin(np.arange(length) / 300 + rng.uniform(0, 6, (count, 1)))
    bands = np.array([_bands(rng, length).sum(axis=0) for _ in range(count)])
    return rng.poisson(background + bands).astype(float)


def related_spectra(rng: np.random.Generator, count: int, length: int) -> np.ndarray:
    """Spectra of one specimen, whose bands each wax and wane."""
    drift = np.exp(rng.normal(0, 0.04, (count, _BANDS_A_SPECTRUM)).cumsum(axis=0))
    return rng.poisson(100 + drift @ _bands(rng, length)).astype(float)


def turbulence(rng: np.random.Generator, count: int, length: int) -> np.ndarray:
    """Velocities with Kolmogorov's -5/3 spectrum below an outer scale of 200 samples."""
    amplitudes = (np.fft.rfftfreq(length) ** 2 + 200.0**-2) ** (-5 / 12)
    return np.fft.irfft(np.fft.rfft(rng.normal(size=(count, length))) * amplitudes, length)


def gusty_turbulence(rng: np.random.Generator, count: int, length: int) -> np.ndarray:
    """The same with steps whose size is log-normal and comes in bursts: heavy tails."""
    bursts = lfilter([1], [1, -0.95], rng.normal(size=(count, length)))
    steps = np.diff(turbulence(rng, count, length + 1)) * np.exp(0.5 * bursts / bursts.std())
    return lfilter([1], [1, -0.97], steps)
