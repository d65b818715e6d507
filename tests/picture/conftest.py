import numpy as np
import pytest
from skimage import data

from idt_cli.corruption.pictures import add_impulses


@pytest.fixture(scope="session")
def grey():
    return data.camera()[60:252, 150:342]


@pytest.fixture(scope="session")
def colour():
    return data.chelsea()[60:220, 120:312]


@pytest.fixture(scope="session")
def damage():
    def apply(clean, kind, density, **options):
        return add_impulses(clean, kind, density, np.random.default_rng(1), **options)

    return apply
