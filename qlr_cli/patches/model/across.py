"""A first fill that uses all bands and frames together, where their gaps differ.

The details of these planes are nearly proportional, so the matrix (pixels x planes) of their
Laplacians is of low rank. Its log-determinant penalty is minimised by reweighted least squares.
"""

from functools import partial
from itertools import pairwise
from math import ceil

import numpy as np

from qlr_cli._arrays import Array, Mask, Samples
from qlr_cli.patches.kernels.descent import descend
from qlr_cli.patches.regimes import JointStart

_MOST_PLANES = 64  # at a time, as the work grows with their square
_FIRST_OFFSET, _STEPS = 0.1, 20


def _laplacian(u: Samples) -> Samples:
    """The Laplacian of each plane, with mirrored edges."""
    result, down, across = np.zeros_like(u), u[1:] - u[:-1], u[:, 1:] - u[:, :-1]
    result[:-1] = down
    result[1:] -= down
    result[:, :-1] += across
    result[:, 1:] -= across
    return result


def _as_planes(clip: Samples) -> Samples:
    return np.array(clip.swapaxes(2, 3), np.float32, order="C").reshape(*clip.shape[:2], -1)


def _covariance(u: Samples) -> Array:
    details = _laplacian(u).reshape(-1, u.shape[2])
    covariance = (details.T @ details).astype(np.float64)
    return covariance / (covariance.diagonal().mean() + 1e-12)


def detail_covariance(clip: Samples, planes: int) -> Array:
    """The covariance of the Laplacians of a clip's planes, scaled to a mean diagonal of 1.

    Its side is frames x `planes`. With `planes` of 1, each frame's bands are averaged first.
    """
    if planes == clip.shape[3] == 1:
        return np.ones((1, 1))
    return _covariance(_as_planes(clip if planes > 1 else clip.mean(axis=2, keepdims=True)))


def _gradient(weights: Array, tension: float, free: Samples, u: Samples) -> Samples:
    """The gradient of the sum of l^T W l + tension g^T W g, over Laplacians l and gradients g."""
    bent = _laplacian(_laplacian(u) - np.float32(tension) * u)
    result = (bent.reshape(-1, u.shape[2]) @ weights).reshape(u.shape)
    result *= free
    return result


def across_planes(start: Samples, free: Mask, settings: JointStart) -> Samples:
    """`start`, a clip in 0..255, with its `free` samples moved to minimise the penalty."""
    rows, columns, bands, frames = start.shape
    free = np.broadcast_to(free, start.shape)
    run_count = min(ceil(bands * frames / _MOST_PLANES), frames)
    parts = []
    for first, stop in pairwise(np.linspace(0, frames, run_count + 1).astype(int)):
        u, movable = _as_planes(start[..., first:stop]), _as_planes(free[..., first:stop])
        rounds = settings.rounds if movable.any() else 0
        for offset in np.geomspace(_FIRST_OFFSET, settings.last_offset, rounds):
            weights = np.linalg.inv(_covariance(u) + offset * np.eye(u.shape[2]))
            gradient = partial(_gradient, weights.astype(np.float32), settings.tension, movable)
            descend(gradient, u, _STEPS)
        parts.append(u.reshape(rows, columns, -1, bands))
    return np.concatenate(parts, axis=2).swapaxes(2, 3)
