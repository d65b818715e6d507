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
    SALT,
    Bounds,
    find_hits,
)
from idt_cli.engine.picture.neighbours import (
    OUTER_RING,
    RING,
    count,
    distance,
    over,
    ring_at,
    ring_pattern,
)

BORDER = 3
_THIRD_RING = ring_at(3)
_WIDE_MARGIN = 48
# Above this density few 5×5 neighbourhoods are free of noise, so none are asked for.
_DENSE = 0.03
# Below this density, black or white dots on a perfectly flat ground are taken for punctuation.
_RAREST_ON_FLAT = 0.003
# The rate of noise holds in most surroundings; that of dithering's rarest dots, in few.
_LEAST_SHARE = 0.2


def upper_bound(hits: np.ndarray | float, trials: np.ndarray | float) -> np.ndarray:
    """The highest rate that could well have given so few hits."""
    return np.asarray((hits + 3 * np.sqrt(hits + 1) + 3) / np.maximum(trials, 1e-9))


class Sample:
    """Cells of a picture, each with a border, shaped (channels, cells, rows, columns) in uint8."""

    def __init__(self, cells: np.ndarray, rails: tuple[int, int], sensitivity: float) -> None:
        self._pixels, self._rails = cells, rails
        # One channel of each cell: noise that strikes whole pixels would count three times over.
        turns = np.arange(cells.shape[1])
        self._cells = cells = cells[turns % len(cells), turns][None]
        self._fewest_hits = max(np.clip(cells.size / 300, 2, 4) / sensitivity, 1)
        self._levels = _inside(cells)
        hits, trials = find_hits(cells, rails)
        self._hits, self._trials = [*map(_inside, hits)], [*map(_inside, trials)]
        around = RING + OUTER_RING
        least, most = (_inside(over(op, cells, around)) for op in (np.minimum, np.maximum))
        self._wide = Bounds.between(least, most, _WIDE_MARGIN)
        self._flat = least == most
        self._at_rails = (self._levels == rails[0]) | (self._levels == rails[1])

    def rail_counts(self, kind: int) -> tuple[int, int]:
        return count(self._hits[kind]), count(self._trials[kind])

    def rail_density(self, kind: int) -> float:
        """The density of pepper or of salt, or 0 if the samples at that rail are the picture's."""
        rail, (hits, trials) = self._rails[kind], self.rail_counts(kind)
        if hits < self._fewest_hits:
            return 0.0
        # The rail must stand out from the levels next to it, or it is just the end of a tail.
        gaps = distance(self._levels[self._trials[kind]], np.uint8(rail))
        nearby = np.bincount(gaps, minlength=RAIL_CLEARANCE)[1:RAIL_CLEARANCE]
        if hits < 3 * nearby.max():
            return 0.0
        density, share = self._lowest_rate(rail)
        if share < _LEAST_SHARE:
            return 0.0
        if density >= _DENSE:
            return density
        wide_trials = self._wide.rule_out(rail)
        # A pattern that is busy all over offers no wide trials, but then the rail must stand alone.
        is_busy = count(wide_trials) < trials / 4 and count(self._at_rails) < self._levels.size / 2
        if (
            is_busy
            and density >= _RAREST_ON_FLAT
            and hits >= max(2 * nearby.sum(), 10 * self._fewest_hits)
        ):
            return density
        if density < _RAREST_ON_FLAT:
            wide_trials &= ~self._flat
        elif self._flat.any():
            # Punctuation has letters close by.
            wide_trials &= ~(
                self._flat & _inside(over(np.logical_or, self._near(rail), _THIRD_RING))
            )
        wide_hits = wide_trials & (self._levels == rail)
        if density < _DENSE / 2:
            # Dots that share a row or column of their cell may be a dotted line.
            others = (
                wide_hits.sum(axis=-1, keepdims=True)
                + wide_hits.sum(axis=-2, keepdims=True)
                - 2 * wide_hits
            )
            wide_trials &= others == 0
            wide_hits &= wide_trials
        return self._confirmed(density, count(wide_hits), count(wide_trials))

    def shows_in_calm(self, kind: int) -> bool:
        """Whether the rail turns up amid smooth picture, and not only amid other noise."""
        spread = _inside(over(np.maximum, self._cells, RING) - over(np.minimum, self._cells, RING))
        return count(self._hits[kind] & (spread < RAIL_CLEARANCE)) >= self._fewest_hits

    def comes_in_pairs(self, kind: int, density: float) -> bool:
        """Whether dots in the open touch as often as chance has it, which dithering's never do."""
        near = self._near(self._rails[kind]).view(np.uint8)
        trials = _inside(
            (over(np.add, near, RING) == 1)
            & (over(np.maximum, near, OUTER_RING + _THIRD_RING) == 0)
        )
        hits = count(trials & (self._levels == self._rails[kind]))
        return hits >= max(self._fewest_hits, density * count(trials) / 2)

    def mostly_missing_density(self) -> float:
        """The density of zeros so many that hardly a sample has eight neighbours left."""
        rail = self._rails[PEPPER]
        present = self._levels != rail
        share = 1 - float(present.mean())
        pairs = present[..., 1:] & present[..., :-1]
        if not 0.55 < share < 0.97 or count(pairs) < 30:
            return 0.0
        left, right = (
            side[pairs].astype(float) for side in (self._levels[..., :-1], self._levels[..., 1:])
        )
        is_picture = (
            np.mean((left - right) ** 2) < left.var() and left.mean() > rail + RAIL_CLEARANCE
        )
        density = self._lowest_rate(rail)[0] if is_picture else 0.0
        return density if density > 0.8 * share else 0.0

    def density_in_pattern(self) -> tuple[float, float, float]:
        """Pepper, salt and random values in a pattern of a few inks that has no calm spot."""
        is_ink = np.bincount(self._levels.ravel(), minlength=WHITE + 1) > 0.05 * self._levels.size
        inked = is_ink.take(self._cells)
        strays = ~_inside(inked)
        share = float(strays.mean())
        if share > 0.5:
            return 0.0, 0.0, 0.0
        if count(strays) > 100:
            beside_strays = 1 - _inside(over(np.add, inked.view(np.uint8), RING))[strays].mean() / 8
            values = self._levels[strays]
            at_rails = [count(values == rail) / strays.size for rail in self._rails]
            if beside_strays > 1.3 * share + 0.01:
                return 0.0, 0.0, 0.0
            if min(at_rails) > 0.4 * share:
                return at_rails[PEPPER], at_rails[SALT], 0.0
            bands = np.bincount(values >> 5, minlength=8)
            return 0.0, 0.0, share if bands.min() > bands.mean() / 2 else 0.0
        (pepper, light), (salt, dark) = map(self._lowest_rate, self._rails)
        regular = (
            min(light, dark) > 0.9 and 0.002 < max(pepper, salt) < 1.5 * min(pepper, salt) < 0.2
        )
        return (pepper, salt, 0.0) if regular else (0.0, 0.0, 0.0)

    def random_density(self, pepper: float, salt: float) -> float:
        """The density of random-valued impulses, or 0 if the strays are the picture's own."""
        values = self._levels[self._hits[RANDOM]]
        # Amid dense pepper or salt it is the good samples that stand out.
        survivors = self._levels.size * (pepper**8 + salt**8) * (1 - pepper - salt)
        if len(values) < 1.5 * self._fewest_hits + 6 * survivors:
            return 0.0
        # Dithering and drawing use a few values over and over. Noise does not.
        counts = np.bincount(values, minlength=WHITE + 1)
        usual = max(2, 4 * int(np.sort(counts)[3 * len(counts) // 4]))
        hits = float(np.minimum(counts, usual).sum())
        if hits < len(values) / 2 and count(counts) < 32:
            return 0.0
        density = hits / (self._trials[RANDOM].sum() / (WHITE + 1))
        wide_hits = count(self._wide.rule_out(self._levels) & ~self._at_rails)
        wide_trials = self._wide.exposure.sum() / (WHITE + 1)
        if density >= _DENSE and hits >= 3 * self._fewest_hits:
            return min(density, float(upper_bound(wide_hits, wide_trials)), 0.9)
        return self._confirmed(density, wide_hits, wide_trials)

    def strikes_whole_pixels(self, kinds: np.ndarray) -> bool:
        """Whether noise of the kinds marked true hits a pixel's other channels too."""
        if len(self._pixels) == 1:
            return False
        pixels = self._pixels[:, :1024]
        hits, trials = ([*map(_inside, maps)] for maps in find_hits(pixels, self._rails))
        shown = [kind for kind in np.flatnonzero(kinds) if hits[kind].any()]
        for kind in shown:
            if kind == RANDOM:
                chances = np.roll(trials[kind], 1, axis=0)[hits[kind]].sum() / (WHITE + 1)
                together = np.roll(hits[kind], 1, axis=0)[hits[kind]].sum() > 0.8 * chances
            else:
                at_rail = (_inside(pixels) == self._rails[kind]).all(axis=0)
                together = at_rail[hits[kind].any(axis=0)].mean() > 0.9
            if not together:
                return False
        return bool(shown)

    def _confirmed(self, density: float, wide_hits: float, wide_trials: float) -> float:
        """Sparse noise must also show where a whole 5×5 neighbourhood rules it out."""
        if wide_hits < self._fewest_hits or wide_hits < density * wide_trials / 4:
            return 0.0
        return min(density, float(upper_bound(wide_hits, wide_trials)))

    def _near(self, rail: int) -> np.ndarray:
        return distance(self._cells, np.full_like(self._cells, rail)) <= RAIL_CLEARANCE

    def _by_surroundings(self, rail: int) -> tuple[np.ndarray, np.ndarray]:
        """Hits and trials for each pattern of neighbours near the rail. The first has none."""
        near = self._near(rail)
        surroundings = _inside(ring_pattern(near)) * np.uint16(2) + _inside(
            over(np.logical_or, near, OUTER_RING)
        )
        codes = surroundings * 2 + (self._levels == rail)
        counts = np.bincount(codes.ravel(), minlength=1024).reshape(-1, 2)
        return counts[:, 1], counts.sum(axis=1)

    def _lowest_rate(self, rail: int) -> tuple[float, float]:
        """The rail's rate where it is rarest, and the share of other samples that lie there.

        The rate is 0 if it could well be, or if samples at the rail keep their distance from one
        another, as the dots of dithering do.
        """
        hits, trials = self._by_surroundings(rail)
        bound = float(upper_bound(hits, trials).min())
        at_most = bound * trials
        rarest = (at_most >= 5) & (hits <= 1.15 * at_most + np.sqrt(at_most))
        rate = float(hits[rarest].sum() / max(trials[rarest].sum(), 1))
        first_guess = hits[:2].sum() / max(trials[:2].sum(), 1)
        share = float((trials - hits)[rarest].sum() / max((trials - hits).sum(), 1))
        if bound < first_guess and rate < bound / 2:
            return 0.0, share
        with_a_neighbour = [2 << bit for bit in range(len(RING))]
        touching = float(upper_bound(hits[with_a_neighbour].sum(), trials[with_a_neighbour].sum()))
        if hits[0] - 2 * np.sqrt(hits[0]) > 1.5 * min(bound, touching) * trials[0]:
            return 0.0, share
        return rate, share


def _inside(cells: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(cells[..., BORDER:-BORDER, BORDER:-BORDER])
