"""The quaternion singular value decomposition (Theorem 1 of the paper).

The paper takes every second singular vector of the complex adjoint. That fails where singular
values repeat, zero included, because the adjoint's vectors then need not come in pairs. Here
quaternion reflections reduce the matrix to a real bidiagonal one, whose ordinary SVD does the rest.
"""

import numpy as np

from qlr_cli._arrays import Array
from qlr_cli.linalg.quaternion import conjugate_transpose, frobenius, identity, matmul


def qsvd(a: Array) -> tuple[Array, Array, Array]:
    """Unitary U (m x m) and V (n x n) and descending sigma with A = U diag(sigma) V^H."""
    parts, m, n = a.shape
    if m < n:
        v, sigma, u = qsvd(conjugate_transpose(a))
        return u, sigma, v
    scale = float(np.abs(a).max()) or 1.0
    b = a.astype(np.float64) / scale
    left, right = identity(parts, m), identity(parts, n)  # left A right^H = b, throughout
    for k in range(n):
        _make_column_real(b[:, k:, k:], left[:, k:])
        if k + 1 < n:
            rest = conjugate_transpose(b[:, k:, k + 1 :])
            _make_column_real(rest, right[:, k + 1 :])
            b[:, k:, k + 1 :] = conjugate_transpose(rest)
    u, sigma, vt = np.linalg.svd(b[0])
    return conjugate_transpose(left) @ u, sigma * scale, conjugate_transpose(right) @ vt.T


def _make_column_real(block: Array, companion: Array) -> None:
    """Turn the first column of `block` into (length, 0, ...), doing the same to `companion`."""
    column = block[:, :, :1].copy()
    length = frobenius(column)
    if length < 1e-100:  # far below rounding, and its square would underflow
        return
    head = frobenius(column[:, :1])
    phase = column[:, :1] / head if head > 1e-150 else identity(len(block), 1)
    column[:, :1] += phase * length
    normal = column * (np.sqrt(2) / frobenius(column))
    for target in (block, companion):
        target -= matmul(normal, matmul(conjugate_transpose(normal), target))
        target[:, :1] = matmul(-conjugate_transpose(phase), target[:, :1])
