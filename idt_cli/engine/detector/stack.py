"""What the neighbouring frames of a stack tell about this one."""

from collections.abc import Iterator, Sequence

import numpy as np

from idt_cli.engine.clusters import cluster_maxima, label_clusters
from idt_cli.engine.detector.candidates import Candidates, find_candidates
from idt_cli.engine.detector.canvas import Canvas, among
from idt_cli.engine.detector.grouping import Odds
from idt_cli.engine.detector.screen import screen
from idt_cli.engine.detector.survey import Survey

# Another frame shows the same scene if subtracting it leaves this share of the contrast.
_SAME_SCENE = 0.4
# Two frames that differ by more deviations than this do not both hold the scene.
_AGREEMENT = 4.0
# Motion leaves large differences of both signs. A still scene has less than this share of one.
_STILL = 0.001
_DRIFT = 2


def shared_scene(canvas: Canvas, neighbours: Sequence[np.ndarray]) -> Canvas | None:
    """The median of the neighbours that show the same scene as the canvas, if any do."""
    survey = canvas.survey
    alike = [n for n in neighbours if survey.contrast_with(n) < _SAME_SCENE * survey.contrast]
    if not alike:
        return None
    scene = Canvas.of(alike[0], survey, None, canvas.workers)
    for strip in scene.strips():
        ordered = np.sort([survey.to_units(other[strip]) for other in alike], axis=0)
        low, high = ordered[(len(alike) - 1) // 2], ordered[len(alike) // 2]
        nearer = np.where(canvas.inside[strip] > (low + high) / 2, high, low)
        scene.inside[strip] = np.where(high - low < _AGREEMENT, (low + high) / 2, nearer)
    return scene


def find_transients(
    canvas: Canvas, scene: Canvas, difference: Canvas, limits: dict[int, float]
) -> Iterator[Candidates]:
    """The candidates that show in the `difference` between the canvas and the scene."""
    still = _stands_still(canvas.survey, difference.survey)
    if canvas.survey.is_busy and not still:
        # Fine detail that moves is lost from the median, and would pass for hits.
        return
    for suspects, sources in zip(screen(difference, limits), screen(scene, limits), strict=True):
        sign = suspects.sign
        found = find_candidates(difference, suspects, Odds(limits[sign]), transient=True)
        # A star that twinkles or drifts leaves a sharp difference.
        stars = scene.around(sources.points[sources.towering], _DRIFT)
        found = found.select(~among(found.points, stars))

        # So does an edge that moves, but it brings no value that the scene lacks nearby.
        def rise(points: np.ndarray, sign: int = sign) -> np.ndarray:
            nearby = sign * scene.flat[scene.square(_DRIFT)[:, None] + points]
            highest, lowest = np.fmax.reduce(nearby), np.fmin.reduce(nearby)
            return sign * canvas.flat[points] - highest - (0 if still else 2 * (highest - lowest))

        labels = label_clusters(found.points, canvas.width)
        new = cluster_maxima(labels, canvas.in_batches(rise, found.points)) > 0
        yield found.select(new | still & (np.bincount(labels)[labels] <= 2))


def _stands_still(frame: Survey, difference: Survey) -> bool:
    noise = np.maximum(frame.noise_at(frame.patches) / difference.unit, 1)
    large = (np.count_nonzero(sign * difference.patches > _AGREEMENT * noise) for sign in (1, -1))
    return bool(min(large) < _STILL * difference.size)
