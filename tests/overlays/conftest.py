import numpy as np
import pytest
from skimage import data


@pytest.fixture(scope="session")
def photos():
    """As (rows, columns, channels), with sides that no block size divides."""
    return {
        "grey": data.camera()[250:399, 230:401, None],
        "colour": data.chelsea()[60:209, 120:291],
    }


@pytest.fixture
def rng():
    return np.random.default_rng(0)
