"""Finding and repairing the impulses of one plane."""

from dataclasses import dataclass

import numpy as np

from idt_cli.engine.clusters import cluster_maxima, label_clusters
from idt_cli.engine.detector.canvas import Canvas, among, distinct
from idt_cli.engine.detector.hits import Candidates, HitNoise
from idt_cli.engine.detector.optics import Optics
from idt_cli.engine.detector.prior import WindowPrior, fill_holes
from idt_cli.engine.detector.screen import Suspects, screen
from idt_cli.engine.detector.survey import Survey, take_survey
from idt_cli.engine.loop import falling, pull_apart

_LARGEST_CLUSTER = 250
LIM = (6.5, 5.0, 3.5, 3.0)
SCREEN = 0.8
T = (4.0, 3.0)
STEPS = 6
RING = 3


@dataclass(frozen=True, eq=False)
class Repairs:
    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    iterations: int


def restore_plane(
    plane, *, signs, sensitivity=1.0, usable=None, defects=None, guide=None, steps=None, workers=1
) -> Repairs:
    survey = take_survey(plane, usable)
    canvas = Canvas(plane, usable, survey.origin, survey.unit, workers)
    density = {sign: survey.density(sign) for sign in signs}
    limits = {
        s: float(np.interp(np.log10(density[s] + 1e-9), (-5, -4, -3, -2), LIM)) / sensitivity
        for s in signs
    }
    plain = survey.plain_share() > 0.7
    suspects = screen(canvas, survey, {s: SCREEN * limits[s] for s in signs})
    parts = []
    if defects is not None:
        known = canvas.points(*np.nonzero(defects))
        known = known[~np.isnan(canvas.flat[known])]
        yes = np.ones(known.size, bool)
        parts.append((known, np.zeros(known.size), np.zeros(known.size), yes, yes, yes))
    for sign in signs:
        bold = 0 if sign > 0 and (plain or density[sign] > 5e-4) else survey.contrast()
        parts.append(_candidates(canvas, survey, suspects[sign], sign, limits[sign], bold))
    columns = [np.concatenate(column) for column in zip(*parts)]
    first = np.unique(columns[0], return_index=True)[1]
    c = Candidates(*(column[first] for column in columns))
    noise = HitNoise(canvas, c, survey.step)
    fill_holes(canvas, survey, c.points[c.doubted])
    g = None if guide is None else Canvas(guide, None, survey.origin, survey.unit, workers)
    _, iterations = pull_apart(
        canvas.flat,
        WindowPrior(canvas, survey, noise.watch, g),
        noise,
        falling(steps or STEPS, T, (1, 1)),
    )
    points = c.points[noise.watch.flagged[c.points]]
    return Repairs(
        *canvas.places(points),
        canvas.flat[points].astype(float) * survey.unit + survey.origin,
        iterations,
    )


def _small_clusters(canvas, suspects):
    keep = np.arange(suspects.points.size)
    while True:
        labels = label_clusters(suspects.points[keep], canvas.width)
        sizes = np.bincount(labels)
        large = sizes[labels] > _LARGEST_CLUSTER
        if not large.any():
            return keep, labels
        excess = suspects.excess[keep]
        typical = np.exp(np.bincount(labels, np.log(np.maximum(excess, 1e-3))) / sizes)
        keep = keep[~large | (excess > 3 * typical[labels])]


def _candidates(canvas, survey, suspects: Suspects, sign, limit, bold):
    optics = Optics(canvas, survey, sign)
    keep, labels = _small_clusters(canvas, suspects)
    points, excess = suspects.points[keep], suspects.excess[keep]
    peak = cluster_maxima(labels, excess)
    spreads = peak > bold
    top = spreads | (excess > peak / 2)
    points, labels, spreads, tower = (
        points[top],
        labels[top],
        spreads[top],
        suspects.towering[keep][top],
    )
    sharp = optics.too_sharp(points)
    hit = cluster_maxima(labels, sharp)
    points, labels, spreads, sharp, tower = (
        points[hit],
        labels[hit],
        spreads[hit],
        sharp[hit],
        tower[hit],
    )
    wide = spreads & (np.bincount(labels, tower)[labels] >= RING)
    every = distinct(np.concatenate([points, canvas.around(points[wide])]))
    soft = every[~among(every, points[sharp])]
    every = every[~among(every, soft[optics.near_star(soft)])]
    n = every.size
    return (
        every,
        np.full(n, sign, np.float32),
        np.full(n, limit, np.float32),
        among(every, points[sharp]),
        np.ones(n, bool),
        ~among(every, points[~spreads]),
    )
