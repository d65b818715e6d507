"""Finding and removing the paper's kinds of noise, through the public function."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from scipy import ndimage

from idt_cli import IdtError, denoise_image
from idt_cli.metrics import psnr


def best_median(clean, noisy):
    sizes = [(size, size, 1)[: noisy.ndim] for size in (3, 5)]
    return max(psnr(clean, ndimage.median_filter(noisy, size)) for size in sizes)


@pytest.mark.parametrize(
    ("kind", "density", "lead"),
    [
        ("spn", 0.01, 15),
        ("spn", 0.3, 6),
        ("spn", 0.9, 10),
        ("rvin", 0.02, 8),
        ("rvin", 0.2, 3),
        ("rvin", 0.5, 2),
        ("mixed", 0.3, 4),
        ("missing", 0.2, 7),
        ("missing", 0.8, 10),
    ],
)
def test_kind_and_density_are_found_and_the_median_is_beaten(grey, damage, kind, density, lead):
    noisy = damage(grey, kind, density)
    result = denoise_image(noisy)
    assert result.noise == kind
    assert result.density == pytest.approx(density, rel=0.2)
    assert psnr(grey, result.signal) > best_median(grey, noisy) + lead


@pytest.mark.parametrize("whole_pixels", [False, True])
@pytest.mark.parametrize("kind", ["spn", "rvin"])
def test_colour_channels_help_one_another(colour, damage, kind, whole_pixels):
    noisy = damage(colour, kind, 0.3, whole_pixels=whole_pixels)
    apart = np.dstack([denoise_image(noisy[..., channel]).signal for channel in range(3)])
    gain = psnr(colour, denoise_image(noisy).signal) - psnr(colour, apart)
    assert gain > (-0.1 if whole_pixels and kind == "spn" else 1.5)


@pytest.mark.parametrize("kind", ["spn", "rvin"])
@pytest.mark.parametrize(
    ("dtype", "scale", "offset"),
    [("u2", 257, 0), ("u2", 16, 0), (">i2", 100, -12000), ("f4", 1 / 255, 0), ("f8", 1e-9, 3)],
)
def test_units_do_not_matter(grey, damage, kind, dtype, scale, offset):
    noisy = damage(grey, kind, 0.2)
    result = denoise_image((noisy * float(scale) + offset).astype(dtype))
    assert (result.noise, result.signal.dtype) == (kind, np.dtype(dtype))
    ours = psnr(grey, (result.signal.astype(float) - offset) / scale, 255)
    assert ours == pytest.approx(psnr(grey, denoise_image(noisy).signal), abs=0.5)


@pytest.mark.parametrize("kind", ["spn", "rvin"])
def test_more_time_gives_more_quality(colour, damage, kind):
    noisy = damage(colour[..., 1], kind, 0.3)
    fast, normal, best = (
        psnr(colour[..., 1], denoise_image(noisy, quality=quality).signal)
        for quality in ("fast", "normal", "best")
    )
    assert fast < normal < best


@pytest.mark.parametrize("kind", ["spn", "rvin"])
def test_sensitivity_orders_the_repairs(grey, damage, kind):
    noisy = damage(grey, kind, 0.1)
    counts = [denoise_image(noisy, sensitivity=value).changed.sum() for value in (0, 0.3, 1, 3)]
    assert 0 == counts[0] < counts[1] < counts[2] <= counts[3]


@pytest.mark.parametrize("kind", ["spn", "rvin"])
@pytest.mark.parametrize(("polarity", "sign"), [("bright", 1), ("dark", -1)])
def test_polarity_repairs_one_sign_only(grey, damage, kind, polarity, sign):
    noisy = damage(grey, kind, 0.05)
    removed = sign * (noisy.astype(int) - denoise_image(noisy, polarity=polarity).signal)
    assert removed.min() == 0
    assert (removed > 60).sum() > 0.9 * (sign * (noisy.astype(int) - grey) > 80).sum()


@pytest.mark.parametrize("kind", ["spn", "rvin"])
def test_rare_impulses_go_and_little_else_changes(damage, kind):
    from skimage import data

    clean = data.chelsea()[..., 1]
    noisy = damage(clean, kind, 0.001)
    result = denoise_image(noisy, noise=kind)
    assert psnr(clean, result.signal) > psnr(clean, noisy) + 10
    assert (result.changed & (noisy == clean)).sum() < 15


def test_tiles_leave_no_seam_and_threads_change_nothing(damage):
    from skimage import data

    clean = np.tile(data.camera()[100:164], (1, 2))[:, 200:900]
    noisy = damage(clean, "mixed", 0.3)
    one, many = (denoise_image(noisy, workers=workers).signal for workers in (1, 3))
    np.testing.assert_array_equal(one, many)
    seamless = denoise_image(noisy[:, 256:]).signal[:, 250:262]
    assert psnr(clean[:, 506:518], one[:, 506:518]) > psnr(clean[:, 506:518], seamless) - 1


@pytest.mark.parametrize("method", ["alg1", "alg2", "amf", "acwmf"])
def test_the_papers_methods_find_the_noise_too(grey, damage, method):
    noisy = damage(grey, "spn", 0.1)
    result = denoise_image(noisy, method=method)
    assert (result.method, result.noise) == (method, "spn")
    assert psnr(grey, result.signal) > psnr(grey, noisy) + 10


@given(
    arrays.arrays(
        st.sampled_from(["?", "u1", "i1", "u2", "i4", "u8", "f2", "f4", "f8"]),
        st.tuples(st.integers(1, 40), st.integers(1, 40), st.sampled_from([1, 3])),
    ),
    st.sampled_from([None, "spn", "rvin", "mixed", "missing"]),
)
@pytest.mark.filterwarnings("error")
def test_any_array_keeps_its_form_and_its_unchanged_samples(picture, noise):
    original = picture.copy()
    result = denoise_image(picture, noise=noise)
    assert picture.tobytes() == original.tobytes()
    assert (result.signal.shape, result.signal.dtype) == (picture.shape, picture.dtype)
    assert result.signal[~result.changed].tobytes() == picture[~result.changed].tobytes()
    assert np.isfinite(result.signal[np.isfinite(picture)]).all()


@pytest.mark.parametrize(
    ("picture", "options", "cause"),
    [
        (np.zeros(9), {}, "expected a shape"),
        (np.zeros((0, 4)), {}, "expected a shape"),
        (np.zeros((4, 4), complex), {}, "integers, floats or bools"),
        (np.zeros((3, 80, 80)), {}, "stack=True"),
        (np.zeros((4, 4)), {"mask": np.zeros((5, 4))}, "mask has shape"),
        (np.zeros((4, 4)), {"noise": "fog"}, "noise must be one of"),
        (np.zeros((4, 4)), {"sensitivity": -1}, "sensitivity must be"),
        (np.zeros((4, 4, 3)), {"bayer": True}, "one channel"),
        (np.zeros((4, 4)), {"noise": "hot", "method": "amf"}, "needs the adaptive method"),
    ],
)
def test_bad_arguments_name_their_cause(picture, options, cause):
    with pytest.raises(IdtError, match=cause):
        denoise_image(picture, **options)
