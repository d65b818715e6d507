import math
import tracemalloc

import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from idt_cli.errors import DataError
from idt_cli.metrics import Tally, psnr, snr, ssim


def pair(shape, dtype=np.uint8, peak=255):
    rng = np.random.default_rng(0)
    clean = rng.random(shape).cumsum(axis=0) / shape[0]
    noisy = np.clip(clean + rng.normal(0, 0.05, shape), 0, 1)
    return (clean * peak).astype(dtype), (noisy * peak).astype(dtype)


@pytest.mark.parametrize("shape", [(11, 11), (74, 75), (150, 97, 3)])
@pytest.mark.parametrize(("dtype", "peak"), [(np.uint8, 255), (np.uint16, 65535), (float, 1)])
def test_figures_agree_with_scikit_image(shape, dtype, peak):
    clean, noisy = pair(shape, dtype, peak)
    expected = structural_similarity(
        clean,
        noisy,
        data_range=peak,
        gaussian_weights=True,
        use_sample_covariance=False,
        channel_axis=2 if len(shape) == 3 else None,
    )
    assert ssim(clean, noisy) == pytest.approx(expected, abs=1e-9)
    assert psnr(clean, noisy) == pytest.approx(peak_signal_noise_ratio(clean, noisy), abs=1e-5)


def test_snr_is_the_ratio_of_energies():
    assert snr(np.full(9, 10.0), np.full(9, 11.0)) == pytest.approx(20)
    assert snr(np.zeros(9), np.ones(9)) == -math.inf


def test_identical_pictures_are_perfect_however_small():
    dot = np.array([[7]], np.uint8)
    assert (psnr(dot, dot), snr(dot, dot), ssim(dot, dot)) == (math.inf, math.inf, 1)


def test_floats_in_their_own_units_are_judged_by_their_range():
    assert psnr(np.array([100.0, 200.0]), np.array([101.0, 201.0])) == pytest.approx(40)


def test_a_tally_of_blocks_equals_the_whole():
    clean, noisy = pair((1000, 2), float, 1)
    tally = Tally(peak=1)
    for start in range(0, 1000, 300):
        tally.add_block(clean[start : start + 300], noisy[start : start + 300])
    assert tally.metrics().snr_db == pytest.approx(snr(clean, noisy))
    assert tally.metrics().psnr_db == pytest.approx(psnr(clean, noisy))
    assert tally.metrics().ssim is None


def test_gaps_in_the_reference_are_left_out_and_gaps_in_the_test_count():
    clean, _ = pair((40, 40), float, 1)
    holed = clean.copy()
    holed[30, 30] = np.nan
    assert psnr(holed, clean) == math.inf
    assert ssim(holed, clean) == pytest.approx(1)
    assert psnr(clean, holed) == pytest.approx(psnr(clean, np.nan_to_num(holed)))
    assert math.isnan(ssim(np.full((12, 12), np.nan), clean[:12, :12]))


def test_other_shapes_are_refused():
    with pytest.raises(DataError, match=r"\(3, 4\).*\(4, 3\)"):
        psnr(np.zeros((3, 4)), np.zeros((4, 3)))


def test_memory_does_not_grow_with_the_picture():
    clean = np.zeros((1000, 1000), np.uint8)
    tracemalloc.start()
    ssim(clean, clean)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 2_000_000
