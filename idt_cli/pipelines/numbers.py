"""Arrays of plain numbers, as tables and `.npy` files hold them."""

import numpy as np


def as_type(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """The nearest values that `dtype` can hold."""
    if dtype.kind == "b":
        return values > 0.5
    if dtype.kind == "f":
        return np.clip(values, np.finfo(dtype).min, np.finfo(dtype).max).astype(dtype)
    # Just short of the limit, which as a float is too large for 64-bit types.
    highest = np.nextafter(np.iinfo(dtype).max + 1.0, 0)
    return np.clip(np.rint(values), np.iinfo(dtype).min, highest).astype(dtype)
