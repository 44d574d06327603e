"""A decoded picture, with what must survive a round trip."""

from dataclasses import dataclass, field

import numpy as np

from qlr_cli._arrays import Array


@dataclass
class Picture:
    colour: Array  # (rows, columns, channels) as a viewer shows it: grey, RGB or CMYK
    alpha: Array | None = None  # (rows, columns), of the same type
    icc: bytes | None = None
    dpi: tuple[float, float] | None = None
    premultiplied: bool = False
    png_colour_chunks: dict[bytes, bytes] = field(default_factory=dict)

    @property
    def is_cmyk(self) -> bool:
        return self.colour.shape[2] == 4


def size_text(pixels: Array) -> str:
    return f"{pixels.shape[1]}x{pixels.shape[0]}"


def white_level(pixels: Array) -> float:
    """The value that stands for white. Floats carry no scale, so 1, 255 or their own peak."""
    if pixels.dtype.kind in "ui" and pixels.dtype.itemsize <= 2:
        return float(np.iinfo(pixels.dtype).max)
    peak = float(np.max(pixels, where=np.isfinite(pixels), initial=0))
    return 1.0 if peak <= 1 else max(255.0, peak)


def opaque_level(alpha: Array) -> float:
    return 1.0 if alpha.dtype.kind == "f" else np.iinfo(alpha.dtype).max


def to_unit(pixels: Array) -> Array:
    return pixels.astype(np.float64) / white_level(pixels)


def from_unit(values: Array, dtype: type) -> Array:
    return np.rint(np.clip(np.nan_to_num(values), 0, 1) * np.iinfo(dtype).max).astype(dtype)
