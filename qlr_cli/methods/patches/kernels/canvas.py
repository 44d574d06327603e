"""The layout that the patch kernels work on, and the grid of patches on it.

A canvas is float32 (rows, channels, columns + LANES), with the bands of each frame in turn as its
channels: a band of rows is contiguous, and a whole vector can be read at any pixel.
"""

import numpy as np

from qlr_cli._arrays import LANES, Array, Canvas, PixelMask


def to_canvas(clip: Array) -> Canvas:
    """From (rows, columns, bands, frames)."""
    rows, columns, bands, frames = clip.shape
    canvas = np.zeros((rows, frames, bands, columns + LANES), np.float32)
    canvas[..., :columns] = clip.transpose(0, 3, 2, 1)
    return canvas.reshape(rows, frames * bands, -1)


def from_canvas(canvas: Canvas, bands: int) -> Array:
    return canvas.reshape(len(canvas), -1, bands, canvas.shape[2])[..., :-LANES].transpose(
        0, 3, 2, 1
    )


def grid_corners(wanted: PixelMask, side: int, stride: int, shift: int, frame: int = 0) -> Array:
    """The grid's patches that hold a wanted pixel. Each `shift` lays the grid elsewhere."""
    lines = [
        np.array(
            sorted(
                {0, *range(int(shift * step * stride) % stride, size - side, stride), size - side}
            )
        )
        for size, step in zip(wanted.shape, (0.618, 0.755), strict=True)
    ]
    # Down first, which leaves few rows to go across.
    bands = np.logical_or.reduce([wanted[lines[0] + i] for i in range(side)])
    rows, columns = np.nonzero(np.logical_or.reduce([bands[:, lines[1] + j] for j in range(side)]))
    return np.column_stack([lines[0][rows], lines[1][columns], np.full_like(rows, frame)])
