"""Restore a recording of any length, block by block, for both the array and the file function."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from idt_cli.engine.declick.block import Brief, declick_block
from idt_cli.engine.declick.effort import EFFORTS
from idt_cli.engine.declick.track import Scale
from idt_cli.errors import SettingError
from idt_cli.parallel import map_in_order, single_threaded_blas
from idt_cli.pipelines.paper import Tracer, restore_samples
from idt_cli.settings import AudioOptions

# A block gives the judge enough events to compare. The cap keeps high rates within memory.
_BLOCK_SECONDS = 6
_BLOCK_FRAMES = (16_384, 400_000)
# At 44.1 kHz: what a block sees of its neighbours, and how much of that a seam may move in.
_MARGIN, _SEAM_PLAY = 5120, 1024
_PAPER_FRAME = 1024
# Floats beyond the range of 32-bit integers are corrupt words, not sound in any units.
_WILD = 2.0**32


class Recording(Protocol):
    """What is needed of a `SoundFile`. `read` may be called from several threads."""

    rate: int
    channels: int
    frames: int

    @property
    def step(self) -> float: ...

    def read(self, start: int, count: int) -> np.ndarray: ...

    def storable(self, block: np.ndarray) -> np.ndarray: ...


# Given a start and a count, which samples are known to be bad, as (count, 1 or channels).
MaskReader = Callable[[int, int], np.ndarray]


@dataclass(frozen=True, eq=False)
class Piece:
    """(frames, channels) samples from `start` on. `after` equals `before` where not `changed`."""

    start: int
    before: np.ndarray
    after: np.ndarray
    changed: np.ndarray
    iterations: int

    @property
    def stop(self) -> int:
        return self.start + len(self.before)

    def part(self, start: int, stop: int) -> "Piece":
        rows = slice(start - self.start, stop - self.start)
        return Piece(
            start, self.before[rows], self.after[rows], self.changed[rows], self.iterations
        )


@dataclass
class Restorer:
    """With a `reference`, the paper's methods leave a `trace` of the first block's first channel."""

    recording: Recording
    options: AudioOptions
    mask: MaskReader | None = None
    wants_trace: bool = False
    reference: Recording | None = None
    tracer: Tracer | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        if self.mask is not None and self.options.method != "adaptive":
            raise SettingError(f"a mask needs the adaptive method, not {self.options.method}")

    def warnings(self) -> list[str]:
        options, seconds = self.options, self.recording.frames / self.recording.rate
        warnings = [
            f"the protected passage from {start:g} s lies past the end, at {seconds:g} s"
            for start, _ in options.protect
            if start >= seconds
        ]
        is_tuned = options.sensitivity not in (0, 1) or options.quality != "normal" or options.noise
        if options.method != "adaptive" and is_tuned:
            warnings.append(f"noise, quality and sensitivity have no effect on {options.method}")
        return warnings

    def pieces(self, workers: int) -> Iterator[Piece]:
        """The whole recording in order. The blocks do not depend on `workers`, nor does the result."""
        frames, scale = self.recording.frames, Scale(self.recording.rate)
        shortest, longest = _BLOCK_FRAMES
        count = math.ceil(frames / min(max(_BLOCK_SECONDS * scale.rate, shortest), longest))
        margin = scale.samples(_MARGIN)
        blocks = (
            (
                max(frames * index // count - margin, 0),
                min(frames * (index + 1) // count + margin, frames),
            )
            for index in range(count)
        )
        with single_threaded_blas():
            restored = map_in_order(self._restore, blocks, min(workers, count))
            yield from _spliced(restored, margin, scale.samples(_SEAM_PLAY))

    def _restore(self, block: tuple[int, int]) -> Piece:
        start, stop = block
        before = self.recording.read(start, stop - start)
        protected = np.zeros(len(before), bool)
        for seconds in self.options.protect:
            first, last = np.clip(np.multiply(seconds, self.recording.rate) - start, 0, len(before))
            protected[math.floor(first) : math.ceil(last)] = True
        changed = np.zeros(before.shape, bool)
        if self.options.sensitivity == 0 or protected.all():
            return Piece(start, before, before, changed, 0)

        method = self._adaptive if self.options.method == "adaptive" else self._from_the_paper
        after, iterations = method(start, before)
        np.not_equal(after, before, out=changed)
        changed[protected] = False
        places = np.flatnonzero(changed)
        repaired, original = self.recording.storable(after.flat[places]), before.flat[places]
        differs = (repaired != original) & ~np.isnan(repaired)
        changed.flat[places] = differs
        after = before.copy()
        after.flat[places[differs]] = repaired[differs]
        return Piece(start, before, after, changed, iterations)

    def _adaptive(self, start: int, before: np.ndarray) -> tuple[np.ndarray, int]:
        options, recording = self.options, self.recording
        sought = options.noise or (None if self.mask else "auto")
        brief = Brief(
            recording.rate,
            recording.step,
            EFFORTS[options.quality],
            options.sensitivity,
            clicks=sought in ("auto", "clicks"),
            dropouts=sought in ("auto", "dropouts"),
        )
        known_bad = ~(np.abs(before) <= (np.inf if recording.step else _WILD))
        if self.mask:
            known_bad |= self.mask(start, len(before))
        after, iterations = np.empty_like(before), 0
        for first in range(0, recording.channels, 2):
            pair = np.s_[:, first : first + 2]
            after[pair], passes = declick_block(before[pair], known_bad[pair], brief)
            iterations = max(iterations, passes)
        return after, iterations

    def _from_the_paper(self, start: int, before: np.ndarray) -> tuple[np.ndarray, int]:
        after, iterations = np.empty_like(before), 0
        for channel, samples in enumerate(before.T):
            tracer = None
            if self.wants_trace and start == channel == 0:
                clean = self.reference.read(0, len(samples))[:, 0] if self.reference else None
                tracer = self.tracer = Tracer(samples, clean)
            parts = restore_samples(
                np.ascontiguousarray(samples),
                method=self.options.method,
                frame_length=Scale(self.recording.rate).samples(_PAPER_FRAME),
                settings=self.options.paper,
                on_step=tracer,
            )
            after[:, channel], iterations = parts.signal, max(iterations, parts.iterations)
        return after, iterations


def _spliced(blocks: Iterable[Piece], margin: int, play: int) -> Iterator[Piece]:
    """Join overlapping blocks where neither changed anything, so that no repair is cut in two."""
    held = None
    for block in blocks:
        if held is not None:
            start, stop = block.start + margin - play, block.start + margin + play
            early, late = held.part(start, stop), block.part(start, stop)
            for channel in range(block.before.shape[1]):
                cut = _quietest_place(early.changed[:, channel] | late.changed[:, channel])
                late.after[:cut, channel] = early.after[:cut, channel]
                late.changed[:cut, channel] = early.changed[:cut, channel]
            yield held.part(held.start, start)
            block = block.part(start, block.stop)
        held = block
    if held is not None:
        yield held


def _quietest_place(changed: np.ndarray) -> int:
    """The middle of the longest stretch without a change."""
    marks = np.flatnonzero(np.pad(changed, 1, constant_values=True)) - 1
    widest = np.diff(marks).argmax()
    return int(marks[widest] + marks[widest + 1] + 1) // 2
