"""Automatic parameters, read from a coarse split by a median filter. All scale with the samples."""

from dataclasses import dataclass

import numpy as np

from idt_cli.engine.loop import Prior, Step
from idt_cli.engine.paper.algorithms import PicturePrior, SparseNoise, SparsePrior
from idt_cli.engine.paper.medians import acwmf, amf
from idt_cli.engine.paper.thresholds import RULES, Fall, schedule
from idt_cli.engine.paper.transforms import Frames, domain_named
from idt_cli.settings import PaperSettings


@dataclass(frozen=True, eq=False)
class Plan:
    """All that either algorithm needs besides the observation."""

    prior: Prior
    noise: SparseNoise
    steps: list[Step]


def median_filtered(picture: np.ndarray, method: str, span: tuple[float, float]) -> np.ndarray:
    """Each channel through "amf" or "acwmf"."""
    planes = np.moveaxis(picture, -1, 0)
    extent = span[1] - span[0]
    return np.stack([amf(p) if method == "amf" else acwmf(p, extent) for p in planes], axis=-1)


def plan_picture(
    picture: np.ndarray, method: str, noise: str, span: tuple[float, float], settings: PaperSettings
) -> Plan:
    suspects = {"spn": (picture <= span[0]) | (picture >= span[1]), "missing": picture == 0}.get(
        noise
    )
    coarse = median_filtered(picture, "acwmf" if noise == "rvin" else "amf", span)
    domain, rule = domain_named(settings.transform), RULES[settings.threshold]
    baseline, unit = float(coarse.mean()), (span[1] - span[0]) / 255
    if suspects is None:
        falls = Fall(150 * unit, 1.5 * unit), Fall(125 * unit, 15 * unit)
    else:
        falls = Fall(3000 * unit, 1.5 * unit), Fall(200 * unit, 2 * unit)
    sigma = 0.45 if settings.sigma is None else settings.sigma
    prior = PicturePrior(
        SparsePrior(domain, rule, baseline), span if settings.clip else None, sigma
    )
    return Plan(prior, SparseNoise(rule, suspects), schedule(*falls, 60, settings))


def plan_samples(
    samples: np.ndarray, method: str, frame_length: int, settings: PaperSettings
) -> Plan:
    frames, rule = Frames(settings.transform, samples.size, frame_length), RULES[settings.threshold]
    baseline = float(np.median(samples))
    level, peak = float(samples.std()), float(np.abs(samples - baseline).max())
    falls = (
        Fall(float(np.abs(frames.forward(samples - baseline)).max()), 0.01 * level),
        Fall(4 * peak, 0.04 * level),
    )
    return Plan(
        SparsePrior(frames, rule, baseline), SparseNoise(rule), schedule(*falls, 30, settings)
    )
