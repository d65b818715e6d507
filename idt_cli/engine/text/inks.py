"""Finding the colours in which a picture was written over."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from idt_cli.engine.picture.estimate import NoiseEstimate
from idt_cli.engine.picture.neighbours import CROSS, RING, distance, shifted
from idt_cli.engine.picture.tiles import tiles
from idt_cli.engine.text.strokes import VISIBLE, WIDEST, Strokes

_MOST_INKS = 8
# Colours are packed into one integer, a byte for each channel.
MOST_CHANNELS = 7
_FEWEST_PIXELS = 20
# Colours within this many levels of each other are about equally common, unless one is an ink.
_ALIKE = 8
_LEAST_PROOF = 40
# Strokes are anti-aliased if this share of their edges is soft.
_SMOOTH = 0.06


@dataclass(frozen=True, eq=False)
class Ink:
    """A `colour` as bytes, and whether its strokes are anti-aliased."""

    colour: np.ndarray
    smooth: bool


def find_inks(planes: np.ndarray, scale: NoiseEstimate, sensitivity: float) -> list[Ink]:
    """The inks, the most used first."""
    inks = []
    for colour in _favoured_colours(planes, scale):
        totals = np.zeros(4)
        for tile in tiles(planes.shape[1:]):
            window = scale.to_bytes(tile.cut(planes))
            core = np.zeros(window.shape[1:], bool)
            core[tile.core_in_window[1:]] = True
            found = Strokes(window, colour, core, sensitivity)
            totals += found.proof, found.edges, found.softness, found.doubtful
        proof, edges, softness, doubtful = totals
        # Among many highlights, a few look like writing by chance.
        if proof * sensitivity >= _LEAST_PROOF + doubtful / 4:
            inks.append(Ink(colour, bool(softness > _SMOOTH * edges)))
    return inks


def _favoured_colours(planes: np.ndarray, scale: NoiseEstimate) -> list[np.ndarray]:
    """The colours that thin lines have far more often than any colour like them."""
    counts: Counter[int] = Counter()
    for tile in tiles(planes.shape[1:]):
        window = scale.to_bytes(tile.cut(planes))
        packed = np.tensordot(256 ** np.arange(len(window)), window, 1)
        company = sum((packed == other).view(np.uint8) for other in shifted(packed, RING))
        core = tile.core_in_window[1:]
        lines = (company >= 2) & _is_thin(window)
        found, numbers = np.unique(packed[core][lines[core]], return_counts=True)
        counts.update(dict(np.transpose([found, numbers])[numbers > 2].tolist()))
    packed, numbers = np.array(counts.most_common(4096), np.int64).reshape(-1, 2).T
    colours = packed[:, None] >> 8 * np.arange(len(planes)) & 255
    favoured = []
    for colour, number in zip(colours, numbers[numbers >= _FEWEST_PIXELS], strict=False):
        gaps = np.abs(colours - colour).max(axis=1)
        rival = numbers[(gaps > 0) & (gaps <= _ALIKE)].max(initial=0)
        if number > 1.5 * rival + 4 * np.sqrt(rival):
            favoured.append(colour.astype(np.uint8))
    return favoured[:_MOST_INKS]


def _is_thin(window: np.ndarray) -> np.ndarray:
    """Whether a pixel differs visibly from those on two opposite sides of it."""
    thin = np.zeros(window.shape[1:], bool)
    for reach in (2, 4, WIDEST // 2):
        sides = shifted(window, [(down * reach, right * reach) for down, right in CROSS])
        above, left, right, below = (distance(window, s).max(axis=0) >= VISIBLE for s in sides)
        thin |= above & below | left & right
    return thin
