"""The layout that the patch kernels work on, and moving a patch in and out of it.

A canvas is float32 (rows, channels, columns + LANES): a band of rows is contiguous, and a whole
vector can be read at any pixel. A patch is named by the (row, column) of its top left corner.
"""

import numpy as np

from qlr_cli._arrays import Array, Canvas
from qlr_cli._jit import helper
from qlr_cli.linalg.fast.simd import LANES, load, splat, store


def to_canvas(image: Array) -> Canvas:
    rows, columns, channels = image.shape
    canvas = np.zeros((rows, channels, columns + LANES), np.float32)
    canvas[..., :columns] = image.transpose(0, 2, 1)
    return canvas


def from_canvas(canvas: Canvas) -> Array:
    return canvas[..., :-LANES].transpose(0, 2, 1)


@helper
def locate(canvas: Canvas, corner: Array, channel: int) -> tuple[int, int]:
    """The flat offset of one channel of a patch, and the step between its rows."""
    _, channels, width = canvas.shape
    return (corner[0] * channels + channel) * width + corner[1], channels * width


@helper
def read_patch(canvas: Canvas, corner: Array, channel: int, side: int, out: Array, at: int) -> None:
    """Row after row into `out`, from the flat offset `at`. It spoils LANES further values."""
    start, step = locate(canvas, corner, channel)
    for i in range(side):
        store(out, at + i * side, load(canvas, start + i * step))


@helper
def add_patch(
    canvas: Canvas,
    corner: Array,
    channel: int,
    window: Array,
    weight: float,
    values: Array,
    at: int,
) -> None:
    """canvas += weight x window x the patch that starts at the flat offset `at` of `values`."""
    start, step = locate(canvas, corner, channel)
    side = len(window)
    for i in range(side):
        share = splat(weight) * load(window, i * LANES) * load(values, at + i * side)
        store(canvas, start + i * step, load(canvas, start + i * step) + share)
