"""The steps on patches, written plainly: the oracle for the kernels, and quaternion groups."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import laplace

from qlr_cli._arrays import LANES, Array, Canvas
from qlr_cli.linalg import Backend
from qlr_cli.linalg.penalties import qlsvt
from qlr_cli.methods.patches.descent import descend
from qlr_cli.methods.patches.settings import (
    LOG_EPSILON,
    REGRESSED,
    RELATIVE_RIDGE,
    THRESHOLDED,
    Round,
)


def _patches(canvas: Canvas, corners: Array, side: int) -> Array:
    """(channels, pixels, patches)"""
    blocks = np.stack([canvas[y : y + side, :, x : x + side] for y, x in corners], axis=-1)
    return blocks.swapaxes(0, 1).reshape(canvas.shape[1], side * side, -1).astype(np.float64)


def _add(
    patch: Array, corner: Array, say: float, step: Round, sums: Canvas, weights: Canvas
) -> None:
    (y, x), side = corner, step.side
    window = say * step.window[:, None, :side]
    sums[y : y + side, :, x : x + side] += window * patch.reshape(-1, side, side).swapaxes(0, 1)
    weights[y : y + side, :, x : x + side] += window


def find_groups(
    canvas: Canvas, corners: Array, side: int, radius: int, size: int
) -> tuple[Array, Array]:
    patches = sliding_window_view(canvas[..., :-LANES], (side, side), axis=(0, 2))
    members = np.repeat(corners[:, None], size, axis=1)
    distances = np.zeros((len(corners), size), np.float32)
    for group, (y, x) in enumerate(corners):
        top, left = max(0, y - radius), max(0, x - radius)
        near = patches[top : y + radius + 1, :, left : x + radius + 1]
        squares = ((near - patches[y, :, x, None]) ** 2).sum(axis=(1, 3, 4))
        squares[y - top, x - left] = -1  # a patch leads its own group
        order = np.argsort(squares, axis=None, kind="stable")[:size]
        members[group, : len(order)] = np.column_stack(np.divmod(order, near.shape[2])) + np.array(
            [top, left]
        )
        distances[group, 1 : len(order)] = squares.flat[order[1:]]
    return members, distances


def conjugate_gradients(plane: Array, free: Array, tension: float, steps: int) -> None:
    def gradient(u: Array) -> Array:
        bent = laplace(u, mode="nearest")
        return (laplace(bent, mode="nearest") - tension * bent) * free

    descend(gradient, plane, steps)


def threshold(
    canvas: Canvas,
    members: Array,
    step: Round,
    sums: Canvas,
    weights: Canvas,
    *,
    backend: Backend,
    quaternion: bool,
) -> None:
    for corners in members[:, :THRESHOLDED]:
        group = _patches(canvas, corners, step.side)
        mean = group.mean(axis=-1, keepdims=True)
        if quaternion:
            matrix = np.pad(group - mean, ((4 - len(group), 0), (0, 0), (0, 0)))
            group = mean + qlsvt(matrix, step.weight, LOG_EPSILON, backend)[-len(group) :]
        else:
            matrix = (group - mean).reshape(1, -1, THRESHOLDED)
            group = mean + qlsvt(matrix, step.weight, LOG_EPSILON, backend).reshape(group.shape)
        for k, corner in enumerate(corners):
            _add(group[..., k], corner, 1.0, step, sums, weights)


def regress(
    canvas: Canvas,
    known: Canvas,
    members: Array,
    shares: Array,
    step: Round,
    sums: Canvas,
    weights: Canvas,
) -> None:
    for corners, share in zip(members, shares, strict=True):
        group = _patches(canvas, corners, step.side).reshape(-1, len(step.taper), len(corners))
        mean = group @ share
        centred = group - mean[..., None]
        s = np.mean((centred * share) @ centred.swapaxes(1, 2), axis=0)
        variance = np.diag(s).mean()
        s = s * step.taper + (step.ridge + RELATIVE_RIDGE * variance) * step.floor
        masks = _patches(known, corners[:REGRESSED], step.side).reshape(len(s), -1)
        for k, seen in enumerate(masks.T > 0):
            if not seen.all():
                solved = np.linalg.solve(s[np.ix_(seen, seen)], centred[:, seen, k].T)
                patch = mean + (s[:, seen] @ solved).T
                _add(patch, corners[k], 1 / (variance + step.ridge), step, sums, weights)
