"""A second prior, for text and graphics: what is drawn once is drawn again.

A block transform sees a one-pixel line or the dot of an i as an impulse. But in a drawing the same
surroundings recur exactly, and with them the same value, far more often than noise could manage.
Surroundings grow from 4 neighbours to 24, and each size falls back on the one before where it has
been seen too seldom; the smallest falls back on the block transform's verdict.
"""

import numpy as np

from idt_cli.engine.loop import Step, falling, pull_apart
from idt_cli.engine.picture.blind import Verdict
from idt_cli.engine.picture.estimate import WHITE, round_to_bytes
from idt_cli.engine.picture.inpaint import Mirror
from idt_cli.engine.picture.neighbours import CROSS, DIAGONALS, OUTER_RING, median_of_nine, shifted

TUNE = dict(a=1.0, am=0.3, z=2.5, K=3, floor=0.02, cap=0.98, snap=12)

_FAR_CROSS = tuple((2 * row, 2 * column) for row, column in CROSS)
_GROWTH = (CROSS, DIAGONALS, _FAR_CROSS, tuple(o for o in OUTER_RING if o not in _FAR_CROSS))
_STIR = np.uint32(0x9E3779B1)


def is_drawn(levels: np.ndarray, noise_at_level: np.ndarray) -> bool:
    """Whether a few exact values, such as paper and ink, make up much of a uint8 window."""
    few = levels[:, ::5, ::3]
    shares = (
        np.stack([np.bincount(plane.ravel(), minlength=WHITE + 1) for plane in few]) / few[0].size
    )
    own = np.sort(np.maximum(shares - noise_at_level, 0), axis=1)
    own /= np.maximum(own.sum(axis=1, keepdims=True), 1e-9)
    return bool(own[:, -2:].sum(axis=1).min() > 0.35 or own[:, -8:].sum(axis=1).min() > 0.9)


class RecurrencePrior:
    """Predicts each sample from the others that have exactly the same neighbours.

    `likelihood` is then the probability of each observed value, were it undamaged.
    """

    def __init__(
        self, observed: np.ndarray, noise: np.ndarray, fallback: Verdict, whole_pixels: bool
    ) -> None:
        self._observed, self._noise, self._whole_pixels = observed, noise, whole_pixels
        self._bytes = round_to_bytes(observed)
        self._bits = int(observed.size).bit_length() + 2
        chance = np.clip(fallback.chance, TUNE["floor"], TUNE["cap"])
        self._fallback_likelihood = np.minimum(noise * (1 - chance) / chance + (noise == 0), 1)
        # Paper has to come back exactly, or no neighbourhood of it would match another.
        restored = round_to_bytes(observed + fallback.chance * (fallback.replacement - observed))
        median = median_of_nine(restored).astype(np.float32)
        close = np.abs(median - fallback.replacement) < TUNE["snap"]
        self._fallback = np.where(close, median, fallback.replacement)
        self.likelihood = self._fallback_likelihood
        self.trust = 1 - fallback.chance

    def predict(self, estimate: np.ndarray, step: Step) -> np.ndarray:
        neighbours = round_to_bytes(estimate).astype(np.uint32)
        key = (
            np.zeros_like(neighbours)
            + np.arange(1, len(estimate) + 1, dtype=np.uint32)[:, None, None]
        )
        prediction, likelihood = self._fallback, self._fallback_likelihood
        stages = [shifted(neighbours, offsets) for offsets in _GROWTH]
        if len(estimate) > 1 and not self._whole_pixels:
            stages.insert(0, [np.roll(neighbours, k, axis=0) for k in range(1, len(estimate))])
        for stage in stages:
            for neighbour in stage:
                key *= _STIR
                key += neighbour
            place = self._slots(key)
            seen = _totals(place) - 1
            agreeing = _totals(self._slots(key * _STIR + self._bytes)) - 1
            by_chance = seen * self._noise
            beyond_chance = agreeing > by_chance + TUNE["z"] * np.sqrt(by_chance)
            likelihood = ((agreeing - by_chance) * beyond_chance + TUNE["a"] * likelihood) / (
                seen + TUNE["a"]
            )
            weighted = self.trust * self._observed
            prediction = (_totals(place, weighted) - weighted + TUNE["am"] * prediction) / (
                _totals(place, self.trust) - self.trust + TUNE["am"]
            )
        self.likelihood = likelihood
        return prediction

    def _slots(self, key: np.ndarray) -> np.ndarray:
        key = (key ^ (key >> 15)) * _STIR
        return (key >> (32 - self._bits)).astype(np.intp)


def _totals(slots: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """For each sample, the count or total weight of the samples that share its slot."""
    table = np.bincount(slots.ravel(), None if weights is None else weights.ravel())
    return table.take(slots).astype(np.float32)


class UnrepeatedImpulses:
    """Takes a sample for an impulse where noise explains its value better than recurrence does."""

    settled = False

    def __init__(
        self, observed: np.ndarray, noise: np.ndarray, prior: RecurrencePrior, mirror: Mirror
    ) -> None:
        self._observed, self._noise, self._prior, self._mirror = observed, noise, prior, mirror
        self.chance, self.replacement = np.zeros_like(observed), observed

    def reconcile(self, estimate: np.ndarray, prediction: np.ndarray, step: Step) -> np.ndarray:
        self.chance = self._noise / (self._noise + self._prior.likelihood + np.float32(1e-12))
        self.replacement = prediction
        self._prior.trust = (self.chance < 0.5).astype(np.float32)
        return self._mirror(np.where(self.chance < 0.5, self._observed, prediction))


def second_opinion(
    observed: np.ndarray, noise: np.ndarray, first: Verdict, whole_pixels: bool, mirror: Mirror
) -> Verdict:
    """Revise a verdict. `noise` is each sample's probability of having got its value as an impulse."""
    prior = RecurrencePrior(observed, noise, first, whole_pixels)
    impulses = UnrepeatedImpulses(observed, noise, prior, mirror)
    # Starting from the observation, lines that the first verdict erased still get a hearing.
    _, iterations = pull_apart(observed, prior, impulses, falling(TUNE["K"], (0, 0)))
    chance = (impulses.chance >= 0.5).astype(np.float32)
    return Verdict(chance, impulses.replacement, first.iterations + iterations)
