"""Real impulses: hot pixels and hits on detector frames, and specks on bilevel scans.

Every frame is (rows, columns, channels) in its own type. The engines are imported where they are
used, so that a picture that needs neither pays for neither.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from idt_cli.errors import DataError
from idt_cli.pipelines.restoration import Restoration
from idt_cli.settings import Polarity, Quality

_SIGNS = {"both": (1, -1), "bright": (1,), "dark": (-1,)}


def looks_like_detector(frame: np.ndarray) -> bool:
    from idt_cli.engine.detector.survey import take_survey

    if frame.dtype == bool:
        return False
    survey = take_survey(frame[..., 0])
    return survey.plain_share() > 0.9 and survey.density(-1) < 1e-3 and survey.step < 0.5


def remove_hot(
    frame: np.ndarray,
    *,
    neighbours: Sequence[np.ndarray] = (),
    usable: np.ndarray | None = None,
    defects: np.ndarray | None = None,
    polarity: Polarity = "both",
    sensitivity: float = 1.0,
    quality: Quality = "normal",
    workers: int = 1,
) -> Restoration:
    from idt_cli.engine.detector.restore import restore_plane

    signal, changed, iterations = frame.copy(), np.zeros(frame.shape, bool), 0
    for channel in range(frame.shape[-1] if sensitivity else 0):
        good, bad = (
            m if m is None else np.broadcast_to(m, frame.shape)[..., channel]
            for m in (usable, defects)
        )
        found = restore_plane(
            frame[..., channel],
            signs=_SIGNS[polarity],
            sensitivity=sensitivity,
            usable=good,
            defects=bad,
            workers=workers,
        )
        values = found.values
        if frame.dtype.kind in "iu":
            values = np.rint(values).clip(np.iinfo(frame.dtype).min, np.iinfo(frame.dtype).max)
        where = found.rows, found.columns, channel
        signal[where] = values
        changed[where] = signal[where] != frame[where]
        iterations = max(iterations, found.iterations)
    return _restoration(signal, changed, "hot", iterations)


def find_defects(
    frames: Iterable[np.ndarray], *, polarity: Polarity = "both", sensitivity: float = 1.0
) -> np.ndarray:
    counts, total = 0, 0
    for frame in frames:
        counts = counts + remove_hot(frame, polarity=polarity, sensitivity=sensitivity).changed
        total += 1
    return np.asarray(counts > total / 2)


def looks_specked(frame: np.ndarray) -> bool:
    from idt_cli.engine.specks.restore import is_specked

    low, high = frame.min(), frame.max()
    if not ((frame == low) | (frame == high)).all():
        return False
    light = frame[..., 0] == high
    return is_specked(light ^ (light.mean() > 0.5))


def remove_specks(
    frame: np.ndarray, *, polarity: Polarity = "both", sensitivity: float = 1.0
) -> Restoration:
    from idt_cli.engine.specks.restore import clean_page

    low, high = frame.min(), frame.max()
    if not ((frame == low) | (frame == high)).all():
        raise DataError(
            "specks are removed from bilevel pages, and this one has more than two values"
        )
    signal, iterations = frame.copy(), 0
    for channel in range(frame.shape[-1]):
        light = frame[..., channel] == high
        light_paper = light.mean() > 0.5
        ink, iterations = clean_page(light ^ light_paper, sensitivity)
        signal[..., channel] = np.where(ink ^ light_paper, high, low)
    return _restoration(signal, signal != frame, "specks", iterations)


def _restoration(
    signal: np.ndarray, changed: np.ndarray, noise: str, iterations: int
) -> Restoration:
    count = np.count_nonzero(changed)
    return Restoration(
        signal, changed, "adaptive", noise if count else "none", count / changed.size, iterations
    )
