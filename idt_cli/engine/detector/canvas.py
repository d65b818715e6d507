"""One channel of a frame, laid out for work at scattered points."""

from collections.abc import Callable

import numpy as np

from idt_cli.parallel import map_in_order

MARGIN = 8
# Far beyond any real contrast, yet its square still fits a float32.
_LARGEST = 1e15
# The windows of this many points stay in the processor's cache.
_BATCH = 2048
_STRIP_SAMPLES = 1 << 17


class Canvas:
    """Float32 `values` in units of the noise, inside a margin. Blanks and the margin are NaN.

    A *point* is a flat index into `values`.
    """

    def __init__(
        self, plane: np.ndarray, usable: np.ndarray | None, origin: float, unit: float, workers: int
    ) -> None:
        self.origin, self.unit, self.workers = origin, unit, workers
        self.rows, self.columns = plane.shape
        self.width = self.columns + 2 * MARGIN
        self.values = np.empty((self.rows + 2 * MARGIN, self.width), np.float32)
        for edge in (np.s_[:MARGIN], np.s_[-MARGIN:]):
            self.values[edge] = self.values[:, edge] = np.nan
        self.inside = self.values[MARGIN:-MARGIN, MARGIN:-MARGIN]
        self.flat = self.values.reshape(-1)
        for strip in self.strips():
            self.inside[strip] = to_noise_units(plane[strip], origin, unit)
            if usable is not None:
                self.inside[strip][~usable[strip]] = np.nan

    def strips(self, multiple: int = 1) -> list[slice]:
        """Runs of rows that fit the cache, each a `multiple` of rows high but the last."""
        height = multiple * max(1, _STRIP_SAMPLES // (self.width * multiple))
        return [slice(top, min(top + height, self.rows)) for top in range(0, self.rows, height)]

    def points(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return (rows + MARGIN) * self.width + columns + MARGIN

    def places(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows, columns = np.divmod(points, self.width)
        return rows - MARGIN, columns - MARGIN

    def square(self, radius: int) -> np.ndarray:
        """Offsets to the points of a square window, row by row."""
        reach = np.arange(-radius, radius + 1)
        return (reach[:, None] * self.width + reach).ravel()

    def ring(self, radius: int) -> np.ndarray:
        """Offsets to the rim of a square window."""
        return np.setdiff1d(self.square(radius), self.square(radius - 1), assume_unique=True)

    @property
    def directions(self) -> np.ndarray:
        """Offsets of one step right, down, and down each diagonal."""
        return np.array([1, self.width, self.width + 1, self.width - 1])

    def gather(self, points: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """The values at `offsets` from each point, with the points along the last axis."""
        return self.flat.take(offsets[..., None] + points)

    def around(self, points: np.ndarray, radius: int = 1) -> np.ndarray:
        """The sorted points within `radius` of any of these, other than blanks."""
        near = distinct((points[:, None] + self.square(radius)).ravel())
        return near[~np.isnan(self.flat[near])]

    def in_batches(self, function: Callable[..., np.ndarray], *columns: np.ndarray) -> np.ndarray:
        """`function` over arrays with an entry a point, on all workers and in bounded memory."""
        batches = (slice(k, k + _BATCH) for k in range(0, max(columns[0].size, 1), _BATCH))
        parts = map_in_order(
            lambda batch: function(*(column[batch] for column in columns)),
            batches,
            self.workers if columns[0].size > _BATCH else 1,
        )
        return np.concatenate(list(parts), axis=-1)


def to_noise_units(samples: np.ndarray, origin: float, unit: float) -> np.ndarray:
    """Float32 whatever the type and units of the samples. What is not finite becomes NaN."""
    if samples.dtype.kind != "f" and samples.itemsize <= 2:
        return (samples - np.float32(origin)) * np.float32(1 / unit)
    with np.errstate(over="ignore"):
        scaled = ((samples - np.float64(origin)) / unit).clip(-_LARGEST, _LARGEST)
    return np.where(np.isfinite(samples), scaled, np.nan).astype(np.float32)


def distinct(points: np.ndarray) -> np.ndarray:
    """Like `np.unique`, whose hashing is many times slower on nearly sorted indices."""
    points = np.sort(points)
    return points[np.diff(points, prepend=-1) != 0]


def among(points: np.ndarray, members: np.ndarray) -> np.ndarray:
    """Which `points` are in the sorted `members`."""
    if not members.size:
        return np.zeros(points.shape, bool)
    return members.take(np.searchsorted(members, points), mode="clip") == points


def quantiles(samples: np.ndarray, *shares: float) -> list[np.ndarray]:
    """Quantiles along the last axis, passing over NaN, far faster than `np.nanquantile`."""
    ordered = np.sort(samples, axis=-1)
    last = np.count_nonzero(~np.isnan(ordered), axis=-1, keepdims=True) - 1
    ranks = (np.rint(share * last).astype(np.intp) for share in shares)
    return [np.take_along_axis(ordered, rank, -1)[..., 0] for rank in ranks]


def median_of_nine(values: np.ndarray) -> np.ndarray:
    """Nearly the 3x3 median over the last two axes, less the rim: a median of three medians."""

    def middle(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> np.ndarray:
        return np.fmax(np.fmin(a, b), np.fmin(np.fmax(a, b), c))

    upright = middle(values[..., :-2, :], values[..., 1:-1, :], values[..., 2:, :])
    return middle(upright[..., :-2], upright[..., 1:-1], upright[..., 2:])
