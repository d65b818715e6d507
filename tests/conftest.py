import os
from pathlib import Path

import pytest
from hypothesis import settings

from idt_cli.parallel import start_blas_with_one_thread

start_blas_with_one_thread()
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def data():
    """The folder of third-party measurement data."""
    folder = Path(os.environ.get("IDT_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("needs the measurement data: set IDT_DATA (see docs/benchmarks.md)")
    return folder
