"""Clean pictures that look like noise to a careless filter: text, line art, patterns, dithering."""

import textwrap

import numpy as np
from PIL import Image, ImageDraw, ImageFont

_PROSE = (
    "It is minimal, in principle: i, j; 3.14 is fine. Dim lilies in vinyl tins, i.e. Fiji's jinx! "
    "A quick brown fox jumps over 12 lazy dogs... Is it (0.5, 7.25) [or 9:41]? Finish it. "
)


def text(side: int = 384, size: int = 14, *, smooth: bool = True, dark: bool = False) -> np.ndarray:
    """A page full of small print, anti-aliased if `smooth`."""
    page = Image.new("L", (side, side), 30 if dark else 255)
    pen, font = ImageDraw.Draw(page), ImageFont.load_default(size)
    pen.fontmode = "L" if smooth else "1"
    lines = textwrap.wrap(_PROSE * 60, 2 * side // size - 4)
    for top, line in zip(range(8, side - size - 8, round(1.45 * size)), lines, strict=False):
        pen.text((10, top), line, fill=220 if dark else 0, font=font)
    return np.array(page)


def line_art(side: int = 384) -> np.ndarray:
    """One-pixel lines and circles at all angles, black and grey."""
    rng = np.random.default_rng(1)
    page = Image.new("L", (side, side), 255)
    pen = ImageDraw.Draw(page)
    for index in range(24):
        pen.line(rng.integers(0, side, 4).tolist(), fill=(0, 0, 110)[index % 3])
    for _ in range(6):
        pen.circle(rng.integers(0, side, 2).tolist(), int(rng.integers(8, side // 4)), outline=0)
    return np.array(page)


def plot(side: int = 384) -> np.ndarray:
    """A colour chart with axes, labels and a dotted grid."""
    page = Image.new("RGB", (side, side), "white")
    pen, font = ImageDraw.Draw(page), ImageFont.load_default(11)
    low, high = 36, side - 30
    for index, at in enumerate(range(low, high, 48)):
        pen.point([(at, k) for k in range(low, high, 4)], fill="black")
        pen.point([(k, at) for k in range(low, high, 3)], fill="grey")
        pen.text((at - 6, high + 5), f"{index / 4:.2f}", fill="black", font=font)
    pen.rectangle((low, low, high, high), outline="black")
    across = np.arange(low, high)
    for period, colour in ((17, "#1f77b4"), (29, "#ff7f0e"), (43, "red")):
        heights = side / 2 + side / 3 * np.sin(across / period) * np.exp(-across / side)
        pen.line(list(zip(across.tolist(), heights.tolist(), strict=True)), fill=colour)
    return np.array(page)


def screenshot(photo: np.ndarray, side: int = 384) -> np.ndarray:
    """A window with a title bar, text and a colour photograph."""
    page = np.dstack([text(side, 12)] * 3)
    page[:28] = (40, 70, 140)
    page[side // 2 :, side // 2 :] = photo[: side - side // 2, : side - side // 2]
    return page


def checkerboard(side: int = 384, square: int = 8) -> np.ndarray:
    return (np.indices((side, side)) // square).sum(axis=0).astype(np.uint8) % 2 * np.uint8(255)


def diffused(photo: np.ndarray, levels: int = 2) -> np.ndarray:
    """Floyd-Steinberg dithering to so many levels in each channel."""
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.linspace(0, 255, levels).astype(np.uint8).repeat(3).tobytes())
    planes = [
        Image.fromarray(plane).convert("RGB").quantize(palette=palette).convert("L")
        for plane in np.atleast_3d(photo).transpose(2, 0, 1)
    ]
    return np.dstack(planes).reshape(photo.shape)


def ordered(grey: np.ndarray) -> np.ndarray:
    """Dithering by Bayer's 8×8 matrix."""
    matrix = np.zeros((1, 1))
    for _ in range(3):
        matrix = np.block([[4 * matrix, 4 * matrix + 2], [4 * matrix + 3, 4 * matrix + 1]])
    rows, columns = np.indices(grey.shape) % 8
    return (grey > 4 * matrix[rows, columns] + 2) * np.uint8(255)


def graphics(photo: np.ndarray, side: int = 384) -> dict[str, np.ndarray]:
    """Text and drawings by name. `photo` is RGB, and at least `side` pixels each way."""
    return {
        "text": text(side),
        "text, not anti-aliased": text(side, smooth=False),
        "text, light on dark": text(side, 12, dark=True),
        "line art": line_art(side),
        "plot": plot(side),
        "screenshot": screenshot(photo, side),
        "checkerboard": checkerboard(side),
        "one-pixel checkerboard": checkerboard(side, 1),
    }


def awkward_photos(photo: np.ndarray) -> dict[str, np.ndarray]:
    """An RGB photograph, made in several ways to hold many extreme samples."""
    grey = np.array(Image.fromarray(photo).convert("L"))
    return {
        "blown highlights": np.clip(photo * 1.9 - 30, 0, 255).astype(np.uint8),
        "black borders": np.pad(grey[40:-40, 12:-12], ((40, 40), (12, 12))),
        "dithered": diffused(grey),
        "dithered, 4 greys": diffused(grey, 4),
        "dithered, 8 colours": diffused(photo),
        "dithered, ordered": ordered(grey),
    }
