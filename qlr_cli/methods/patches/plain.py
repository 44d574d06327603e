"""The two steps on groups, written plainly: the oracle for the kernels, and quaternion groups."""

import numpy as np

from qlr_cli._arrays import Array, Canvas
from qlr_cli.linalg import Backend
from qlr_cli.linalg.penalties import qlsvt
from qlr_cli.methods.patches.regression import RELATIVE_RIDGE
from qlr_cli.methods.patches.settings import LOG_EPSILON, REGRESSED, THRESHOLDED, Round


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
        group = _patches(canvas, corners, step.side)
        mean = group @ share
        centred = group - mean[..., None]
        s = np.mean((centred * share) @ centred.swapaxes(1, 2), axis=0)
        variance = np.diag(s).mean()
        s = s * step.taper + (step.ridge + RELATIVE_RIDGE * variance) * np.eye(len(s))
        for k, seen in enumerate(_patches(known, corners[:REGRESSED], step.side)[0].T > 0):
            if not seen.all():
                solved = np.linalg.solve(s[np.ix_(seen, seen)], centred[:, seen, k].T)
                patch = mean + (s[:, seen] @ solved).T
                _add(patch, corners[k], 1 / (variance + step.ridge), step, sums, weights)
