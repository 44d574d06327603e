"""Move a patch in and out of a canvas, inside a kernel."""

from qlr_cli._arrays import LANES, Array, Canvas
from qlr_cli.linalg.fast.simd import load, splat, store
from qlr_cli.patches.kernels.round import Block
from qlr_cli.system.jit import helper


@helper
def locate(canvas: Canvas, corner: Array, channel: int) -> tuple[int, int]:
    """The flat offset of one channel of a patch, and the step between its rows."""
    _, channels, width = canvas.shape
    return (corner[0] * channels + channel) * width + corner[1], channels * width


@helper
def read_patch(canvas: Canvas, corner: Array, channel: int, side: int, out: Array, at: int) -> None:
    """Copy one channel of a patch into `out`, row after row from the flat offset `at`.

    It overwrites up to LANES further values.
    """
    start, step = locate(canvas, corner, channel)
    for i in range(side):
        store(out, at + i * side, load(canvas, start + i * step))


@helper
def read_block(canvas: Canvas, corner: Array, block: Block, out: Array, at: int) -> None:
    """The same for all bands and frames of a patch, one plane after another."""
    for plane in range(block.bands * block.frames):
        channel = corner[2] * block.bands + plane
        read_patch(canvas, corner, channel, block.side, out, at + plane * block.side**2)


@helper
def add_patch(
    canvas: Canvas,
    corner: Array,
    channel: int,
    window: Array,
    frame: int,
    weight: float,
    values: Array,
    at: int,
) -> None:
    """canvas += weight x window[frame] x the patch at the offset `at` of `values`."""
    start, step = locate(canvas, corner, channel)
    side = window.shape[1]
    for i in range(side):
        share = (
            splat(weight) * load(window, (frame * side + i) * LANES) * load(values, at + i * side)
        )
        store(canvas, start + i * step, load(canvas, start + i * step) + share)
