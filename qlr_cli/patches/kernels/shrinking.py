"""Shrink the singular values of groups of any size, by any function: `plain.shrink`.

Real groups are decomposed sixteen at a time, from their Gram matrices, by the Jacobi rotations of
`thresholding`. Quaternion groups go one by one through the fast backend.
"""

import numpy as np

from qlr_cli._arrays import Array, Canvas
from qlr_cli.linalg import SpectralMap, load_backend
from qlr_cli.linalg.fast.simd import LANES, aligned_zeros, load, padded, splat, store
from qlr_cli.patches.kernels.access import add_patch, read_block
from qlr_cli.patches.kernels.canvas import Block, Round
from qlr_cli.patches.kernels.plain import map_group
from qlr_cli.patches.kernels.thresholding import (
    cholesky,
    column_product,
    offset,
    rotate_row,
    rotation,
)
from qlr_cli.system.jit import helper, kernel

_SWEEPS = 4  # with three, the result is up to 0.1 dB from that of an exact decomposition
_JITTER = 2e-6  # of its trace, is added to the diagonal of a Gram matrix, which may be singular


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
    """Does what `plain.shrink` does, which describes the arguments."""
    (side, bands, _), size, backend = step.block, members.shape[1], load_backend("fast")
    for first in range(0, len(members), LANES):
        batch, own = members[first : first + LANES], levels[first : first + LANES]
        buffer = np.zeros(len(batch) * size * bands * side**2 + LANES, np.float32)
        _read_groups(canvas, batch, step.block, buffer)
        groups = buffer[:-LANES].reshape(len(batch), size, bands, side**2)
        means = groups.mean(axis=1, keepdims=True)
        groups -= means
        if algebra == "quaternion" and bands > 1:
            for group, level in zip(groups.transpose(0, 2, 3, 1), own, strict=True):
                group[:] = level * map_group(group / level, shrinkage, algebra, backend)
        elif algebra == "channels":
            for band in range(bands):
                _shrink_matrices(groups[:, :, band], own, shrinkage)
        else:
            _shrink_matrices(groups.reshape(len(batch), size, -1), own, shrinkage)
        groups += means
        _add_groups(buffer, batch, step.window, sums, weights)


def _shrink_matrices(matrices: Array, levels: Array, shrinkage: SpectralMap) -> None:
    """Shrink the singular values of up to LANES matrices in place, each at its own level."""
    _, rows, columns = matrices.shape
    wide = matrices if rows <= columns else matrices.swapaxes(1, 2)
    grams, size = wide @ wide.swapaxes(1, 2), min(rows, columns)
    even = padded(size, 2)
    vectors, squares = _eigenpairs(grams, aligned_zeros(even, even, LANES))
    sigma = np.maximum(np.sqrt(np.maximum(squares, 0)) / levels[:, None], 1e-6)
    # What goes is subtracted, so that rounding in the vectors cannot touch what stays whole.
    lost = (1 - shrinkage(sigma) / sigma).astype(np.float32)
    removal = vectors.swapaxes(1, 2) @ (vectors * lost[..., None])
    matrices -= removal @ matrices if rows <= columns else matrices @ removal


@helper
def _rotate_against_later(a: Array, size: int, squares: Array, j: int) -> None:
    """Make column j orthogonal to each later one in turn.

    These matrices outgrow the first cache, so each pass also takes the next inner product.
    """
    overlap = column_product(a, size, j, j + 1)
    for k in range(j + 1, size):
        cosine, sine = rotation(squares, j, k, overlap)
        following, even, odd = min(k + 1, size - 1), splat(0.0), splat(0.0)
        for i in range(0, size, 2):
            upper = rotate_row(a, offset(size, j, i), offset(size, k, i), cosine, sine)
            lower = rotate_row(a, offset(size, j, i + 1), offset(size, k, i + 1), cosine, sine)
            even = even + upper * load(a, offset(size, following, i))
            odd = odd + lower * load(a, offset(size, following, i + 1))
        overlap = even + odd


@kernel
def _eigenpairs(grams: Array, factors: Array) -> tuple[Array, Array]:
    """Return the eigenvectors, as rows, and the eigenvalues of up to LANES Gram matrices.

    They come in no order. `factors` is zero, and has an even side and a lane for each matrix.
    """
    (count, size, _), even = grams.shape, len(factors)
    traces = np.full(count, 1e-20, np.float32)
    for lane, j in np.ndindex(count, size):
        traces[lane] += grams[lane, j, j]
    scales = np.float32(1e6) / traces  # so that no product overflows or vanishes
    for j in range(even):
        factors[j, j] = 1e6 * _JITTER
        for i in range(j, size):
            for lane in range(count):
                factors[j, i, lane] += grams[lane, j, i] * scales[lane]
    squares = np.zeros((even, LANES), np.float32)
    cholesky(factors, even)
    for j in range(even):
        store(squares, j * LANES, column_product(factors, even, j, j))
    for _, j in np.ndindex(_SWEEPS, even - 1):
        _rotate_against_later(factors, even, squares, j)
    vectors, values = np.empty_like(grams), np.empty((count, size), np.float32)
    for j, lane in np.ndindex(size, count):
        values[lane, j] = (squares[j, lane] - 1e6 * _JITTER) / scales[lane]
        to_unit = np.float32(1) / np.sqrt(squares[j, lane])
        for i in range(size):
            vectors[lane, j, i] = factors[j, i, lane] * to_unit
    return vectors, values


@kernel
def _read_groups(canvas: Canvas, members: Array, block: Block, out: Array) -> None:
    """Copy the patches of all groups into a flat array, one after another."""
    area = block.bands * block.side**2
    for group, k in np.ndindex(members.shape[:2]):
        read_block(canvas, members[group, k], block, out, (group * members.shape[1] + k) * area)


@kernel
def _add_groups(
    patches: Array, members: Array, window: Array, sums: Canvas, weights: Canvas
) -> None:
    """Add the patches of such a flat array to `sums`, and their windows to `weights`."""
    pixels, bands = window.shape[1] ** 2, sums.shape[1]
    ones = np.ones(pixels + LANES, np.float32)
    for group, k in np.ndindex(members.shape[:2]):
        corner, at = members[group, k], (group * members.shape[1] + k) * bands * pixels
        for band in range(bands):
            add_patch(sums, corner, band, window, 0, 1.0, patches, at + band * pixels)
        add_patch(weights, corner, 0, window, 0, 1.0, ones, 0)
