"""The contract between the batch runner and a pipeline: one `Job` in, one `Outcome` out.

Imports no numpy, so that commands can be declared cheaply.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from idt_cli.settings import Limits

if TYPE_CHECKING:
    import numpy as np


@dataclass(frozen=True)
class Target:
    """A file to write. `suffix`, such as ".png", picks the format, whatever `path` is called.

    The runner hands out staging paths, and renames them all once the whole job has succeeded.
    """

    path: Path
    suffix: str


def _ignore(_fraction: float) -> None:
    pass


@dataclass(frozen=True)
class Job:
    """One input with its side files. A target that is `None` is not wanted."""

    source: Path
    output: Target | None = None
    mask_out: Target | None = None
    removed_out: Target | None = None
    labels: Target | None = None
    defects_out: Target | None = None
    mask: Path | None = None
    protect: Path | None = None
    reference: Path | None = None
    wants_view: bool = False
    wants_trace: bool = False
    workers: int = 1
    limits: Limits = field(default_factory=Limits)
    on_progress: Callable[[float], None] = _ignore


@dataclass(frozen=True)
class Metrics:
    """Likeness to a reference. A figure that has no meaning for the medium is `None`."""

    psnr_db: float | None
    ssim: float | None
    snr_db: float | None


@dataclass(frozen=True)
class TraceRow:
    """One iteration. `change` is the RMS step of the estimate; PSNR needs a reference."""

    iteration: int
    signal_threshold: float
    noise_threshold: float
    change: float
    psnr_db: float | None = None


@dataclass(frozen=True, eq=False)
class PictureView:
    """One frame for previews: (rows, columns, 1 or 3), grey or RGB, in the file's own type."""

    before: np.ndarray
    after: np.ndarray


@dataclass(frozen=True, eq=False)
class SoundView:
    """A passage for previews: (frames, channels) floats in [-1, 1], from `start_seconds` on."""

    before: np.ndarray
    after: np.ndarray
    rate: int
    start_seconds: float = 0.0


@dataclass(frozen=True, eq=False)
class SeriesView:
    """A few of the series for previews: (samples, series) floats, with NaN in the gaps."""

    before: np.ndarray
    after: np.ndarray
    names: tuple[str, ...]


View = PictureView | SoundView | SeriesView


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a pipeline did. `details` become extra fields of the record."""

    method: str
    noise: str
    density: float
    changed: int
    samples: int
    iterations: int
    warnings: tuple[str, ...] = ()
    metrics: Metrics | None = None
    input_metrics: Metrics | None = None
    details: dict[str, float | int | str] = field(default_factory=dict)
    view: View | None = None
    trace: tuple[TraceRow, ...] = ()
