"""The affine map that the background keeps to, from the dense flow between two frames.

A model is (2, 3), and gives the flow at the place (down, across, 1).
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from qlr_cli._arrays import Array, PixelMask
from qlr_cli.patches.video.cells import CELL, cell_shape, centres
from qlr_cli.patches.video.flow import Motion, motion_from
from qlr_cli.patches.video.warping import Warping

_NEAR = 30.0  # pixels from a hole, at which a cell counts half
_ENOUGH_DETAIL = 200.0  # a cell whose squared gradients sum to more counts no more for that
_TOLERANCES = 2.0, 1.0, 0.5, 0.3  # pixels by which a cell may depart from the model, fit by fit
_RIDGE = np.diag([2000.0, 2000.0, 0.002] * 2)  # a scene with no detail is taken to stand still
_LEAST_SUPPORT = 0.2  # of the steady model, as a share of that of the dominant one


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
