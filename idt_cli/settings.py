"""Choices shared by the command line and the Python API. Imports no numpy."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args

from idt_cli.errors import SettingError

STANDARD_STREAM = Path("-")

Method = Literal["adaptive", "alg1", "alg2"]
ImageMethod = Literal["adaptive", "alg1", "alg2", "amf", "acwmf"]
ImageNoise = Literal["auto", "spn", "rvin", "mixed", "missing", "hot", "specks"]
AudioNoise = Literal["auto", "clicks", "dropouts"]
Damage = Literal[
    "spn", "rvin", "mixed", "missing", "spikes", "hot", "specks", "stuck",
    "blocks", "lines", "text",
    "tick", "click", "crackle", "pop", "dropout", "vinyl", "ring",
]  # fmt: skip
VideoNoise = Literal["auto", "spn", "rvin", "mixed", "missing", "hot", "stuck", "dropouts"]
SeriesNoise = Literal["auto", "spikes"]
Model = Literal["lowrank", "text", "dct"]
Polarity = Literal["both", "bright", "dark"]
Quality = Literal["fast", "normal", "best"]
Transform = Literal["dct", "wavelet"]
ThresholdRule = Literal["hard", "soft"]


def check_choice(name: str, value: str, choices: Collection[str]) -> None:
    if value not in choices:
        raise SettingError(f"{name} must be one of {', '.join(choices)}, got {value!r}")


def check_sensitivity(sensitivity: float) -> None:
    if not (math.isfinite(sensitivity) and sensitivity >= 0):
        raise SettingError(f"sensitivity must be 0 or more, got {sensitivity}; 1 is the default")


@dataclass(frozen=True)
class PaperSettings:
    """Parameters of Algorithms 1 and 2. `None` asks for a value found from the input.

    At iteration k the signal threshold is beta1·exp(−alpha1·k) and the noise threshold is
    beta2·exp(−alpha2·k), in the units of the samples. `sigma` is the blur of a picture's estimate
    in pixels, and `clip` keeps that estimate within the valid range.
    """

    alpha1: float | None = None
    beta1: float | None = None
    alpha2: float | None = None
    beta2: float | None = None
    sigma: float | None = None
    iterations: int | None = None
    tolerance: float | None = None
    transform: Transform = "dct"
    threshold: ThresholdRule = "hard"
    clip: bool = True

    def __post_init__(self) -> None:
        for name in ("alpha1", "beta1", "alpha2", "beta2", "sigma", "tolerance"):
            value = getattr(self, name)
            if value is not None and not (math.isfinite(value) and value >= 0):
                raise SettingError(f"{name} must be 0 or more, got {value}")
        if self.iterations is not None and self.iterations < 1:
            raise SettingError(f"iterations must be 1 or more, got {self.iterations}")
        check_choice("transform", self.transform, get_args(Transform))
        check_choice("threshold", self.threshold, get_args(ThresholdRule))


@dataclass(frozen=True)
class Limits:
    """The most that a header may claim before its file is refused unread."""

    pixels: int = 500_000_000
    frames: int = 1_000_000
    channels: int = 64


@dataclass(frozen=True)
class ImageOptions:
    """How to restore a picture. `denoise_image` explains each field."""

    method: ImageMethod = "adaptive"
    noise: ImageNoise | None = None
    quality: Quality = "normal"
    sensitivity: float = 1.0
    polarity: Polarity = "both"
    nodata: float | None = None
    bayer: bool = False
    paper: PaperSettings = PaperSettings()

    def __post_init__(self) -> None:
        _check_frame_options(self, ImageMethod, ImageNoise, adaptive_only=("hot", "specks"))


@dataclass(frozen=True)
class VideoOptions:
    """How to restore a video. `denoise_video` explains each field."""

    method: Method = "adaptive"
    noise: VideoNoise | None = None
    quality: Quality = "normal"
    sensitivity: float = 1.0
    polarity: Polarity = "both"
    paper: PaperSettings = PaperSettings()

    def __post_init__(self) -> None:
        _check_frame_options(self, Method, VideoNoise, adaptive_only=("hot", "stuck", "dropouts"))


def _check_frame_options(
    options: ImageOptions | VideoOptions,
    methods: object,
    noises: object,
    adaptive_only: Collection[str],
) -> None:
    """`methods` and `noises` are the medium's `Literal` types."""
    check_choice("method", options.method, get_args(methods))
    check_choice("noise", options.noise or "auto", get_args(noises))
    if options.method != "adaptive" and options.noise in adaptive_only:
        raise SettingError(f"noise {options.noise} needs the adaptive method, not {options.method}")
    check_choice("quality", options.quality, get_args(Quality))
    check_choice("polarity", options.polarity, get_args(Polarity))
    check_sensitivity(options.sensitivity)


@dataclass(frozen=True)
class AudioOptions:
    """How to restore a recording. `denoise_audio` explains each field."""

    method: Method = "adaptive"
    noise: AudioNoise | None = None
    quality: Quality = "normal"
    sensitivity: float = 1.0
    protect: tuple[tuple[float, float], ...] = ()
    paper: PaperSettings = PaperSettings()

    def __post_init__(self) -> None:
        check_choice("method", self.method, get_args(Method))
        check_choice("noise", self.noise or "auto", get_args(AudioNoise))
        check_choice("quality", self.quality, get_args(Quality))
        check_sensitivity(self.sensitivity)
        for start, end in self.protect:
            if not 0 <= start < end:
                raise SettingError(
                    f"a protected passage must start at 0 or later and end after that, "
                    f"got {start:g}-{end:g}"
                )


@dataclass(frozen=True)
class CorruptOptions:
    """What damage to add. `None` asks for what is typical of the medium, or of the kind."""

    noise: Damage | None = None
    density: float | None = None
    seed: int = 0
    whole_pixels: bool = False


@dataclass(frozen=True)
class SeriesOptions:
    """How to despike series. `denoise_series` explains each field."""

    axis: int | None = None
    method: Method = "adaptive"
    noise: SeriesNoise | None = None
    quality: Quality = "normal"
    sensitivity: float = 1.0
    polarity: Polarity = "both"
    fill: bool = False
    neighbours: bool | None = None
    paper: PaperSettings = PaperSettings()

    def __post_init__(self) -> None:
        check_choice("method", self.method, get_args(Method))
        check_choice("noise", self.noise or "auto", get_args(SeriesNoise))
        check_choice("quality", self.quality, get_args(Quality))
        check_choice("polarity", self.polarity, get_args(Polarity))
        check_sensitivity(self.sensitivity)


@dataclass(frozen=True)
class TableOptions:
    """Which columns to despike, by name or by number from 1, and what cannot be guessed."""

    columns: tuple[str, ...] = ()
    delimiter: str | None = None
    decimal: str | None = None


@dataclass(frozen=True)
class SeparateOptions:
    """What to split an input into. `separate` explains each field."""

    model: Model = "dct"
    method: Method = "adaptive"
    quality: Quality = "normal"
    sensitivity: float = 1.0
    strict_rank: bool = False
    paper: PaperSettings = PaperSettings()

    def __post_init__(self) -> None:
        check_choice("model", self.model, get_args(Model))
        check_choice("method", self.method, get_args(Method))
        check_choice("quality", self.quality, get_args(Quality))
        check_sensitivity(self.sensitivity)
        if self.method != "adaptive" and self.model != "dct":
            raise SettingError(f"method {self.method} needs the model dct, not {self.model}")
        if self.strict_rank and self.model != "lowrank":
            raise SettingError(f"a strict rank needs the model lowrank, not {self.model}")
