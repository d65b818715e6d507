"""The framing of RIFF, IFF and JPEG files. Imports no numpy, so that sniffing stays cheap."""

import struct
from collections.abc import Iterator
from typing import IO, NamedTuple

from idt_cli.formats.checks import read_exactly, read_fields, size_of

FORM_HEADER_BYTES = 12
CHUNK_HEADER_BYTES = 8
JPEG_SCAN = 0xDA
JPEG_FRAME_MARKERS = frozenset(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}


class Chunk(NamedTuple):
    """`start` and `size` are those of the body. The size is as claimed, and may be a lie."""

    name: bytes
    start: int
    size: int

    @property
    def end(self) -> int:
        """Where the next chunk begins: bodies are padded to an even length."""
        return self.start + self.size + self.size % 2

    def read(self, stream: IO[bytes]) -> bytes:
        return read_exactly(stream, self.size, self.start)


def walk_chunks(stream: IO[bytes], order: str, start: int = FORM_HEADER_BYTES) -> Iterator[Chunk]:
    """The chunks from `start` to the end of the file, or to the first thing that is not one."""
    size = size_of(stream)
    while start + CHUNK_HEADER_BYTES <= size:
        name, length = read_fields(stream, order + "4sI", start)
        if not (name.isascii() and name.decode().isprintable()):
            return
        chunk = Chunk(name, start + CHUNK_HEADER_BYTES, length)
        yield chunk
        start = chunk.end


def pack_chunk(name: bytes, body: bytes, order: str) -> bytes:
    return struct.pack(order + "4sI", name, len(body)) + body + bytes(len(body) % 2)


def jpeg_segments(stream: IO[bytes]) -> Iterator[tuple[int, bytes]]:
    """The marker and body of each segment before the first scan, where the stream is left."""
    stream.seek(2)
    previous = 0
    while True:
        (marker,) = read_exactly(stream, 1)
        # Decoders skip fill bytes and stray bytes between segments, so we do too.
        if previous == 0xFF and marker not in (0x00, 0xFF):
            if marker == JPEG_SCAN:
                stream.seek(stream.tell() - 2)
                return
            (length,) = read_fields(stream, ">H")
            yield marker, read_exactly(stream, length - 2)
        previous = marker


def id3_length(head: bytes) -> int:
    """The length of the ID3v2 tag that `head` starts with, or 0."""
    if head[:4] not in (b"ID3\2", b"ID3\3", b"ID3\4") or len(head) < 10:
        return 0
    has_footer = head[5] & 0x10
    return (20 if has_footer else 10) + from_syncsafe(head[6:10])


def from_syncsafe(digits: bytes) -> int:
    """ID3 writes lengths with seven bits to a byte."""
    return sum((digit & 0x7F) << 7 * place for place, digit in enumerate(reversed(digits)))


def decode_text(raw: bytes) -> str:
    """Text of no declared encoding: UTF-8 if it can be, or else Latin-1."""
    raw = raw.rstrip(b"\0")
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")
