"""Follow the scene through the frames of a shot, by a dense flow and by an affine map.

The flow follows things that move apart from each other. The affine map stays with the background
when something passes in front of it, and does not drift in a hole.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from qlr_cli._arrays import Array, PixelMask
from qlr_cli.methods.threads import Mapper
from qlr_cli.patches.model.motion import stands_out
from qlr_cli.patches.video.affine import as_map, background_model, differ, dominant_model
from qlr_cli.patches.video.cells import in_cells
from qlr_cli.patches.video.flow import Motion, grey_pyramid, motion_between
from qlr_cli.patches.video.warping import Warping
from qlr_cli.problem.regions import Window

_LEAST_CUT = 3.0  # levels by which the change at a cut stands out, at the least
_STEADY_REACH = 12  # frames on either side, whose median motion is taken for the background's
_PAIRS_IN_TURN = 8  # of frames, for one thread, which makes each frame's pyramid once


@dataclass(frozen=True)
class Shot:
    """A run of frames with no cut, and the motions between them. Frames count as in the clip."""

    frames: range
    pictures: Array  # the whole clip, with some first fill where it is hidden
    hidden: Array  # (frames, rows, columns): the wide holes of the whole clip
    motions: list[Motion]  # from each frame of the whole clip to the next
    from_start: dict[int, Array]  # the affine map from the shot's first frame to each
    warping: Warping

    def shown_beside(self, frame: int, box: Window) -> PixelMask:
        """The pixels of a box that the frame before or the frame after shows in the same place."""
        beside = [n for n in (frame - 1, frame + 1) if n in self.frames]
        return np.asarray(~self.hidden[beside, *box].all(axis=0))

    def by_affine(self, places: Array, frame: int, other: int) -> Array:
        """Where the scene at (..., 2) places of one frame is in another."""
        matrix = self.from_start[other] @ np.linalg.inv(self.from_start[frame])
        return np.asarray(places @ matrix[:2, :2].T + matrix[:2, 2], np.float32)

    def by_flow(self, places: Array, frame: int, others: range) -> Iterator[Array]:
        """The same by the dense flow, for each of a run of frames that starts beside `frame`."""
        flat = places.reshape(-1, 2)
        for other in others:
            flow, direction = self.motions[min(frame, other)].flow, other - frame
            halfway = flat + direction / 2 * self.warping.linear(flow, in_cells(flat))
            flat = flat + direction * self.warping.linear(flow, in_cells(halfway))
            frame = other
            yield flat.reshape(places.shape)


def tracked_shots(pictures: Array, hidden: Array, warping: Warping, mapper: Mapper) -> list[Shot]:
    """The shots of a clip, whose wide holes are the (frames, rows, columns) mask `hidden`."""

    def motions_from(first: int) -> list[Motion]:
        frames = range(first, min(first + _PAIRS_IN_TURN + 1, len(pictures)))
        pyramids = (grey_pyramid(pictures[frame], hidden[frame]) for frame in frames)
        return [motion_between(*pair, warping) for pair in pairwise(pyramids)]

    firsts = range(0, len(pictures) - 1, _PAIRS_IN_TURN)
    motions = [motion for run in mapper(motions_from, firsts) for motion in run]
    is_cut = stands_out(np.array([motion.change for motion in motions]), _LEAST_CUT)
    shots = []
    for start, stop in pairwise([0, *np.flatnonzero(is_cut) + 1, len(pictures)]):
        frames = range(start, stop)
        from_start = _maps_from_start(frames, pictures, hidden, motions, warping, mapper)
        shots.append(Shot(frames, pictures, hidden, motions, from_start, warping))
    return shots


def _maps_from_start(
    frames: range,
    pictures: Array,
    hidden: Array,
    motions: list[Motion],
    warping: Warping,
    mapper: Mapper,
) -> dict[int, Array]:
    """For each frame of a shot, the affine map of the background from the first frame to it."""

    def holes(frame: int) -> Array:
        return np.asarray(hidden[frame] | hidden[frame + 1])

    def map_to_next(frame: int) -> Array:
        n = frame - frames.start
        model = dominant[n]
        steady = np.median(dominant[max(n - _STEADY_REACH, 0) : n + _STEADY_REACH + 1], axis=0)
        if differ(model, steady, hidden.shape[1:]):
            pair = [grey_pyramid(pictures[each], hidden[each])[0] for each in (frame, frame + 1)]
            model = background_model(model, steady, pair, holes(frame), warping)
        return as_map(model)

    dominant = list(mapper(lambda frame: dominant_model(motions[frame], holes(frame)), frames[:-1]))
    from_start = {frames.start: np.eye(3)}
    for frame, to_next in enumerate(mapper(map_to_next, frames[:-1]), frames.start):
        from_start[frame + 1] = to_next @ from_start[frame]
    return from_start
