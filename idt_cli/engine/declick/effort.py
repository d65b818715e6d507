"""What each `--quality` spends its time on."""

from dataclasses import dataclass
from typing import NamedTuple

from idt_cli.engine.declick.autoregression import Framing


class Round(NamedTuple):
    """A long model, and the shortest repair that it is worth fitting for, both at 44.1 kHz."""

    framing: Framing
    shortest: int
    uses_partner: bool = False


@dataclass(frozen=True)
class Effort:
    """`suspect_peak` is how many times the local error power makes a sample worth a search."""

    passes: int
    suspect_peak: float
    rounds: tuple[Round, ...]


_MEDIUM, _LONG = Framing(256, 2048), Framing(512, 4096)

EFFORTS = {
    "fast": Effort(2, 30, (Round(Framing(128, 2048), 48),)),
    "normal": Effort(4, 14, (Round(_MEDIUM, 12), Round(_LONG, 40, uses_partner=True))),
    "best": Effort(8, 11, (Round(_MEDIUM, 1), Round(_LONG, 1, uses_partner=True))),
}
