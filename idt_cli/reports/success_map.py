"""Where each method of `synth` succeeds, drawn in text."""

from collections.abc import Iterator, Sequence

from idt_cli.reports.records import Record
from idt_cli.reports.wording import percent

_MOST_COLUMNS_WITH_SNR = 5
_LEGEND = "### all trials succeeded   +++ half or more   --- some    .  none"

Grid = dict[tuple[float, float], Record]


def success_grids(records: Sequence[Record]) -> dict[str, Grid]:
    """For each method, its records by signal density and noise density."""
    grids: dict[str, Grid] = {}
    for record in records:
        if "success_rate" in record:
            place = record["signal_density"], record["noise_density"]
            grids.setdefault(record["method"], {})[place] = record
    return grids


def success_map(records: Sequence[Record]) -> Iterator[str]:
    """Lines of a table for each method: figures if they fit, and otherwise shading."""
    for method, grid in success_grids(records).items():
        signals, noises = (sorted(set(densities)) for densities in zip(*grid, strict=True))
        is_roomy = len(noises) <= _MOST_COLUMNS_WITH_SNR
        show = _figures if is_roomy else _shade
        rows = [["", *map(percent, noises)]]
        rows += [[percent(s), *(show(grid[s, n]) for n in noises)] for s in signals]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        yield ""
        yield f"{method}: signal density down, noise density across"
        for row in rows:
            yield ("   " if is_roomy else " ").join(map(str.rjust, row, widths))
        yield "trials that succeeded, and mean SNR" if is_roomy else _LEGEND


def _figures(record: Record) -> str:
    return f"{record['success_rate']:4.0%} {record['metrics']['snr_db']:3.0f} dB"


def _shade(record: Record) -> str:
    rate = record["success_rate"]
    return "###" if rate == 1 else "+++" if rate >= 0.5 else "---" if rate else " . "
