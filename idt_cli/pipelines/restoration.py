"""What the `denoise_*` functions return."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True, eq=False)
class Restoration:
    """A restored array, and what was found in it.

    `signal` has the input's shape and type, and is bit-identical to it wherever `changed` is
    false. `noise` names the kind of damage, or is "none"; `density` is the estimated share of
    damaged samples. `details` holds findings that only one medium has, such as a count of clicks.
    """

    signal: np.ndarray
    changed: np.ndarray
    method: str
    noise: str
    density: float
    iterations: int
    warnings: tuple[str, ...] = ()
    details: dict[str, float | int | str] = field(default_factory=dict)
