"""Pictures larger than one machine, by the recipe in docs/python.md."""

import re
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from dask.distributed import Client, LocalCluster
from skimage import data

from idt_cli import denoise_image, estimate_noise
from idt_cli.metrics import psnr

PAGE = Path(__file__).parents[2] / "docs" / "python.md"


@pytest.fixture(scope="module")
def cluster():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **options) as local, Client(local):
        yield


@pytest.mark.parametrize("kind", ["spn", "rvin"])
def test_the_recipe_matches_the_single_call_exactly(cluster, damage, kind):
    noisy = damage(np.tile(data.camera(), (2, 2))[:600, :700], kind, 0.2)
    (recipe,) = (
        code
        for code in re.findall(r"```python\n(.*?)```", PAGE.read_text(), re.S)
        if "dask" in code
    )
    names = {"picture": da.from_array(noisy, chunks=300)}
    exec(recipe.replace("2048", "512"), names)
    whole = denoise_image(noisy, estimate=names["estimate"]).signal
    np.testing.assert_array_equal(names["restored"].compute(), whole)


def test_chunks_of_any_size_are_as_good(cluster, damage):
    clean = data.chelsea()
    noisy = damage(clean, "spn", 0.2)
    estimate = estimate_noise(noisy)
    chunks = da.from_array(noisy, chunks=(100, 170, 3)).map_overlap(
        lambda chunk: denoise_image(chunk, estimate=estimate).signal,
        depth=(16, 16, 0),
        boundary="none",
        meta=noisy[:0],
    )
    whole = denoise_image(noisy).signal
    np.testing.assert_array_equal(whole, denoise_image(noisy, estimate=estimate).signal)
    assert psnr(clean, chunks.compute()) == pytest.approx(psnr(clean, whole), abs=0.2)
