"""Follow the scene through the frames of a shot, by a dense flow and by an affine map.

The flow follows things that move apart from each other. The affine map stays with the background
when something passes in front of it, and does not drift in a hole. It is fitted to the flow as a
model of (2, 3), which gives the shift at the place (down, across, 1).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import ndimage

from qlr_cli._arrays import Array, PixelMask
from qlr_cli.methods.threads import Mapper
from qlr_cli.patches.video.flow import Motion, find_cuts, grey_pyramid, motion_between, motion_from
from qlr_cli.patches.video.warping import CELL, Warping, cell_shape, centres, in_cells
from qlr_cli.problem.regions import Window

_LEAST_CUT = 3.0  # levels by which the change at a cut stands out, at the least
_STEADY_REACH = 12  # frames on either side, whose median motion is taken for the background's
_PAIRS_IN_TURN = 8  # of frames, for one thread, which makes each frame's pyramid once

_NEAR = 30.0  # pixels from a hole, at which a cell counts half
_ENOUGH_DETAIL = 200.0  # a cell whose squared gradients sum to more counts no more for that
_TOLERANCES = 2.0, 1.0, 0.5, 0.3  # pixels by which a cell may depart from the model, fit by fit
_RIDGE = np.diag([2000.0, 2000.0, 0.002] * 2)  # a scene with no detail is taken to stand still
_LEAST_SUPPORT = 0.2  # of the steady model, as a share of that of the dominant one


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
        """Follow the places by the dense flow, through frames that start beside `frame`."""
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
    is_cut = find_cuts(np.array([motion.change for motion in motions]), _LEAST_CUT)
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


def dominant_model(motion: Motion, holes: PixelMask) -> Array:
    """The model that most of the scene near the holes keeps to.

    It is fitted by reweighted least squares from the median shift. An edge counts only across
    itself, since its flow along itself is unknown.
    """
    places = centres(motion.flow.shape).reshape(-1, 2)
    middle = places.mean(axis=0)
    terms = np.c_[places - middle, np.ones(len(places), np.float32)].T
    down, across = shifts = motion.flow.reshape(-1, 2).T
    yy, yx, xx = products = motion.gradient_products.reshape(-1, 3).T
    distance = CELL * ndimage.distance_transform_edt(~holes[::CELL, ::CELL]).ravel()
    importance = 1 / ((1 + (distance.astype(np.float32) / _NEAR) ** 2) * (yy + xx + _ENOUGH_DETAIL))
    targets = np.array([yy * down + yx * across, yx * down + xx * across])
    model = np.zeros((2, 3))
    model[:, 2] = [_weighted_median(part, importance * (yy + xx)) for part in shifts]
    for tolerance in _TOLERANCES:
        departure = ((shifts - model.astype(np.float32) @ terms) ** 2).sum(axis=0) / tolerance**2
        weighted = terms * (importance / (1 + departure) ** 2)
        first, mixed, second = ((weighted * each) @ terms.T for each in products)
        normal = np.block([[first, mixed], [mixed, second]]) + _RIDGE
        model = np.linalg.solve(normal, (targets @ weighted.T).ravel()).reshape(2, 3)
    model[:, 2] -= model[:, :2] @ middle
    return model


def _weighted_median(values: Array, weights: Array) -> float:
    order = np.argsort(values)
    reached = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(reached, reached[-1] / 2)]])


def background_model(
    dominant: Array, steady: Array, pair: list[Array], holes: PixelMask, warping: Warping
) -> Array:
    """A model near `steady` if some of the scene fits that alone, and otherwise `dominant`.

    A passer-by may fill most of the view for some frames. The background is then told by moving
    as it does in the frames around, which `steady` says. `pair` is as for `motion_from`.
    """
    first, second = pair
    ours = motion_from(first, second, _flow(steady, holes.shape), warping)
    theirs = motion_from(first, second, _flow(dominant, holes.shape), warping)
    lead = ours.agreement - theirs.agreement
    if lead[lead > 0].sum() <= -_LEAST_SUPPORT * lead[lead < 0].sum():
        return dominant
    products = ours.gradient_products * np.maximum(lead, 0)[..., None]
    return dominant_model(replace(ours, gradient_products=products), holes)


def differ(first: Array, second: Array, shape: tuple[int, ...]) -> bool:
    """Whether two models are further apart, amid a frame of this shape, than any fit allows."""
    return bool(np.hypot(*(first - second) @ [shape[0] / 2, shape[1] / 2, 1]) > _TOLERANCES[0])


def _flow(model: Array, shape: tuple[int, ...]) -> Array:
    return np.asarray(centres(cell_shape(shape)) @ model[:, :2].T + model[:, 2], np.float32)


def as_map(model: Array) -> Array:
    """(3, 3): takes (down, across, 1) in the first frame to the same in the second."""
    half = np.vstack([model, np.zeros(3)]) / 2
    # The model gives the shift of the place halfway, so go on to that place and then past it.
    return np.asarray((np.eye(3) + half) @ np.linalg.inv(np.eye(3) - half))
