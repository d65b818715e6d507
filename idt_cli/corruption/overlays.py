"""Damage with a shape, for frames of (rows, columns, channels): lost blocks and lines, and text."""

from collections.abc import Sequence

import numpy as np

from idt_cli.corruption.pictures import check_density, full_span

_LETTERS = "etaoinshrdlucmfwypvbgkTASM"
# Print covers about this share of a page that is full of it.
_FULL_PAGE = 0.17


def lose_blocks(
    frame: np.ndarray,
    density: float,
    rng: np.random.Generator,
    *,
    side: int = 8,
    aligned: bool = True,
) -> np.ndarray:
    """A copy in which squares are zero. Those that are not `aligned` to a grid may overlap."""
    check_density(density)
    rows, columns = frame.shape[:2]
    damaged = frame.copy()
    for top, left in side * np.argwhere(
        rng.random((-(-rows // side), -(-columns // side))) < density
    ):
        down, right = (0, 0) if aligned else rng.integers(side, size=2)
        damaged[top + down : top + down + side, left + right : left + right + side] = 0
    return damaged


def lose_lines(
    frame: np.ndarray, density: float, rng: np.random.Generator, *, thickness: int = 1
) -> np.ndarray:
    """A copy in which whole rows are zero."""
    check_density(density)
    damaged = frame.copy()
    damaged[(rng.random(len(frame)) < density).repeat(thickness)[: len(frame)]] = 0
    return damaged


def add_text(
    frame: np.ndarray,
    density: float,
    rng: np.random.Generator,
    *,
    ink: float | Sequence[float] | None = None,
    size: int = 20,
    smooth: bool = False,
) -> np.ndarray:
    """A copy with made-up words on about `density` of it, or on all of its lines.

    The `ink` is white by default. At a `size` of 20, tall letters are 15 pixels high.
    """
    from PIL import Image, ImageDraw, ImageFont

    check_density(density)
    rows, columns = frame.shape[:2]
    page = Image.new("L", (columns, rows))
    pen, font = ImageDraw.Draw(page), ImageFont.load_default(size)
    pen.fontmode = "L" if smooth else "1"
    for top in range(0, rows, round(1.25 * size)):
        left = int(rng.integers(size))
        while left < columns:
            word = "".join(rng.choice(list(_LETTERS), rng.integers(2, 9)))
            if rng.random() < density / _FULL_PAGE:
                pen.text((left, top), word, fill=255, font=font)
            left += round(pen.textlength(f"{word} ", font))
    return overlay(frame, np.asarray(page) / 255, full_span(frame)[1] if ink is None else ink)


def overlay(frame: np.ndarray, cover: np.ndarray, ink: float | Sequence[float]) -> np.ndarray:
    """Lay `ink` over a frame. `cover` is its opacity, from 0 to 1, as (rows, columns)."""
    inked, opacity = frame.copy(), cover[cover > 0][:, None]
    mixed = (1 - opacity) * frame[cover > 0] + opacity * np.asarray(ink, float)
    inked[cover > 0] = mixed if frame.dtype.kind == "f" else np.rint(mixed)
    return inked
