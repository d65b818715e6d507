"""Remove impulsive noise by Iterative Double Thresholding.

The public names load on first use, so that `idt --help` does not pay for numpy.
"""

from importlib import import_module

__version__ = "0.1.0"

_HOMES = {
    "IdtError": "errors",
    "NoiseEstimate": "engine.picture.estimate",
    "PaperSettings": "settings",
    "Restoration": "pipelines.restoration",
    "Separation": "engine.loop",
    "denoise_audio": "pipelines.audio",
    "denoise_image": "pipelines.image",
    "denoise_video": "pipelines.video",
    "estimate_noise": "pipelines.image",
    "denoise_series": "pipelines.series",
    "separate": "pipelines.separate",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
