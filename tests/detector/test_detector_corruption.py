import numpy as np
import pytest

from idt_cli.corruption.detector import add_hot_pixels, add_specks
from idt_cli.errors import DataError, SettingError

RAMP = np.tile(np.arange(200, dtype=np.uint8), (200, 1))


def test_hot_pixels_only_brighten_and_come_at_the_density_asked():
    damaged = add_hot_pixels(RAMP, 0.02, np.random.default_rng(0))
    assert (damaged >= RAMP).all()
    assert (damaged != RAMP).mean() == pytest.approx(0.02, rel=0.15)


def test_specks_keep_a_page_bilevel_and_hit_whole_pixels():
    page = np.where(RAMP > 50, 255, 0)[..., None].repeat(3, axis=2)
    damaged = add_specks(page, 0.02, np.random.default_rng(0))
    assert np.unique(damaged.reshape(-1, 3), axis=0).tolist() == [[0, 0, 0], [255, 255, 255]]
    assert (damaged != page).mean() == pytest.approx(0.02, rel=0.15)


@pytest.mark.parametrize("add", [add_hot_pixels, add_specks])
def test_bad_arguments_are_refused(add):
    with pytest.raises(SettingError, match="between 0 and 1"):
        add(RAMP, 30, np.random.default_rng(0))
    with pytest.raises(DataError, match="rows and columns"):
        add(RAMP[0], 0.1, np.random.default_rng(0))
