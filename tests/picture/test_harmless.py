"""Whatever was not damaged has to stay."""

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from skimage import data

from benchmarks import drawings
from idt_cli import denoise_image
from idt_cli.corruption.pictures import add_impulses
from idt_cli.metrics import psnr

PHOTO = data.astronaut()[20:276, 100:356]
GRAPHICS = drawings.graphics(PHOTO, 256)
AWKWARD = drawings.awkward_photos(PHOTO)
CLEAN = GRAPHICS | AWKWARD
CLEAN |= {name: getattr(data, name)() for name in ("camera", "chelsea", "grass", "page", "moon")}
CLEAN |= {f"{size}-pixel print": drawings.text(256, size, smooth=False) for size in (8, 10, 11)}
CLEAN |= {f"dithered cat, {levels}": drawings.diffused(data.chelsea(), levels) for levels in (2, 3)}
CLEAN |= {
    f"counts of {mean}": np.random.default_rng(0).poisson(mean, (200, 200)) for mean in (0.3, 2.5)
}


@pytest.mark.parametrize("name", CLEAN)
def test_a_clean_picture_comes_back_as_it_was(name):
    result = denoise_image(CLEAN[name])
    assert result.noise == "none"
    np.testing.assert_array_equal(result.signal, CLEAN[name])


def test_a_noisy_patch_in_a_former_jpeg_is_not_taken_for_ringing():
    clean, part = data.camera(), np.s_[100:164, 100:164]
    noisy = clean.copy()
    noisy[part] = add_impulses(clean, "rvin", 0.2, np.random.default_rng(0))[part]
    assert psnr(clean, denoise_image(noisy).signal) > psnr(clean, noisy) + 10


@pytest.mark.parametrize(("kind", "density"), [("spn", 0.3), ("spn", 0.5), ("rvin", 0.2)])
def test_the_survey_does_not_depend_on_luck(kind, density):
    flat = np.full((72, 88), 128, np.uint8)
    for seed in range(25):
        noisy = add_impulses(flat, kind, density, np.random.default_rng(seed))
        result = denoise_image(noisy, quality="fast")
        assert (result.noise, psnr(flat, result.signal) > 25) == (kind, True), seed


@pytest.mark.parametrize("side", [96, 128, 192])
@pytest.mark.parametrize("name", ["astronaut", "camera", "coffee"])
def test_a_small_dither_of_high_contrast_is_left_alone(name, side):
    grey = np.array(Image.fromarray(getattr(data, name)()).convert("L").resize((side, side)))
    dither = drawings.diffused(np.clip(3.0 * grey - 250, 0, 255).astype(np.uint8))
    assert not denoise_image(dither).changed.any()


def test_impulses_in_the_colours_of_a_palette_are_removed():
    indexed = Image.fromarray(data.chelsea()).quantize(64)
    palette, indices = np.reshape(indexed.getpalette(), (-1, 3)).astype(np.uint8), np.array(indexed)
    noisy = palette[add_impulses(indices, "rvin", 0.1, np.random.default_rng(0), span=(0, 63))]
    assert psnr(palette[indices], denoise_image(noisy).signal) > psnr(palette[indices], noisy) + 4


def test_public_photographs_come_back_as_they_were(data):
    import imageio.v3 as iio

    for path in sorted((data / "photos").glob("*.png")):
        assert not denoise_image(iio.imread(path)).changed.any(), path.name


@pytest.mark.parametrize("kind", ["spn", "rvin"])
@pytest.mark.parametrize("name", GRAPHICS)
def test_graphics_end_well_above_the_input_and_the_median(damage, name, kind):
    clean = GRAPHICS[name]
    noisy = damage(clean, kind, 0.05)
    median = ndimage.median_filter(noisy, (3, 3, 1)[: noisy.ndim])
    rival = max(psnr(clean, noisy), psnr(clean, median))
    assert psnr(clean, denoise_image(noisy).signal) >= rival + 3


@pytest.mark.parametrize(
    ("kind", "density"), [("spn", 0.01), ("spn", 0.2), ("rvin", 0.01), ("rvin", 0.2)]
)
@pytest.mark.parametrize("name", ["text", "line art", "blown highlights", "dithered"])
def test_no_picture_ends_worse(damage, name, kind, density):
    noisy = damage(CLEAN[name], kind, density)
    assert psnr(CLEAN[name], denoise_image(noisy).signal) >= psnr(CLEAN[name], noisy)


@pytest.mark.parametrize("kind", ["spn", "rvin"])
def test_dots_and_thin_lines_survive(damage, kind):
    page = drawings.text(384)
    labels, _ = ndimage.label(page < 128, np.ones((3, 3)))
    dots = (np.bincount(labels.ravel()) <= 4)[labels]
    lines = drawings.line_art() < 255
    for clean, marks in ((page, dots), (drawings.line_art(), lines)):
        noisy = damage(clean, kind, 0.05)
        spared = marks & (noisy == clean)
        assert spared.sum() > 200
        assert (denoise_image(noisy).signal[spared] < 160).mean() > 0.93


@pytest.mark.parametrize("density", [0.1, 0.5, 0.8])
def test_a_blown_sky_stays_white_under_salt_and_pepper(damage, density):
    clean = np.clip(data.camera()[:256, 200:456] * 1.5 - 20, 0, 255).astype(np.uint8)
    sky = ndimage.binary_erosion(clean == 255, iterations=10)
    assert (denoise_image(damage(clean, "spn", density)).signal[sky] > 245).mean() > 0.99


@pytest.mark.parametrize(
    ("kind", "density"), [("spn", 0.05), ("spn", 0.4), ("rvin", 0.1), ("rvin", 0.4)]
)
def test_noise_in_one_part_is_found_and_the_rest_is_left(damage, kind, density):
    clean, part = data.chelsea()[..., 1], np.s_[90:186, 150:246]
    noisy = clean.copy()
    noisy[part] = damage(clean, kind, density)[part]
    result = denoise_image(noisy)
    assert result.noise == kind
    assert psnr(clean[part], result.signal[part]) > psnr(clean[part], noisy[part]) + 10
    assert not result.changed[:, 320:].any()
