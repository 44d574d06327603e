"""Reduce a Hermitian quaternion matrix to a real tridiagonal one, and carry eigenvectors back.

G = Q T Q^H with Q = H_{n-1} ... H_1 D. Each H_k = I - u u^H clears row k left of the subdiagonal,
and the diagonal D of unit quaternions makes that subdiagonal real. The last coordinate is never
mixed with the others. Only the lower triangle is read, rounded up to whole blocks of lanes.

A quaternion vector is an array (4, padded length) and a matrix is (rows, 4, padded length). Inside
the kernels a quaternion is a 4-tuple, of numbers or of lanes.
"""

from typing import Any

import numpy as np

from qlr_cli.linalg import Array
from qlr_cli.linalg.jit import helper, kernel
from qlr_cli.linalg.simd import LANES, aligned_zeros, load, padded, splat, store, total

Quaternion = tuple[Any, Any, Any, Any]
_NEGLIGIBLE = 1e-18  # of a matrix scaled to about 1


class QuaternionReduction:
    def __init__(self, gram: Array) -> None:
        size = gram.shape[1]
        self._reflectors = aligned_zeros(size, 4, padded(size))
        self._reflectors[:, :, :size] = gram.transpose(1, 0, 2)
        self._phases = np.zeros((size, 4))
        self.diagonal, self.off_diagonal = np.zeros(size), np.zeros(size - 1)
        work = aligned_zeros(2, 4, padded(size))
        _reduce(self._reflectors, self.diagonal, self.off_diagonal, self._phases, *work)

    def expand(self, vectors: Array) -> Array:
        """Q Z, for real Z."""
        size, count = vectors.shape
        result = np.zeros((4, size, padded(count)), np.float32)
        result[:, :, :count] = self._phases.T.astype(np.float32)[:, :, None] * vectors
        _reflect(self._reflectors, result, aligned_zeros(size, 4, LANES))
        return result[:, :, :count]


@helper
def _add_product(c: Quaternion, a: Quaternion, b: Quaternion) -> Quaternion:
    """c + a b"""
    return (
        c[0] + a[0] * b[0] - a[1] * b[1] - a[2] * b[2] - a[3] * b[3],
        c[1] + a[0] * b[1] + a[1] * b[0] + a[2] * b[3] - a[3] * b[2],
        c[2] + a[0] * b[2] - a[1] * b[3] + a[2] * b[0] + a[3] * b[1],
        c[3] + a[0] * b[3] + a[1] * b[2] - a[2] * b[1] + a[3] * b[0],
    )


@helper
def _conjugate(a: Quaternion) -> Quaternion:
    zero = splat(0.0)
    return a[0], zero - a[1], zero - a[2], zero - a[3]


@helper
def _negative(a: Quaternion) -> Quaternion:
    zero = splat(0.0)
    return zero - a[0], zero - a[1], zero - a[2], zero - a[3]


@helper
def _read(array: Array, offset: int, step: int) -> Quaternion:
    return (
        load(array, offset),
        load(array, offset + step),
        load(array, offset + 2 * step),
        load(array, offset + 3 * step),
    )


@helper
def _write(array: Array, offset: int, step: int, value: Quaternion) -> None:
    store(array, offset, value[0])
    store(array, offset + step, value[1])
    store(array, offset + 2 * step, value[2])
    store(array, offset + 3 * step, value[3])


@helper
def _spread(vector: Array, i: int) -> Quaternion:
    return splat(vector[0, i]), splat(vector[1, i]), splat(vector[2, i]), splat(vector[3, i])


@helper
def _add_hermitian_product(g: Array, size: int, u: Array, p: Array) -> None:
    """p += G u. An entry below the diagonal blocks also serves as its mirror image."""
    width = g.shape[2]
    zero = splat(0.0)
    for i in range(size):
        row, diagonal_block = 4 * width * i, i // LANES * LANES
        u_i = _spread(u, i)
        dot = (zero, zero, zero, zero)
        for j in range(0, diagonal_block, LANES):
            entry = _read(g, row + j, width)
            dot = _add_product(dot, entry, _read(u, j, width))
            _write(p, j, width, _add_product(_read(p, j, width), _conjugate(entry), u_i))
        entry = _read(g, row + diagonal_block, width)
        dot = _add_product(dot, entry, _read(u, diagonal_block, width))
        p[0, i] += total(dot[0])
        p[1, i] += total(dot[1])
        p[2, i] += total(dot[2])
        p[3, i] += total(dot[3])


@helper
def _subtract_rank_two(g: Array, size: int, u: Array, w: Array) -> None:
    """G -= u w^H + w u^H."""
    width = g.shape[2]
    for i in range(size):
        row = 4 * width * i
        u_i, w_i = _negative(_spread(u, i)), _negative(_spread(w, i))
        for j in range(0, i + 1, LANES):
            entry = _add_product(_read(g, row + j, width), u_i, _conjugate(_read(w, j, width)))
            _write(g, row + j, width, _add_product(entry, w_i, _conjugate(_read(u, j, width))))


@kernel
def _reduce(g: Array, diagonal: Array, off: Array, phases: Array, u: Array, w: Array) -> None:
    """Row k of `g` ends up holding the reflector of step k."""
    size, _, width = g.shape
    phase = (1.0, 0.0, 0.0, 0.0)
    for k in range(size - 1, -1, -1):
        diagonal[k] = g[k, 0, k]
        for part in range(4):
            phases[k, part] = phase[part]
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
        if length > _NEGLIGIBLE:
            scale = 1 / np.sqrt(length * (length + head))
            off[k - 1] = -length
            phase = _add_product((0.0, 0.0, 0.0, 0.0), unit, phase)
        for part in range(4):
            u[part, k - 1] += unit[part] * length
            for j in range(k):
                u[part, j] *= scale
                g[k, part, j] = u[part, j]
        _add_hermitian_product(g, k, u, w)
        overlap = np.float32(0.0)
        for part in range(4):
            for j in range(k):
                overlap += u[part, j] * w[part, j]
        for part in range(4):
            for j in range(k):
                w[part, j] -= np.float32(0.5) * overlap * u[part, j]
        _subtract_rank_two(g, k, u, w)


@kernel
def _reflect(reflectors: Array, vectors: Array, block: Array) -> None:
    """Apply every reflector to one block of columns at a time, which then stays in cache."""
    _, size, width = vectors.shape
    zero = splat(0.0)
    for first in range(0, width, LANES):
        for i in range(size):
            _write(block, 4 * LANES * i, LANES, _read(vectors, i * width + first, size * width))
        for k in range(1, size):
            u = reflectors[k]
            dot = (zero, zero, zero, zero)
            for i in range(k):
                entry = _read(block, 4 * LANES * i, LANES)
                dot = _add_product(dot, _conjugate(_spread(u, i)), entry)
            dot = _negative(dot)
            for i in range(k):
                entry = _read(block, 4 * LANES * i, LANES)
                _write(block, 4 * LANES * i, LANES, _add_product(entry, _spread(u, i), dot))
        for i in range(size):
            _write(vectors, i * width + first, size * width, _read(block, 4 * LANES * i, LANES))
