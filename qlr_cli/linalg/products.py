"""Single-precision quaternion products, arranged as few real matrix products."""

import numpy as np

from qlr_cli.linalg import Array

# Hamilton's product from 8 real products instead of 16: part c of AB is
# sum_k _RESULT[c, k] (_LEFT[k] . A)(_RIGHT[k] . B). The four Hadamard rows give every part with all
# signs positive (a convolution over the Klein group); the other four products put the signs right.
_HADAMARD = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]], np.float32)
_UNIT = np.eye(4, dtype=np.float32)
_FLIP = np.array([[-1], [1], [1], [1]], np.float32)
_LEFT = np.vstack([_HADAMARD, _UNIT[[0, 3, 1, 2]]])
_RIGHT = np.vstack([_HADAMARD, _UNIT[[0, 2, 3, 1]]])
_RESULT = _FLIP * np.hstack([_HADAMARD / 4, -2 * _UNIT])

# Part c of AB is sum_q SIGN[c, q] A[c ^ q] B[q].
PART = np.arange(4)[:, None] ^ np.arange(4)
SIGN = np.array([[1, -1, -1, -1], [1, 1, -1, 1], [1, 1, 1, -1], [1, -1, 1, 1]], np.float32)
_GATHER = (SIGN[:, None, :] * (PART[:, None, :] == np.arange(4)[:, None])).reshape(4, 16)

_THIN = 24  # below this, mixing the planes of the large matrices costs more than it saves


def _mix(weights: Array, planes: Array) -> Array:
    return (weights @ planes.reshape(len(planes), -1)).reshape(-1, *planes.shape[1:])


def gather_parts(pairs: Array) -> Array:
    """AB from pairs[p, q] = A[p] B[q]."""
    return _mix(_GATHER, pairs.reshape(16, *pairs.shape[2:]))


def matmul(a: Array, b: Array) -> Array:
    if len(a) == 1:
        return a @ b
    _, rows, inner = a.shape
    columns = b.shape[2]
    if inner <= min(_THIN, columns):
        expanded = (a[PART] * SIGN[:, :, None, None]).transpose(0, 2, 1, 3)
        product = expanded.reshape(4 * rows, 4 * inner) @ b.reshape(4 * inner, columns)
        return product.reshape(4, rows, columns)
    if columns <= _THIN:
        pairs = a.reshape(4 * rows, inner) @ b.transpose(1, 0, 2).reshape(inner, 4 * columns)
        return gather_parts(pairs.reshape(4, rows, 4, columns).transpose(0, 2, 1, 3))
    if rows <= _THIN:
        pairs = a.reshape(1, 4 * rows, inner) @ b
        return gather_parts(pairs.reshape(4, 4, rows, columns).transpose(1, 0, 2, 3))
    return _mix(_RESULT, _mix(_LEFT, a) @ _mix(_RIGHT, b))


def gram(a: Array) -> Array:
    """A^H A. The real part is symmetric and the others antisymmetric, which halves the work."""
    stacked = a.reshape(-1, a.shape[2])
    result = np.empty((len(a), a.shape[2], a.shape[2]), a.dtype)
    np.matmul(stacked.T, stacked, out=result[0])
    if len(a) == 4:
        for part, (second, third) in enumerate([(2, 3), (3, 1), (1, 2)], start=1):
            half = a[0].T @ a[part]
            half -= a[second].T @ a[third]
            np.subtract(half, half.T, out=result[part])
    return result
