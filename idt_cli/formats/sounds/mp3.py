"""MP3: libsndfile codes the samples, and the ID3 tags around them are carried over."""

import re
import tempfile
from typing import IO

from idt_cli.formats.checks import copy_bytes, not_kept, read_exactly, size_of
from idt_cli.formats.chunks import id3_length
from idt_cli.formats.pcm import Coding
from idt_cli.formats.sound import SoundFile, Tags
from idt_cli.formats.sounds import id3, libsndfile

# The first frame may be a Xing header, whose flags announce the counts of frames and of bytes.
_XING_BYTE_COUNT = re.compile(rb"(?:Xing|Info)\0\0\0[\x03\x07\x0b\x0f].{4}(.{4})", re.DOTALL)
_LAYER_3_HEADER = re.compile(rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb][\0-\xef].", re.DOTALL)
_FIRST_FRAME_WITHIN_BYTES = 4096
_ENDING_BYTES = 4096  # tags after the audio; much more means that files were joined
# By whether a frame is MPEG-1, and then by whether it is mono.
_SIDE_INFORMATION_BYTES = {
    (True, False): 32,
    (True, True): 17,
    (False, False): 17,
    (False, True): 9,
}
_XING_BITRATE_CODE, _XING_BYTES_TIMES_RATE = 0x90, {True: 144 * 128_000, False: 72 * 80_000}


class Mp3File(SoundFile):
    lossy = True

    def _parse(self) -> None:
        size = size_of(self.stream)
        self.prefix = read_exactly(self.stream, id3_length(self.stream.read(10)), 0)
        head = self.stream.read(_FIRST_FRAME_WITHIN_BYTES)
        xing = _XING_BYTE_COUNT.search(head)
        claimed = int.from_bytes(xing[1]) if xing else 0
        if claimed > size:
            raise EOFError
        self.stream.seek(max(0, size - id3.VERSION_1_BYTES))
        ending = self.stream.read()
        self.ending = ending if ending.startswith(b"TAG") else b""
        rate, channels, frames = libsndfile.describe(self.path)
        self._declare(rate, channels)
        first_frame = _LAYER_3_HEADER.search(head)
        is_counted = claimed > max(0, size - len(self.prefix) - _ENDING_BYTES)
        source = (
            self.path.open("rb") if is_counted or not first_frame else self._unbounded(first_frame)
        )
        self._spool(libsndfile.decode(source), Coding.floating())
        # Some encoders count the tag in, so missing bytes alone prove nothing.
        if claimed > size - len(self.prefix) and self.frames < frames:
            raise EOFError

    def _unbounded(self, first_frame: re.Match[bytes]) -> IO[bytes]:
        """A copy under a Xing header that claims a great length, so that it is read to its end.

        Left to itself, libsndfile guesses the length from the first bitrate, and stops there.
        """
        _, version, rate_code, mode = first_frame[0]
        is_mpeg_1, is_mono = bool(version & 0x08), mode >> 6 == 3
        side_information = _SIDE_INFORMATION_BYTES[is_mpeg_1, is_mono]
        header = bytes([0xFF, version | 1, _XING_BITRATE_CODE | rate_code & 0x0C, mode])
        frame = header + bytes(side_information) + b"Xing\0\0\0\1\x7f\xff\xff\xff"
        copy = tempfile.TemporaryFile()  # noqa: SIM115 - the decoder closes it
        copy.write(frame.ljust(_XING_BYTES_TIMES_RATE[is_mpeg_1] // self.rate, b"\0"))
        copy_bytes(self.stream, copy, len(self.prefix) + first_frame.start())
        copy.flush()
        return copy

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
