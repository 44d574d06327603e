"""The definitions of section 2 of the paper. A real matrix is the one-part case of each."""

import numpy as np

from qlr_cli._arrays import Array, Matrix


def conjugate_transpose(a: Matrix) -> Matrix:
    """A^H, from (parts, m, n) to (parts, n, m)."""
    result = np.empty_like(a.transpose(0, 2, 1), order="C")
    result[0] = a[0].T
    np.negative(a[1:].transpose(0, 2, 1), out=result[1:])
    return result


def frobenius(a: Matrix) -> float:
    """The root of the sum of the squares of all parts of all entries."""
    return float(np.sqrt(np.vdot(a, a)))


def identity(parts: int, size: int) -> Matrix:
    """(parts, size, size), with ones on the diagonal of the real part."""
    result = np.zeros((parts, size, size))
    result[0] = np.eye(size)
    return result


def to_adjoint(a: Matrix) -> Array:
    """The complex adjoint [[P, Q], [-conj Q, conj P]] of A = P + Q j; a real matrix as it is."""
    if len(a) == 1:
        return a[0]
    p, q = a[0] + 1j * a[1], a[2] + 1j * a[3]
    return np.block([[p, q], [-q.conj(), p.conj()]])


def from_adjoint(adjoint: Array) -> Matrix:
    """The matrix whose adjoint is nearest to the given one."""
    if not np.iscomplexobj(adjoint):
        return adjoint[None]
    m, n = adjoint.shape[0] // 2, adjoint.shape[1] // 2
    p = (adjoint[:m, :n] + adjoint[m:, n:].conj()) / 2
    q = (adjoint[:m, n:] - adjoint[m:, :n].conj()) / 2
    return np.stack([p.real, p.imag, q.real, q.imag])


def matmul(a: Matrix, b: Matrix) -> Matrix:
    """Hamilton's product, from (parts, m, k) and (parts, k, n) to (parts, m, n)."""
    if len(a) == 1:
        return a @ b
    return np.stack(
        [
            a[0] @ b[0] - a[1] @ b[1] - a[2] @ b[2] - a[3] @ b[3],
            a[0] @ b[1] + a[1] @ b[0] + a[2] @ b[3] - a[3] @ b[2],
            a[0] @ b[2] - a[1] @ b[3] + a[2] @ b[0] + a[3] @ b[1],
            a[0] @ b[3] + a[1] @ b[2] - a[2] @ b[1] + a[3] @ b[0],
        ]
    )
