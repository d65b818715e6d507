"""The final repair: a long model for the music, and a short one for each click.

Filling a burst from its surroundings throws away the music under the click, most of which is
still there. So each click is modelled too, as a resonance with an envelope of its own, and only
what suits that better than it suits the music is subtracted.
"""

from collections.abc import Sequence

import numpy as np

from idt_cli.engine.declick.autoregression import (
    ArModel,
    Framing,
    autocorrelation,
    levinson,
)
from idt_cli.engine.declick.effort import Round
from idt_cli.engine.declick.repair import repair, windows_over
from idt_cli.engine.declick.spans import Spans, toeplitz
from idt_cli.engine.declick.stereo import in_one_channel, predicted_by_partner
from idt_cli.engine.declick.track import Track

# A click starts a little before it can be detected, and rings on for longer.
_LEAD = 2
_TAIL = 16
_CLICK_ORDER = 4
# A few samples cannot prove a sharp resonance, so the click's spectrum is whitened and widened.
_WHITE_SHARE = 0.02
_POLE_SHRINK = 0.9
# The envelope is smoothed over this share of its window.
_SMOOTHING = 0.12
_TINY = 1e-30


def reach_of(track: Track, clicks: Spans) -> Spans:
    """The samples that the repair of `clicks` may change."""
    lengths, samples = clicks.lengths, track.scale.samples
    tails = np.where(lengths > 3, np.minimum(lengths, samples(_TAIL)), 0)
    return track.inside(clicks.widened(np.minimum(lengths // 4, samples(_LEAD)), tails)).joined()


def refine(
    track: Track, estimate: np.ndarray, reach: Spans, short_model: ArModel, rounds: Sequence[Round]
) -> None:
    """Improve `estimate` in `reach` and the lost spans, with `short_model` and then by rounds."""
    free, movable = track.lost.mask(track.size), reach.mask(track.size)
    windows = windows_over(reach + track.lost, track.scale)

    def covariance(positions: np.ndarray, own: np.ndarray) -> np.ndarray:
        own = own & movable[positions]
        return _click_covariance((track.observed[positions] - estimate[positions]) * own, own)

    def repair_without(known_part: np.ndarray | None, chosen: Spans, framing: Framing) -> None:
        if not len(chosen):
            return
        observed, rest = track.observed, estimate
        if known_part is not None:
            observed, rest = observed - known_part, estimate - known_part
        model = track.model(framing)
        model.fit(rest, model.frames_of(chosen.middles))
        repair(model, observed, rest, chosen, free, covariance)
        if known_part is not None:
            places = chosen.indices()
            places = places[free[places] | movable[places]]
            estimate[places] = rest[places] + known_part[places]

    repair(short_model, track.observed, estimate, windows, free, covariance)
    for each in rounds:
        framing = track.scale.long_framing(each.framing)
        chosen = windows[windows.lengths >= track.scale.samples(each.shortest)]
        if each.uses_partner and track.channels == 2:
            is_alone = in_one_channel(track, chosen)
            alone, chosen = chosen[is_alone], chosen[~is_alone]
            seen = alone.widened(framing.hop, framing.hop)
            repair_without(predicted_by_partner(track, estimate, seen), alone, framing)
        repair_without(None, chosen, framing)


def _click_covariance(clicks: np.ndarray, own: np.ndarray) -> np.ndarray:
    """The covariance of random clicks with the colour and envelope of each row of `clicks`."""
    width = clicks.shape[1]
    correlation = autocorrelation(clicks, _CLICK_ORDER)
    correlation[:, 0] += _WHITE_SHARE * correlation[:, 0] + _TINY
    filters = levinson(correlation)[0] * _POLE_SHRINK ** np.arange(_CLICK_ORDER + 1)
    drive = clicks.copy()
    for lag in range(1, _CLICK_ORDER + 1):
        drive[:, lag:] += filters[:, lag, None] * clicks[:, :-lag]

    kernel = np.exp(-np.arange(width) / np.clip(_SMOOTHING * own.sum(axis=1), 1, None)[:, None])
    kernel /= 2 * kernel.sum(axis=1, keepdims=True) - 1
    envelope = np.sqrt(np.vecdot(toeplitz(kernel, width), np.square(drive)[:, None])) * own

    size = 1 << (width + 48).bit_length()
    response = np.fft.irfft(1 / np.fft.rfft(filters, size), size)[:, :width]
    shapes = toeplitz(response, width) * np.tri(width) * envelope[:, None, :] * own[:, :, None]
    return shapes @ shapes.mT
