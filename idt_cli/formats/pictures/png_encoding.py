"""Filter and deflate PNG rows in fixed bands, so that threads share the work and agree on bytes."""

import struct
import zlib
from collections.abc import Iterator

import numpy as np

from idt_cli.formats.picture import Raster
from idt_cli.formats.pictures.depth import pack_bits
from idt_cli.parallel import map_in_order

_BAND_BYTES = 1 << 19
_ZLIB_HEADER = b"\x78\x01"
_LAST_BLOCK = b"\x03\x00"
_NONE, _SUB, _UP, _AVERAGE = range(4)
_SAMPLED_ROW_STEP = 8
# Where this share of the filtered bytes is zero, the band is a drawing and not a photograph.
_FLAT_SHARE = 0.6


def encode_rows(raster: Raster, bits: int, *, is_indexed: bool, workers: int) -> Iterator[bytes]:
    """The pieces of one zlib stream of scanlines, with `bits` to a sample and no interlacing."""
    colour, alpha = raster
    rows, columns, channels = colour.shape
    pixel_bytes = max(1, bits * (channels + (alpha is not None)) // 8)
    band_rows = max(1, _BAND_BYTES // (columns * pixel_bytes))

    def encode_band(start: int) -> tuple[np.ndarray, bytes]:
        band = slice(max(start - 1, 0), start + band_rows)  # filters need the row above
        samples = Raster(colour[band], None if alpha is None else alpha[band]).interleaved()
        lines = _scanlines(samples, bits)
        if start == 0:
            lines = np.vstack((np.zeros_like(lines[:1]), lines))
        is_smooth = bits >= 8 and not is_indexed
        kind = _best_filter(lines, pixel_bytes) if is_smooth else _NONE
        filtered = _filter(kind, lines[1:], lines[:-1], pixel_bytes)
        return filtered, _deflate(filtered, is_smooth)

    checksum, opening = zlib.adler32(b""), _ZLIB_HEADER
    starts = range(0, rows, band_rows)
    for filtered, piece in map_in_order(encode_band, starts, min(workers, len(starts))):
        checksum = zlib.adler32(filtered.data, checksum)
        yield opening + piece
        opening = b""
    yield _LAST_BLOCK + struct.pack(">I", checksum)


def _scanlines(samples: np.ndarray, bits: int) -> np.ndarray:
    samples = samples.reshape(len(samples), -1)
    if bits < 8:
        return pack_bits(samples, bits)
    return np.ascontiguousarray(samples, f">u{bits // 8}").view(np.uint8)


def _best_filter(lines: np.ndarray, pixel_bytes: int) -> int:
    """The filter that leaves the least on a few rows. Paeth costs too much for what it gains."""
    rows, above = lines[1::_SAMPLED_ROW_STEP], lines[:-1:_SAMPLED_ROW_STEP]

    def leftover(kind: int) -> int:
        residual = _filter(kind, rows, above, pixel_bytes)
        return int(np.minimum(residual, -residual).sum())

    return min((_SUB, _UP, _AVERAGE), key=leftover)


def _filter(kind: int, rows: np.ndarray, above: np.ndarray, pixel_bytes: int) -> np.ndarray:
    filtered = np.empty((len(rows), rows.shape[1] + 1), np.uint8)
    filtered[:, 0] = kind
    residual = filtered[:, 1:]
    residual[:] = rows
    left = rows[:, :-pixel_bytes]
    if kind == _SUB:
        residual[:, pixel_bytes:] -= left
    elif kind == _UP:
        residual -= above
    elif kind == _AVERAGE:
        up = above[:, pixel_bytes:]
        residual[:, :pixel_bytes] -= above[:, :pixel_bytes] // 2
        residual[:, pixel_bytes:] -= (left & up) + (left ^ up) // 2  # a mean that cannot overflow
    return filtered


def _deflate(filtered: np.ndarray, is_smooth: bool) -> bytes:
    # Searching a photograph for repeats is slow and finds none; a drawing is full of them.
    is_photograph = is_smooth and np.count_nonzero(filtered) > (1 - _FLAT_SHARE) * filtered.size
    strategy = zlib.Z_RLE if is_photograph else zlib.Z_DEFAULT_STRATEGY
    deflater = zlib.compressobj(level=4, wbits=-zlib.MAX_WBITS, strategy=strategy)
    return deflater.compress(filtered.data) + deflater.flush(zlib.Z_SYNC_FLUSH)
