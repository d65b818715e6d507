"""Telling lost blocks and lines, which are zero, from what is truly black.

A loss has straight sides and cuts through whatever was there. A shadow fades in and has a ragged
edge, a border runs along the picture's side, and a drawn shape lies on flat ground.
"""

import numpy as np

from idt_cli.engine.clusters import label_clusters
from idt_cli.engine.holes.shapes import cover, grown, opened, starts
from idt_cli.engine.picture.estimate import NoiseEstimate
from idt_cli.engine.picture.neighbours import CROSS, over, shifted
from idt_cli.engine.picture.tiles import Tile, tiles

_BLOCK_SIDES = (8, 16)
_SIDE = min(_BLOCK_SIDES)
_SHORTEST_LINE = 32
# An area that holds a square of this side is meant to be black.
_TOO_LARGE = 49
_MARGIN = 64
# In levels: a shadow's rim is darker than this.
_FADED = 2.5
_LEAST_ABRUPT_SHARE = 0.7
# A lone block has 4 corners on 28 pixels of outline, and a disc about 11.
_MOST_CORNERS = 0.25
# In a drawing, more than this share of the rims is flat.
_DRAWN = 0.9


def find_lost(planes: np.ndarray, scale: NoiseEstimate, *, with_rims: bool = False) -> np.ndarray:
    """True at the pixels, as (rows, columns), of lost blocks and lines.

    `with_rims` adds the zeros that touch them, for pictures that have scattered losses too.
    """
    zero = np.ones(planes.shape[1:], bool)
    for plane in planes:
        zero &= plane == 0
    lost = np.zeros_like(zero)
    rows, columns = (np.flatnonzero(~zero.all(axis=axis)) for axis in (1, 0))
    if not rows.size:
        return lost
    inside = np.s_[..., rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    for tile in tiles(zero[inside].shape, margin=_MARGIN):
        if zero[inside][tile.core[1:]].any():
            found = _Window(planes[inside], tile, scale.unit).lost(with_rims)
            lost[inside][tile.core[1:]] = found[tile.core_in_window[1:]]
    _add_outermost_lines(lost[:, inside[2]], inside[1])
    _add_outermost_lines(lost[inside[1]].T, inside[2])
    return lost


def _add_outermost_lines(lost: np.ndarray, inside: slice) -> None:
    """A thin band on one side only is no border, if other lines were lost too."""
    bands = inside.start, len(lost) - inside.stop
    if min(bands) == 0 and max(bands) < _SIDE and lost[inside].all(axis=1).any():
        lost[: inside.start] = lost[inside.stop :] = True


class _Window:
    def __init__(self, planes: np.ndarray, tile: Tile, unit: float) -> None:
        self._brightest = np.abs(tile.cut(planes), dtype=float).max(axis=0)
        self._real = tile.crop(np.ones((1, *self._brightest.shape), bool))[0]
        # The last column is kept free, or clusters would join across rows.
        self._real[:, -1] = False
        self._zero = (self._brightest == 0) & self._real
        self._abrupt = (self._brightest > _FADED * unit) & self._real
        # The picture's edge may cut a block short.
        self._squares = opened(self._zero | ~self._real, _SIDE, _SIDE) & self._real
        runs = opened(self._zero, 1, _SHORTEST_LINE) | opened(self._zero, _SHORTEST_LINE, 1)
        self._lines = runs & ~self._squares
        self._ground = self._real & ~self._squares & ~runs
        # Samples that were lost one by one lie on any rim.
        scattered = self._zero & self._ground & ~grown(self._squares, _SIDE // 2)
        self._spared = 1 - np.count_nonzero(scattered) / (np.count_nonzero(self._ground) + 1)

    def lost(self, with_rims: bool) -> np.ndarray:
        if self._spared < 0.5:
            return np.zeros_like(self._zero)
        huge = opened(self._squares, _TOO_LARGE, _TOO_LARGE)
        lost = self._cut_out(self._squares, huge, 1) | self._cut_out(
            self._lines, huge, _SHORTEST_LINE
        )
        lost |= self._walled_blocks() & ~huge
        if self._is_drawn(lost):
            return np.zeros_like(lost)
        return grown(lost, 2) & self._zero if with_rims else lost

    def _cut_out(self, marks: np.ndarray, huge: np.ndarray, fewest: int) -> np.ndarray:
        """The clusters of `marks` that have an abrupt rim, few corners, and so many pixels."""
        points = np.flatnonzero(marks)
        labels = label_clusters(points, marks.shape[1], diagonal=False)

        def total(values: np.ndarray) -> np.ndarray:
            return np.bincount(labels, values.ravel()[points])

        rim, abrupt = (
            over(np.add, part.view(np.uint8), CROSS) for part in (self._ground, self._abrupt)
        )
        above, left, right, below = shifted(self._ground, CROSS)
        corners = (above | below) & (left | right)
        chosen = total(abrupt) > _LEAST_ABRUPT_SHARE * self._spared * total(rim)
        chosen &= (total(corners) <= _MOST_CORNERS * total(rim > 0)) & (total(huge) == 0)
        chosen &= np.bincount(labels) >= fewest
        found = np.zeros(marks.shape, bool)
        found.ravel()[points] = chosen[labels]
        return found

    def _walled_blocks(self) -> np.ndarray:
        """Blocks with two opposite abrupt sides, which are lost even if they touch a shadow."""
        found = np.zeros_like(self._zero)
        for side in _BLOCK_SIDES:
            above, below = shifted(starts(self._abrupt, 1, side), ((-1, 0), (side, 0)))
            left, right = shifted(starts(self._abrupt, side, 1), ((0, -1), (0, side)))
            walled = starts(self._squares, side, side) & (above & below | left & right)
            found |= cover(walled, side, side)
        return found

    def _is_drawn(self, lost: np.ndarray) -> bool:
        rim = grown(lost, 1) & self._ground
        right, below = shifted(self._brightest, ((0, 1), (1, 0)))
        # Smoothing leaves a drawn edge uneven across, but even along it.
        flat = (self._brightest == right) | (self._brightest == below)
        return bool(np.count_nonzero(flat & rim) > _DRAWN * np.count_nonzero(rim))
