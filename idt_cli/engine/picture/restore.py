"""Restoring a picture tile by tile, once its noise is known."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from idt_cli.engine.picture import blind, rails, recurrence
from idt_cli.engine.picture.blind import Verdict
from idt_cli.engine.picture.estimate import WHITE, NoiseEstimate
from idt_cli.engine.picture.evidence import RANDOM, Evidence, find_hits
from idt_cli.engine.picture.inpaint import inpaint, plan_for, rough_fill
from idt_cli.engine.picture.tiles import BLOCK, Patches, Tile, tiles
from idt_cli.parallel import map_in_order
from idt_cli.settings import Polarity, Quality

# Random-valued noise rarer than this is only sought where the neighbours rule a value out.
_RARE = 0.002
# A white or black sample is kept if it is less likely than this to be an impulse.
_RAIL_DOUBT = 0.3


@dataclass(frozen=True)
class Settings:
    quality: Quality = "normal"
    sensitivity: float = 1.0
    polarity: Polarity = "both"
    workers: int = 1
    origin: tuple[int, int] = (0, 0)


def remove_impulses(
    planes: np.ndarray, noise: NoiseEstimate, settings: Settings, output: np.ndarray
) -> int:
    """Write the restored picture over `output`, a copy of `planes`. Returns the iterations."""
    return _over_tiles(
        planes,
        noise,
        settings,
        output,
        lambda tile: _Window(tile, planes, noise, settings).restore(),
    )


def fill_in(
    planes: np.ndarray,
    unknown: np.ndarray,
    scale: NoiseEstimate,
    settings: Settings,
    output: np.ndarray,
) -> int:
    """As `remove_impulses`, for samples that are known to be bad."""

    def restore(tile: Tile) -> Verdict | None:
        holes = tile.cut(unknown)
        if not holes[tile.core_in_window].any():
            return None
        return _inpaint(scale.to_levels(tile.cut(planes)), holes, scale, settings, tile)

    return _over_tiles(planes, scale, settings, output, restore)


def _over_tiles(
    planes: np.ndarray,
    scale: NoiseEstimate,
    settings: Settings,
    output: np.ndarray,
    judge: Callable[[Tile], Verdict | None],
) -> int:
    def restore(tile: Tile) -> int:
        verdict = judge(tile)
        if verdict is None:
            return 0
        core = tile.core_in_window
        repaired = scale.from_levels(verdict.replacement[core], planes.dtype)
        output[tile.core] = _choose(verdict.chance[core] > 0, repaired, planes[tile.core])
        return verdict.iterations

    return max(map_in_order(restore, tiles(planes.shape[1:], settings.origin), settings.workers))


def _choose(where: np.ndarray, chosen: np.ndarray, other: np.ndarray) -> np.ndarray:
    """`np.where` on the bits, which does not stall on the branches that a random mask defeats."""
    bits = np.dtype(f"u{other.itemsize}")
    return (other.view(bits) ^ (other.view(bits) ^ chosen.view(bits)) * where).view(other.dtype)


def _inpaint(
    levels: np.ndarray, unknown: np.ndarray, scale: NoiseEstimate, settings: Settings, tile: Tile
) -> Verdict:
    density = np.count_nonzero(unknown) / unknown.size
    plan = plan_for(density, settings.quality, scale.contrast)
    return Verdict(unknown, *inpaint(levels, unknown, plan, tile.mirror))


class _Window:
    """One tile's window, and the stages that judge it."""

    def __init__(
        self, tile: Tile, planes: np.ndarray, noise: NoiseEstimate, settings: Settings
    ) -> None:
        self._tile, self._noise, self._settings = tile, noise, settings
        samples = tile.cut(planes)
        self._bytes, self._levels = noise.to_bytes(samples), noise.to_levels(samples)
        self._noisy = self._noisy_part()
        self._at_rails = [self._bytes == rail for rail in noise.rail_bytes]
        if noise.whole_pixels:
            self._at_rails = [
                np.broadcast_to(at.all(axis=0), at.shape).copy() for at in self._at_rails
            ]

    def restore(self) -> Verdict | None:
        noise = self._noise
        if self._noisy is not None and not self._noisy.any():
            return None
        stuck = self._stuck_samples()
        if noise.random:
            verdict = self._search(stuck)
        elif stuck.any():
            verdict = _inpaint(self._levels, stuck, noise, self._settings, self._tile)
        else:
            return None
        if verdict is None:
            return None
        at_level = np.full(WHITE + 1, noise.random / (WHITE + 1))
        at_level[list(noise.rail_bytes)] += noise.pepper, noise.salt
        if recurrence.is_drawn(self._bytes, at_level):
            verdict = Verdict(
                verdict.chance.astype(np.float32), verdict.replacement, verdict.iterations
            )
            chances = self._chance_of_noise(*self._at_rails) + np.zeros_like(self._levels)
            return recurrence.second_opinion(
                self._levels, chances, verdict, noise.whole_pixels, self._tile.mirror
            )
        if verdict.chance.dtype == bool:
            return verdict
        # The mean of the two possibilities has the least error, but slight doubts change nothing.
        blend = self._levels + verdict.chance * (verdict.replacement - self._levels)
        return Verdict(verdict.chance > blind.TUNE["cut"], blend, verdict.iterations)

    def _noisy_part(self) -> np.ndarray | None:
        """Where this window has noise, or `None` if the whole picture has."""
        noise = self._noise
        if noise.coverage == 1:
            return None
        densities = np.array([noise.pepper, noise.salt, noise.random])
        clean = Evidence.of(self._bytes, noise.rail_bytes).clean_cells(densities)
        return ~clean.repeat(BLOCK, axis=0).repeat(BLOCK, axis=1) if clean.any() else None

    def _stuck_samples(self) -> np.ndarray:
        noise = self._noise
        stuck = np.zeros(self._bytes.shape, bool)
        for at_rail, other, density in zip(
            self._at_rails, self._at_rails[::-1], (noise.pepper, noise.salt), strict=True
        ):
            if density and rails.is_clustered(at_rail, density):
                chance = rails.chance_of_impulse(at_rail, other, density, noise.local_density)
                stuck |= at_rail & (chance > _RAIL_DOUBT / self._settings.sensitivity)
            elif density:
                stuck |= at_rail
        return stuck if self._noisy is None else stuck & self._noisy

    def _chance_of_noise(self, pepper: np.ndarray, salt: np.ndarray) -> np.ndarray:
        """The probability that noise gives each sample its value, scaled by the sensitivity."""
        noise = self._noise
        chance = np.array(noise.random / (WHITE + 1), np.float32)
        for at_rail, density in ((pepper, noise.pepper), (salt, noise.salt)):
            if density:
                chance = chance + at_rail * np.float32(density)
        chance = chance * np.float32(self._settings.sensitivity**3)
        return chance if self._noisy is None else chance * self._noisy

    def _search(self, stuck: np.ndarray) -> Verdict | None:
        """Find random-valued impulses, along with the `stuck` ones."""
        noise, settings, levels = self._noise, self._settings, self._levels
        start = rough_fill(levels, stuck) if stuck.any() else levels
        patches = None
        if noise.local_density < _RARE:
            suspects, median = (
                find_hits(self._bytes, noise.rail_bytes)[0][RANDOM],
                blind.first_guess(start, 0)[1],
            )
            if not (suspects | stuck).any():
                return None
            patches = Patches.where_cheaper(suspects | stuck)
        else:
            suspects, median = blind.first_guess(start, noise.local_density)
        if self._noisy is not None:
            suspects &= self._noisy
        start = self._tile.mirror(start + suspects * (median - start))
        odds = self._chance_of_noise(*(at_rail & stuck for at_rail in self._at_rails))
        odds = odds / np.float32(max(1 - noise.local_density, 0.05))
        inputs = [levels, start, suspects | stuck, odds]
        if patches:
            inputs = [patches.cut(np.broadcast_to(planes, levels.shape)) for planes in inputs]
        verdict = blind.find_impulses(
            *inputs,
            density=noise.local_density,
            quality=settings.quality,
            polarity=settings.polarity,
            whole_pixels=noise.whole_pixels,
            mirror=None if patches else self._tile.mirror,
        )
        if not patches:
            return verdict
        chance = patches.paste(verdict.chance, np.zeros_like(levels))
        return Verdict(chance, patches.paste(verdict.replacement, levels), verdict.iterations)
