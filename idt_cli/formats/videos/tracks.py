"""Carrying a video's other tracks over to its restored copy."""

import contextlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any

from idt_cli.formats.checks import reading
from idt_cli.formats.extras import require
from idt_cli.formats.videos.decoding import ContainerFile, describe_track

_STALE_TAGS = ("encoder", "duration", "major_brand", "minor_version", "compatible_brands")
_OPUS_RATE = 48_000
_BITS_A_SECOND_A_CHANNEL = 128_000


def lasting_tags(tags: dict[str, str]) -> dict[str, str]:
    """All but those that describe the file that they were in."""
    return {name: value for name, value in tags.items() if name.lower() not in _STALE_TAGS}


class _Clock:
    """Keeps one track's time stamps rising, as muxers insist, where recordings were joined."""

    def __init__(self) -> None:
        self._shift, self._length = 0, 0
        self._last: int | None = None

    def stamp(self, packet: Any) -> None:
        own = packet.pts if packet.dts is None else packet.dts
        time = (own or 0) + self._shift
        if self._last is not None and (own is None or time < self._last):
            time = self._last + max(self._length, 1)
            self._shift = self._shift if own is None else time - own
        packet.pts = packet.dts = self._last = time
        self._length = packet.duration or 0


class OtherTracks:
    """Adds them to `target`, and feeds it their packets from a second reading of the source.

    Muxers tell what they cannot hold only as they write their header, so each track is first tried
    in a container from `open_trial`. Audio that cannot be copied is converted to `audio_codec`.
    """

    def __init__(
        self,
        like: ContainerFile,
        target: Any,
        open_trial: Callable[[], Any],
        audio_codec: str,
        resources: contextlib.ExitStack,
    ) -> None:
        self._like, self._target, self._open_trial = like, target, open_trial
        self._audio_codec = audio_codec
        self._tracks: dict[int, Any] = {}
        self._converted: list[Any] = []
        self.lost: list[str] = []
        self.warnings: list[str] = []
        source = resources.enter_context(like.reopen())
        for track in source.streams:
            if track.index != like.track.index:
                self._add(track)
        self._clocks: defaultdict[int, _Clock] = defaultdict(_Clock)
        self._packets = map(self._stamped, self._read(source) if self._tracks else ())
        self._waiting = next(self._packets, None)

    def _add(self, track: Any) -> None:
        if track.type not in ("video", "data") and self._fits(self._copy, track):
            added = self._copy(track, self._target)
        elif track.type == "audio" and track.codec_context and self._fits(self._convert, track):
            added = self._convert(track, self._target)
            self._converted.append(added)
            names = track.codec_context.name, self._audio_codec.removeprefix("lib")
            self.warnings.append("the audio is converted from {} to {}".format(*names))
        else:
            self.lost.append(describe_track(track))
            return
        added.metadata.update(lasting_tags(track.metadata))
        added.disposition = track.disposition.value
        self._tracks[track.index] = added

    def _fits(self, add: Callable[[Any, Any], Any], track: Any) -> bool:
        try:
            with self._open_trial() as trial:
                add(track, trial)
                trial.start_encoding()
        except (require("av", "video", self._like.path).FFmpegError, ValueError):
            return False
        return True

    def _copy(self, track: Any, container: Any) -> Any:
        return container.add_stream_from_template(track, opaque=True)

    def _convert(self, track: Any, container: Any) -> Any:
        rate = _OPUS_RATE if self._audio_codec == "libopus" else track.sample_rate
        channels = track.layout.nb_channels
        added = container.add_stream(
            self._audio_codec, rate, bit_rate=channels * _BITS_A_SECOND_A_CHANNEL
        )
        # PCM often states no more than a number of channels, which encoders refuse.
        added.layout = f"{channels}c" if "channels" in track.layout.name else track.layout
        if self._audio_codec == "flac" and track.format.bytes > 2:
            added.format = "s32"
        return added

    def _read(self, source: Any) -> Iterator[Any]:
        with reading(self._like.path, self._like.suffix):
            for packet in source.demux():
                added = self._tracks.get(packet.stream.index)
                if added is None:
                    continue
                if added in self._converted:
                    for sound in packet.decode():
                        yield from added.encode(sound)
                elif packet.size:
                    packet.stream = added
                    yield packet
            for added in self._converted:
                yield from added.encode()

    def _stamped(self, packet: Any) -> Any:
        self._clocks[packet.stream.index].stamp(packet)
        return packet

    def copy_until(self, seconds: Fraction | float) -> None:
        while (packet := self._waiting) is not None and packet.dts * packet.time_base <= seconds:
            self._target.mux(packet)
            self._waiting = next(self._packets, None)
