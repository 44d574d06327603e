"""The tuned backend: single precision, and no doubled complex matrix.

U f(sigma) V^H = A V (f(sigma) / sigma) V^H needs only the eigenvectors V of the Gram matrix of the
shorter side, and only those whose value survives. docs/speed.md explains each step.
"""

import numpy as np
from scipy.linalg import lapack

from qlr_cli.linalg import Array, SpectralMap, sampled, tridiagonal
from qlr_cli.linalg.householder import QuaternionReduction
from qlr_cli.linalg.products import gram, matmul
from qlr_cli.linalg.quaternion import conjugate_transpose

__all__ = ["map_singular_values", "matmul", "misfit_gradient", "ridge_inverse", "singular_values"]

DTYPE = np.float32
RESOLUTION = 1e-5
SKIPS_IDLE_PASSES = True

# glibc hands freed blocks back to the system until it has seen a larger one freed, and the page
# faults on each temporary then cost a third of a step. Freeing one untouched block settles it.
np.empty(31 << 20, np.uint8)


class _RealReduction:
    """LAPACK's reduction, run from the last coordinate to the first like the quaternion one."""

    def __init__(self, gram: Array) -> None:
        self._work = 64 * (len(gram[0]) + 65)
        flipped = gram[0, ::-1, ::-1].T
        self._reflectors, d, e, self._tau, _ = lapack.ssytrd(flipped, lower=1, lwork=self._work)
        self.diagonal, self.off_diagonal = d.astype(np.float64), e.astype(np.float64)

    def expand(self, vectors: Array) -> Array:
        if len(vectors) > 1:
            reflectors = self._reflectors[1:, :-1]
            rest = lapack.sormqr("R", "T", reflectors, self._tau, vectors[1:].T, self._work)[0]
            vectors[1:] = rest.T
        return np.ascontiguousarray(vectors[None, ::-1])


class _RightSingular:
    """The singular values of a tall matrix, and its right singular vectors on request.

    Rounding in a Gram matrix is relative to the largest squared singular value, which in a picture
    dwarfs the rest. So a real reflection first turns the dominant direction into the last column,
    which the reduction leaves alone; the tridiagonal problem is then solved in double precision.
    """

    def __init__(self, a: Array) -> None:
        stacked = a.reshape(-1, a.shape[2])
        scale = max(float(stacked.max()), -float(stacked.min()), 1e-30)
        stacked = stacked * np.float32(1 / scale)
        normal = (stacked @ stacked.sum(axis=0)) @ stacked
        normal /= max(np.abs(normal).max(), 1e-30)
        normal[-1] += np.copysign(np.sqrt(normal @ normal) or 1.0, normal[-1])
        self._normal = normal * np.sqrt(2 / (normal @ normal))
        stacked -= (stacked @ self._normal)[:, None] * self._normal
        reduction = QuaternionReduction if len(a) == 4 else _RealReduction
        self._reduction = reduction(gram(stacked.reshape(a.shape)))
        self._bands = self._reduction.diagonal, self._reduction.off_diagonal
        self._eigenvalues = tridiagonal.eigenvalues(*self._bands)
        self.sigma = scale * np.sqrt(np.maximum(self._eigenvalues, 0.0))

    def vectors(self, count: int) -> Array:
        z = tridiagonal.leading_eigenvectors(*self._bands, self._eigenvalues, count)
        v = self._reduction.expand(z)
        return v - self._normal[:, None] * (self._normal @ v)[:, None]


def _single(a: Array) -> Array:
    return np.asarray(a, np.float32)


def singular_values(a: Array) -> Array:
    return _RightSingular(_single(a if a.shape[1] >= a.shape[2] else conjugate_transpose(a))).sigma


def map_singular_values(a: Array, spectral_map: SpectralMap) -> Array:
    a = _single(a)
    if a.shape[1] < a.shape[2]:
        return conjugate_transpose(map_singular_values(conjugate_transpose(a), spectral_map))
    right = _RightSingular(a)
    mapped = spectral_map(right.sigma)
    surviving = np.flatnonzero(mapped)
    if not len(surviving):
        return np.zeros_like(a)
    count = surviving[-1] + 1
    v = right.vectors(count)
    gain = _single(mapped[:count] / np.maximum(right.sigma[:count], 1e-300))
    return matmul(matmul(a, v), conjugate_transpose(v * gain))


def misfit_gradient(u: Array, v: Array, observed: Array, known: Array) -> Array:
    if len(u) == 4:
        return sampled.misfit_gradient(u, v, observed, known)
    misfit = u @ v[0].T
    misfit *= known
    misfit -= observed
    return misfit @ v


def ridge_inverse(a: Array, ridge: float) -> Array:
    right = _RightSingular(_single(a))
    v = right.vectors(len(right.sigma))
    return matmul(v * _single(1 / (right.sigma**2 + ridge)), conjugate_transpose(v))
