"""Telling impulses from a picture's own dots: dithering, full stops, dotted lines, glints.

Noise strikes at the same rate in every kind of surroundings, and a picture's own dots do not. So
the density can be no more than the lowest rate that any kind of surroundings shows.
"""

import numpy as np

from idt_cli.engine.picture.estimate import WHITE
from idt_cli.engine.picture.evidence import (
    PEPPER,
    RAIL_CLEARANCE,
    RANDOM,
    Bounds,
    find_hits,
)
from idt_cli.engine.picture.neighbours import CROSS, DIAGONALS, OUTER_RING, RING, distance, over

BORDER = 2
_WIDE_MARGIN = 48
# Above this density few 5×5 neighbourhoods are free of noise, so none are asked for.
_DENSE = 0.03
# Below this density, black or white dots on a perfectly flat ground are taken for punctuation.
_RAREST_ON_FLAT = 0.003


def upper_bound(hits: np.ndarray | float, trials: np.ndarray | float) -> np.ndarray:
    """The highest rate that could well have given so few hits."""
    return np.asarray((hits + 3 * np.sqrt(hits + 1) + 3) / np.maximum(trials, 1e-9))


class Sample:
    """Cells of a picture, each with a border, shaped (channels, cells, rows, columns) in uint8."""

    def __init__(self, cells: np.ndarray, rails: tuple[int, int], sensitivity: float) -> None:
        self._cells, self._rails = cells, rails
        self._fewest_hits = max(5 / sensitivity, 1)
        self._levels = _inside(cells)
        hits, trials = find_hits(cells, rails)
        self._hits, self._trials = [*map(_inside, hits)], [*map(_inside, trials)]
        around = RING + OUTER_RING
        least, most = (_inside(over(op, cells, around)) for op in (np.minimum, np.maximum))
        self._wide = Bounds.between(least, most, _WIDE_MARGIN)
        self._flat = least == most

    def rail_counts(self, kind: int) -> tuple[int, int]:
        return np.count_nonzero(self._hits[kind]), np.count_nonzero(self._trials[kind])

    def rail_density(self, kind: int) -> float:
        """The density of pepper or of salt, or 0 if the samples at that rail are the picture's."""
        rail, (hits, trials) = self._rails[kind], self.rail_counts(kind)
        if hits < self._fewest_hits:
            return 0.0
        # The rail must stand out from the levels next to it, or it is just the end of a tail.
        gaps = distance(self._levels[self._trials[kind]], np.uint8(rail))
        if hits < 3 * np.bincount(gaps, minlength=RAIL_CLEARANCE)[1:RAIL_CLEARANCE].max():
            return 0.0
        density = self._lowest_rate(rail, hits / trials)
        if density >= _DENSE:
            return density
        wide_trials = self._wide.rule_out(rail)
        wide_hits = wide_trials & (self._levels == rail)
        if density < _RAREST_ON_FLAT:
            wide_trials, wide_hits = wide_trials & ~self._flat, wide_hits & ~self._flat
        return self._confirmed(density, np.count_nonzero(wide_hits), np.count_nonzero(wide_trials))

    def mostly_missing_density(self) -> float:
        """The density of zeros so many that hardly a sample has eight neighbours left."""
        rail = self._rails[PEPPER]
        present = self._levels != rail
        share = 1 - float(present.mean())
        pairs = present[..., 1:] & present[..., :-1]
        if not 0.4 < share < 0.97 or np.count_nonzero(pairs) < 30:
            return 0.0
        left, right = (
            side[pairs].astype(float) for side in (self._levels[..., :-1], self._levels[..., 1:])
        )
        is_picture = (
            np.mean((left - right) ** 2) < left.var() and left.mean() > rail + RAIL_CLEARANCE
        )
        density = self._lowest_rate(rail, share) if is_picture else 0.0
        return density if density > 0.8 * share else 0.0

    def random_density(self) -> float:
        """The density of random-valued impulses, or 0 if the strays are the picture's own."""
        values = self._levels[self._hits[RANDOM]]
        if len(values) < self._fewest_hits:
            return 0.0
        # Dithering and drawing use a few values over and over. Noise does not.
        counts = np.bincount(values)
        usual = max(2.0, 4 * float(np.percentile(np.bincount(values, minlength=WHITE + 1), 75)))
        hits = float(np.minimum(counts, usual).sum())
        if hits < len(values) / 2 and np.count_nonzero(counts) < 32:
            return 0.0
        density = hits / (self._trials[RANDOM].sum() / (WHITE + 1))
        off_rails = (self._levels != self._rails[0]) & (self._levels != self._rails[1])
        wide_hits = np.count_nonzero(self._wide.rule_out(self._levels) & off_rails)
        wide_trials = self._wide.exposure.sum() / (WHITE + 1)
        if density >= _DENSE and hits >= 3 * self._fewest_hits:
            return min(density, float(upper_bound(wide_hits, wide_trials)), 0.9)
        return self._confirmed(density, wide_hits, wide_trials)

    def strikes_whole_pixels(self, kinds: np.ndarray) -> bool:
        """Whether noise of the kinds marked true hits a pixel's other channels too."""
        if len(self._levels) == 1:
            return False
        for kind in np.flatnonzero(kinds[:RANDOM]):
            at_rail = self._levels == self._rails[kind]
            if (shown := self._hits[kind]).any() and at_rail.all(axis=0)[
                shown.any(axis=0)
            ].mean() < 0.9:
                return False
        if not kinds[RANDOM]:
            return any(self._hits[kind].any() for kind in np.flatnonzero(kinds))
        shown = self._hits[RANDOM]
        chances = np.roll(self._trials[RANDOM], 1, axis=0)[shown].sum() / (WHITE + 1)
        return bool(np.count_nonzero(np.roll(shown, 1, axis=0)[shown]) > 0.8 * chances)

    def _confirmed(self, density: float, wide_hits: float, wide_trials: float) -> float:
        """Sparse noise must also show where a whole 5×5 neighbourhood rules it out."""
        if wide_hits < self._fewest_hits or wide_hits < density * wide_trials / 4:
            return 0.0
        return min(density, float(upper_bound(wide_hits, wide_trials)))

    def _lowest_rate(self, rail: int, first_guess: float) -> float:
        """The rail's rate in those surroundings where it is rarest, or 0 if it could be 0."""
        near = (distance(self._cells, np.full_like(self._cells, rail)) <= RAIL_CLEARANCE).view(
            np.uint8
        )
        surroundings = over(np.add, near, CROSS) * 5 + over(np.add, near, DIAGONALS)
        surroundings = surroundings * 2 + over(np.maximum, near, OUTER_RING)
        codes = _inside(surroundings * 2 + (self._cells == rail))
        counts = np.bincount(codes.ravel(), minlength=100).reshape(-1, 2)
        hits, trials = counts[:, 1], counts.sum(axis=1)
        bound = float(upper_bound(hits, trials).min())
        rarest = hits <= bound * trials
        rate = float(hits[rarest].sum() / max(trials[rarest].sum(), 1))
        if bound >= first_guess:
            return rate
        return rate if rate > bound / 2 else 0.0


def _inside(cells: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(cells[..., BORDER:-BORDER, BORDER:-BORDER])
