"""What Algorithm 1 minimises, and when its answer is certainly the only one."""

import math

import numpy as np


def cost(coefficients: np.ndarray, noise: np.ndarray, threshold: float) -> float:
    """The energy outside the two supports plus threshold² times their size.

    The cheapest supports are the entries at or above the threshold, so each entry costs the lesser
    of its own square and the threshold's.
    """
    return float(sum(np.minimum(part**2, threshold**2).sum() for part in (coefficients, noise)))


def coherence(shape: tuple[int, ...]) -> float:
    """μ: the largest magnitude in the matrix of the DCT-II over all axes of `shape`."""

    def along(length: int) -> float:
        # Entries are √(2/n)·cos(πk(2i + 1)/2n). The angle reaches a multiple of π only when n has
        # an odd factor; otherwise it comes no nearer than π/2n.
        if length & (length - 1):
            return math.sqrt(2 / length)
        return max(math.sqrt(2 / length) * math.cos(math.pi / (2 * length)), math.sqrt(1 / length))

    return math.prod(map(along, shape))


def uniqueness_bound(shape: tuple[int, ...]) -> float:
    """A split whose two supports total less than this is certainly the sparsest."""
    return (1 + 1 / coherence(shape)) / 2
