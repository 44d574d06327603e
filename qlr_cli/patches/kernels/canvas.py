"""What the steps on patches are given: a canvas, a grid of patches, and a round's settings.

The layout that the patch kernels work on, and the grid of patches on it.

A canvas is float32 (rows, channels, columns + LANES), with the bands of each frame in turn as its
channels: a band of rows is contiguous, and a whole vector can be read at any pixel.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from qlr_cli._arrays import LANES, Array, Canvas, PixelMask

THRESHOLDED = 32  # the nearest patches of a group that the log threshold acts on
REGRESSED = LANES  # and those whose missing pixels are then predicted
LOG_EPSILON = 1.0

# In strides. The multiples of these numbers spread evenly, so that no two grids are alike.
_ROW_SHIFT, _COLUMN_SHIFT = 0.618, 0.755


class Block(NamedTuple):
    """The size of a patch. Its corner is (row, column, frame)."""

    side: int
    bands: int  # all those of a frame
    frames: int


def band_pairs(bands: int) -> list[tuple[int, int]]:
    """The lower triangle of a pixel's precision, in the order in which a canvas holds it."""
    return [(later, earlier) for later in range(bands) for earlier in range(later + 1)]


@dataclass(frozen=True)
class Round:
    """The settings of one round, as `groups.plan_round` works them out."""

    block: Block
    stride: int
    radius: int  # of the search, in pixels
    reach: int  # and in frames
    neighbours: int
    window: Array  # (frames, side, LANES): a pixel's weight in the average of patches
    # The rest is for the log threshold and the regressions alone.
    weight: float = 0.0  # of the log penalty
    ridge: float = 0.0
    relative_ridge: float = 0.0  # this share of a group's mean variance is added to the ridge
    # The first multiplies a group's covariance, and the second is added to it, times the ridge.
    taper: Array = field(default_factory=lambda: np.ones(0))
    floor: Array = field(default_factory=lambda: np.zeros(0))


def to_canvas(clip: Array) -> Canvas:
    """A new canvas with the values of a clip of (rows, columns, bands, frames)."""
    rows, columns, bands, frames = clip.shape
    canvas = np.zeros((rows, frames, bands, columns + LANES), np.float32)
    canvas[..., :columns] = clip.transpose(0, 3, 2, 1)
    return canvas.reshape(rows, frames * bands, -1)


def from_canvas(canvas: Canvas, bands: int) -> Array:
    """A view of the canvas as a clip of (rows, columns, bands, frames)."""
    by_frame = canvas.reshape(len(canvas), -1, bands, canvas.shape[2])
    return by_frame[..., :-LANES].transpose(0, 3, 2, 1)


def grid_corners(wanted: PixelMask, side: int, stride: int, shift: int, frame: int = 0) -> Array:
    """(patches, 3): the row, column and frame of the grid's patches that hold a wanted pixel.

    Each `shift` lays the grid elsewhere.
    """
    tops = _grid_lines(wanted.shape[0] - side, stride, shift * _ROW_SHIFT)
    lefts = _grid_lines(wanted.shape[1] - side, stride, shift * _COLUMN_SHIFT)
    # Down first, which leaves few rows to go across.
    in_strips = np.logical_or.reduce([wanted[tops + i] for i in range(side)])
    in_patches = np.logical_or.reduce([in_strips[:, lefts + j] for j in range(side)])
    rows, columns = np.nonzero(in_patches)
    return np.column_stack([tops[rows], lefts[columns], np.full_like(rows, frame)])


def _grid_lines(last: int, stride: int, offset_in_strides: float) -> Array:
    """Evenly spaced places, and both ends."""
    first = int(offset_in_strides * stride) % stride
    return np.array(sorted({0, *range(first, last, stride), last}))
