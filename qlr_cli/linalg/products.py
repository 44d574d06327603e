"""Quaternion products, arranged as few real matrix products."""

import numpy as np

from qlr_cli.linalg import Array
from qlr_cli.linalg.quaternion import conjugate_transpose
from qlr_cli.linalg.team import share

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
_PART = np.arange(4)[:, None] ^ np.arange(4)
SIGN = np.array([[1, -1, -1, -1], [1, 1, -1, 1], [1, 1, 1, -1], [1, -1, 1, 1]], np.float32)
_GATHER = (SIGN[:, :, None] * (_PART[:, :, None] == np.arange(4))).reshape(4, 16)

# A^H A from 4 real products: with B = (1 + i + j + k) A, mix the A[k]^T B[k] by these rows, and add
# the result's conjugate transpose.
_TURN = _GATHER.reshape(4, 4, 4).sum(axis=2)
_GRAM = _FLIP * -_HADAMARD / 2

_THIN = 24  # below this, mixing the planes of the large matrices costs more than it saves


def _mix(weights: Array, planes: Array) -> Array:
    return (weights @ planes.reshape(len(planes), -1)).reshape(-1, *planes.shape[1:])


def _plane_products(a: Array, b: Array) -> Array:
    result = np.empty((*a.shape[:2], b.shape[2]), np.result_type(a, b))

    def multiply(start: int, stop: int) -> None:
        np.matmul(a[start:stop], b[start:stop], out=result[start:stop])

    share(multiply, len(a), a.size * b.shape[2])
    return result


def matmul(a: Array, b: Array) -> Array:
    if len(a) == 1:
        return a @ b
    _, rows, inner = a.shape
    columns = b.shape[2]
    if min(rows, columns) <= _THIN:
        return _mix(_GATHER, (a.reshape(4 * rows, inner) @ b).reshape(16, rows, columns))
    if inner <= _THIN:
        expanded = (a[_PART] * SIGN[:, :, None, None]).transpose(0, 2, 1, 3)
        product = expanded.reshape(4 * rows, 4 * inner) @ b.reshape(4 * inner, columns)
        return product.reshape(4, rows, columns)
    return _mix(_RESULT, _plane_products(_mix(_LEFT, a), _mix(_RIGHT, b)))


def gram(a: Array) -> Array:
    """A^H A."""
    if len(a) == 1:
        return (a[0].T @ a[0])[None]
    half = _mix(_GRAM, _plane_products(a.transpose(0, 2, 1), _mix(_TURN, a)))
    result = conjugate_transpose(half)
    result += half
    return result
