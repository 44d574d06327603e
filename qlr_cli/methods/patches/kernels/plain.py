"""The steps on patches, written plainly: the oracle for the kernels, and quaternion groups."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import laplace

from qlr_cli._arrays import LANES, Array, Canvas
from qlr_cli.linalg import Backend
from qlr_cli.linalg.penalties import qlsvt
from qlr_cli.methods.patches.kernels.descent import descend
from qlr_cli.methods.patches.kernels.round import (
    LOG_EPSILON,
    REGRESSED,
    RELATIVE_RIDGE,
    THRESHOLDED,
    Block,
    Round,
)


def _place(corner: Array, block: Block) -> tuple[slice, slice, slice]:
    (y, x, t), (side, bands, frames) = corner, block
    return np.s_[y : y + side, t * bands : (t + frames) * bands, x : x + side]


def _patches(canvas: Canvas, corners: Array, block: Block) -> Array:
    """(channels, pixels, patches)"""
    blocks = np.stack([canvas[_place(corner, block)] for corner in corners], axis=-1)
    return blocks.swapaxes(0, 1).reshape(-1, block.side**2, len(corners)).astype(np.float64)


def _add(
    patch: Array, corner: Array, say: float, step: Round, sums: Canvas, weights: Canvas
) -> None:
    side, bands, _ = block = step.block
    window = say * step.window[..., :side].swapaxes(0, 1)
    sums[_place(corner, block)] += window.repeat(bands, 1) * patch.reshape(-1, side, side).swapaxes(
        0, 1
    )
    weights[_place(corner, block._replace(bands=1))] += window


def find_groups(
    canvas: Canvas, corners: Array, block: Block, radius: int, reach: int, size: int
) -> tuple[Array, Array]:
    shape = block.side, block.bands * block.frames, block.side
    patches = sliding_window_view(canvas[..., :-LANES], shape)[:, :: block.bands].swapaxes(1, 2)
    members = np.repeat(corners[:, None], size, axis=1)
    distances = np.zeros((len(corners), size), np.float32)
    for group, (y, x, t) in enumerate(corners):
        found, squares, nearest = [], [], np.array([y, x])
        for frame in [*range(t, t + reach + 1), *range(t - 1, t - reach - 1, -1)]:
            if 0 <= frame < patches.shape[2]:
                v, u = (y, x) if abs(frame - t) <= 1 else nearest[:2]
                top, left = max(0, v - radius), max(0, u - radius)
                near = patches[top : v + radius + 1, left : u + radius + 1, frame, None]
                squares.append(((near - patches[y, x, t]) ** 2).sum(axis=(3, 4, 5)).ravel())
                found.append(
                    np.indices(near.shape[:3]).reshape(3, -1).T + np.array([top, left, frame])
                )
                nearest = found[-1][squares[-1].argmin()]
        places, square = np.concatenate(found), np.concatenate(squares)
        square[(places == (y, x, t)).all(axis=1)] = -1  # a patch leads its own group
        order = np.argsort(square, kind="stable")[:size]
        members[group, : len(order)] = places[order]
        distances[group, 1 : len(order)] = square[order[1:]]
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
        group = _patches(canvas, corners, step.block)
        mean = group.mean(axis=-1, keepdims=True)
        if quaternion and len(group) <= 4:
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
    sharing, pixels = canvas.shape[1] // known.shape[1], step.block.side**2
    of_mask = step.block._replace(bands=step.block.bands // sharing)
    for corners, share in zip(members, shares, strict=True):
        planes = _patches(canvas, corners, step.block).reshape(-1, sharing, pixels, len(corners))
        group = planes.swapaxes(0, 1).reshape(sharing, -1, len(corners))
        mean = group @ share
        centred = group - mean[..., None]
        s = np.mean((centred * share) @ centred.swapaxes(1, 2), axis=0)
        variance = np.diag(s).mean()
        s = s * step.taper + (step.ridge + RELATIVE_RIDGE * variance) * step.floor
        masks = _patches(known, corners[:REGRESSED], of_mask).reshape(len(s), -1)
        for k, seen in enumerate(masks.T > 0):
            if not seen.all():
                solved = np.linalg.solve(s[np.ix_(seen, seen)], centred[:, seen, k].T)
                patch = (mean + (s[:, seen] @ solved).T).reshape(sharing, -1, pixels).swapaxes(0, 1)
                _add(patch, corners[k], 1 / (variance + step.ridge), step, sums, weights)
