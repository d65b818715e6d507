"""A synthesised tune, clean and as a worn record would play it."""

from pathlib import Path

import numpy as np

from idt_cli.corruption.sounds import add_clicks
from idt_cli.formats.sounds import create_sound

RATE = 44_100
_BEAT_SECONDS = 0.3
_RING_OUT_SECONDS = 0.7
# MIDI note numbers, one a beat and one every four beats.
_MELODY = (72, 76, 79, 76, 74, 77, 81, 77, 79, 74, 71, 72)
_BASS = (48, 50, 43)
_PEAK = 0.45
_HISS = 1e-4


def _plucked(note: int, time: np.ndarray, decay_seconds: float) -> np.ndarray:
    """A string whose higher partials die sooner."""
    pitch = 440 * 2 ** ((note - 69) / 12)
    partials = np.arange(1, 13)[:, None]
    fading = np.exp(-time * np.sqrt(partials) / decay_seconds) / partials**1.5
    attack = 1 - np.exp(-time / 0.003)
    return attack * (fading * np.sin(2 * np.pi * pitch * partials * time)).sum(axis=0)


def _tapped(time: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A brushed drum: a sudden sound that is not a click, and has to stay."""
    return 0.3 * np.exp(-time / 0.02) * rng.standard_normal(len(time))


def _tune(rng: np.random.Generator) -> np.ndarray:
    time = np.arange(round((len(_MELODY) * _BEAT_SECONDS + _RING_OUT_SECONDS) * RATE)) / RATE
    sound = np.zeros(len(time))
    for beat, note in enumerate(_MELODY):
        rest = sound[round(beat * _BEAT_SECONDS * RATE) :]
        since = time[: len(rest)]
        rest += _plucked(note, since, 0.35)
        if beat % 4 == 0:
            rest += _plucked(_BASS[beat // 4], since, 0.6)
        if beat % 4 == 2:
            rest += _tapped(since, rng)
    sound *= np.minimum(1, (time[-1] - time) / _RING_OUT_SECONDS)
    return sound * _PEAK / np.abs(sound).max() + _HISS * rng.standard_normal(len(time))


def make(folder: Path) -> None:
    rng = np.random.default_rng(0)
    noisy = clean = _tune(rng)
    for kind in ("vinyl", "click", "pop"):
        noisy = add_clicks(noisy, RATE, kind, rng)
    for name, sound in (("clean", clean), ("noisy", noisy)):
        with create_sound(folder / f"music.{name}.flac", ".flac", rate=RATE, channels=1) as writer:
            writer.write(sound)
