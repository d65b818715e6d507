"""Remove impulsive noise by Iterative Double Thresholding.

The public names load on first use, so that `idt --help` does not pay for numpy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from idt_cli.engine.loop import Separation as Separation
    from idt_cli.engine.picture.estimate import NoiseEstimate as NoiseEstimate
    from idt_cli.errors import IdtError as IdtError
    from idt_cli.pipelines.audio import denoise_audio as denoise_audio
    from idt_cli.pipelines.image import denoise_image as denoise_image
    from idt_cli.pipelines.image import estimate_noise as estimate_noise
    from idt_cli.pipelines.restoration import Restoration as Restoration
    from idt_cli.pipelines.separate import separate as separate
    from idt_cli.pipelines.series import denoise_series as denoise_series
    from idt_cli.pipelines.video import denoise_video as denoise_video
    from idt_cli.settings import PaperSettings as PaperSettings

__version__ = "0.1.0"

_HOMES = {
    "IdtError": "errors",
    "NoiseEstimate": "engine.picture.estimate",
    "PaperSettings": "settings",
    "Restoration": "pipelines.restoration",
    "Separation": "engine.loop",
    "denoise_audio": "pipelines.audio",
    "denoise_image": "pipelines.image",
    "denoise_series": "pipelines.series",
    "denoise_video": "pipelines.video",
    "estimate_noise": "pipelines.image",
    "separate": "pipelines.separate",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
