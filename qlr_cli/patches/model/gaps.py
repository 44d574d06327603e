"""A piece of a picture with its gaps, as the patch methods pass it around.

Every array here is a clip, (rows, columns, bands, frames). A still has one frame.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import distance_transform_edt, maximum_filter, minimum_filter

from qlr_cli._arrays import Array, Mask, PixelMask, Samples
from qlr_cli.problem import as_mask
from qlr_cli.problem.regions import Window

WIDE = 13  # a hole that holds a square of this side is more than a patch can span
_HELD_OUT = 0.1
# Users draw their masks from seeds such as 0, and the same draw would hold out nothing.
_SEED = 0x716C72_68656C64


def held_out(missing: Mask, singly: bool = False) -> Mask:
    """A tenth of the observed pixels, or of the samples, on which to judge a fill."""
    shape = missing.shape if singly else (*missing.shape[:2], 1, 1)
    return (np.random.default_rng(_SEED).random(shape) < _HELD_OUT) & ~missing


def wide_parts(empty: Array) -> Array:
    """The parts of a mask that hold a square of side WIDE, plane by plane and in its shape."""
    square = (WIDE, WIDE, 1, 1)[: empty.ndim]
    return np.asarray(maximum_filter(minimum_filter(empty, square), square))


@dataclass(frozen=True)
class Gaps:
    """A piece of a picture or a clip, with what is missing from it."""

    image: Samples  # float32 in 0..255; what lies under the mask means nothing
    missing: Mask
    wanted: PixelMask  # the pixels with missing samples that are worth the work

    def part(self, window: Window) -> "Gaps":
        """The same, cut to a window of rows and columns."""
        return Gaps(self.image[window], as_mask(self.missing[window]), self.wanted[window])

    @cached_property
    def empty(self) -> PixelMask:
        """The pixels of which nothing is observed, in any band or frame."""
        return np.all(self.missing, axis=(2, 3))

    @cached_property
    def wide(self) -> PixelMask:
        """The wanted pixels that lie in holes wider than a patch can span."""
        return wide_parts(self.empty) & self.wanted

    @cached_property
    def depth(self) -> Array:
        """(rows, columns): how far each pixel is from one with an observed sample."""
        return distance_transform_edt(self.empty).astype(np.float32)
