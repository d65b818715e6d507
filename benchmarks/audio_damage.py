"""The clean clips, and their damaged copies. Hiss is part of the reference: it is not a click."""

import functools
from dataclasses import dataclass

import numpy as np
import soundfile
from scipy import ndimage, signal

from benchmarks.harness import data_path
from idt_cli.corruption.sounds import KINDS, add_clicks

RECORDS = ("tina", "hatari", "brady", "cali")

_LEVELS = 2**15
_SURFACE_LEVEL, _HISS_LEVEL = 0.1, 0.01
# Surface noise counts as a click within half a millisecond of a peak of 8 standard deviations.
_CLICK_SIGMAS, _CLICK_SAMPLES, _FADE_SAMPLES = 8, 45, 15
_MEDIAN_TO_SIGMA = 1.48


@dataclass(frozen=True, eq=False)
class Case:
    """(frames, channels) samples on the 16-bit grid."""

    name: str
    rate: int
    clean: np.ndarray
    noisy: np.ndarray


def read(relative: str) -> tuple[np.ndarray, int]:
    return soundfile.read(data_path(f"audio/{relative}.flac"), always_2d=True)


def on_grid(samples: np.ndarray) -> np.ndarray:
    return np.clip(np.rint(samples * _LEVELS), -_LEVELS, _LEVELS - 1) / _LEVELS


def clean_clips() -> list[Case]:
    names = sorted(path.stem for path in data_path("audio/clean").glob("*.flac"))
    sounds = [read(f"clean/{name}") for name in names]
    return [
        Case(name, rate, sound, sound) for name, (sound, rate) in zip(names, sounds, strict=True)
    ]


def papers_clip() -> Case:
    (clean, rate), (noisy, _) = read("real/sunshine_clean"), read("real/sunshine_clicks")
    return Case("the paper's clip", rate, clean, noisy)


def damaged(clip: Case, kind: str, seed: int) -> Case:
    """The product's own kinds, but with a real record's noise for `vinyl`, and hiss for `ring`."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    music, level = clip.clean, clip.clean.std()
    if kind == "vinyl":
        frames, channels = music.shape
        rows = rng.integers(len(_surface()[0])) + np.arange(frames)
        hiss, clicks = (
            part.take(rows, axis=0, mode="wrap")[:, :channels] * level for part in _surface()
        )
    else:
        hiss, clicks = np.zeros(1), add_clicks(music, clip.rate, kind, rng) - music
    if kind == "ring":
        hiss = signal.lfilter([0.45], [1, -0.9], rng.standard_normal(music.shape), axis=0)
        hiss *= _HISS_LEVEL * level
    return Case(clip.name, clip.rate, on_grid(music + hiss), on_grid(music + hiss + clicks))


@functools.cache
def _surface() -> tuple[np.ndarray, np.ndarray]:
    """A silent groove without its rumble, split into hiss and clicks, for music of RMS 1."""
    noise, rate = read("noise/vinyl_hiss")
    noise = signal.sosfiltfilt(
        signal.butter(2, 500, "highpass", fs=rate, output="sos"), noise, axis=0
    )
    noise *= _SURFACE_LEVEL / noise.std()
    is_peak = np.abs(noise) > _CLICK_SIGMAS * _MEDIAN_TO_SIGMA * np.median(np.abs(noise))
    near_peak = ndimage.maximum_filter1d(is_peak.astype(float), _CLICK_SAMPLES, axis=0)
    clicks = noise * ndimage.uniform_filter1d(near_peak, _FADE_SAMPLES, axis=0)
    return noise - clicks, clicks
