"""Connected marks: which are small enough to be dirt, and which of those are print after all."""

import math
from dataclasses import dataclass

import numpy as np

from idt_cli.engine.clusters import cluster_maxima, label_clusters
from idt_cli.engine.specks.halftones import CELL

# A mark of more pixels than this shows the pen that drew it.
SMALL = 9
_USUAL_STROKE = 2.0
_LONGEST_PERIOD = 16
_CHANCE_ROW = 0.02


@dataclass(frozen=True, eq=False)
class Marks:
    """The true pixels of a page, each with the number and the area of its mark."""

    page: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    labels: np.ndarray
    areas: np.ndarray

    @classmethod
    def of(cls, page: np.ndarray, *, diagonal: bool = True) -> "Marks":
        width = page.shape[1] + 1
        points = np.flatnonzero(np.pad(page, ((0, 0), (0, 1))))
        labels = label_clusters(points, width, diagonal=diagonal)
        rows, columns = np.divmod(points, width)
        return cls(page, rows, columns, labels, np.bincount(labels)[labels])

    def select(self, chosen: np.ndarray) -> "Marks":
        parts = (self.rows, self.columns, self.labels, self.areas)
        return Marks(self.page, *(part[chosen] for part in parts))

    def draw(self) -> np.ndarray:
        page = np.zeros_like(self.page)
        page[self.rows, self.columns] = True
        return page

    def heads(self) -> "Marks":
        """The first pixel of each mark."""
        return self.select(np.unique(self.labels, return_index=True)[1])

    def count_by_cell(self) -> np.ndarray:
        heads = self.heads()
        counts = np.zeros([-(-size // CELL) for size in self.page.shape], np.int32)
        np.add.at(counts, (heads.rows // CELL, heads.columns // CELL), 1)
        return counts

    def look(self, page: np.ndarray, down: int, right: int) -> np.ndarray:
        """What `page` holds at an offset from each pixel; false beyond its edge."""
        rows, columns = self.rows + down, self.columns + right
        inside = (rows >= 0) & (rows < page.shape[0]) & (columns >= 0) & (columns < page.shape[1])
        return page.take(rows * page.shape[1] + columns, mode="clip") & inside

    def anywhere(self, test: np.ndarray) -> np.ndarray:
        """For each pixel, whether `test` holds at any pixel of its mark."""
        return cluster_maxima(self.labels, test)


def stroke_width(marks: Marks) -> float:
    """Twice the area over the outline, for the finer of the page's letters."""
    letters = marks.select(marks.areas > SMALL)
    if not letters.rows.size:
        return _USUAL_STROKE
    half_outline = sum(
        np.bincount(letters.labels, ~letters.look(marks.page, *side)) for side in ((0, 1), (1, 0))
    )
    areas = np.bincount(letters.labels)
    return float(np.quantile(areas[areas > 0] / half_outline[areas > 0], 0.3))


def within(page: np.ndarray, reach: int) -> np.ndarray:
    """The pixels at most `reach` from a true one."""
    near = page.copy()
    for lines in (near, near.T):
        covered = 0
        while covered < reach:
            shift = min(covered + 1, reach - covered)
            lines[shift:] |= lines[:-shift]
            lines[:-shift] |= lines[shift:]
            covered += shift
    return near


def in_dotted_line(small: Marks, rate: float) -> np.ndarray:
    """Which pixels belong to a row of evenly spaced marks too long to be chance at this `rate`."""
    dots = small.draw()
    headings = ((0, 1), (1, 0), (1, 1), (1, -1))
    tries = 4 * len(headings) * _LONGEST_PERIOD
    others = max(2, math.ceil(math.log(_CHANCE_ROW / tries) / math.log(min(max(rate, 1e-9), 0.5))))
    found = np.zeros_like(dots)
    for down, right in headings:
        for period in range(2, _LONGEST_PERIOD + 1):
            first = small
            for place in range(1, others + 1):
                there = first.look(dots, place * period * down, place * period * right)
                first = first.select(there)
            first = first.select(
                ~first.look(dots, period // 2 * down, period // 2 * right) | (period < 4)
            )
            for place in range(others + 1):
                found[
                    first.rows + place * period * down, first.columns + place * period * right
                ] = True
    return small.anywhere(found[small.rows, small.columns])


def placed_like_punctuation(small: Marks, letters: np.ndarray) -> np.ndarray:
    """Which pixels sit over a stem, or on the baseline after a letter, in print one pixel thick."""

    def count(downs: range, rights: range) -> np.ndarray:
        return np.sum([small.look(letters, y, x) for y in downs for x in rights], axis=0)

    over_stem = (count(range(4, 7), range(1)) == 3) & (count(range(2, 4), range(1)) > 0)
    over_stem &= count(range(2, 4), range(-3, 4)) <= 5
    baseline, below = (count(range(y, y + 1), range(-14, 0)) for y in (0, 1))
    after_letter = count(range(-5, 1), range(-5, 0)) > 1
    return small.anywhere(over_stem | after_letter & (baseline > 2 * below))
