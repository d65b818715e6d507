"""A matrix of rank 3, clean and with a tenth of its entries hit by outliers."""

from pathlib import Path

import numpy as np

ROWS, COLUMNS, RANK = 64, 48, 3


def make(folder: Path) -> None:
    rng = np.random.default_rng(0)
    # Whole numbers, so that the files have the same bytes on every machine.
    clean = rng.integers(-9, 10, (ROWS, RANK)) @ rng.integers(-9, 10, (RANK, COLUMNS))
    outliers = rng.integers(-500, 501, clean.shape) * (rng.random(clean.shape) < 0.1)
    np.save(folder / "matrix.clean.npy", clean.astype(float))
    np.save(folder / "matrix.noisy.npy", (clean + outliers).astype(float))
