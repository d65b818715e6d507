"""Recognising a frame whose salt and pepper went through a JPEG coder."""

import numpy as np

from idt_cli.engine.jpeg.coding import Coding
from idt_cli.engine.jpeg.lattice import find_coding
from idt_cli.engine.jpeg.survey import Smear, find_smear
from idt_cli.formats.picture import JpegCoding
from idt_cli.settings import ImageOptions


def recognise(
    planes: np.ndarray, options: ImageOptions, stored: JpegCoding | None
) -> tuple[Smear, Coding] | None:
    """The noise of (channels, rows, columns) and its coding, which is `stored` or else found."""
    wanted = options.noise in (None, "auto", "spn") and options.polarity == "both"
    if not wanted or planes.dtype != np.uint8 or len(planes) not in (1, 3):
        return None
    smear = find_smear(planes, options.sensitivity)
    if smear is None:
        return None
    # What the samples show comes first: a picture may have been saved again since, more finely.
    coding = find_coding(planes, smear.places)
    declared = _as_coding(stored, len(planes)) if stored else None
    if declared and (coding is None or coding.tables[0].mean() < 1.5 * declared.tables[0].mean()):
        coding = declared
    return (smear, coding) if coding else None


def _as_coding(stored: JpegCoding, channels: int) -> Coding | None:
    """`None` for the rare layouts that the engine has no model of."""
    if channels == 1:
        return Coding(stored.tables[:1])
    brightness, cell, other_cell = stored.subsampling
    if stored.space != "ycbcr" or brightness != (1, 1) or cell != other_cell or max(cell) > 2:
        return None
    return Coding(stored.tables, cell)
