"""Look at a restoration: `python -m benchmarks.audio_plots RECORDING PICTURE.png`.

Real records have no clean original to measure against. Here a click that was left shows as a
vertical line in the middle spectrogram, and harm as a tune or a beat in the lowest row.
"""

import argparse
from pathlib import Path

import numpy as np
import soundfile
from matplotlib.figure import Figure
from scipy import signal

from idt_cli import denoise_audio

_WINDOW = 256
_DYNAMIC_RANGE_DB = 85


def draw(recording: Path, picture: Path) -> None:
    """The first channel's waveform and spectrogram: before, after, and what was removed."""
    before, rate = soundfile.read(recording, always_2d=True)
    after = denoise_audio(before, rate).signal
    rows = {"Before": before[:, 0], "After": after[:, 0], "Removed": (before - after)[:, 0]}
    seconds = np.arange(len(before)) / rate
    spectra = [
        signal.spectrogram(row, rate, "hann", _WINDOW, _WINDOW // 2)[2] for row in rows.values()
    ]
    quietest = spectra[0].max() * 10 ** (-_DYNAMIC_RANGE_DB / 10)

    figure = Figure(figsize=(12, 5.4), layout="constrained")
    axes = figure.subplots(3, 2, sharex=True, sharey="col")
    for (wave, heat), (name, row), spectrum in zip(axes, rows.items(), spectra, strict=True):
        wave.plot(seconds, row, linewidth=0.5, color="#c2410c" if name == "Removed" else "#1e3a5f")
        wave.set_ylabel(name)
        heat.imshow(
            10 * np.log10(np.maximum(spectrum / quietest, 1)),
            extent=(0, seconds[-1], 0, rate / 2000),
            origin="lower",
            aspect="auto",
            cmap="magma",
            vmin=0,
            vmax=_DYNAMIC_RANGE_DB,
        )
        heat.set_ylabel("kHz")
    for bottom in axes[-1]:
        bottom.set_xlabel("Seconds")
    figure.savefig(picture, dpi=80)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.audio_plots", description=__doc__)
    parser.add_argument("recording", type=Path)
    parser.add_argument("picture", type=Path)
    draw(**vars(parser.parse_args()))
