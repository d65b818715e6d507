"""Which suspects are impulses."""

from dataclasses import dataclass

import numpy as np

from idt_cli.engine.detector.canvas import Canvas, among
from idt_cli.engine.loop import Step

HEAVY = 1.0
BESIDE = 2.0
RELAX = 0.9


@dataclass(eq=False)
class Watch:
    """The points to predict next, and a flat map of the points now taken for impulses."""

    points: np.ndarray
    flagged: np.ndarray


@dataclass(frozen=True, eq=False)
class Candidates:
    points: np.ndarray
    sign: np.ndarray
    limit: np.ndarray
    sharp: np.ndarray
    doubted: np.ndarray
    spreads: np.ndarray


class HitNoise:
    def __init__(self, canvas: Canvas, candidates: Candidates, step: float) -> None:
        self.canvas, self.candidates, self.quantum = canvas, candidates, step
        points = candidates.points
        self.observed = canvas.flat[points]
        self.watch = Watch(points, np.zeros(canvas.flat.size, bool))
        self.watch.flagged[points[candidates.doubted]] = True
        self.score = np.zeros(points.size, np.float32)
        self.active = np.arange(points.size)
        self.tally = np.zeros(canvas.flat.size, bool)

    @property
    def settled(self) -> bool:
        return not self.active.size

    def _beside(self, points: np.ndarray, marked: np.ndarray, radius: int) -> np.ndarray:
        self.tally[marked] = True
        offsets = np.setdiff1d(self.canvas.square(radius), 0)[:, None]
        near = self.canvas.in_batches(
            lambda batch: self.tally.take(offsets + batch).any(axis=0), points
        )
        self.tally[marked] = False
        return near

    def reconcile(self, estimate: np.ndarray, prediction: np.ndarray, step: Step) -> np.ndarray:
        value, noise, error = prediction
        c, active = self.candidates, self.active
        points, observed = c.points[active], self.observed[active]
        excess = c.sign[active] * (observed - value)
        variance = noise**2 + HEAVY * np.maximum(error**2 - noise**2, 0)
        self.score[active] = excess / np.sqrt(variance + self.quantum * np.abs(excess) / 3)
        ease = step.noise_threshold
        sure = self.score > c.limit * ease
        anchored = sure & c.sharp
        from idt_cli.engine.clusters import label_clusters, cluster_maxima

        possible = np.flatnonzero(sure | (self.score > BESIDE * ease) & c.spreads | (c.sign == 0))
        labels = label_clusters(c.points[possible], self.canvas.width)
        flagged = np.zeros(c.points.size, bool)
        flagged[possible] = cluster_maxima(labels, (anchored | (c.sign == 0))[possible])
        before = estimate[points]
        was = self.watch.flagged[points]
        now = flagged[active]
        old = estimate[c.points]
        estimate[points] = np.where(
            now, before + np.where(was, RELAX, 1) * (value - before), observed
        )
        estimate[c.points[~flagged]] = self.observed[~flagged]
        turned = flagged != self.watch.flagged[c.points]
        self.watch.flagged[c.points] = flagged
        moved = turned.copy()
        moved[active] |= np.abs(estimate[points] - before) > 0.25 * np.maximum(noise, error)
        moved = np.flatnonzero(moved)
        again = self._beside(c.points, c.points[moved], 2)
        again[moved] |= flagged[moved]
        if step.index == 0 or ease < 1:
            again |= flagged
        self.active = np.flatnonzero(again)
        self.watch.points = c.points[self.active]
        return estimate
