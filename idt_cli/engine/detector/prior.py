"""What a sample should be, judged from the window around it."""

import numpy as np

from idt_cli.engine.detector.canvas import MARGIN, Canvas, quantiles
from idt_cli.engine.detector.survey import Survey
from idt_cli.engine.loop import Step

RADIUS = 4
_SIDE = 2 * RADIUS + 1
_CENTRE = _SIDE**2 // 2
_FREQUENCIES = np.arange(_SIDE)
_COSINES = np.cos(np.pi * (2 * _FREQUENCIES + 1) * _FREQUENCIES[:, None] / (2 * _SIDE))
_COSINES /= np.linalg.norm(_COSINES, axis=1, keepdims=True)
_DCT = np.kron(_COSINES, _COSINES).astype(np.float32)
_SQUARED_DISTANCE = np.add.outer(*2 * [(_FREQUENCIES - RADIUS) ** 2]).ravel()
_NEARNESS = (np.exp(-_SQUARED_DISTANCE / (2 * 1.8**2)) * (_SQUARED_DISTANCE > 0)).astype(np.float32)
_AT_CENTRE = _DCT[:, _CENTRE]
TEX = 0.3
POW = 1.0


class WindowPrior:
    """Model the window around each watched point as a few strong DCT coefficients."""

    def __init__(self, canvas: Canvas, survey: Survey, watch, guide: Canvas | None) -> None:
        self.canvas, self.survey, self.watch, self.guide = canvas, survey, watch, guide

    def predict(self, estimate: np.ndarray, step: Step) -> np.ndarray:
        """Rows of predictions, of the noise, and of the errors made nearby, for the watched points."""
        return self.canvas.in_batches(
            lambda points: self._predict(points, step.signal_threshold), self.watch.points
        )

    def _predict(self, points: np.ndarray, threshold: float) -> np.ndarray:
        where = self.canvas.square(RADIUS)[:, None] + points
        windows = self.canvas.flat.take(where)
        doubted = self.watch.flagged.take(where)
        noise = self.survey.noise_at(windows[_CENTRE])
        value, error = _leave_out_centre(windows, doubted, noise, threshold)
        if self.guide is not None:
            guides = self.guide.flat.take(where)
            rest, guided_error = _leave_out_centre(windows - guides, doubted, noise, threshold)
            rest += guides[_CENTRE]
            share = 1 / (1 + ((guided_error + noise / 8) / (error + noise / 8)).clip(0, 1e3) ** 4)
            known = ~np.isnan(rest)
            value = np.where(known, value + share * (rest - value), value)
            error = np.where(known, np.minimum(error, guided_error), error)
        return np.array([value, self.survey.noise_at(value), error])


def _leave_out_centre(
    windows: np.ndarray, doubted: np.ndarray, noise: np.ndarray, threshold: float
) -> tuple[np.ndarray, np.ndarray]:
    blank = np.isnan(windows)
    if (partial := np.flatnonzero(blank.any(axis=0))).size:
        windows[:, partial] = _mirror_into_blanks(windows[:, partial])
    centre = windows[_CENTRE].copy()
    coefficients = _DCT @ (windows - centre)
    coefficients[0] = 0
    power = np.square(coefficients)
    limit = threshold**2 * (np.square(noise) + TEX * np.square(np.abs(coefficients).mean(axis=0)))
    dropped = np.minimum(power / limit, 1e6)
    dropped = 1 / (1 + np.square(dropped))
    dropped[0] = 0
    residual = _DCT.T @ (dropped * coefficients)
    leverage = np.maximum(np.square(_AT_CENTRE) @ dropped, 1e-3)
    trusted = ~(doubted | blank)
    weight = _NEARNESS @ trusted
    error = 1.25 * (_NEARNESS @ (np.abs(residual) * trusted)) / (weight + 1e-6) / leverage
    return centre - residual[_CENTRE] / leverage, error


def _mirror_into_blanks(windows: np.ndarray) -> np.ndarray:
    """Fill blanks from the far side of the centre's row or column, or else with the median."""
    square = windows.reshape(_SIDE, _SIDE, -1)
    for axis in (0, 1):
        square = np.where(np.isnan(square), np.flip(square, axis), square)
    return np.where(np.isnan(square), quantiles(windows.T, 0.5)[0], square).reshape(windows.shape)


def bridge(canvas: Canvas, survey: Survey, points: np.ndarray) -> np.ndarray:
    """A first value for holes, which are NaN on the canvas; still NaN if nothing is in reach.

    Each of four lines spans the hole, and counts for more the smoother the scene is along it.
    """
    steps = np.arange(1, MARGIN + 1)[:, None, None] * np.array([[-1], [1]]) * canvas.directions

    def bridge_batch(batch: np.ndarray) -> np.ndarray:
        rays = canvas.gather(batch, steps)
        first = np.isnan(rays).argmin(axis=0)[None]
        ends = np.take_along_axis(rays, first, 0)[0]
        found = ~np.isnan(ends)
        nearness = found / (1 + first[0])
        total = nearness.sum(axis=0)
        values = np.nansum(nearness * ends, axis=0) / np.maximum(total, 1e-9)
        changes = np.abs(np.concatenate([*np.diff(rays[:5], axis=0), (ends[:1] - ends[1:])]))
        count = np.count_nonzero(~np.isnan(changes), axis=0)
        gap = np.abs(ends[0] - ends[1])
        rough = 1 + np.nansum(changes, axis=0) / np.maximum(count, 1) + np.nan_to_num(gap) / 2
        weight = total * np.where(found.all(axis=0), 1, 0.01) / rough.astype(float) ** 3
        with np.errstate(invalid="ignore"):
            return ((weight * values).sum(axis=0) / weight.sum(axis=0)).astype(np.float32)

    return canvas.in_batches(bridge_batch, points)


def fill_holes(canvas: Canvas, survey: Survey, points: np.ndarray) -> None:
    """Bridge the holes at `points`, from the rim inwards if they are wide."""
    observed = canvas.flat[points]
    canvas.flat[points] = np.nan
    while points.size:
        values = bridge(canvas, survey, points)
        open_ = np.isnan(values)
        if open_.all():
            canvas.flat[points] = observed
            return
        canvas.flat[points] = values
        points, observed = points[open_], observed[open_]
