import numpy as np
import pytest


@pytest.fixture(scope="session")
def music():
    """Makes a chord with vibrato over faint hiss, a little different in each channel."""

    def make(seconds=1.0, rate=44_100, channels=1, seed=0):
        rng = np.random.default_rng(seed)
        time = np.arange(round(seconds * rate))[:, None] / rate
        sound = 1e-4 * rng.standard_normal((len(time), channels))
        for pitch in (196, 247, 294):
            phase = 2 * np.pi * pitch * time + np.sin(2 * np.pi * 5 * time + rng.uniform(0, 6))
            for partial in range(1, 7):
                pan = rng.uniform(0.5, 1, channels)
                sound += 0.06 / partial * pan * np.sin(partial * phase + rng.uniform(0, 6))
        return np.rint(sound * 2**15) / 2**15

    return make


@pytest.fixture(scope="session")
def gain():
    """How many decibels a restoration took off the error."""

    def measure(clean, noisy, restored):
        before, after = (np.sum((sound - clean) ** 2) for sound in (noisy, restored))
        return 10 * np.log10(before / after)

    return measure
