"""Code the strips or tiles of a TIFF page."""

import io
from collections.abc import Iterator
from typing import NamedTuple

import imagecodecs
import numpy as np

from idt_cli.formats.pictures.depth import pack_bits
from idt_cli.formats.pictures.ifd import Directories
from idt_cli.formats.pictures.tiff_tags import Tag
from idt_cli.parallel import map_in_order

UNCOMPRESSED, GROUP_4, DEFLATE = 1, 4, 8
NO_PREDICTOR, HORIZONTAL, FLOATING = 1, 2, 3


def _group_4(rows: np.ndarray, columns: int) -> bytes:
    """Pillow has the only fax encoder at hand, and gives it up only inside a TIFF."""
    from PIL import Image

    whole = io.BytesIO()
    picture = Image.frombytes("1", (columns, len(rows)), rows.tobytes())
    picture.save(whole, "TIFF", compression="group4", strip_size=rows.size)
    directories = Directories.of(whole)
    entries = directories.read(next(directories.chain()))
    (start,), (size,) = (
        directories.numbers(entries[tag]) for tag in (Tag.STRIP_OFFSETS, Tag.STRIP_SIZES)
    )
    return whole.getvalue()[start : start + size]


# Each takes rows of bytes and the width in pixels.
COMPRESSORS = {
    UNCOMPRESSED: lambda rows, _: rows.reshape(-1).data,
    GROUP_4: _group_4,
    5: lambda rows, _: imagecodecs.lzw_encode(rows),
    DEFLATE: lambda rows, _: imagecodecs.deflate_encode(rows, level=1),
    32773: lambda rows, _: imagecodecs.packbits_encode(rows, axis=-1),
    34925: lambda rows, _: imagecodecs.lzma_encode(rows),
    50000: lambda rows, _: imagecodecs.zstd_encode(rows),
}


class Scheme(NamedTuple):
    """How a page is cut up and coded. `segment` is the rows and columns of a strip or tile."""

    order: str
    bits: int
    compression: int
    predictor: int
    segment: tuple[int, int]
    is_tiled: bool = False
    is_planar: bool = False

    def encode(self, samples: np.ndarray, workers: int) -> Iterator[bytes]:
        """The segments of (rows, columns, samples), in the order that the page lists them."""
        rows, columns = self.segment
        planes = np.split(samples, samples.shape[2], axis=2) if self.is_planar else [samples]
        pieces = [
            plane[top : top + rows, left : left + columns]
            for plane in planes
            for top in range(0, samples.shape[0], rows)
            for left in range(0, samples.shape[1], columns)
        ]
        is_quick = self.compression == UNCOMPRESSED or len(pieces) == 1
        return map_in_order(self._encode_segment, pieces, 1 if is_quick else workers)

    def _encode_segment(self, piece: np.ndarray) -> bytes:
        if self.is_tiled:
            rows, columns = np.subtract(self.segment, piece.shape[:2])
            piece = np.pad(piece, ((0, rows), (0, columns), (0, 0)))
        if self.predictor == FLOATING:
            stored = imagecodecs.floatpred_encode(np.ascontiguousarray(piece), axis=-2)
        elif self.bits != 8 * piece.itemsize:
            stored = pack_bits(piece.reshape(len(piece), -1), self.bits)
        else:
            words = piece.view(f"u{piece.itemsize}")
            if self.predictor == HORIZONTAL:
                words = np.concatenate((words[:, :1], words[:, 1:] - words[:, :-1]), axis=1)
            stored = np.ascontiguousarray(words, f"{self.order}u{piece.itemsize}")
        rows = stored.reshape(len(stored), -1).view(np.uint8)
        return COMPRESSORS[self.compression](rows, piece.shape[1])
