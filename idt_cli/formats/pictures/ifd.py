"""Image file directories: the tables of tags that TIFF files and EXIF blocks are made of."""

import errno
import itertools
import os
import struct
from collections.abc import Iterator, Mapping, Sequence
from typing import IO, NamedTuple

from idt_cli.formats.checks import read_exactly, read_fields, size_of

BYTE, ASCII, SHORT, LONG, RATIONAL, UNDEFINED, LONG8 = 1, 2, 3, 4, 5, 7, 16
HEADER_BYTES = 16
"""Enough for either kind of header."""

_VALUE_BYTES = dict(enumerate((1, 1, 2, 4, 8, 1, 1, 2, 4, 8, 4, 8, 4), 1)) | {16: 8, 17: 8, 18: 8}
_INTEGER_CODES = {1: "B", 2: "H", 4: "I", 8: "Q"}
_CLASSIC, _BIG = 42, 43


class Entry(NamedTuple):
    """`data` is the value; or if `is_elsewhere`, the place in the file where the value lies."""

    kind: int
    length: int
    data: bytes
    is_elsewhere: bool = False


Tree = dict[int, "Entry | Tree"]
"""Entries by tag, with directories such as GPS in the place of the pointers to them."""


def bytes_entry(kind: int, content: bytes) -> Entry:
    return Entry(kind, len(content), content)


class Directories:
    """Reads and writes the directories of one stream."""

    def __init__(self, stream: IO[bytes], order: str, *, is_big: bool = False) -> None:
        self.stream, self.order, self.is_big = stream, order, is_big
        self.pointer_kind = LONG8 if is_big else LONG
        self._pointer = order + ("Q" if is_big else "I")
        self._count = order + ("Q" if is_big else "H")
        self._entry = struct.Struct(order + ("HHQ8s" if is_big else "HHI4s"))
        self._field_bytes = struct.calcsize(self._pointer)

    @classmethod
    def of(cls, stream: IO[bytes]) -> "Directories":
        order = "<" if read_exactly(stream, 2, 0) == b"II" else ">"
        return cls(stream, order, is_big=read_fields(stream, order + "H") == (_BIG,))

    def chain(self) -> Iterator[int]:
        """The offset of each page's directory."""
        (offset,) = read_fields(self.stream, self._pointer, self._field_bytes)
        seen = set()
        while offset:
            if offset in seen:
                raise ValueError("its pages form a loop")
            seen.add(offset)
            following = self.following(offset)
            yield offset
            offset = following

    def following(self, offset: int) -> int:
        (count,) = read_fields(self.stream, self._count, offset)
        link = self.stream.tell() + count * self._entry.size
        return read_fields(self.stream, self._pointer, link)[0]

    def read(self, offset: int) -> dict[int, Entry]:
        (count,) = read_fields(self.stream, self._count, offset)
        table = read_exactly(self.stream, count * self._entry.size)
        entries = {}
        for tag, kind, length, field in self._entry.iter_unpack(table):
            size = _VALUE_BYTES.get(kind, 0) * length
            is_elsewhere = size > self._field_bytes
            entries[tag] = Entry(
                kind, length, field if is_elsewhere else field[:size], is_elsewhere
            )
        return entries

    def place(self, entry: Entry) -> range:
        """The bytes of a value that `is_elsewhere`."""
        (offset,) = struct.unpack(self._pointer, entry.data)
        return range(offset, offset + _VALUE_BYTES[entry.kind] * entry.length)

    def load(self, entry: Entry) -> Entry:
        """The entry with its value in hand, fit to be written to another stream."""
        if not entry.is_elsewhere:
            return entry
        place = self.place(entry)
        data = read_exactly(self.stream, place.stop - place.start, place.start)
        return Entry(entry.kind, entry.length, data)

    def numbers(self, entry: Entry) -> tuple[int, ...]:
        """The value as unsigned integers, of which a rational has two."""
        size = 4 if entry.kind == RATIONAL else _VALUE_BYTES.get(entry.kind, 1)
        data = self.load(entry).data
        return struct.unpack(f"{self.order}{len(data) // size}{_INTEGER_CODES[size]}", data)

    def entry(self, kind: int, numbers: Sequence[int]) -> Entry:
        code = "I" if kind == RATIONAL else _INTEGER_CODES[_VALUE_BYTES[kind]]
        data = struct.pack(f"{self.order}{len(numbers)}{code}", *numbers)
        return Entry(kind, len(data) // _VALUE_BYTES[kind], data)

    def append(self, content: bytes | memoryview) -> int:
        """Write at the end, on an even offset, and return that offset."""
        self.stream.seek(0, os.SEEK_END)
        self.stream.write(bytes(self.stream.tell() % 2))
        offset = self.stream.tell()
        self.stream.write(content)
        if not self.is_big and size_of(self.stream) >= 2**32:
            raise OSError(errno.EFBIG, "a classic TIFF holds at most 4 GiB")
        return offset

    def write(self, tree: Mapping[int, Entry | Tree], following: int = 0, at: int = 0) -> int:
        """Append a directory, or put it `at` the place of one at least as long."""
        parts = [struct.pack(self._count, len(tree))]
        for tag, branch in sorted(tree.items()):
            if isinstance(branch, dict):
                branch = self.entry(self.pointer_kind, [self.write(branch)])
            field = branch.data
            if len(field) > self._field_bytes:
                field = struct.pack(self._pointer, self.append(field))
            parts.append(self._entry.pack(tag, branch.kind, branch.length, field))
        table = b"".join(parts) + struct.pack(self._pointer, following)
        if not at:
            return self.append(table)
        self.stream.seek(at)
        self.stream.write(table)
        return at

    def write_chain(self, trees: Sequence[Tree]) -> None:
        """Append the directories of a new stream, and fill in the header that was left blank."""
        offsets = [self.write(tree) for tree in trees]
        for offset, following in itertools.pairwise(offsets):
            (count,) = read_fields(self.stream, self._count, offset)
            self.stream.seek(count * self._entry.size, os.SEEK_CUR)
            self.stream.write(struct.pack(self._pointer, following))
        version = (_BIG, self._field_bytes, 0) if self.is_big else (_CLASSIC,)
        self.stream.seek(0)
        self.stream.write(b"II" if self.order == "<" else b"MM")
        self.stream.write(self.entry(SHORT, version).data + struct.pack(self._pointer, offsets[0]))
