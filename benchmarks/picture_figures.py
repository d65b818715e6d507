"""Draw the before-and-after pictures of the README and docs/pictures.md."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from benchmarks import drawings
from benchmarks.harness import ROOT, psnr
from benchmarks.peers import load, median
from benchmarks.pictures import damaged
from idt_cli import denoise_image

GAP, CAPTION = 6, 26


def strip(
    clean: np.ndarray,
    noisy: np.ndarray,
    label: str,
    size: int,
    crop: int | None = None,
    zoom: int = 1,
) -> Image.Image:
    """The damaged picture, its median of that size, and ours, each with its PSNR."""
    results = {
        label: noisy,
        f"{size}×{size} median": median(noisy, size),
        "idt": denoise_image(noisy).signal,
    }
    return side_by_side(clean, results, crop, zoom)


def side_by_side(
    clean: np.ndarray, results: dict[str, np.ndarray], crop: int | None = None, zoom: int = 1
) -> Image.Image:
    """Three pictures by name, each with its PSNR."""
    part = np.s_[: crop and crop // 2, :crop]
    rows, columns = (zoom * length for length in clean[part].shape[:2])
    sheet = Image.new("RGB", (3 * columns + 2 * GAP, rows + CAPTION), "white")
    for index, (name, picture) in enumerate(results.items()):
        left = index * (columns + GAP)
        sheet.paste(Image.fromarray(picture[part].repeat(zoom, 0).repeat(zoom, 1)), (left, 0))
        caption = f"{name}: {psnr(clean, picture):.1f} dB".replace("×", "x")
        ImageDraw.Draw(sheet).text(
            (left + 2, rows + 3), caption, "black", ImageFont.load_default(15)
        )
    return sheet


def main() -> None:
    samples, images = ROOT / "sample_data", ROOT / "docs" / "images"
    for name, label, size in (
        ("cat", "30% salt and pepper", 5),
        ("camera", "20% random values", 3),
    ):
        pair = (load(samples / f"{name}.{state}.png") for state in ("clean", "noisy"))
        strip(*pair, label, size).save(images / f"{name}.png", optimize=True)
    page = drawings.text(size=12)
    figure = strip(page, damaged(page, "spn", 0.05), "5% salt and pepper", 3, crop=150, zoom=2)
    figure.save(images / "small-print.png", optimize=True)


if __name__ == "__main__":
    main()
