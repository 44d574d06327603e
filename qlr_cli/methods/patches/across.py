"""A first fill that uses all bands together, where samples are missing singly.

The details of a picture's bands are nearly proportional, so the matrix (pixels x bands) of its
Laplacian is of low rank. Its log-determinant penalty is minimised by reweighted least squares.
"""

from functools import partial
from itertools import pairwise

import numpy as np

from qlr_cli._arrays import Array, Mask, Samples
from qlr_cli.methods.patches.descent import descend

_MOST_BANDS = 64  # at a time, as the work grows with their square
_FIRST_OFFSET, _STEPS = 0.1, 20


def _laplacian(u: Samples) -> Samples:
    """With mirrored edges."""
    result, down, across = np.zeros_like(u), u[1:] - u[:-1], u[:, 1:] - u[:, :-1]
    result[:-1] = down
    result[1:] -= down
    result[:, :-1] += across
    result[:, 1:] -= across
    return result


def detail_covariance(u: Samples) -> Array:
    """Of the bands' Laplacians, scaled to a mean diagonal of 1."""
    details = _laplacian(u).reshape(-1, u.shape[2])
    covariance = (details.T @ details).astype(np.float64)
    return covariance / (covariance.diagonal().mean() + 1e-12)


def _gradient(weights: Array, tension: float, free: Samples, u: Samples) -> Samples:
    """Of the sum over pixels of l^T W l + tension g^T W g: the Laplacian, and each gradient."""
    bent = _laplacian(_laplacian(u) - np.float32(tension) * u)
    result = (bent.reshape(-1, u.shape[2]) @ weights).reshape(u.shape)
    result *= free
    return result


def across_bands(
    start: Samples, free: Mask, rounds: int, last_offset: float, tension: float
) -> Samples:
    count, parts = start.shape[2], []
    edges = np.linspace(0, count, -(-count // _MOST_BANDS) + 1).astype(int)
    for bands in (slice(*pair) for pair in pairwise(edges)):
        u, movable = (np.array(a[..., bands], np.float32, order="C") for a in (start, free))
        for offset in np.geomspace(_FIRST_OFFSET, last_offset, rounds):
            weights = np.linalg.inv(detail_covariance(u) + offset * np.eye(u.shape[2]))
            descend(partial(_gradient, weights.astype(np.float32), tension, movable), u, _STEPS)
        parts.append(u)
    return np.concatenate(parts, axis=2)
