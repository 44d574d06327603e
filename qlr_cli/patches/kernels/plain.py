"""The steps on patches, written plainly: the oracle for the kernels, and quaternion groups.

`members` is always (groups, patches, 3), with the row, column and frame of each patch's corner, and
`shares` is (groups, patches), with weights that sum to 1 in each group. A step adds each patch that
it makes, times a window, to the canvas `sums`, and the window itself to `weights`, which has one
channel for each frame. Their ratio is the average of the overlapping patches.

Conjugate gradients on a quadratic energy.
"""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import laplace

from qlr_cli._arrays import LANES, Array, Canvas
from qlr_cli.linalg import Backend, SpectralMap, load_backend
from qlr_cli.linalg.penalties import qlsvt
from qlr_cli.patches.kernels.canvas import (
    LOG_EPSILON,
    REGRESSED,
    THRESHOLDED,
    Block,
    Round,
    band_pairs,
)


def _region(corner: Array, block: Block) -> tuple[slice, slice, slice]:
    """The index of a patch in a canvas."""
    (y, x, t), (side, bands, frames) = corner, block
    return np.s_[y : y + side, t * bands : (t + frames) * bands, x : x + side]


def _patches(canvas: Canvas, corners: Array, block: Block) -> Array:
    """The patches at these corners, as (channels, pixels, patches)."""
    blocks = np.stack([canvas[_region(corner, block)] for corner in corners], axis=-1)
    return blocks.swapaxes(0, 1).reshape(-1, block.side**2, len(corners)).astype(np.float64)


def _add(
    patch: Array, corner: Array, weight: float, step: Round, sums: Canvas, weights: Canvas
) -> None:
    """Add a patch of (channels, pixels) to `sums`, and its window to `weights`."""
    side, bands = step.block.side, sums.shape[1] // weights.shape[1]
    window = weight * step.window[..., :side].swapaxes(0, 1)
    planes = patch.reshape(-1, side, side).swapaxes(0, 1)
    sums[_region(corner, step.block._replace(bands=bands))] += window.repeat(bands, 1) * planes
    weights[_region(corner, step.block._replace(bands=1))] += window


def find_groups(
    canvas: Canvas, corners: Array, block: Block, radius: int, reach: int, size: int
) -> tuple[Array, Array]:
    """For each corner, the `size` most similar patches within `radius` pixels and `reach` frames.

    Returns the members, nearest first, and their squared distances, (groups, size). A patch leads
    its own group, and fills it up where the search area holds too few. The area follows the
    motion: in each further frame it lies around the best match of the one before.
    """
    shape = block.side, block.bands * block.frames, block.side
    patches = sliding_window_view(canvas[..., :-LANES], shape)[:, :: block.bands].swapaxes(1, 2)
    members = np.repeat(corners[:, None], size, axis=1)
    distances = np.zeros((len(corners), size), np.float32)
    for group, (y, x, t) in enumerate(corners):
        found, squares, nearest = [], [], np.array([y, x])
        for frame in [*range(t, t + reach + 1), *range(t - 1, t - reach - 1, -1)]:
            if 0 <= frame < patches.shape[2]:
                row, column = (y, x) if abs(frame - t) <= 1 else nearest[:2]
                top, left = max(0, row - radius), max(0, column - radius)
                near = patches[top : row + radius + 1, left : column + radius + 1, frame, None]
                squares.append(((near - patches[y, x, t]) ** 2).sum(axis=(3, 4, 5)).ravel())
                offsets = np.indices(near.shape[:3]).reshape(3, -1).T
                found.append(offsets + np.array([top, left, frame]))
                nearest = found[-1][squares[-1].argmin()]
        candidates, square = np.concatenate(found), np.concatenate(squares)
        square[(candidates == (y, x, t)).all(axis=1)] = -1  # a patch leads its own group
        order = np.argsort(square, kind="stable")[:size]
        members[group, : len(order)] = candidates[order]
        distances[group, 1 : len(order)] = square[order[1:]]
    return members, distances


def conjugate_gradients(plane: Array, free: Array, tension: float, steps: int) -> None:
    """Lower |Laplacian u|^2 + tension |gradient u|^2 of a (rows, columns) plane, in place.

    `free` has its shape, with 1 at the pixels that may change and 0 elsewhere.
    """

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
    """Shrink the singular values of each group, less its mean, by the log threshold."""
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


def shrink(
    canvas: Canvas,
    members: Array,
    levels: Array,
    shrinkage: SpectralMap,
    algebra: str,
    step: Round,
    sums: Canvas,
    weights: Canvas,
) -> None:
    """Shrink the singular values of each group of a still, less its mean.

    `shrinkage` takes them on its last axis, in any order, and in units of the group's level.
    """
    backend = load_backend("reference")
    for corners, level in zip(members, levels, strict=True):
        group = _patches(canvas, corners, step.block)
        mean = group.mean(axis=-1, keepdims=True)
        group = mean + level * map_group((group - mean) / level, shrinkage, algebra, backend)
        for k, corner in enumerate(corners):
            _add(group[..., k], corner, 1.0, step, sums, weights)


def map_group(group: Array, spectral_map: SpectralMap, algebra: str, backend: Backend) -> Array:
    """Map the singular values of a group of (bands, pixels, patches), in one of the algebras."""
    if algebra == "channels":
        return np.vstack([backend.map_singular_values(band[None], spectral_map) for band in group])
    if algebra == "stacked":
        matrix = group.reshape(1, -1, group.shape[2])
        return backend.map_singular_values(matrix, spectral_map).reshape(group.shape)
    matrix = np.zeros((4, *group.shape[1:]), group.dtype)
    matrix[-len(group) :] = group
    return backend.map_singular_values(matrix, spectral_map)[-len(group) :]


