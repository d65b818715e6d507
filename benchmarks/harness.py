"""What the suites share: the data folder, timing, and tables."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("IDT_DATA", ROOT.parent / "shared" / "data"))
IDT = str(Path(sys.executable).with_name("idt"))


class UnavailableError(Exception):
    """A suite cannot run here. Its section of the page is left as it is."""


@dataclass(frozen=True)
class Table:
    """Figures, with a sentence or two on how they were measured."""

    title: str
    method: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]

    def markdown(self) -> str:
        def line(cells: Sequence[object]) -> str:
            texts = (f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells)
            return f"| {' | '.join(texts)} |"

        grid = [line(self.header), line(["---"] * len(self.header)), *map(line, self.rows)]
        return "\n".join([f"### {self.title}", "", self.method, "", *grid])


def data_path(relative: str) -> Path:
    path = DATA / relative
    if not path.exists():
        raise UnavailableError(f"{relative} is not in the data folder; set IDT_DATA")
    return path


def verdict(met: bool) -> str:
    return "met" if met else "**missed**"


def psnr(clean: np.ndarray, test: np.ndarray, peak: float = 255) -> float:
    error = float(np.mean(np.square(clean.astype(float) - test)))
    return float(10 * np.log10(peak**2 / error)) if error else float("inf")


def fastest(*contenders: Callable[[], object], rounds: int = 3) -> list[float]:
    """The best wall time of each, run in turns so that a noisy machine slows all alike."""
    best = [float("inf")] * len(contenders)
    for _ in range(rounds):
        for index, contender in enumerate(contenders):
            start = time.perf_counter()
            contender()
            best[index] = min(best[index], time.perf_counter() - start)
    return best


def command(*words: object) -> Callable[[], object]:
    """A whole command as a contender."""
    return lambda: subprocess.run([str(word) for word in words], check=True, capture_output=True)


def peak_megabytes(*words: object) -> float:
    """The peak resident memory of a command, run from a small parent so as to inherit none."""
    probe = (
        "import resource, subprocess, sys;"
        "subprocess.run(sys.argv[1:], check=True, capture_output=True);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    peak = int(subprocess.check_output([sys.executable, "-c", probe, *map(str, words)]))
    return peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6
