"""Six synthetic Raman spectra of one slowly changing specimen, with and without cosmic rays."""

from pathlib import Path

import numpy as np

from idt_cli.corruption.series import add_spikes

SHIFTS = np.arange(200, 1800, 2.0)
# Centre and width at half height in cm⁻¹, and height in counts. The third is 5 samples wide.
BANDS = ((480, 36, 500), (790, 22, 900), (1002, 10, 2200), (1250, 70, 600), (1605, 28, 1300))
SPECTRA = 6


def spectra() -> tuple[np.ndarray, np.ndarray]:
    """Counts as (shifts, spectra): clean, and with spikes."""
    rng = np.random.default_rng(6)
    bands = sum(height / (1 + (2 * (SHIFTS - at) / width) ** 2) for at, width, height in BANDS)
    glow = 300 + 250 * np.exp(-(((SHIFTS - 900) / 700) ** 2))
    clean = rng.poisson(np.outer(bands, np.linspace(1, 0.7, SPECTRA)) + glow[:, None])
    return clean, clean + np.abs(add_spikes(clean, 0.012, rng) - clean)


def make(folder: Path) -> None:
    header = ",".join(["wavenumber", *(f"scan_{index + 1}" for index in range(SPECTRA))])
    for name, counts in zip(("clean", "noisy"), spectra(), strict=True):
        np.savetxt(
            folder / f"spectra.{name}.csv",
            np.column_stack([SHIFTS, counts]),
            fmt=["%.1f"] + ["%d"] * SPECTRA,
            delimiter=",",
            header=header,
            comments="",
        )
