"""Reduce a Hermitian quaternion matrix to a real tridiagonal one, and carry eigenvectors back.

G = Q T Q^H with Q = H_{n-1} ... H_1 D. Each H_k = I - u u^H clears row k left of the subdiagonal,
and the diagonal D of unit quaternions makes that subdiagonal real. The last coordinate is never
mixed with the others. Only the lower triangle is read, rounded up to whole registers.

A step takes G to G - u w^H - w u^H. That update waits for the next step's product G u, so that the
matrix crosses the cache once a step. A vector is an array (4, width) and a matrix (rows, 4, width).
"""

import numpy as np

from qlr_cli.linalg import Array
from qlr_cli.linalg.jit import helper, kernel
from qlr_cli.linalg.quartets import (
    add_inner,
    add_product,
    read,
    read_spread,
    subtract_outer,
    write,
    zeros,
)
from qlr_cli.linalg.simd import aligned_zeros, lanes_of, padded, register_length, total

NEGLIGIBLE = 1e-18  # of a matrix scaled to about 1


class QuaternionReduction:
    def __init__(self, gram: Array) -> None:
        size, dtype = gram.shape[1], gram.dtype
        width = padded(size, register_length(dtype))
        self._reflectors = aligned_zeros(size, 4, width, dtype=dtype)
        self._reflectors[:, :, :size] = gram.transpose(1, 0, 2)
        self._phases = np.zeros((4, size, 1), dtype)
        self.diagonal, self.off_diagonal = np.zeros(size), np.zeros(size - 1)
        work = aligned_zeros(4, 4, width, dtype=dtype)
        _reduce(self._reflectors, self.diagonal, self.off_diagonal, self._phases, *work)

    def expand(self, vectors: Array) -> Array:
        """Q Z, for real Z."""
        size, count = vectors.shape
        lanes = register_length(vectors.dtype)
        result = np.zeros((4, size, padded(count, lanes)), vectors.dtype)
        np.multiply(self._phases, vectors, out=result[:, :, :count])
        _reflect(self._reflectors, result, aligned_zeros(size, 4, lanes, dtype=vectors.dtype))
        return result[:, :, :count]


@helper
def _update_row(g: Array, i: int, u: Array, w: Array) -> None:
    width = g.shape[2]
    row, u_i, w_i = 4 * width * i, read_spread(u, i, width), read_spread(w, i, width)
    for j in range(0, i + 1, lanes_of(g)):
        entry = subtract_outer(read(g, row + j, width), u_i, read(w, j, width))
        write(g, row + j, width, subtract_outer(entry, w_i, read(u, j, width)))


@helper
def _sweep(g: Array, size: int, last_u: Array, last_w: Array, u: Array, p: Array) -> None:
    """Apply the last step's update to the first rows of G, and add G u to p."""
    width, lanes = g.shape[2], lanes_of(g)
    for i in range(size):
        _update_row(g, i, last_u, last_w)  # one loop for both would run out of registers
        row, diagonal_block = 4 * width * i, i // lanes * lanes
        u_i, dot = read_spread(u, i, width), zeros(g)
        for j in range(0, diagonal_block, lanes):  # these entries also serve as their mirrors
            entry = read(g, row + j, width)
            dot = add_product(dot, entry, read(u, j, width))
            write(p, j, width, add_inner(read(p, j, width), entry, u_i))
        entry = read(g, row + diagonal_block, width)
        dot = add_product(dot, entry, read(u, diagonal_block, width))
        p[0, i] += total(dot[0])
        p[1, i] += total(dot[1])
        p[2, i] += total(dot[2])
        p[3, i] += total(dot[3])


@kernel
def _reduce(
    g: Array,
    diagonal: Array,
    off: Array,
    phases: Array,
    last_u: Array,
    last_w: Array,
    u: Array,
    w: Array,
) -> None:
    """Row k of `g` ends up holding the reflector of step k."""
    size, _, width = g.shape
    phase = (1.0, 0.0, 0.0, 0.0)
    for k in range(size - 1, -1, -1):
        _update_row(g, k, last_u, last_w)
        diagonal[k] = g[k, 0, k]
        for part in range(4):
            phases[part, k, 0] = phase[part]
        if k == 0:
            break
        length = head = 0.0
        for part in range(4):
            sign = 1.0 if part == 0 else -1.0
            for j in range(width):
                u[part, j] = sign * g[k, part, j] if j < k else 0.0
                w[part, j] = 0.0
                length += np.float64(u[part, j]) ** 2
            head += np.float64(u[part, k - 1]) ** 2
        length, head = np.sqrt(length), np.sqrt(head)
        unit = (1.0, 0.0, 0.0, 0.0)
        if head > 0:
            j = k - 1
            unit = (u[0, j] / head, u[1, j] / head, u[2, j] / head, u[3, j] / head)
        scale = 0.0
        if length > NEGLIGIBLE:
            scale = 1 / np.sqrt(length * (length + head))
            off[k - 1] = -length
            phase = add_product((0.0, 0.0, 0.0, 0.0), unit, phase)
        for part in range(4):
            u[part, k - 1] += unit[part] * length
            for j in range(width):
                u[part, j] *= scale
                g[k, part, j] = u[part, j]
        _sweep(g, k, last_u, last_w, u, w)
        overlap = 0.0
        for part in range(4):
            for j in range(k):
                overlap += u[part, j] * w[part, j]
        for part in range(4):
            for j in range(width):
                last_u[part, j], last_w[part, j] = u[part, j], w[part, j] - overlap / 2 * u[part, j]


@kernel
def _reflect(reflectors: Array, vectors: Array, block: Array) -> None:
    """Apply every reflector to one block of columns at a time, which then stays in cache.

    The pass that applies one reflector also takes the block's product with the next.
    """
    _, size, columns = vectors.shape
    width, lanes, zero = reflectors.shape[2], lanes_of(block), zeros(block)
    for first in range(0, columns, lanes):
        for i in range(size):
            write(block, 4 * lanes * i, lanes, read(vectors, i * columns + first, size * columns))
        dot = zero
        for k in range(size):
            this, following = 4 * width * k, 4 * width * min(k + 1, size - 1)
            step = zero[0] - dot[0], zero[0] - dot[1], zero[0] - dot[2], zero[0] - dot[3]
            dot = zero
            for i in range(k + 1):
                entry = read(block, 4 * lanes * i, lanes)
                entry = add_product(entry, read_spread(reflectors, this + i, width), step)
                write(block, 4 * lanes * i, lanes, entry)
                dot = add_inner(dot, read_spread(reflectors, following + i, width), entry)
        for i in range(size):
            write(vectors, i * columns + first, size * columns, read(block, 4 * lanes * i, lanes))
