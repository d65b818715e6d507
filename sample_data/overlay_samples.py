"""A CC0 photograph from scikit-image's package, under an anti-aliased caption."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from skimage import data

from idt_cli.corruption.overlays import overlay

_CAPTION = "Espresso, one sugar\nTable 4, by the window\n14 March, 09:41"


def make(folder: Path) -> None:
    clean = np.asarray(Image.fromarray(data.coffee()[20:380, 30:570]).resize((240, 160)))
    cover = Image.new("L", (240, 160))
    ImageDraw.Draw(cover).text((12, 36), _CAPTION, 255, ImageFont.load_default(20), spacing=16)
    noisy = overlay(clean, np.asarray(cover) / 255, (255, 220, 0))
    for state, picture in (("clean", clean), ("noisy", noisy)):
        Image.fromarray(picture).save(folder / f"caption.{state}.png", optimize=True)
