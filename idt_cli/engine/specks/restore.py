"""Cleaning one bilevel plane."""

import numpy as np

from idt_cli.engine.loop import falling, pull_apart
from idt_cli.engine.specks import contexts, marks
from idt_cli.engine.specks.halftones import CELL, box_sums, cell_sums, find_halftones
from idt_cli.engine.specks.marks import SMALL, Marks

STEPS = (4, (1.0, 1.0))


def _small_marks(ink):
    dirt = Marks.of(ink)
    return dirt.select(dirt.areas <= SMALL)


def clean_page(ink: np.ndarray, sensitivity: float = 1.0) -> tuple[np.ndarray, int]:
    small = _small_marks(ink)
    halftones = find_halftones(ink, small.count_by_cell())
    least = contexts.least_flip_rates(ink)
    rates = contexts.local_flip_rates(ink, halftones, least)
    steps = falling(STEPS[0], (0, 0), (STEPS[1][0] * sensitivity, STEPS[1][1] * sensitivity))
    page, iterations = pull_apart(
        ink, contexts.ContextPrior(ink), contexts.FlipNoise(ink, rates), steps
    )

    left = Marks.of(page)
    stroke = marks.stroke_width(left)
    beside_print = sensitivity * max(stroke - 0.25, 0) ** 2
    in_the_open = sensitivity * max(4, 2 * stroke**2)
    letters = left.select(left.areas > in_the_open).draw()
    near = marks.within(letters, round(3 * stroke + 3))
    left = left.select(
        (left.areas <= in_the_open) & ~halftones[left.rows // CELL, left.columns // CELL]
    )
    dirt = left.select((left.areas <= beside_print) | ~left.anywhere(near[left.rows, left.columns]))
    page = page & ~dirt.draw()

    holes = Marks.of(~page & marks.within(page, 2), diagonal=False)
    holes = holes.select(
        (holes.areas <= min(beside_print, 4 * sensitivity))
        & ~halftones[holes.rows // CELL, holes.columns // CELL]
    )
    page |= holes.draw()

    small = small.select(~halftones[small.rows // CELL, small.columns // CELL])
    spared = marks.in_dotted_line(small, small.rows.size / ink.size * 2)
    if beside_print < 1:
        spared |= marks.placed_like_punctuation(small, page)
    page |= small.select(spared).draw()
    return page, iterations


def is_specked(ink: np.ndarray) -> bool:
    return bool(contexts.least_flip_rates(ink)[0] > 0.001)
