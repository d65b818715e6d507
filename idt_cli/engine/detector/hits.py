"""Which candidates are impulses."""

import numpy as np

from idt_cli.engine.clusters import cluster_maxima, label_clusters
from idt_cli.engine.detector.candidates import Candidates
from idt_cli.engine.detector.canvas import Canvas, among
from idt_cli.engine.detector.prior import Watch
from idt_cli.engine.loop import Step

# Standard deviations at which a sample that touches an impulse is taken with it.
_SKIRT_LIMIT = 2.4
# Neighbours all move at once, and full steps would make them swing.
_DAMPING = 0.9
# A move of less than this many standard deviations does not reopen the neighbours' cases.
_STILL = 0.25


class HitNoise:
    """Impulses of any height, in clusters that each hold an anchor.

    Every candidate starts as an impulse, so that a cluster cannot vouch for itself, and gets its
    sample back when the prediction explains it. The estimate is updated in place.
    """

    def __init__(self, canvas: Canvas, candidates: Candidates) -> None:
        self.canvas, self.candidates = canvas, candidates
        self.observed = canvas.flat[candidates.points]
        self.watch = Watch(candidates.points, np.zeros(canvas.flat.size, bool))
        self.watch.flagged[candidates.points] = True
        self._scores = np.zeros(candidates.points.size, np.float32)
        self._open = np.arange(candidates.points.size)

    @property
    def settled(self) -> bool:
        return not self._open.size

    def reconcile(self, estimate: np.ndarray, prediction: np.ndarray, step: Step) -> np.ndarray:
        points, judged = self.candidates.points, self._open
        value, deviation = prediction
        excess = self.candidates.sign[judged] * (self.observed[judged] - value)
        # Counts of a few photons have a longer tail than a normal error (Bernstein's bound).
        tail = self.canvas.survey.step * np.abs(excess) / 3
        self._scores[judged] = excess / np.sqrt(deviation**2 + tail)

        was_flagged, flagged = self.watch.flagged[points], self._judge()
        values = estimate[points]
        move = np.where(was_flagged[judged], _DAMPING, 1) * (value - values[judged])
        values[judged] += move
        estimate[points] = np.where(flagged, values, self.observed)
        self.watch.flagged[points] = flagged

        moved = flagged != was_flagged
        moved[judged] |= flagged[judged] & (np.abs(move) > _STILL * deviation)
        self._open = np.flatnonzero(among(points, self.canvas.around(points[moved], 2)))
        self.watch.points = points[self._open]
        return estimate

    def _judge(self) -> np.ndarray:
        found = self.candidates
        sure = self._scores > found.limit
        likely = np.flatnonzero(sure | found.skirt & (self._scores > _SKIRT_LIMIT))
        labels = label_clusters(found.points[likely], self.canvas.width)
        flagged = np.zeros(sure.size, bool)
        flagged[likely] = cluster_maxima(labels, (sure & found.anchor)[likely])
        return flagged
