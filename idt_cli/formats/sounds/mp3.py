"""MP3: libsndfile codes the samples, and the ID3 tags around them are carried over."""

import re
from typing import IO

from idt_cli.formats.checks import copy_bytes, not_kept, read_exactly, size_of
from idt_cli.formats.chunks import id3_length
from idt_cli.formats.pcm import Coding
from idt_cli.formats.sound import SoundFile, Tags
from idt_cli.formats.sounds import id3, libsndfile

# The first frame may be a Xing header, whose flags announce the counts of frames and of bytes.
_XING_BYTE_COUNT = re.compile(rb"(?:Xing|Info)\0\0\0[\x03\x07\x0b\x0f].{4}(.{4})", re.DOTALL)
_XING_WITHIN_BYTES = 64


class Mp3File(SoundFile):
    lossy = True

    def _parse(self) -> None:
        size = size_of(self.stream)
        self.prefix = read_exactly(self.stream, id3_length(self.stream.read(10)), 0)
        xing = _XING_BYTE_COUNT.search(self.stream.read(_XING_WITHIN_BYTES))
        if xing and int.from_bytes(xing[1]) > size:
            raise EOFError
        self.stream.seek(max(0, size - id3.VERSION_1_BYTES))
        ending = self.stream.read()
        self.ending = ending if ending.startswith(b"TAG") else b""
        self._declare(*libsndfile.describe(self.path))
        self._spool(libsndfile.decode(self.path), Coding.floating())

    def tags(self) -> Tags:
        tags = Tags()
        id3.absorb(tags, self.prefix)
        id3.absorb_version_1(tags, self.ending)
        return tags


class Mp3Writer(libsndfile.EncodingWriter):
    lossy = True

    def _encoder_options(self) -> dict[str, object]:
        self._coding = Coding.floating()
        return {"format": "MP3", "bitrate_mode": "VARIABLE", "compression_level": 0.0}

    def _assemble(self, encoded: IO[bytes]) -> None:
        original, prefix, ending = self._request.original, b"", b""
        if isinstance(original, Mp3File):
            prefix, ending = original.prefix, original.ending
        else:
            tags = self._request.tags()
            prefix = id3.pack(tags) if tags.fields or tags.covers else b""
            self.warnings += not_kept(self._request.suffix, tags.native)
        self._target.write(prefix)
        copy_bytes(encoded, self._target)
        self._target.write(ending)


open_file, create_file = Mp3File, Mp3Writer
