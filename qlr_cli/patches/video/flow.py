"""The dense flow from one frame to the next, after Lucas and Kanade, from coarse to fine."""

from dataclasses import dataclass

import numpy as np

from qlr_cli._arrays import Array, PixelMask
from qlr_cli.patches.video.cells import (
    CELL,
    CHANGE,
    COUNT,
    XX,
    YY,
    cell_shape,
    doubled,
    pooled,
)
from qlr_cli.patches.video.warping import Warping

_COARSEST = 8  # pixels a side
_SMALL_STEPS, _HALF_SIZE_STEPS = 4, 3  # at each smaller size, and at half the full one
_OUTLIER = 10.0  # levels; a pixel that changes by more counts for less
_WINDOW = np.array([1, 4, 6, 4, 1], np.float32) / 16  # the cells whose flow is taken to be one
_AROUND = np.array([1, 3, 5, 6, 5, 3, 1], np.float32) / 24  # the cells whose flow pulls on one's
_STIFFNESS = 8.0  # the strength of that pull
_LEAST_SLOPES = 200.0  # the sum of squared gradients from which a cell has detail
_AGREEING = 0.5  # pixels by which a flow that fits may be off


@dataclass(frozen=True)
class Motion:
    """From one frame to the next."""

    flow: Array  # (cell rows, cell columns, 2): the shift of what is there halfway between them
    gradient_products: Array  # (cell rows, cell columns, 3): the sums of yy, yx and xx
    agreement: Array  # (cell rows, cell columns): 1 where a cell has detail and the flow fits it
    change: float  # the mean difference in grey that the flow leaves, in levels


def grey_pyramid(picture: Array, hidden: PixelMask) -> list[Array]:
    """Ever smaller copies, each (rows, columns, 2): the grey, and 1 where that is observed."""
    bands = picture.shape[2]
    grey, seen = picture @ np.full(bands, 1 / bands, np.float32), (~hidden).astype(np.float32)
    levels: list[Array] = []
    while not levels or min(grey.shape) >= _COARSEST:
        levels.append(np.dstack([grey, _with_blind_edge(seen)]))
        counts = pooled(seen)
        # A block of which nothing is observed keeps the mean of its first fill.
        grey = pooled(grey * (seen + 1e-3)) / (counts + 4e-3)
        seen = np.sign(counts)
    return levels


def _with_blind_edge(seen: Array) -> Array:
    """A copy with 0 in its outermost pixels, so that all beyond them reads as not observed."""
    blind = np.zeros(seen.shape, np.float32)
    blind[1:-1, 1:-1] = seen[1:-1, 1:-1]
    return blind


def flow_between(
    first: list[Array], second: list[Array], warping: Warping, cell: int = CELL
) -> Array:
    """The flow of two frames, as in `Motion`, from their grey pyramids, on cells of this side."""
    flow = np.zeros((*cell_shape(first[-1].shape, cell), 2), np.float32)
    for level in range(len(first) - 1, 0, -1):
        for _ in range(_HALF_SIZE_STEPS if level == 1 else _SMALL_STEPS):
            _, flow = _step(first[level], second[level], flow, warping, cell)
        flow = np.ascontiguousarray(2 * doubled(flow, cell_shape(first[level - 1].shape, cell)))
    _, flow = _step(first[0], second[0], flow, warping, cell)
    return flow


def motion_between(first: list[Array], second: list[Array], warping: Warping) -> Motion:
    """The motion of two frames, from their grey pyramids."""
    return motion_from(first[0], second[0], flow_between(first, second, warping), warping)


def motion_from(first: Array, second: Array, flow: Array, warping: Warping) -> Motion:
    """The motion after one step from this flow, between the largest levels of two pyramids."""
    sums, flow = _step(first, second, flow, warping, CELL)
    slopes, changes, counts = sums[..., YY] + sums[..., XX], sums[..., CHANGE], sums[..., COUNT]
    # Over its squared slope, a cell's squared change is about the square of its shift's error.
    error = changes**2 / (counts + 1e-3) / (slopes + _LEAST_SLOPES)
    agreement = slopes / (slopes + _LEAST_SLOPES) / (1 + error / _AGREEING**2) ** 2
    products = sums[..., YY : XX + 1].copy()
    return Motion(flow, products, agreement, float(changes.sum() / (counts.sum() + 1)))


def _step(
    first: Array, second: Array, flow: Array, warping: Warping, cell: int
) -> tuple[Array, Array]:
    """The cells' sums under this flow, and the better flow that they give."""
    sums = warping.cell_sums(first, second, flow, cell, _OUTLIER)
    return sums, warping.flow_step(flow, sums, _WINDOW, _AROUND, _STIFFNESS)