def _regularised(covariance: Array, step: Round) -> Array:
    """A group has too few patches for its covariance, which is tapered and given a floor."""
    variance = np.diag(covariance).mean()
    return covariance * step.taper + (step.ridge + step.relative_ridge * variance) * step.floor


def regress(
    canvas: Canvas,
    known: Canvas,
    members: Array,
    shares: Array,
    step: Round,
    sums: Canvas,
    weights: Canvas,
) -> None:
    """Predict the missing samples of each patch from its observed ones, which are exact.

    `known` is 1 at those. Where it has one channel for a frame, the bands share one covariance.
    """
    sharing, pixels = canvas.shape[1] // known.shape[1], step.block.side**2
    of_mask = step.block._replace(bands=step.block.bands // sharing)
    for corners, share in zip(members, shares, strict=True):
        planes = _patches(canvas, corners, step.block).reshape(-1, sharing, pixels, len(corners))
        group = planes.swapaxes(0, 1).reshape(sharing, -1, len(corners))
        mean = group @ share
        centred = group - mean[..., None]
        covariance = np.mean((centred * share) @ centred.swapaxes(1, 2), axis=0)
        s = _regularised(covariance, step)
        weight = 1 / (np.diag(covariance).mean() + step.ridge)
        masks = _patches(known, corners[:REGRESSED], of_mask).reshape(len(s), -1)
        for k, seen in enumerate(masks.T > 0):
            if not seen.all():
                solved = np.linalg.solve(s[np.ix_(seen, seen)], centred[:, seen, k].T)
                patch = (mean + (s[:, seen] @ solved).T).reshape(sharing, -1, pixels).swapaxes(0, 1)
                _add(patch, corners[k], weight, step, sums, weights)


def regress_weighted(
    canvases: tuple[Canvas, Canvas, Canvas],
    members: Array,
    shares: Array,
    step: Round,
    leave_out: bool,
    sums: Canvas,
    weights: Canvas,
) -> None:
    """Add up K (y - mean) for each patch, where K = (S + D)^-1 is the precision of its samples y.

    The canvases are the guide, which gives each group its mean and its covariance S; the samples;
    and their variances D. The best estimate of the patch is y - D K (y - mean).

    With `leave_out`, a patch has no part in its own mean and covariance. Each frame of `sums` then
    has further channels after its bands, for the entries of K between the `band_pairs` of a pixel.
    """
    block, area = step.block, len(step.taper)
    for corners, share in zip(members, shares, strict=True):
        group, samples, noise = (_patches(c, corners, block).reshape(area, -1) for c in canvases)
        mean = group @ share
        centred = group - mean[:, None]
        covariance = (centred * share) @ centred.T
        s = _regularised(covariance, step)
        # A tight group counts for more. With `leave_out`, the size of K sees to that.
        weight = 1.0 if leave_out else (np.diag(covariance).mean() + step.ridge) ** -0.5
        for k, corner in enumerate(corners[:REGRESSED]):
            odds = share[k] / (1 - share[k]) if leave_out else 0.0
            residual = samples[:, k] - mean + odds * centred[:, k]
            own = odds * np.outer(centred[:, k], centred[:, k]) * step.taper
            precision = np.linalg.inv(s - own + np.diag(noise[:, k]))
            planes = (precision @ residual).reshape(block.frames, block.bands, -1)
            if leave_out:
                planes = np.concatenate([planes, _pixel_precisions(precision, block)], axis=1)
            _add(planes, corner, weight, step, sums, weights)


def _pixel_precisions(precision: Array, block: Block) -> Array:
    """(frames, pairs of bands, pixels): the entries that join two samples of one pixel."""
    index = np.arange(len(precision)).reshape(block.frames, block.bands, -1)
    later, earlier = np.transpose(band_pairs(block.bands))
    return precision[index[:, later], index[:, earlier]]


def wiener(
    canvases: tuple[Canvas, Canvas],
    members: Array,
    shares: Array,
    step: Round,
    noise: Array,
    sums: Canvas,
    weights: Canvas,
) -> None:
    """Add up the expected noise of each patch y, which is N (S + N)^-1 (y - mean).

    The canvases have one band. They are the guide, which gives each group its mean and its
    covariance S, and the samples. `noise` is N, the covariance of the noise in any patch.
    """
    block, area = step.block, len(noise)
    for corners, share in zip(members, shares, strict=True):
        group, noisy = (_patches(c, corners, block).reshape(area, -1) for c in canvases)
        mean = (group @ share)[:, None]
        covariance = ((group - mean) * share) @ (group - mean).T
        matrix = _regularised(covariance, step) + noise
        weight = (np.diag(covariance).mean() + step.ridge) ** -0.5
        removed = noise @ np.linalg.solve(matrix, noisy - mean)
        for k, corner in enumerate(corners[:REGRESSED]):
            _add(removed[:, k], corner, weight, step, sums, weights)


def descend(gradient: Callable[[Array], Array], u: Array, steps: int) -> None:
    """Improve `u` in place. `gradient` is linear, and zero on the entries that are to stay."""
    residual = -gradient(u)
    direction, square = residual.copy(), float(np.vdot(residual, residual))
    for _ in range(steps):
        if square < 1e-6:
            return
        bent = gradient(direction)
        length = square / (float(np.vdot(bent, direction)) + 1e-20)
        u += length * direction
        bent *= length
        residual -= bent
        previous, square = square, float(np.vdot(residual, residual))
        direction *= square / previous
        direction += residual
