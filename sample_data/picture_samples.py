"""Two CC0 photographs from scikit-image's package, with the paper's two kinds of noise."""

from pathlib import Path

import imageio.v3 as iio
import numpy as np
from skimage import data

from idt_cli.corruption.pictures import add_impulses


def make(folder: Path) -> None:
    rng = np.random.default_rng(0)
    for name, clean, kind, density in (
        ("cat", data.chelsea()[20:290, 90:390], "spn", 0.3),
        ("camera", data.camera()[50:320, 130:430], "rvin", 0.2),
    ):
        noisy = add_impulses(clean, kind, density, rng)
        for state, picture in (("clean", clean), ("noisy", noisy)):
            iio.imwrite(folder / f"{name}.{state}.png", picture, plugin="pillow", optimize=True)
