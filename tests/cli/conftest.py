import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner
from PIL import Image

from idt_cli.commands.group import idt as group
from idt_cli.corruption.pictures import add_impulses


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Every test works in an empty folder, and has its own folder for temporary files."""
    for name in ("work", "temporary"):
        (tmp_path / name).mkdir()
    monkeypatch.chdir(tmp_path / "work")
    monkeypatch.setenv("TMPDIR", str(tmp_path / "temporary"))
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    monkeypatch.setattr("tempfile.tempdir", None)
    yield tmp_path / "work"
    assert not list((tmp_path / "temporary").glob(".idt-*"))


@pytest.fixture
def idt():
    """Run a command in this process, and check its exit code."""

    def run(*words, code=0, stdin=None):
        result = CliRunner().invoke(group, list(map(str, words)), stdin, catch_exceptions=False)
        assert result.exit_code == code, result.stderr
        assert "Traceback" not in result.stderr
        assert ".idt-" not in result.stderr
        return result

    return run


@pytest.fixture
def start():
    """Start the real program, with pipes on all its streams."""
    started = []

    def launch(*words, program=("-m", "idt_cli"), **settings):
        streams = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        started.append(subprocess.Popen([sys.executable, *program, *words], **streams | settings))
        return started[-1]

    yield launch
    for process in started:
        with process:
            process.kill()


@pytest.fixture
def picture(folder):
    """Save a small smooth picture with salt and pepper, and return its samples."""

    def save(name, density=0.1, size=32, format=None):
        rows, columns = np.mgrid[:size, :size]
        clean = (128 + 50 * np.sin(rows / 5) + 40 * np.cos(columns / 7)).astype(np.uint8)
        samples = add_impulses(clean, "spn", density, np.random.default_rng(0))
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        Image.fromarray(samples).save(folder / name, format)
        return samples

    return save


@pytest.fixture
def listing(folder):
    """The names of all the files in the test's folder, hidden ones too."""
    return lambda: sorted(
        str(path.relative_to(folder)) for path in folder.rglob("*") if not path.is_dir()
    )
