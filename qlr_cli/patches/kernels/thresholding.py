"""The paper's log threshold on groups of patches, sixteen groups to a vector.

LAPACK is slow on matrices this small. One-sided Jacobi rotations need no branches, so each lane can
carry a group of its own: they make the columns of the Gram matrix's Cholesky factor orthogonal,
which leaves the singular vectors scaled by their values.
"""

from typing import Any

import numpy as np

from qlr_cli._arrays import Array, Canvas
from qlr_cli.linalg.fast.simd import (
    LANES,
    aligned_zeros,
    copysign,
    load,
    padded,
    splat,
    sqrt,
    store,
)
from qlr_cli.linalg.penalties import log_threshold
from qlr_cli.patches.kernels.access import add_patch, read_block
from qlr_cli.patches.kernels.canvas import LOG_EPSILON, THRESHOLDED, Block, Round
from qlr_cli.system.jit import helper, kernel

_SWEEPS = 3  # more change the result by under 0.01 dB
_BATCH = 4 * LANES  # groups per call; their patches stay in cache between the two kernels


def threshold(canvas: Canvas, members: Array, step: Round, sums: Canvas, weights: Canvas) -> None:
    """Does what `plain.threshold` does with real groups.

    The comments here and below quote the lines that each step stands for. `qlsvt` has three: find
    the singular values and vectors, shrink the values, and multiply out again.
    """
    length = padded(step.block.bands * step.block.frames * step.block.side**2 + LANES)
    most = min(_BATCH, padded(len(members)))
    patches, means = aligned_zeros(most, THRESHOLDED, length), aligned_zeros(most, length)
    factors = aligned_zeros(most // LANES, THRESHOLDED, THRESHOLDED, LANES)
    squares = aligned_zeros(most // LANES, THRESHOLDED, LANES)
    for first in range(0, len(members), _BATCH):
        batch = members[first : first + _BATCH]
        whole_vectors = np.resize(batch, (padded(len(batch)), *batch.shape[1:]))
        _decompose(canvas, whole_vectors, step.block, patches, means, factors, squares)
        # qlsvt shrinks the singular values.
        sigma = np.sqrt(np.maximum(squares, 1e-6))
        scales = np.sqrt(log_threshold(sigma, step.weight, LOG_EPSILON) / sigma) / sigma
        _rebuild(batch, patches, means, factors, scales, step.window, sums, weights)


@helper
def offset(size: int, column: int, row: int) -> int:
    """The flat offset of an entry of a matrix that is stored column by column."""
    return (column * size + row) * LANES


@helper
def cholesky(a: Array, size: int) -> None:
    """Replace the lower triangle of each lane's matrix, of this size, by its factor."""
    scale = splat(1.0)
    for j in range(size):
        for i in range(j, size):
            value = load(a, offset(size, j, i))
            for k in range(j):
                value = value - load(a, offset(size, k, i)) * load(a, offset(size, k, j))
            if i == j:
                scale = splat(1.0) / sqrt(copysign(value, splat(1.0)))
            store(a, offset(size, j, i), value * scale)


@helper
def column_product(a: Array, size: int, first: int, second: int) -> Any:
    """Return the inner product of two columns of each lane's matrix. `size` is even."""
    even = odd = splat(0.0)
    for i in range(0, size, 2):
        even = even + load(a, offset(size, first, i)) * load(a, offset(size, second, i))
        odd = odd + load(a, offset(size, first, i + 1)) * load(a, offset(size, second, i + 1))
    return even + odd


@helper
def rotate_row(a: Array, first: int, second: int, cosine: Any, sine: Any) -> Any:
    """Rotate the entries at two offsets, and return the first."""
    u, v = load(a, first), load(a, second)
    rotated = cosine * u + sine * v
    store(a, first, rotated)
    store(a, second, cosine * v - sine * u)
    return rotated


@helper
def rotation(squares: Array, j: int, k: int, overlap: Any) -> tuple[Any, Any]:
    """Return the cosine and sine that make two columns with this inner product orthogonal.

    `squares` has the squared lengths of all columns, and gets those after the rotation.
    """
    square_j, square_k = load(squares, j * LANES), load(squares, k * LANES)
    half = (square_j - square_k) * splat(0.5)
    root = sqrt(half * half + overlap * overlap + splat(1e-20))
    tangent = overlap / (half + copysign(root, half))
    cosine = splat(1.0) / sqrt(splat(1.0) + tangent * tangent)
    store(squares, j * LANES, square_j + tangent * overlap)
    store(squares, k * LANES, square_k - tangent * overlap)
    return cosine, cosine * tangent


@helper
def _orthogonalise(a: Array, size: int, squares: Array) -> None:
    """Rotate pairs of columns until all are orthogonal. `squares` gets their squared lengths."""
    for j in range(size):
        store(squares, j * LANES, column_product(a, size, j, j))
    for _ in range(_SWEEPS):
        for j in range(size - 1):
            for k in range(j + 1, size):
                cosine, sine = rotation(squares, j, k, column_product(a, size, j, k))
                for i in range(size):
                    rotate_row(a, offset(size, j, i), offset(size, k, i), cosine, sine)


@kernel
def _decompose(
    canvas: Canvas,
    members: Array,
    block: Block,
    patches: Array,
    means: Array,
    factors: Array,
    squares: Array,
) -> None:
    """Fill in each group's centred patches and mean, and its singular vectors and values."""
    side, channels, length = block.side, block.bands * block.frames, patches.shape[2]
    gram = np.zeros((THRESHOLDED, THRESHOLDED), np.float32)
    for group in range(len(members)):
        x = patches[group]
        # group = _patches(canvas, corners, step.block)
        for k in range(THRESHOLDED):
            read_block(canvas, members[group, k], block, x, k * length)
            store(x, k * length + channels * side * side, splat(0.0))
        # mean = group.mean(axis=-1); matrix = group - mean
        for i in range(0, length, LANES):
            mean = splat(0.0)
            for k in range(THRESHOLDED):
                mean = mean + load(x, k * length + i) * splat(1 / THRESHOLDED)
            store(means, group * length + i, mean)
            for k in range(THRESHOLDED):
                store(x, k * length + i, load(x, k * length + i) - mean)
        # qlsvt decomposes the matrix: here through its Gram matrix, once every lane holds one.
        np.dot(x, x.T, gram)
        jitter = 1e-3  # the Gram matrix is singular, as the mean is gone
        for k in range(THRESHOLDED):
            jitter += 2e-6 * gram[k, k]
        factor, lane = factors[group // LANES], group % LANES
        for j in range(THRESHOLDED):
            for i in range(THRESHOLDED):
                factor[j, i, lane] = gram[j, i] if i > j else 0.0
            factor[j, j, lane] = gram[j, j] + jitter
        if lane == LANES - 1:
            cholesky(factor, THRESHOLDED)
            _orthogonalise(factor, THRESHOLDED, squares[group // LANES])


@kernel
def _rebuild(
    members: Array,
    patches: Array,
    means: Array,
    factors: Array,
    scales: Array,
    window: Array,
    sums: Canvas,
    weights: Canvas,
) -> None:
    """Add the patches to the canvases, after scaling each singular vector of their group."""
    (frames, side, _), length = window.shape, patches.shape[2]
    bands = sums.shape[1] // weights.shape[1]
    kept = np.zeros((THRESHOLDED, THRESHOLDED), np.float32)
    projector, rebuilt = np.zeros_like(kept), np.zeros_like(patches[0])
    ones = np.ones(length, np.float32)
    for group in range(len(members)):
        # qlsvt multiplies out again.
        batch, lane = group // LANES, group % LANES
        for j in range(THRESHOLDED):
            for i in range(THRESHOLDED):
                kept[j, i] = factors[batch, j, i, lane] * scales[batch, j, lane]
        np.dot(kept.T, kept, projector)
        np.dot(projector, patches[group], rebuilt)
        # group = mean + ...; _add(group[..., k], corner, 1.0, ...)
        for k in range(THRESHOLDED):
            for i in range(0, length, LANES):
                at = k * length + i
                store(rebuilt, at, load(rebuilt, at) + load(means, group * length + i))
            corner = members[group, k]
            for c in range(frames * bands):
                at = k * length + c * side**2
                add_patch(sums, corner, corner[2] * bands + c, window, c // bands, 1.0, rebuilt, at)
            for frame in range(frames):
                add_patch(weights, corner, corner[2] + frame, window, frame, 1.0, ones, 0)
