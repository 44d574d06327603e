"""The layout that the patch kernels work on, and the grid of patches on it.

A canvas is float32 (rows, channels, columns + LANES): a band of rows is contiguous, and a whole
vector can be read at any pixel. A patch is named by the (row, column) of its top left corner.
"""

import numpy as np

from qlr_cli._arrays import LANES, Array, Canvas, PixelMask


def to_canvas(image: Array) -> Canvas:
    rows, columns, channels = image.shape
    canvas = np.zeros((rows, channels, columns + LANES), np.float32)
    canvas[..., :columns] = image.transpose(0, 2, 1)
    return canvas


def from_canvas(canvas: Canvas) -> Array:
    return canvas[..., :-LANES].transpose(0, 2, 1)


def count_in_patches(marked: PixelMask, side: int) -> Array:
    """How many marked pixels the patch at each corner holds."""
    sums = np.pad(marked, ((1, 0), (1, 0))).cumsum(0, dtype=np.int32).cumsum(1, dtype=np.int32)
    return sums[side:, side:] - sums[:-side, side:] - sums[side:, :-side] + sums[:-side, :-side]


def grid_corners(wanted: PixelMask, side: int, stride: int, shift: int) -> Array:
    """The grid's patches that hold a wanted pixel. Each `shift` lays the grid elsewhere."""
    lines = [
        np.unique(np.r_[0, int(shift * step * stride) % stride : size - side : stride, size - side])
        for size, step in zip(wanted.shape, (0.618, 0.755), strict=True)
    ]
    rows, columns = np.nonzero(count_in_patches(wanted, side)[np.ix_(*lines)])
    return np.column_stack([lines[0][rows], lines[1][columns]])
