"""Areas where small dots are the picture: dithering, halftone screens and fine patterns."""

import numpy as np

CELL = 8
# Dirt falls at random, so its counts in adjacent blocks vary as much as their mean. A screen's
# counts vary far less. Blocks of three sizes suit screens from fine to coarse.
_BLOCKS = (1, 2, 4)
_EVEN = 0.4
_FEWEST_A_BLOCK = 0.7
_REACH = 3
# Not even 20% salt and pepper on small print changes colour between this share of neighbours.
_BUSY = 0.36


def find_halftones(ink: np.ndarray, dots: np.ndarray) -> np.ndarray:
    """A map by cells. `dots` counts the small marks in each cell."""
    changes = cell_sums(ink ^ np.roll(ink, 1, axis=0)) + cell_sums(ink ^ np.roll(ink, 1, axis=1))
    area = cell_sums(np.ones_like(ink))
    found = box_sums(changes, 1) > 2 * _BUSY * box_sums(area, 1)
    for block in _BLOCKS:
        counts = cell_sums(dots, block).astype(float)
        if min(counts.shape) <= _REACH:
            break
        variation = sum(
            np.square(np.diff(counts, axis=axis, append=counts.take([-2], axis))) for axis in (0, 1)
        )
        total, blocks = box_sums(counts, _REACH), box_sums(np.ones_like(counts), _REACH)
        even = (box_sums(variation, _REACH) / 4 < _EVEN * total) & (
            total > _FEWEST_A_BLOCK * blocks
        )
        found |= enlarge(even, block, found.shape)
    # A few stray cells are chance; a real area takes in its rim, where the tests are diluted.
    found &= box_sums(found, _REACH) > 2 * _REACH**2
    return box_sums(found, 2 * _REACH) > 0


def cell_sums(values: np.ndarray, side: int = CELL) -> np.ndarray:
    """Sums over square cells, of which the last may be cut short."""
    rows, columns = (-(-size // side) for size in values.shape)
    by_row = np.zeros((rows, columns * side), np.int32)
    for offset in range(side):
        lines = values[offset::side]
        by_row[: len(lines), : lines.shape[1]] += lines
    return by_row.reshape(rows, columns, side).sum(axis=2)


def box_sums(values: np.ndarray, reach: int) -> np.ndarray:
    """For each entry, the sum of all those within `reach`."""
    side = 2 * reach + 1
    table = np.pad(values, (reach + 1, reach)).cumsum(axis=0).cumsum(axis=1)
    return table[side:, side:] - table[:-side, side:] - table[side:, :-side] + table[:-side, :-side]


def enlarge(cells: np.ndarray, side: int, shape: tuple[int, ...]) -> np.ndarray:
    """A map by cells, spread over the `shape` that the cells cover."""
    return cells.repeat(side, axis=1).repeat(side, axis=0)[: shape[0], : shape[1]]
