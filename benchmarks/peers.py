"""Other people's filters, as functions from a picture to a picture."""

import shutil
import subprocess
import tempfile
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

import imageio.v3 as iio
import numpy as np
from scipy import ndimage

Filter = Callable[[np.ndarray], np.ndarray]


def load(path: Path) -> np.ndarray:
    return iio.imread(path, plugin="pillow")


def median(picture: np.ndarray, size: int) -> np.ndarray:
    return ndimage.median_filter(picture, (size, size, 1)[: picture.ndim])


def library_filters() -> dict[str, Filter]:
    """Filters for grey pictures from the libraries that are installed, each on one thread."""
    filters: dict[str, Filter] = {
        f"scipy median {size}×{size}": lambda picture, size=size: median(picture, size)
        for size in (3, 5)
    }
    if find_spec("cv2"):
        import cv2

        cv2.setNumThreads(1)
        filters["OpenCV median 3×3"] = lambda picture: cv2.medianBlur(picture, 3)
        filters["OpenCV median 5×5"] = lambda picture: cv2.medianBlur(picture, 5)
    if find_spec("skimage"):
        from skimage.filters import rank
        from skimage.morphology import disk

        filters["scikit-image median, disk 2"] = lambda picture: rank.median(picture, disk(2))
    return filters


def rail_inpainters() -> dict[str, Filter]:
    """Filters that are told that salt and pepper is what is black or white."""
    filters: dict[str, Filter] = {}
    if find_spec("cv2"):
        import cv2

        filters["OpenCV inpainting"] = lambda picture: cv2.inpaint(
            picture, np.isin(picture, (0, 255)).view(np.uint8), 3, cv2.INPAINT_NS
        )
    if find_spec("skimage"):
        from skimage.restoration import inpaint_biharmonic

        filters["scikit-image biharmonic"] = lambda picture: np.rint(
            255 * inpaint_biharmonic(picture, np.isin(picture, (0, 255)))
        )
    return filters


def program_filters() -> dict[str, Filter]:
    """Whole commands, from PGM file to PGM file, of the programs that are installed."""
    commands = {
        "ImageMagick median 3×3": "convert IN -statistic median 3x3 OUT",
        "G'MIC median 3×3": "gmic -v -1 IN median 3 output OUT",
        "G'MIC remove_hotpixels": "gmic -v -1 IN remove_hotpixels 5,10 round output OUT",
        "ffmpeg median, radius 2": "ffmpeg -v error -y -i IN -vf median=radius=2 OUT",
    }
    return {
        name: through_files(line.split())
        for name, line in commands.items()
        if shutil.which(line.split()[0])
    }


def through_files(words: list[str]) -> Filter:
    """A command whose words IN and OUT stand for the files."""

    def run(picture: np.ndarray) -> np.ndarray:
        with tempfile.TemporaryDirectory() as folder:
            files = {"IN": Path(folder, "in.pgm"), "OUT": Path(folder, "out.pgm")}
            iio.imwrite(files["IN"], picture, plugin="pillow")
            subprocess.run([files.get(w, w) for w in words], check=True, capture_output=True)
            return load(files["OUT"])

    return run
