"""Finding the kind and density of a picture's noise, and whether it has any."""

from dataclasses import replace

import numpy as np

from idt_cli.engine.picture.confirm import BORDER, Sample, upper_bound
from idt_cli.engine.picture.estimate import WHITE, NoiseEstimate
from idt_cli.engine.picture.evidence import PEPPER, RANDOM, SALT, Evidence, pool
from idt_cli.engine.picture.tiles import BLOCK, Extent, Tile, tiles
from idt_cli.parallel import map_in_order

# The close look takes enough cells to hold about this many hits, within the two limits.
_HITS_WANTED = 600
_FEWEST_CELLS, _MOST_CELLS = 64, 4096


def blank_estimate(planes: np.ndarray) -> NoiseEstimate:
    """A picture's scale and rails, with no noise. The rails are its extremes: 4095 for 12 bits."""
    rails = float(planes.min()), float(planes.max())
    if planes.dtype == np.uint8:
        return NoiseEstimate((0, WHITE), rails)
    few = planes[:, :: planes.shape[1] // 128 + 1, :: planes.shape[2] // 128 + 1]
    between = few[(few != rails[0]) & (few != rails[1])].astype(float)
    used = float(np.ptp(np.percentile(between, (0.5, 99.5)))) if between.size else 0.0
    return NoiseEstimate(rails, rails, contrast=used / (rails[1] - rails[0]) if used else 1.0)


def survey(
    planes: np.ndarray, sensitivity: float = 1.0, workers: int = 1, lost_value: float | None = None
) -> NoiseEstimate:
    """Estimate the noise of a picture of finite samples, shaped (channels, rows, columns).

    `lost_value` is what missing samples hold, if that may be other than the lowest value.
    """
    estimate = blank_estimate(planes)
    if lost_value is not None and estimate.rails[0] < lost_value < estimate.rails[1]:
        estimate = replace(estimate, rails=(lost_value, estimate.rails[1]))
    if estimate.rails[0] == estimate.rails[1] or min(planes.shape[1:]) < 3:
        return estimate
    evidence = _gather(planes, estimate, workers)
    clean = evidence.clean_cells(_densities_near_hits(evidence))
    # Cells on the edge of the noisy part would dilute it.
    inner = pool(clean.astype(int)) == 0
    if clean.any():
        inner &= pool(evidence.hits.sum(axis=0)) > 0
    noisy = inner if inner.any() else ~clean
    hits = evidence.hits[:, noisy].sum()
    wanted = np.count_nonzero(noisy) * _HITS_WANTED / hits if hits else 0
    count = int(np.clip(wanted, _FEWEST_CELLS, _MOST_CELLS))
    sample = Sample(_cut_cells(planes, estimate, noisy, count), estimate.rail_bytes, sensitivity)

    pepper, salt = _rail_densities(sample)
    densities = np.array([pepper, salt, sample.random_density()])
    if not densities.any():
        densities[PEPPER] = sample.mostly_missing_density()
    if not densities.any():
        return estimate
    return replace(
        estimate,
        pepper=float(densities[PEPPER]),
        salt=float(densities[SALT]),
        random=float(densities[RANDOM]),
        coverage=1 - float(evidence.clean_cells(densities).mean()),
        whole_pixels=sample.strikes_whole_pixels(densities > 0),
    )


def _gather(planes: np.ndarray, estimate: NoiseEstimate, workers: int) -> Evidence:
    grid = (3, *(-(-length // BLOCK) for length in planes.shape[1:]))
    whole = Evidence(np.zeros(grid, np.float32), np.zeros(grid, np.float32))

    def weigh(tile: Tile) -> None:
        part = Evidence.of(estimate.to_bytes(tile.cut(planes)), estimate.rail_bytes)
        top, left = tile.rows.core.start // BLOCK, tile.columns.core.start // BLOCK
        _, rows, columns = part.hits.shape
        core = np.s_[:, top : top + rows - 2, left : left + columns - 2]
        whole.hits[core], whole.trials[core] = part.hits[:, 1:-1, 1:-1], part.trials[:, 1:-1, 1:-1]

    for _ in map_in_order(weigh, tiles(planes.shape[1:]), workers):
        pass
    return whole


def _densities_near_hits(evidence: Evidence) -> np.ndarray:
    """For each kind, the rate among the other trials of a hit's cell: clean parts have no say."""
    hits, trials = evidence.hits.astype(float), evidence.trials
    pairs = (hits * (hits - 1)).sum(axis=(1, 2))
    chances = (hits * np.maximum(trials - 1, hits - 1)).sum(axis=(1, 2))
    return np.where(pairs >= 20, pairs / np.maximum(chances, 1), 0)


def _cut_cells(
    planes: np.ndarray, estimate: NoiseEstimate, chosen: np.ndarray, count: int
) -> np.ndarray:
    """Up to `count` of the chosen cells with their borders, spread evenly over them."""
    places = np.flatnonzero(chosen)
    if len(places) > count:
        golden_steps = np.arange(count) * (np.sqrt(5) - 1) / 2 % 1
        places = places[np.unique((golden_steps * len(places)).astype(int))]
    indices = []
    for cells, length in zip(np.divmod(places, chosen.shape[1]), planes.shape[1:], strict=True):
        sources = Extent.around(0, length, length, BLOCK).sources[BLOCK - BORDER :]
        indices.append(sources[cells[:, None] * BLOCK + np.arange(min(BLOCK, length) + 2 * BORDER)])
    cells = planes[:, indices[0][:, :, None], indices[1][:, None, :]]
    return estimate.to_bytes(np.ascontiguousarray(cells))


def _rail_densities(sample: Sample) -> tuple[float, float]:
    """Pepper and salt. One that had little chance to show, as salt on paper, equals the other."""
    found = [sample.rail_density(kind) for kind in (PEPPER, SALT)]
    for kind, other in ((PEPPER, SALT), (SALT, PEPPER)):
        if not found[kind] and upper_bound(*sample.rail_counts(kind)) >= found[other]:
            found[kind] = found[other]
    return found[PEPPER], found[SALT]
