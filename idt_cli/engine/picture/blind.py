"""The noise side when impulses may take any value, and have to be found.

The error of predicting a good sample follows Student's t, with a scale taken from the trusted
neighbours; an impulse is uniform. Bayes' rule gives each sample its probability of being an impulse:
the paper's noise threshold, made local and soft.
"""

from dataclasses import dataclass

import numpy as np

from idt_cli.engine.loop import Step, falling, pull_apart
from idt_cli.engine.picture.blocks import BlockPrior, dct_matrix, mix_channels
from idt_cli.engine.picture.estimate import WHITE, round_to_bytes
from idt_cli.engine.picture.inpaint import Mirror
from idt_cli.engine.picture.neighbours import RING, Blur, distance, median_of_nine, shifted
from idt_cli.settings import Polarity, Quality

TUNE = dict(
    t0=8,
    t1=4,
    g0=1.3,
    g1=0.65,
    v0=0.77,
    v1=0.6,
    pr=0.7,
    ema=0.75,
    og=1.1,
    vf=1,
    T0=68,
    T1=50,
    Td=0.5,
    gr=0.001,
    pool=2.0,
    cut=0.2,
    K=1,
)

_DEGREES_OF_FREEDOM = 5
_STUDENT_PEAK = 0.3796
_AROUND = Blur((1, 0.95, 0.8, 0.6, 0.4))
_ONE = np.float32(1)


@dataclass(frozen=True, eq=False)
class Verdict:
    """For each sample: its probability of being an impulse, and its value if it is one."""

    chance: np.ndarray
    replacement: np.ndarray
    iterations: int


class UniformImpulses:
    """Weighs each prediction error against the density of impulses."""

    settled = False

    def __init__(
        self,
        observed: np.ndarray,
        odds: np.ndarray | float,
        suspects: np.ndarray,
        polarity: Polarity,
        whole_pixels: bool,
        mirror: Mirror | None,
    ) -> None:
        """`odds` are those of a sample being an impulse of its very value, against being good."""
        self._observed, self._polarity, self._mirror = observed, polarity, mirror
        self._whole_pixels = whole_pixels
        self._odds = np.asarray(odds, np.float32)
        self.chance = suspects.astype(np.float32)
        self._trust = 1 - self.chance
        self.error = np.zeros_like(observed)

    def reconcile(self, estimate: np.ndarray, prediction: np.ndarray, step: Step) -> np.ndarray:
        progress = step.index / max(step.count - 1, 1)
        # Each prediction comes from one block grid, so the later ones are averaged.
        memory = np.float32(TUNE["ema"] * progress)
        self.error *= memory
        self.error += (1 - memory) * (self._observed - prediction)
        squared = np.square(self.error)
        variance = self._variance(squared, step.noise_threshold)
        spread = squared / variance
        spread += np.float32(_DEGREES_OF_FREEDOM)
        self._weigh(spread, variance)
        self._trust = (1 - self.chance) * np.float32(_DEGREES_OF_FREEDOM + 1) / spread

        move = self._observed - estimate
        move -= self.chance * self.error
        move *= np.float32(TUNE["g0"] + (TUNE["g1"] - TUNE["g0"]) * progress)
        move += estimate
        return self._mirror(move) if self._mirror else move

    def _variance(self, squared: np.ndarray, scale: float) -> np.ndarray:
        """The mean squared error of the trusted neighbours, each sample itself left out."""
        own = np.float32(_AROUND.own_weight)
        energy, good = self._trust * squared, 1 - self.chance
        total, weight = _AROUND(energy), _AROUND(good)
        total -= own * energy
        weight -= own * good - np.float32(0.02)
        total /= weight
        np.abs(total, out=total)
        total *= np.float32(scale)
        total += np.float32(TUNE["vf"])
        return total

    def _weigh(self, spread: np.ndarray, variance: np.ndarray) -> None:
        rarity = np.sqrt(variance, out=variance)
        rarity *= np.square(spread)
        rarity *= spread
        rarity *= np.float32(1 / (_STUDENT_PEAK * _DEGREES_OF_FREEDOM**3))
        if self._whole_pixels:
            others = np.prod(np.minimum(rarity[1:] / np.float32(WHITE + 1), 1e6), axis=0)
            rarity[:] = np.minimum(rarity[0], 1e9) * others
        odds = np.multiply(rarity, self._odds, out=rarity)
        if self._polarity != "both":
            error = self.error[:1] if self._whole_pixels else self.error
            odds *= error > 0 if self._polarity == "bright" else error < 0
        self.chance = odds / (odds + _ONE)


def first_guess(window: np.ndarray, density: float) -> tuple[np.ndarray, np.ndarray]:
    """The plainest impulses, and a median to put in their place.

    A sample that two neighbours agree with is spared, or thin lines would be lost for good.
    """
    levels = round_to_bytes(window)
    median = median_of_nine(levels)
    if density > 0.25:
        median = median_of_nine(median)
    nearest = second = np.full_like(levels, WHITE)
    for neighbour in shifted(levels, RING):
        gap = distance(levels, neighbour)
        second = np.minimum(second, np.maximum(nearest, gap))
        nearest = np.minimum(nearest, gap)
    lonely = (nearest >> 1) + (second >> 1) >= round(TUNE["T1"] / 2 * (1 - density) ** 2)
    return lonely & (
        distance(levels, median) > round(TUNE["T0"] * (1 - density) ** TUNE["Td"])
    ), median


def find_impulses(
    observed: np.ndarray,
    start: np.ndarray,
    suspects: np.ndarray,
    odds: np.ndarray | float,
    *,
    density: float,
    quality: Quality,
    polarity: Polarity,
    whole_pixels: bool,
    mirror: Mirror | None,
) -> Verdict:
    """Judge every sample of a window, from a `start` in which the `suspects` are replaced."""
    few, more = {"fast": (4, 14), "normal": (10, 30), "best": (24, 70)}[quality]
    steps = falling(round(few + more * density), (TUNE["t0"], TUNE["t1"]), (TUNE["v0"], TUNE["v1"]))
    colours = dct_matrix(len(observed))
    if whole_pixels:
        # No channel can vouch for another, so brightness and hues are predicted apart.
        observed, start = mix_channels(colours, observed), mix_channels(colours, start)
        suspects = np.broadcast_to(suspects.any(axis=0), suspects.shape)
    prior = BlockPrior(
        pooling=TUNE["pool"], moving=mirror is not None, joint_channels=not whole_pixels
    )
    impulses = UniformImpulses(
        observed, odds * TUNE["pr"], suspects, polarity, whole_pixels, mirror
    )
    _, iterations = pull_apart(start, prior, impulses, steps)
    replacement = observed - impulses.error
    if whole_pixels:
        replacement = mix_channels(colours.T, replacement)
    return Verdict(impulses.chance, replacement, iterations)
