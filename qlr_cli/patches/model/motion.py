"""Find the cuts of a clip, and start a lost frame from the frames beside it, along the motion.

The bands of a cube pass through here as frames too. The holes of a clip are filled in ../video.
"""

from itertools import pairwise

import numpy as np
from scipy import ndimage

from qlr_cli._arrays import Array, Mask, Samples
from qlr_cli.methods.threads import Mapper
from qlr_cli.patches.video.cells import in_cells, pixel_places
from qlr_cli.patches.video.flow import flow_between, grey_pyramid
from qlr_cli.patches.video.warping import Warping, seen_at, seen_plane

_CUT, _LEAST_CUT = 2.0, 5.0  # a cut changes so many times more than its neighbours, plus levels
_CELLS = 1, 2, 4  # pixels a side, for flows from fine to coarse
_JUDGED_OVER = 4.0  # pixels over which two frames are compared under a motion
_LEAST_ERROR = 5.0  # squared levels


def stands_out(changes: Array, least: float) -> Array:
    """Which changes from frame to frame are far above both of their neighbours, as at a cut."""
    if not len(changes):
        return np.zeros(0, bool)
    around = np.pad(changes, 1, "reflect")
    return np.asarray(changes > _CUT * np.maximum(around[:-2], around[2:]) + least)


def shots(clip: Samples, missing: Mask) -> list[slice]:
    """The runs of frames between the cuts of a filled clip, which is in 0..255."""
    changes = np.abs(np.diff(ndimage.uniform_filter(clip, 5, axes=(0, 1)))).mean(axis=(0, 1, 2))
    is_cut = stands_out(changes, _LEAST_CUT)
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
