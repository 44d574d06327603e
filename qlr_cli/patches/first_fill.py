"""The fills that the rounds start from, and the halving and doubling of pictures.

`smooth_fill` is the spline under tension through the observed pixels, solved coarse to fine.

`across_planes` uses all bands and frames together, where their gaps differ. The details of these
planes are nearly proportional, so the matrix (pixels x planes) of their Laplacians is of low rank.
Its log-determinant penalty is minimised by reweighted least squares.
"""

from functools import partial
from itertools import pairwise
from math import ceil

import numpy as np

from qlr_cli._arrays import Array, Mask, Samples
from qlr_cli.patches.kernels import Steps
from qlr_cli.patches.kernels.plain import descend
from qlr_cli.patches.regimes import JointStart

_TENSION = 0.2  # 0 is the biharmonic fill, which overshoots in wide gaps
_SPLINE_STEPS = 30

_MOST_PLANES = 64  # at a time, as the work grows with their square
_FIRST_OFFSET, _JOINT_STEPS = 0.1, 20


def halve(image: Samples, missing: Mask) -> tuple[Samples, Mask]:
    """Return the mean of the observed samples in each 2x2 block, and the blocks that have none."""
    shape = (len(missing) + 1) // 2, (missing.shape[1] + 1) // 2
    sums = np.zeros((*shape, *image.shape[2:]), np.float32)
    counts = np.zeros((*shape, *missing.shape[2:]), np.float32)
    for i, j in np.ndindex(2, 2):
        known = ~missing[i::2, j::2]
        sums[: len(known), : known.shape[1]] += image[i::2, j::2] * known
        counts[: len(known), : known.shape[1]] += known
    return sums / np.maximum(counts, 1), counts == 0


def enlarge(half: Samples, rows: slice, columns: slice) -> Samples:
    """Return these rows and columns of the picture, interpolated to twice its size."""
    y, x = (
        np.clip(np.arange(part.start - 1, part.stop + 1) // 2, 0, size - 1)
        for part, size in zip((rows, columns), half.shape, strict=False)
    )
    tall = half[y]
    wide = (tall[:-2] + tall[1:-1] + tall[2:]).take(x, axis=1)
    return (wide[:, :-2] + wide[:, 1:-1] + wide[:, 2:]) / 9


def block_sums(values: Array) -> Array:
    """The sum over each 2x2 block of the first two axes. An odd edge is repeated."""
    if len(values) % 2:
        values = np.concatenate([values, values[-1:]])
    values = values[::2] + values[1::2]
    if values.shape[1] % 2:
        values = np.concatenate([values, values[:, -1:]], axis=1)
    return np.asarray(values[:, ::2] + values[:, 1::2])


def doubled(values: Array, shape: tuple[int, ...]) -> Array:
    """The values on a grid twice as fine, whose rows and columns are the first two of `shape`."""
    return enlarge(values, slice(0, shape[0]), slice(0, shape[1]))


def smooth_fill(image: Samples, missing: Mask, steps: Steps) -> Samples:
    """Fill each plane with a smooth surface. An empty one is blended from its neighbours."""
    fill = _spline(image, missing, steps, _TENSION)
    empty = np.broadcast_to(missing.all(axis=(0, 1)), image.shape[2:])
    for band, frames in enumerate(empty):
        _interpolate_planes(fill[:, :, band], frames)
    _interpolate_planes(fill.swapaxes(2, 3), np.all(empty, axis=1))
    return fill


def _interpolate_planes(planes: Array, empty: Array) -> None:
    """Interpolate the `empty` planes linearly along the last axis, in place."""
    if empty.any() and not empty.all():
        seen = np.flatnonzero(~empty)
        shares = [np.interp(np.flatnonzero(empty), seen, one) for one in np.eye(len(seen))]
        planes[..., empty] = planes[..., seen] @ np.array(shares, np.float32)


def _spline(image: Samples, missing: Mask, steps: Steps, tension: float) -> Samples:
    """Fill the missing samples so as to minimise |Laplacian u|^2 + tension |gradient u|^2."""
    rows, columns = missing.shape[:2]
    if not missing.any():
        return image
    if rows == columns == 1:  # nothing of some plane is observed here
        return np.where(missing, image.mean(where=~missing | missing.all()), image)
    half = _spline(*halve(image, missing), steps, 4 * tension)
    guess = np.where(missing, doubled(half, image.shape), image)
    planes, free = (np.ascontiguousarray(a.transpose(2, 3, 0, 1), "f4") for a in (guess, missing))
    for band, frame in np.ndindex(planes.shape[:2]):
        own = free[band % len(free), frame]
        steps.conjugate_gradients(planes[band, frame], own, np.float32(tension), _SPLINE_STEPS)
    return planes.transpose(2, 3, 0, 1)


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
    """Return `start`, a clip in 0..255, with its `free` samples moved to minimise the penalty."""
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
            descend(gradient, u, _JOINT_STEPS)
        parts.append(u.reshape(rows, columns, -1, bands))
    return np.concatenate(parts, axis=2).swapaxes(2, 3)
