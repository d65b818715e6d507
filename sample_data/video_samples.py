"""A short pan over a CC0 photograph, with and without impulses, stuck pixels and dropouts."""

from pathlib import Path

import numpy as np
from PIL import Image
from skimage import data

from idt_cli.corruption.pictures import add_impulses
from idt_cli.corruption.video import add_line_dropouts, add_stuck_pixels
from idt_cli.formats.videos import Frame, VideoLayout, create_video

FRAMES = 8
LAYOUT = VideoLayout(96, 128, "yuv", (2, 2), full_range=True)
# In pixels of the photograph: the first view, and how far right and down each frame moves.
VIEW, PAN = (90, 20, 410, 260), (7.0, 2.5)
SPAN = (0, 255)


def clean_planes(index: int) -> tuple[np.ndarray, ...]:
    left, top, right, bottom = (edge + index * PAN[k % 2] for k, edge in enumerate(VIEW))
    channels = Image.fromarray(data.coffee()).convert("YCbCr").split()
    return tuple(
        np.array(channel.resize(shape[::-1], Image.Resampling.LANCZOS, (left, top, right, bottom)))
        for channel, shape in zip(channels, LAYOUT.shapes, strict=True)
    )


def make(folder: Path) -> None:
    rng = np.random.default_rng(7)
    with (
        create_video(folder / "clip.clean.y4m", ".y4m", LAYOUT) as clean,
        create_video(folder / "clip.noisy.y4m", ".y4m", LAYOUT) as noisy,
    ):
        for planes in map(clean_planes, range(FRAMES)):
            luma = add_stuck_pixels(planes[0], 0.001, (7,), SPAN)
            luma = add_line_dropouts(luma, 0.003, rng, SPAN)
            clean.write(Frame(planes))
            noisy.write(Frame(tuple(add_impulses(p, "spn", 0.1, rng) for p in (luma, *planes[1:]))))
