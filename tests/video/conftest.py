import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from PIL import Image
from skimage import data as photographs

from idt_cli.commands.group import idt as group
from idt_cli.formats.videos import Frame, VideoLayout, create_video, open_video


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(scope="session")
def pan():
    """Grey frames of a photograph that drifts by a fraction of a pixel more than `speed`."""

    def film(count=7, shape=(64, 80), speed=2, scene="camera"):
        picture = Image.fromarray(getattr(photographs, scene)()).convert("L")
        rows, columns = shape
        corners = ((100 + (2 * speed + 0.6) * t, 40 + 1.4 * t) for t in range(count))
        boxes = ((x, y, x + 2 * columns, y + 2 * rows) for x, y in corners)
        frames = np.stack([picture.resize((columns, rows), Image.LANCZOS, box) for box in boxes])
        return frames.clip(5, 250)

    return film


@pytest.fixture
def save():
    """Write a video from planes shaped (frames, rows, columns)."""

    def write(name, *planes, **fields):
        if len(planes) == 3:
            steps = tuple(-(-planes[0].shape[k] // planes[1].shape[k]) for k in (1, 2))
            fields = {"colour": "yuv", "subsampling": steps} | fields
        layout = VideoLayout(*planes[0].shape[1:], **fields)
        with create_video(Path(name), Path(name).suffix, layout) as writer:
            for frame in zip(*planes, strict=True):
                writer.write(Frame(frame))

    return write


@pytest.fixture
def load():
    """The planes of a video, each shaped (frames, rows, columns)."""

    def read(name):
        with open_video(Path(name)) as video:
            frames = [frame.planes for frame in video.frames()]
        return [np.stack(planes) for planes in zip(*frames, strict=True)]

    return read


@pytest.fixture
def idt():
    """Run a command in this process, check its exit code, and return its record."""

    def run(*words, code=0):
        result = CliRunner().invoke(group, [*map(str, words), "--json"], catch_exceptions=False)
        assert result.exit_code == code, result.stderr
        assert "Traceback" not in result.stderr
        return json.loads(result.stdout) if result.stdout else result.stderr

    return run


@pytest.fixture
def ffmpeg():
    """Run ffmpeg or ffprobe, and return what it prints."""
    pytest.importorskip("av")
    if not shutil.which("ffmpeg"):
        pytest.skip("needs ffmpeg")

    def run(words, program="ffmpeg"):
        command = [program, "-v", "error", *words.split()]
        return subprocess.run(command, check=True, capture_output=True, input=b"").stdout

    return run
