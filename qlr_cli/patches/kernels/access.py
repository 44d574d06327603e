"""Helpers that the kernels share: read and add a patch, and find a group's mean and covariance."""

import numpy as np

from qlr_cli._arrays import LANES, Array, Canvas
from qlr_cli.linalg.fast.simd import load, splat, store
from qlr_cli.patches.kernels.canvas import Block
from qlr_cli.system.jit import helper


@helper
def _locate(canvas: Canvas, corner: Array, channel: int) -> tuple[int, int]:
    """The flat offset of one channel of a patch, and the step between its rows."""
    _, channels, width = canvas.shape
    return (corner[0] * channels + channel) * width + corner[1], channels * width


@helper
def read_planes(
    canvas: Canvas, corner: Array, block: Block, first: int, skip: int, out: Array, at: int
) -> None:
    """Copy every `skip`th channel of a patch, from the `first` on, into `out` at the offset `at`.

    The planes follow each other, row after row. Up to LANES further values are overwritten.
    """
    for plane in range(block.bands * block.frames):
        start, step = _locate(canvas, corner, (corner[2] * block.bands + plane) * skip + first)
        for i in range(block.side):
            store(out, at + (plane * block.side + i) * block.side, load(canvas, start + i * step))


@helper
def read_block(canvas: Canvas, corner: Array, block: Block, out: Array, at: int) -> None:
    """Copy all bands and frames of a patch, as `read_planes` does."""
    read_planes(canvas, corner, block, 0, 1, out, at)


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
    start, step = _locate(canvas, corner, channel)
    side = window.shape[1]
    for i in range(side):
        share = (
            splat(weight) * load(window, (frame * side + i) * LANES) * load(values, at + i * side)
        )
        store(canvas, start + i * step, load(canvas, start + i * step) + share)


@helper
def moments(
    canvas: Canvas, members: Array, shares: Array, block: Block, patches: Array, means: Array
) -> None:
    """Fill in a group's weighted `means`, and its centred `patches`, scaled for their covariance.

    `means` is (channels, length). Each channel that shares a covariance has its own mean and rows.
    """
    channels, length = means.shape
    area = block.bands * block.frames * block.side**2
    for k in range(len(members)):
        for c in range(channels):
            at = (k * channels + c) * length
            read_planes(canvas, members[k], block, c, channels, patches, at)
            store(patches, at + area, splat(0.0))
    for i in range(0, channels * length, LANES):
        mean = splat(0.0)
        for k in range(len(members)):
            mean = mean + splat(shares[k]) * load(patches, k * channels * length + i)
        store(means, i, mean)
    for k in range(len(members)):
        scale = splat(np.sqrt(shares[k] / channels))
        for i in range(0, channels * length, LANES):
            at = k * channels * length + i
            store(patches, at, (load(patches, at) - load(means, i)) * scale)


@helper
def regularise(s: Array, prior: tuple[float, float, Array, Array]) -> float:
    """Taper the covariance and add the floor, in place. Returns its mean variance before that."""
    ridge, relative_ridge, taper, floor = prior
    area, variance = len(taper), 0.0
    for i in range(area):
        variance += s[i, i] / area
    added = np.float32(ridge + relative_ridge * variance)
    for i in range(area):
        for j in range(area):
            s[i, j] = s[i, j] * taper[i, j] + added * floor[i, j]
    return variance
