"""The dense flow between two frames, after Lucas and Kanade; cuts; and a start for lost frames.

The bands of a cube pass through here as frames too.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage

from qlr_cli._arrays import Array, Mask, PixelMask, Samples
from qlr_cli.methods.threads import Mapper
from qlr_cli.patches.first_fill import block_sums, doubled
from qlr_cli.patches.video.warping import (
    CELL,
    CHANGE,
    COUNT,
    XX,
    YY,
    Warping,
    cell_shape,
    in_cells,
    pixel_places,
    seen_at,
    seen_plane,
)

_COARSEST = 8  # pixels a side
_SMALL_STEPS, _HALF_SIZE_STEPS = 4, 3  # at each smaller size, and at half the full one
_OUTLIER = 10.0  # levels; a pixel that changes by more counts for less
_WINDOW = np.array([1, 4, 6, 4, 1], np.float32) / 16  # the cells whose flow is taken to be one
_AROUND = np.array([1, 3, 5, 6, 5, 3, 1], np.float32) / 24  # the cells whose flow pulls on one's
_STIFFNESS = 8.0  # the strength of that pull
_LEAST_SLOPES = 200.0  # the sum of squared gradients from which a cell has detail
_AGREEING = 0.5  # pixels by which a flow that fits may be off

_CUT, _LEAST_CUT = 2.0, 5.0  # a cut changes so many times more than its neighbours, plus levels
_CELLS = 1, 2, 4  # pixels a side, for flows from fine to coarse
_JUDGED_OVER = 4.0  # pixels over which two frames are compared under a motion
_LEAST_ERROR = 5.0  # squared levels


@dataclass(frozen=True)
class Motion:
    """The flow from one frame to the next, and how well it fits."""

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
        counts = block_sums(seen)
        # A block of which nothing is observed keeps the mean of its first fill.
        grey = block_sums(grey * (seen + 1e-3)) / (counts + 4e-3)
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


def find_cuts(changes: Array, least: float) -> Array:
    """Mark the changes from frame to frame that are far above both neighbours, as at a cut."""
    if not len(changes):
        return np.zeros(0, bool)
    around = np.pad(changes, 1, "reflect")
    return np.asarray(changes > _CUT * np.maximum(around[:-2], around[2:]) + least)


def shots(clip: Samples, missing: Mask) -> list[slice]:
    """The runs of frames between the cuts of a filled clip, which is in 0..255."""
    changes = np.abs(np.diff(ndimage.uniform_filter(clip, 5, axes=(0, 1)))).mean(axis=(0, 1, 2))
    is_cut = find_cuts(changes, _LEAST_CUT)
    lost = np.all(missing, axis=(0, 1, 2))  # such a frame needs both of its neighbours
    ends = 0, *np.flatnonzero(is_cut & ~lost[1:] & ~lost[:-1]) + 1, clip.shape[3]
    return [slice(*pair) for pair in pairwise(ends)]


def with_lost_frames(clip: Samples, lost: Mask, warping: Warping, mapper: Mapper) -> Samples:
    """The clip, in 0..255, with what is `lost` of a frame interpolated from those beside it.

    `lost` is (rows, columns, 1, frames). The clip has some fill there already, which stays in the
    frames that have no observed frame on one side.
    """
    pictures, hidden = np.moveaxis(clip, 3, 0), np.moveaxis(lost[:, :, 0], 2, 0)
    shown = np.flatnonzero(~hidden.all(axis=(1, 2)))

    def started(frame: int) -> Array:
        before, after = shown[shown < frame], shown[shown > frame]
        if not (hidden[frame].any() and before.size and after.size):
            return np.asarray(pictures[frame])
        ends = [before[-1], after[0]]
        time = float((frame - ends[0]) / (ends[1] - ends[0]))
        pair = np.ascontiguousarray(pictures[ends], np.float32)
        guess = _interpolated(pair, hidden[ends], time, warping)
        return np.where(hidden[frame, ..., None], guess, pictures[frame])

    return np.stack(list(mapper(started, range(len(pictures)))), axis=-1).astype(np.float32)


def _interpolated(pair: Array, hidden: Array, time: float, warping: Warping) -> Array:
    """The picture at a time from 0 to 1 between two, which have these (2, rows, columns) holes.

    No one motion is sure, so each of several flows, and none at all, counts as far as the two
    pictures agree under it.
    """
    shape, places = pair[0].shape, pixel_places(pair[0].shape).reshape(-1, 2)
    first, second = map(grey_pyramid, pair, hidden)
    motions = [np.zeros_like(places)]
    for cell in _CELLS:
        flow = flow_between(first, second, warping, cell)
        halfway = places + (0.5 - time) * warping.linear(flow, in_cells(places, cell))
        motions.append(warping.linear(flow, in_cells(halfway, cell)))
    fills, weights = [], []
    for motion in motions:
        views, shares = [], []
        for picture, holes, step in zip(pair, hidden, (-time, 1 - time), strict=True):
            moved = places + step * motion
            views.append(warping.cubic(picture, moved).reshape(shape))
            seen = seen_at(seen_plane(holes), moved, warping).reshape(*shape[:2], 1)
            shares.append((seen**4 + 1e-3) / abs(step))
        fills.append(np.multiply(views, shares).sum(axis=0) / sum(shares))
        error = ndimage.gaussian_filter(((views[0] - views[1]) ** 2).mean(axis=2), _JUDGED_OVER)
        weights.append(1 / (error[..., None] + _LEAST_ERROR))
    return np.asarray(np.multiply(fills, weights).sum(axis=0) / sum(weights))
