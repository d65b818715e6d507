"""Flipped pixels, found from how the rest of the page continues the same surroundings.

This is the discrete universal denoiser of Weissman and others (2005), iterated, with each
surrounding backed by its smaller parts so that small pages have enough counts.
"""

import numpy as np

from idt_cli.engine.loop import Step
from idt_cli.engine.specks.halftones import CELL, box_sums, cell_sums, enlarge

_REACH = 2
# The 5x5 window less its centre and corners, nearest first, so that low bits are small contexts.
_NEIGHBOURS = sorted(
    ((y, x) for y in range(-2, 3) for x in range(-2, 3) if 0 < y * y + x * x < 8),
    key=lambda offset: offset[0] ** 2 + offset[1] ** 2,
)
_CONTEXT_BITS = (4, 8, 12, 20)
_RING_BITS = 8
BACKING = 12
_STRIP_PIXELS = 1 << 16
_RATE_REACH = 5
_HIGHEST_RATE = 0.2


def encode(surroundings: np.ndarray, centres: np.ndarray, bits: int) -> np.ndarray:
    """For each pixel a code: its value in `centres` as bit 0, and then its nearest neighbours."""
    rows, columns = centres.shape
    padded = np.pad(surroundings, _REACH, mode="reflect").view(np.uint8)
    codes = centres.astype(np.min_scalar_type(1 << bits))
    height = max(1, _STRIP_PIXELS // columns)
    for top in range(0, rows, height):
        strip = codes[top : top + height]
        block = padded[top : top + height + 2 * _REACH].astype(codes.dtype)
        for bit, (y, x) in enumerate(_NEIGHBOURS[:bits], start=1):
            strip |= block[_REACH + y :, _REACH + x :][: len(strip), :columns] << bit
    return codes


def _count(codes: np.ndarray, bits: int) -> np.ndarray:
    """(contexts, 2): how often each context has paper and ink at its centre."""
    parts = np.array_split(codes.ravel(), 1 + codes.size // (1 << 22))
    return sum(np.bincount(part, minlength=2 << bits) for part in parts).reshape(-1, 2)


def least_flip_rates(ink: np.ndarray) -> np.ndarray:
    """How often paper and ink flip, at most: no context can be surer than the noise allows."""
    counts = _count(encode(ink, ink, _RING_BITS), _RING_BITS)
    totals = np.maximum(counts.sum(axis=1, keepdims=True), 1)
    surest = ((counts + 2 * np.sqrt(counts + 1) + 2) / totals).argmin(axis=0)
    to_paper, to_ink = (counts / totals)[surest, [0, 1]]
    return np.minimum([to_ink, min(to_ink, to_paper)], _HIGHEST_RATE)


def local_flip_rates(ink: np.ndarray, halftones: np.ndarray, least: np.ndarray) -> np.ndarray:
    """(2, cell rows, cell columns): the share of lone pixels amid plain paper and plain ink."""
    codes = encode(ink, ink, _RING_BITS)
    rates: list[np.ndarray] = []
    for plain in (0, (2 << _RING_BITS) - 1):
        lone, calm = (
            box_sums(cell_sums(codes == code) * ~halftones, _RATE_REACH)
            for code in (plain ^ 1, plain)
        )
        if rates:
            # Thin print has no plain ink to measure, and noise mostly flips both colours alike.
            overall = rates[0] * least[1] / max(least[0], 1e-9)
        else:
            overall = least[0]
        rates.append(
            np.where(halftones, least[len(rates)], (lone + 200 * overall) / (lone + calm + 200))
        )
    rates[1] = np.minimum(rates[1], np.maximum(rates[0], least[1]))
    return np.minimum(rates, _HIGHEST_RATE).astype(np.float32)


class ContextPrior:
    """Model a page by how often each 5x5 surrounding has ink at its centre."""

    def __init__(self, observed: np.ndarray) -> None:
        self.observed = observed

    def predict(self, estimate: np.ndarray, step: Step) -> np.ndarray:
        """The chance of each observed pixel, by the other pixels with the same surroundings."""
        codes = encode(estimate, self.observed, _CONTEXT_BITS[-1])
        counts = _count(codes, _CONTEXT_BITS[-1]).ravel()
        seen = np.flatnonzero(counts)
        chance = np.full(seen.size, 0.5)
        for bits in _CONTEXT_BITS:
            shorter = seen & ((2 << bits) - 1)
            pooled = np.bincount(shorter, counts[seen], 2 << bits)
            alike, unlike = pooled[shorter] - 1, pooled[shorter ^ 1]
            chance = (alike + BACKING * chance) / (alike + unlike + BACKING)
        table = np.zeros(counts.size, np.float32)
        table[seen] = chance
        return table[codes]


class FlipNoise:
    """Pixels flip at known rates. One that is rarer than twice its rate is more likely a flip."""

    def __init__(self, observed: np.ndarray, rates: np.ndarray) -> None:
        self.observed, self.settled = observed, False
        self.to_ink, self.to_paper = 2 * rates * (1 - rates[::-1]) / (1 + rates - rates[::-1])

    def reconcile(self, estimate: np.ndarray, prediction: np.ndarray, step: Step) -> np.ndarray:
        rows, columns = np.nonzero(
            prediction < step.noise_threshold * max(self.to_ink.max(), self.to_paper.max())
        )
        cells = rows // CELL, columns // CELL
        bound = np.where(self.observed[rows, columns], self.to_ink[cells], self.to_paper[cells])
        flipped = prediction[rows, columns] < step.noise_threshold * bound
        restored = self.observed.copy()
        restored[rows[flipped], columns[flipped]] ^= True
        self.settled = np.count_nonzero(restored != estimate) <= flipped.sum() // 100
        return restored
