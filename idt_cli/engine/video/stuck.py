"""Stuck pixels: they keep one value while the scene around them changes.

A caption or a logo keeps its value too, but so do the pixels beside it. In a scene that does not
change at all, nothing tells a stuck pixel from a dot, and it is left to the picture engine.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from idt_cli.engine.picture.neighbours import CROSS, OUTER_RING, RING, Offsets, distance, over
from idt_cli.engine.video.clues import Clues, inside

REACH = 4
"""The frames on each side that are looked at."""

_FEWEST_FRAMES = 5
# A cluster of 2×2 is the largest.
_MOST_COMPANIONS = 3
_LEAST_CONTRAST = 8
_LETTER_REACH, _SAME_INK = 8, 8
# A real point of light spreads at least this share of its contrast to the pixels next to it.
_HALO = 0.15


@dataclass(frozen=True)
class _Proof:
    """A stuck pixel drifts by `drift` levels at most, as compression makes it, while the pixels
    around it swing by more than `swing`. The less they do, the farther beyond them it must lie.
    """

    drift: int
    swing: int
    beyond: float


_PROOFS = (_Proof(0, 0, 56), _Proof(0, 2, 16), _Proof(0, 8, -math.inf), _Proof(4, 12, 8))


def find_stuck(own: Clues, others: Sequence[Clues], sensitivity: float) -> np.ndarray:
    frames = [own, *others]
    stuck = np.zeros(own.observed.shape, bool)
    if len(frames) < _FEWEST_FRAMES:
        return inside(stuck)
    high = reduce(np.maximum, (frame.floor for frame in frames))
    low = reduce(np.minimum, (frame.ceiling for frame in frames))
    swing = np.maximum(high, low) - low
    # An impulse may strike a stuck pixel as well, so the frames that were repaired are excused.
    drift = np.maximum(high, own.observed) - np.minimum(low, own.observed)
    loosest = max(proof.drift for proof in _PROOFS)
    close = ((distance(other.observed, own.observed) <= loosest).view(np.uint8) for other in others)
    steady = np.zeros_like(stuck)
    inside(steady)[:] = inside(reduce(np.add, close) > len(others) // 2)
    for proof in _PROOFS:
        companions = _count_around(swing <= proof.swing)
        suspects = steady & (drift <= proof.drift) & (companions <= 1 + _MOST_COMPANIONS)
        places = np.flatnonzero(suspects)
        places = places[~_is_lettering(places, own.observed, drift <= proof.drift)]
        if len(places):
            contrast, beyond = _standing_out(places, frames, suspects)
            is_stuck = contrast * sensitivity > _LEAST_CONTRAST
            stuck.flat[places[is_stuck & (beyond * sensitivity > proof.beyond)]] = True
    return inside(stuck)


def _count_around(marks: np.ndarray) -> np.ndarray:
    """The marks in each 5×5 square."""
    along = over(np.add, marks.view(np.uint8), [(0, step) for step in range(-2, 3)])
    return over(np.add, along, [(step, 0) for step in range(-2, 3)])


def _is_lettering(places: np.ndarray, observed: np.ndarray, frozen: np.ndarray) -> np.ndarray:
    """The dot of an i has a stem near it, which is as frozen and of the same colour."""
    steps = np.arange(-_LETTER_REACH, _LETTER_REACH + 1)
    near = places[:, None] + (steps[:, None] * observed.shape[-1] + steps).ravel()
    alike = distance(observed.take(near, mode="clip"), observed.take(places)[:, None]) <= _SAME_INK
    return (alike & frozen.take(near, mode="clip")).sum(axis=1) > 2 + _MOST_COMPANIONS


def _standing_out(
    places: np.ndarray, frames: Sequence[Clues], suspects: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """How far each place lies from the likest of its neighbours, and beyond the range of them all.

    The first is 0 for a point that is no sharper than a lens could have drawn it.
    """

    def around(offsets: Offsets) -> np.ndarray:
        """(frames, places, offsets), in which one sample that is no suspect stands in for those."""
        near = places[:, None] + [row * suspects.shape[-1] + column for row, column in offsets]
        taken = suspects.take(near)
        free = np.take_along_axis(near, taken.argmin(axis=1, keepdims=True), axis=1)
        near = np.where(taken, free, near)
        return np.stack([frame.estimate.take(near) for frame in frames]).astype(np.float32)

    value, ring = frames[0].observed.take(places), around(RING)
    beside = ring[..., : len(CROSS)].mean(axis=2)
    height = abs(value - beside).mean(axis=0)
    halo = (np.sign(value - beside) * (beside - around(OUTER_RING).mean(axis=2))).mean(axis=0)
    beyond = abs(value - value.clip(ring.min(axis=2), ring.max(axis=2))).mean(axis=0)
    nearest = np.median(abs(value[:, None] - ring).min(axis=2), axis=0)
    return nearest * (halo < _HALO * height), beyond
