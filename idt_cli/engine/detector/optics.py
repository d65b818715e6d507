"""Telling what came through the optics from what struck the sensor.

Any scene blurred by a Gaussian obeys a bound: along a line, the geometric mean of a sample's two
neighbours is at least a fixed share of the sample, all measured from the background. Stars, close
pairs and sky lines keep it; hits, which never met the optics, break it.
"""

import numpy as np

from idt_cli.engine.detector.canvas import Canvas, among, quantiles
from idt_cli.engine.detector.survey import Survey

# That share for a blur of 2.05 pixels FWHM, which leaves room for stars of 2.3 that are not Gaussian.
AXIAL = 0.52
_SHARES = np.array([AXIAL, AXIAL, AXIAL**2, AXIAL**2], np.float32)[:, None]
_REACH = 3
# A neighbour off the frame may hide a star's centre, this much brighter than the sample.
_HIDDEN_RISE = 3.0
# The steepest fall from the flat top of a saturated star.
_SATURATED_FALL = 1 / 40
_NEARLY_SATURATED = 0.98
# The gain is unknown, so shot noise is taken as if the background held only 9 photons.
_SHOT = 1 / 3
LINE = 1.0
LONE = 2.5
CORE_SHARE = 0.25
CORE_NB = 1
CORE_SIG = 2.0


class Optics:
    """Tests on the untouched canvas, for impulses of one sign."""

    def __init__(self, canvas: Canvas, survey: Survey, sign: int) -> None:
        self.canvas, self.survey, self.sign = canvas, survey, np.float32(sign)
        self.saturation = np.inf
        if sign > 0:
            highest, lowest = np.fmax.reduce(canvas.flat), survey.levels[0]
            self.saturation = lowest + _NEARLY_SATURATED * (highest - lowest)

    def too_sharp(self, points: np.ndarray) -> np.ndarray:
        return self.canvas.in_batches(self._too_sharp, points)

    def near_star(self, points: np.ndarray) -> np.ndarray:
        """Which `points` lie within two pixels of the core of a source that keeps the bound."""
        canvas = self.canvas
        cores = canvas.around(points, 2)
        cores = cores[canvas.in_batches(self._rounded, cores)]
        nearby = canvas.around(cores)
        sharp = nearby[self.too_sharp(nearby)]
        crowded = among(canvas.ring(1)[:, None] + cores, sharp).sum(axis=0) > CORE_NB
        return among(points, canvas.around(cores[~crowded & ~among(cores, sharp)], 2))

    def _background(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The level on a ring around each point, and its noise."""
        (level,) = quantiles(self.canvas.gather(points, self.canvas.ring(_REACH)).T, 0.5)
        return self.sign * level, self.survey.noise_at(np.nan_to_num(level))

    def _noise(self, floor: np.ndarray, height: np.ndarray) -> np.ndarray:
        gain = np.maximum(_SHOT * floor, np.float32(self.survey.step))
        return np.sqrt(floor**2 + gain * np.maximum(height, 0))

    def _too_sharp(self, points: np.ndarray) -> np.ndarray:
        canvas = self.canvas
        steps = np.arange(-_REACH, _REACH + 1)[:, None] * canvas.directions
        lines = self.sign * canvas.gather(points, steps)
        before, centre, after = lines[_REACH - 1 : _REACH + 2]
        level, floor = self._background(points)

        base = np.fmin.reduce(lines)
        height = centre - base
        high, low = np.maximum(before, after) - base, np.fmin(before, after) - base
        high = np.where(np.isnan(high), _HIDDEN_RISE * height, high)
        high, low = (side + LINE * self._noise(floor, side) for side in (high, low))
        allowed = np.sqrt(high) * np.sqrt(low) / _SHARES
        broken = height > allowed + LINE * self._noise(floor, allowed)
        clipped = np.fmax(before, after) >= self.saturation
        cliff = np.fmin(before, after) - level < _SATURATED_FALL * (centre - level)
        broken = np.where(clipped, cliff & (centre >= self.saturation), broken).any(axis=0)

        # For a lone peak, the four nearest neighbours together give a test with less noise.
        sides = np.concatenate([before[:2], after[:2]])
        known = np.count_nonzero(~np.isnan(sides), axis=0)
        allowed = np.nansum(sides - level, axis=0) / np.maximum(known, 1) / AXIAL
        allowed = np.maximum(allowed, 0) * np.where(known < 4, 1.5, 1)
        peak = centre[0] > np.fmax.reduce(sides)
        return broken | peak & (centre[0] - level > allowed + LONE * self._noise(floor, allowed))

    def _rounded(self, points: np.ndarray) -> np.ndarray:
        """Whether each point stands above the background, and all its sides with it."""
        axes = self.canvas.directions[:2]
        level, floor = self._background(points)
        height = self.sign * self.canvas.flat[points] - level
        sides = self.sign * self.canvas.gather(points, np.concatenate([axes, -axes])) - level
        lowest = np.fmin.reduce(sides)
        (typical,) = quantiles(sides.T, 0.4)
        return (np.minimum(height, typical) > CORE_SIG * floor) & (
            lowest + floor > CORE_SHARE * height
        )
