"""Read and write part of a frame as grey or RGB, while its other samples stay as they are stored.

With the luma weights Kr, Kg and Kb, and each value scaled to its range:

    Y = Kr R + Kg G + Kb B,    Cb = (B - Y) / (2 - 2 Kb),    Cr = (R - Y) / (2 - 2 Kr)
"""

from dataclasses import dataclass
from functools import cache
from math import prod
from typing import Any

import numpy as np
import scipy

from qlr_cli._arrays import Array, PixelMask, Samples
from qlr_cli.formats.video.description import FULL_RANGE, LUMA_WEIGHTS, UNSPECIFIED, Description
from qlr_cli.problem.regions import Window

ALIGNMENT = 4  # pixels; a region that starts at a multiple of it splits no chroma sample
# RGB from YUV, like grey of limited range, is int16 with this white. YUV holds colours past RGB's
# black and white, and if those were clipped, a fill would not match what lies around it.
_YUV_WHITE = 2**14


@dataclass(frozen=True)
class Planes:
    """The planes of a frame, or of a region of it, turned as they are displayed."""

    arrays: tuple[Array, ...]  # grey; or red, green and blue; or Y, Cb and Cr
    description: Description
    alpha: Array | None = None  # (rows, columns), from 0 to `opaque`

    @classmethod
    def of(cls, frame: Any, description: Description) -> "Planes":
        """Return views into one of PyAV's frames, whose format is `description.pixels`."""
        dtype = np.dtype("u1" if description.pixels.bits == 8 else "<u2")
        arrays = []
        for plane in frame.planes:
            stored = np.frombuffer(plane, dtype).reshape(plane.height, -1)[:, : plane.width]
            arrays.append(description.orientation.shown(stored))
        alpha = arrays.pop() if description.pixels.alpha else None
        if description.pixels.model == "rgb":
            green, blue, red = arrays
            arrays = [red, green, blue]
        return cls(tuple(arrays), description, alpha)

    @property
    def white(self) -> int:
        """The value of white in `samples`."""
        is_converted = self.description.pixels.model == "yuv" or self.description.is_limited_grey
        return _YUV_WHITE if is_converted else self.opaque

    @property
    def opaque(self) -> int:
        """The largest value that a plane holds."""
        return int(2**self.description.pixels.bits - 1)

    def cut(self, region: Window) -> "Planes":
        """Return views of a region, whose corner must lie at multiples of `ALIGNMENT`."""
        rows, columns = (
            slice(span.start // step, -(-span.stop // step))
            for span, step in zip(region, self._block, strict=True)
        )
        first, *others = self.arrays
        arrays = first[region], *(other[rows, columns] for other in others)
        return Planes(arrays, self.description, None if self.alpha is None else self.alpha[region])

    def copy(self) -> "Planes":
        """Copy the arrays, so that the frame can be freed."""
        alpha = None if self.alpha is None else self.alpha.copy()
        return Planes(tuple(array.copy() for array in self.arrays), self.description, alpha)

    def assign(self, other: "Planes") -> None:
        """Overwrite every sample with that of other planes of the same size."""
        for own, given in zip(self.arrays, other.arrays, strict=True):
            own[...] = given
        if self.alpha is not None and other.alpha is not None:
            self.alpha[...] = other.alpha

    def samples(self, damaged: PixelMask | None = None) -> Samples:
        """Return (rows, columns, 1 or 3 bands) of grey or RGB, with white at `white`.

        A pixel that shares its chroma with a `damaged` one takes that of its intact neighbours.
        """
        if self.description.is_limited_grey:
            black, step = _grey_scale(self.description)
            return np.rint((self.arrays[0][..., None] - black) / step).astype(np.int16)
        if self.description.pixels.model != "yuv":
            return np.stack(self.arrays, axis=2)
        to_yuv, offsets = _conversion(self.description)
        luma, blue, red = (
            array - np.float32(offset) for array, offset in zip(self.arrays, offsets, strict=True)
        )
        if damaged is not None and self._block != (1, 1):
            _mend_shared_chroma([blue, red], self.block_means(damaged))
        to_rgb = np.linalg.inv(to_yuv).astype(np.float32)
        luma *= to_rgb[0, 0]  # its weight is the same in all three bands
        rgb = np.empty((*luma.shape, 3), np.int16)
        for band, (_, of_blue, of_red) in enumerate(to_rgb):
            levels = luma + self.spread(of_blue * blue + of_red * red)
            rgb[..., band] = np.clip(np.rint(levels), -2 * _YUV_WHITE, 2 * _YUV_WHITE - 1)
        return rgb

    def write(self, samples: Samples, changed: PixelMask, recoloured: PixelMask) -> None:
        """Store the `changed` pixels of `samples`, and the chroma of the `recoloured` ones too."""

        def store(plane: Array, values: Array, where: PixelMask) -> None:
            plane[where] = np.clip(np.rint(values[where]), 0, self.opaque)

        if self.description.is_limited_grey:
            black, step = _grey_scale(self.description)
            samples = samples * step + black
        if self.description.pixels.model != "yuv":
            for band, plane in enumerate(self.arrays):
                store(plane, samples[..., band].astype(np.float32), changed | recoloured)
            return
        to_yuv, offsets = _conversion(self.description)
        yuv = samples @ to_yuv.T.astype(np.float32) + np.array(offsets, np.float32)
        store(self.arrays[0], yuv[..., 0], changed)
        touched = self.block_means(changed | recoloured) > 0
        for band in 1, 2:
            store(self.arrays[band], self.block_means(yuv[..., band]), touched)

    def stored_noise(self, sigmas: Array) -> Array:
        """Convert sigmas of independent noise in R, G and B to Y, Cb and Cr, on a scale of 1."""
        to_yuv = _conversion(self.description)[0] * _YUV_WHITE
        pixels_in_each = np.array([1, prod(self._block), prod(self._block)])
        variances = to_yuv**2 @ sigmas**2 / pixels_in_each
        return np.asarray(np.sqrt(variances) / self.opaque)

    @property
    def _block(self) -> tuple[int, int]:
        rows, columns = self.description.pixels.block
        return (columns, rows) if self.description.orientation.transposed else (rows, columns)

    def spread(self, chroma: Array) -> Array:
        """Repeat each value of a chroma plane for the pixels that share it, as (rows, columns)."""
        rows, columns = self.arrays[0].shape
        pixels = chroma.repeat(self._block[1], 1).repeat(self._block[0], 0)[:rows, :columns]
        return self._by_field(pixels)

    def block_means(self, values: Array) -> Array:
        """Average (rows, columns) over the pixels that share each chroma sample."""
        (down, across), values = self._block, self._by_field(values)
        if values.shape[0] % down or values.shape[1] % across:
            lacking = (0, -values.shape[0] % down), (0, -values.shape[1] % across)
            values = np.pad(values, lacking, "edge")
        total = np.zeros(self.arrays[1].shape, np.float32)
        for row, column in np.ndindex(down, across):
            total += values[row::down, column::across]
        return total / (down * across)

    def _by_field(self, values: Array) -> Array:
        """Swap rows 1 and 2 of every four in interlaced 4:2:0, where 0 and 2 share chroma."""
        description = self.description
        if not description.field_order or description.pixels.block[0] != 2:
            return values
        axis = int(description.orientation.transposed)
        order = np.arange(values.shape[axis])
        whole = order[: len(order) // 4 * 4].reshape(-1, 4)
        whole[:] = whole[:, [0, 2, 1, 3]]
        return values.take(order, axis)


def _grey_scale(description: Description) -> tuple[np.float32, np.float32]:
    """Return the stored black of limited-range grey, and the size of one step of `samples`."""
    to_yuv, offsets = _conversion(description)
    return np.float32(offsets[0]), np.float32(to_yuv[0].sum())


def _mend_shared_chroma(planes: list[Array], damaged_share: Array) -> None:
    """Replace each partly damaged chroma sample by the mean of the intact ones beside it."""
    partly = (damaged_share > 0) & (damaged_share < 1)
    if not partly.any():
        return
    intact = (damaged_share == 0).astype(np.float32)
    weight = scipy.ndimage.uniform_filter(intact, 3)
    mended = partly & (weight > 0.5 / 9)
    for plane in planes:
        plane[mended] = scipy.ndimage.uniform_filter(plane * intact, 3)[mended] / weight[mended]


@cache
def _conversion(description: Description) -> tuple[Array, tuple[int, int, int]]:
    """Return the matrix from RGB to the stored Y, Cb and Cr, and the offset of each."""
    red, blue = LUMA_WEIGHTS.get(description.matrix, LUMA_WEIGHTS[UNSPECIFIED])
    luma = np.array([red, 1 - red - blue, blue])
    towards_blue = (np.array([0, 0, 1]) - luma) / (2 - 2 * blue)
    towards_red = (np.array([1, 0, 0]) - luma) / (2 - 2 * red)
    bits = description.pixels.bits
    step = 2 ** (bits - 8)
    if description.colour_range == FULL_RANGE:
        black, luma_span, chroma_span = 0, 2**bits - 1, 2**bits - 1
    else:
        black, luma_span, chroma_span = 16 * step, 219 * step, 224 * step
    matrix = np.array([luma_span * luma, chroma_span * towards_blue, chroma_span * towards_red])
    return matrix / _YUV_WHITE, (black, 128 * step, 128 * step)
