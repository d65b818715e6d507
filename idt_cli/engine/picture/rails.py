"""Telling salt and pepper from samples that really are white or black.

Impulses fall evenly, while highlights, shadows and ink come in patches and lines. So each sample at
a rail is judged by how often the rail turns up in the same surroundings elsewhere in the window.
"""

import numpy as np

from idt_cli.engine.picture.neighbours import OUTER_RING, RING, Blur, over, shifted

_SQUARE = ((0, 0), (0, 1), (1, 0), (1, 1))
_RUNS = (tuple((0, k) for k in range(4)), tuple((k, 0) for k in range(4)))
_WIDE = Blur((1, 1, 1, 1, 1))
# In noise denser than this the nearest neighbours say little, and a wide look is added.
_DENSE = 0.35


def is_clustered(at_rail: np.ndarray, density: float) -> bool:
    """Whether the rail holds more samples, squares or lines than noise would give it."""
    by_chance = at_rail.size * density
    if np.count_nonzero(at_rail) > 1.15 * by_chance + 4 * np.sqrt(by_chance):
        return True
    by_chance = at_rail.size * at_rail.mean() ** 4
    return any(
        np.count_nonzero(over(np.logical_and, at_rail, shape))
        > by_chance + 8 * np.sqrt(by_chance) + 4
        for shape in (_SQUARE, *_RUNS)
    )


def chance_of_impulse(
    at_rail: np.ndarray, at_other_rail: np.ndarray, density: float, total_density: float
) -> np.ndarray:
    """For each sample at the rail, the probability that it should be something else."""
    marks = at_rail.view(np.uint8)
    pattern = np.zeros_like(marks)
    for neighbour in shifted(marks, RING):
        pattern += pattern + neighbour
    crowding = (over(np.add, marks, OUTER_RING) + 3) >> 2
    views = [crowding.astype(np.uint16) * 256 + pattern]
    if total_density > _DENSE:
        # A saturated area has no middle values at all, and more of one rail than of the other.
        middling = over(np.add, (~(at_rail | at_other_rail)).view(np.uint8), RING + OUTER_RING)
        lead = _WIDE(_WIDE(at_rail.astype(np.float32) - at_other_rail))
        lead = np.clip(lead * np.float32(8 / (1.02 - total_density)), 0, 7).astype(np.uint8)
        views.append(np.minimum(middling, 3) * 8 + lead)
    chances = [_by_surroundings(view, at_rail, density, total_density) for view in views]
    return np.minimum.reduce(chances)


def _by_surroundings(
    surroundings: np.ndarray, at_rail: np.ndarray, density: float, total_density: float
) -> np.ndarray:
    trials = np.bincount(surroundings.ravel())
    hits = np.bincount(surroundings[at_rail], minlength=len(trials))
    by_chance = density * trials
    significant = hits > 1.2 * by_chance + 4 * np.sqrt(by_chance) + 1
    rate = hits / np.maximum(trials, 1)
    truly_at_rail = np.clip((rate - density) / max(1 - total_density, 0.01), 0, 1)
    chance = np.where(significant, (1 - truly_at_rail) * density / np.maximum(rate, 1e-9), 1)
    return chance.astype(np.float32).take(surroundings)
