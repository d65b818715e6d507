"""From suspects to candidates: whole clusters are kept or dropped, and stars are left out."""

from dataclasses import dataclass, fields

import numpy as np

from idt_cli.engine.clusters import cluster_maxima, label_clusters
from idt_cli.engine.detector.canvas import Canvas, among, distinct
from idt_cli.engine.detector.optics import Optics
from idt_cli.engine.detector.screen import Suspects

_LARGEST_CLUSTER = 250
# Clusters of this many points have a faint skirt, and are rarer, so they need more evidence.
_WIDE = 3
_WIDE_LIMIT = 1.5
# In a busy scene, a larger cluster with soft edges is a highlight.
_LARGEST_SOFT = 9
_CRISP = 0.8
# Where impulses are so rare that they need this many deviations, highlights outnumber them. Then
# they must be far sharper than any lens, and wide ones must not be low.
_RARE_LIMIT = 4.5
_RARE_SHARPNESS = 1.6
_RARE_SHARP_SHARE = 0.6
_LOW = 0.125
# Margins on sharpness: for a point on a star, and for calling a cluster struck.
_ON_STAR = 1.8
_STRUCK = 1.5
# The sizes of the blobs that might be stars, and how many of them make a fair count.
_BLOB_SIZES = (5, 60)
_FEWEST_PEERS = 12


@dataclass(frozen=True, eq=False)
class Candidates:
    """Sorted points that may be impulses.

    A point is taken when its error, times `sign`, exceeds `limit` deviations. That can start a
    repair only at an `anchor`; a `skirt` point that touches a repair joins it on less evidence.
    A sign of 0 marks a known defect.
    """

    points: np.ndarray
    sign: np.ndarray
    limit: np.ndarray
    anchor: np.ndarray
    skirt: np.ndarray

    @classmethod
    def known(cls, points: np.ndarray) -> "Candidates":
        zeros, yes = np.zeros(points.size, np.float32), np.ones(points.size, bool)
        return cls(points, zeros, zeros - 1, yes, yes)

    @classmethod
    def join(cls, parts: list["Candidates"]) -> "Candidates":
        """All the `parts` in one. Where they overlap an anchor wins, and then the earlier part."""
        joined = cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))
        order = np.argsort(2 * joined.points + ~joined.anchor, kind="stable")
        return joined.select(order[np.diff(joined.points[order], prepend=-1) != 0])

    def select(self, chosen: np.ndarray) -> "Candidates":
        return Candidates(*(getattr(self, field.name)[chosen] for field in fields(self)))


def find_candidates(
    canvas: Canvas, suspects: Suspects, limit: float, *, highlight: float, transient: bool = False
) -> Candidates:
    """The clusters of `suspects` that hold a sharp point, less stars and lines.

    Clusters lower than `highlight` could be detail of the scene, so only their tops are doubted
    and their skirts testify for them. `transient` says that the canvas holds only what other
    frames lack; where most such blobs are hits, the smooth ones are then doubted too.
    """
    optics = Optics(canvas, suspects.sign)
    points, excess, labels = _small_clusters(suspects, canvas.width)
    peak = cluster_maxima(labels, excess)
    top = excess > peak / 2
    tops, sizes = np.bincount(labels, top)[labels], np.bincount(labels)[labels]
    bold = peak > highlight
    kept = bold | top & ((sizes <= _LARGEST_SOFT) | (tops >= _CRISP * sizes))
    rare = limit > _RARE_LIMIT and highlight > 0
    if rare:
        kept &= (tops < _WIDE) | (peak > highlight * _LOW)
    points, excess, labels, bold = (column[kept] for column in (points, excess, labels, bold))
    sizes = np.bincount(labels)[labels]

    anchor = optics.sharp(points, times=_RARE_SHARPNESS if rare else 1)
    if rare:
        anchor &= bold | (np.bincount(labels, anchor)[labels] >= _RARE_SHARP_SHARE * sizes)
    struck, hits_abound = _weigh_blobs(optics, points, excess, labels, anchor)
    if transient:
        anchor |= hits_abound
    no_star = points[hits_abound & (struck | transient)]
    doubted = cluster_maxima(labels, anchor)
    wide = doubted & (sizes >= _WIDE)

    found = distinct(np.concatenate([points[doubted], canvas.around(points[wide & bold])]))
    found = found[~optics.on_line(found)]
    # The tops of low clusters need no guard: a star's own flanks explain its peak.
    skirt = ~among(found, points[~bold])
    soft = found[skirt & ~among(found, canvas.around(no_star))]
    soft = soft[~optics.sharp(soft, _ON_STAR)]
    stars = soft[optics.near_star(soft, walls=points[anchor])]
    return Candidates(
        found,
        sign=np.full(found.size, suspects.sign, np.float32),
        limit=np.where(among(found, points[wide]), _WIDE_LIMIT * limit, limit).astype(np.float32),
        anchor=among(found, points[anchor]),
        skirt=skirt,
    ).select(~among(found, stars))


def _small_clusters(suspects: Suspects, width: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Points, excesses and labels. Of a cluster too large for a hit, only the peaks are kept."""
    points, excess = suspects.points, suspects.excess
    while True:
        labels = label_clusters(points, width)
        sizes = np.bincount(labels)
        large = sizes[labels] > _LARGEST_CLUSTER
        if not large.any():
            return points, excess, labels
        geometric_mean = np.exp(np.bincount(labels, np.log(excess)) / sizes)
        kept = ~large | (excess > 3 * geometric_mean[labels])
        points, excess = points[kept], excess[kept]


def _weigh_blobs(
    optics: Optics, points: np.ndarray, excess: np.ndarray, labels: np.ndarray, sharp: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each point: whether its cluster is struck, and whether most blobs as bright are.

    A smooth blob with a sharp point is a star that was struck, or a fat hit. Few stars are struck,
    so where such blobs far outnumber the intact ones they are hits.
    """
    smooth_peak = cluster_maxima(labels, excess * ~sharp)
    struck = sharp & (excess > smooth_peak / 2)
    struck[struck] = optics.sharp(points[struck], _STRUCK)
    struck = cluster_maxima(labels, struck)

    sizes = np.bincount(labels)[labels]
    blobs = np.unique(labels, return_index=True)[1]
    blobs = blobs[sizes[blobs] >= _BLOB_SIZES[0]]
    blobs = blobs[np.argsort(-smooth_peak[blobs], kind="stable")]
    peers = np.maximum(np.searchsorted(-smooth_peak[blobs], -smooth_peak / 2), _FEWEST_PEERS)
    hits = np.append(0, np.cumsum(struck[blobs])).take(peers, mode="clip")
    return struck, (hits > 2 * (peers - hits)) & (sizes < _BLOB_SIZES[1])
