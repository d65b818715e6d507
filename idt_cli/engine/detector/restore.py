"""Finding and repairing the impulses of one plane."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from idt_cli.engine.detector.bridge import bridge_holes
from idt_cli.engine.detector.candidates import Candidates, find_candidates
from idt_cli.engine.detector.canvas import Canvas
from idt_cli.engine.detector.grouping import Odds
from idt_cli.engine.detector.hits import HitNoise
from idt_cli.engine.detector.prior import Guide, WindowPrior
from idt_cli.engine.detector.screen import screen
from idt_cli.engine.detector.stack import find_transients, shared_scene
from idt_cli.engine.detector.survey import Survey, take_survey
from idt_cli.engine.loop import falling, pull_apart

# The commoner impulses are, the less evidence one needs: standard deviations by log10 of the
# share of faint but unmistakable spikes.
_LIMITS = {-5: 6.5, -4: 4.8, -3: 3.6, -2: 3.2}
_SIGNAL_THRESHOLDS = (4.0, 3.0)
# Lamps and glints are too small to count in a scene's contrast, and reach this many times it.
_HIGHLIGHT = 2.0
# Where spikes have this share and some outdo any lamp, tall clusters are more often hits.
_DENSE = 5e-4
_HIGHLIGHT_AMONG_HITS = 1.05


@dataclass(frozen=True)
class Search:
    """What to look for: `signs` holds 1 for bright impulses and -1 for dark ones."""

    signs: tuple[int, ...] = (1, -1)
    sensitivity: float = 1.0
    steps: int = 6
    workers: int = 1

    def limits(self, survey: Survey) -> dict[int, float]:
        """For each sign, the standard deviations that make an impulse."""
        # In a busy scene faint spikes do not show, so the tall ones have to stand for them.
        density = survey.faint_density if survey.is_plain else survey.density
        shares = [math.log10(density(sign) + 1e-9) for sign in self.signs]
        limits = np.interp(shares, list(_LIMITS), list(_LIMITS.values())) / self.sensitivity
        return dict(zip(self.signs, limits.tolist(), strict=True))


@dataclass(frozen=True, eq=False)
class Repairs:
    """Where the impulses are, and what belongs there in the plane's own units."""

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    iterations: int


def restore_plane(
    plane: np.ndarray,
    search: Search,
    *,
    usable: np.ndarray | None = None,
    defects: np.ndarray | None = None,
    neighbours: Sequence[np.ndarray] = (),
) -> Repairs:
    """Repair a plane of (rows, columns). The masks and the `neighbours` have the same shape."""
    survey = take_survey(plane, usable)
    canvas = Canvas.of(plane, survey, usable, search.workers)
    known = np.zeros(0, np.intp) if defects is None else canvas.points(*np.nonzero(defects))
    parts = [Candidates.known(known[~np.isnan(canvas.flat[known])])]
    limits = search.limits(survey)
    for suspects in screen(canvas, limits):
        odds = Odds(limits[suspects.sign], _highlight(survey, suspects.sign), survey.is_busy)
        parts.append(find_candidates(canvas, suspects, odds))

    guide = None
    if (scene := shared_scene(canvas, neighbours)) is not None:
        # Hot pixels recur, so the neighbours have them too.
        recurring = restore_plane(scene.inside, search, defects=defects)
        scene.inside[recurring.rows, recurring.columns] = recurring.values
        change = canvas.inside - scene.inside
        guide = Guide(scene, take_survey(change))
        difference = Canvas.of(change, guide.difference, None, search.workers)
        parts += find_transients(canvas, scene, difference, search.limits(guide.difference))

    candidates = Candidates.join(parts)
    noise, iterations = HitNoise(canvas, candidates), 0
    if candidates.points.size:
        bridge_holes(canvas, candidates.points)
        prior = WindowPrior(canvas, noise.watch, guide)
        steps = falling(search.steps, _SIGNAL_THRESHOLDS)
        _, iterations = pull_apart(canvas.flat, prior, noise, steps)
    points = candidates.points[noise.watch.flagged[candidates.points]]
    values = canvas.flat[points].astype(float) * survey.unit + survey.origin
    return Repairs(*canvas.places(points), values, iterations)


def _highlight(survey: Survey, sign: int) -> float:
    """How far the scene's own sharp details may stand out."""
    if survey.is_plain:
        return 0.0
    tallest = survey.spikes[sign].heights.max(initial=0)
    if survey.density(sign) > _DENSE and tallest > _HIGHLIGHT * survey.contrast:
        return _HIGHLIGHT_AMONG_HITS * survey.contrast
    return _HIGHLIGHT * survey.contrast
