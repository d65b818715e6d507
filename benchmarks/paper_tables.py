"""The paper's five pictures, and the figures that it published for them."""

import csv

import numpy as np

from benchmarks.harness import data_path
from idt_cli.formats.pictures import read_frames

PICTURES = ("lena", "peppers", "f16", "baboon", "boat")


def paper_picture(name: str) -> np.ndarray:
    """(rows, columns, 1), in 8 bits."""
    return read_frames(data_path(f"paper/{name}.png"))[0]


def _rows(noise: str) -> list[dict[str, str]]:
    with data_path("paper/tables.csv").open() as file:
        return [row for row in csv.DictReader(file) if row["noise"] == noise]


def published_psnr(noise: str, method: str) -> dict[tuple[str, float], float]:
    """One method's rows of a table, by picture and density."""
    return {
        (row["image"], float(row["density"])): float(row["psnr_db"])
        for row in _rows(noise)
        if row["method"] == method
    }


def published_best(noise: str) -> dict[tuple[str, float], tuple[float, float]]:
    """The highest PSNR and the highest SSIM of any method, by picture and density."""
    best: dict[tuple[str, float], tuple[float, float]] = {}
    for row in _rows(noise):
        cell = row["image"], float(row["density"])
        psnr, ssim = best.get(cell, (0, 0))
        best[cell] = max(psnr, float(row["psnr_db"])), max(ssim, float(row["ssim"] or 0))
    return best
