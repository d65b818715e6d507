"""Telling strokes from the highlights, shadows and chance pixels that have the ink's colour.

A stroke is thin, and its edge is *crisp*: two pixels away, the picture is all there, whereas a
highlight glows. Letters also have *ruled* edges, which are straight, and scratches are long.
"""

import numpy as np

from idt_cli.engine.clusters import label_clusters
from idt_cli.engine.holes.shapes import grown, opened
from idt_cli.engine.picture.neighbours import CROSS, distance, shifted

WIDEST = 16
"""No stroke is wider than this, in pixels."""
VISIBLE = 6
"""In levels: an edge of less contrast proves nothing."""
SPACING = 14
"""How far dots, accents and faint letters may be from the next stroke."""

# The shares of the contrast that a crisp edge has at its second pixel, and a soft one lacks at its
# first.
_CRISP, _SOFT = 0.85, 0.3
_RULED_LENGTH = 6
_FEWEST_PIXELS, _FEWEST_EDGES, _LONG = 5, 10, 80


class Strokes:
    """The clusters of a window's pixels that have exactly the ink's colour, and their edges.

    *Plain* clusters are strokes on their own evidence. Of their `edges`, `proof` counts those that
    only writing would have, and `softness` how many more are soft than the picture itself makes
    so. `doubtful` counts the crisp edges of the other clusters.
    """

    def __init__(
        self, window: np.ndarray, ink: np.ndarray, real: np.ndarray, sensitivity: float
    ) -> None:
        """`window` and `ink` are bytes, and `real` marks the pixels to look at."""
        depth = distance(window, ink[:, None, None]).max(axis=0)
        exact = (depth == 0) & real
        # Clusters must not join across rows.
        exact[:, -1] = False
        self._shape = exact.shape
        self._points = np.flatnonzero(exact & ~opened(exact, WIDEST + 1, WIDEST + 1))
        self._labels = label_clusters(self._points, exact.shape[1])
        edges, crisp, soft, ruled, softness = sum(self._count_edges(depth, *step) for step in CROSS)
        sizes, share = (
            np.bincount(self._labels),
            crisp / np.maximum(edges, 1) * np.sqrt(sensitivity),
        )
        sizable = sizes >= _FEWEST_PIXELS
        self._likely = sizable & (crisp > 0) | (sizes > 1) & (share >= 0.6)
        hard = (soft <= 0.15 * crisp) & (share >= 0.7)
        long = (crisp >= _LONG) & (share >= 0.75)
        lettered = (ruled >= _RULED_LENGTH) & (ruled >= 0.15 * crisp) & (share >= 0.5)
        self._possible = sizable | (crisp > 0)
        self._plain = sizable & (crisp >= _FEWEST_EDGES) & (hard | long | lettered)
        self.proof = np.where(hard | long, crisp / 2, ruled)[self._plain].sum()
        self.edges, self.softness = edges[self._plain].sum(), softness[self._plain].sum()
        self.doubtful = crisp[sizable & ~self._plain].sum()

    def written(self) -> np.ndarray:
        """The plain strokes, and the lesser clusters that carry on from them."""
        chosen = self._plain
        # A line of writing may go on where the picture has nearly the ink's colour.
        for _ in range(3):
            chosen = self._likely & self._near(chosen)
        return self._marks(self._possible & self._near(chosen))

    def _near(self, clusters: np.ndarray) -> np.ndarray:
        near = grown(self._marks(clusters), SPACING).ravel()[self._points]
        return np.bincount(self._labels, near) > 0

    def _marks(self, clusters: np.ndarray) -> np.ndarray:
        marked = np.zeros(self._shape, bool)
        marked.ravel()[self._points] = clusters[self._labels]
        return marked

    def _count_edges(self, depth: np.ndarray, down: int, right: int) -> np.ndarray:
        """For each cluster, counts of the kinds of its edges that face one way."""
        first, second, third, fourth = (
            farther.ravel()[self._points]
            for farther in shifted(depth, [(k * down, k * right) for k in (1, 2, 3, 4)])
        )
        edges = first > 0
        crisp = edges & (second >= np.maximum(_CRISP * np.maximum(third, fourth), VISIBLE))
        marks = np.zeros(self._shape, bool)
        marks.ravel()[self._points] = crisp
        ruled = opened(marks, *((1, _RULED_LENGTH) if down else (_RULED_LENGTH, 1)))
        soft = edges & (first < (1 - _SOFT) * second - VISIBLE)
        reverse = (second > 0) & (second < (1 - _SOFT) * first - VISIBLE)
        kinds = edges, crisp, crisp & soft, ruled.ravel()[self._points], soft - 1.0 * reverse
        return np.array([np.bincount(self._labels, kind) for kind in kinds])
