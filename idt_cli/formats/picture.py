"""An open picture file, as pipelines see it, whatever its format."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np


@dataclass(frozen=True)
class Layout:
    """One frame. `span` is black and white where the file says so, as in a 4-bit PNG."""

    rows: int
    columns: int
    channels: int
    dtype: np.dtype
    span: tuple[float, float] | None = None


class PictureFile(ABC):
    """Frames of intensities, read one at a time.

    Alpha and metadata stay behind with the file, and go back in when it is written `like` this one.
    """

    suffix: str
    """The format, found from the content, such as ".png"."""
    layouts: Sequence[Layout]
    """One for each frame."""
    lossy: bool = False
    is_stack: bool = False
    """Whether the frames are alike in layout and may show one scene, so can help one another."""
    warnings: tuple[str, ...] = ()

    @abstractmethod
    def read(self, index: int) -> np.ndarray:
        """A frame as (rows, columns, channels) in native byte order.

        Bilevel frames are bool. Palettes are looked up, and larger is brighter.
        """

    def storable(self, index: int, frame: np.ndarray) -> np.ndarray:
        """The nearest frame that this file can hold: one that keeps to its palette, say."""
        return frame

    def close(self) -> None:  # noqa: B027 - most formats hold nothing open
        pass

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self.close()
