"""The tuned backend, without the doubled complex matrix. It works in its arguments' precision.

U f(sigma) V^H = A V (f(sigma) / sigma) V^H needs only the eigenvectors V of the Gram matrix of the
shorter side, and only those whose value survives. docs/reference/backends.md explains each step.
"""

import numpy as np

from qlr_cli._arrays import Array, Matrix
from qlr_cli.linalg import SpectralMap
from qlr_cli.linalg.fast import sampled, simd, team
from qlr_cli.linalg.fast.bidiagonal import qsvd
from qlr_cli.linalg.fast.inverse import invert
from qlr_cli.linalg.fast.products import gram, matmul
from qlr_cli.linalg.fast.singular import RightSingular
from qlr_cli.linalg.fast.splitting import split_step
from qlr_cli.linalg.fast.team import using_cores
from qlr_cli.linalg.quaternion import conjugate_transpose
from qlr_cli.system.jit import kernel

__all__ = [
    "map_singular_values",
    "matmul",
    "misfit_gradient",
    "qsvd",
    "ridge_inverse",
    "singular_values",
    "split_step",
    "using_cores",
]

DTYPE = np.float32
RESOLUTION = 1e-5

# glibc hands freed blocks back to the system until it has seen a larger one freed, and the page
# faults on each temporary then cost a third of a step. Freeing one untouched block settles it.
np.empty(31 << 20, np.uint8)


def singular_values(a: Matrix) -> Array:
    """(min(rows, columns),), largest first."""
    return RightSingular(a if a.shape[1] >= a.shape[2] else conjugate_transpose(a)).sigma


def map_singular_values(a: Matrix, spectral_map: SpectralMap) -> Matrix:
    """U f(sigma) V^H, of A's shape and type."""
    _, rows, columns = a.shape
    if rows < columns:
        return conjugate_transpose(map_singular_values(conjugate_transpose(a), spectral_map))
    right = RightSingular(a)
    mapped = spectral_map(right.sigma)
    [surviving] = mapped.nonzero()
    if not len(surviving):
        return np.zeros_like(a)
    count = int(surviving[-1]) + 1
    v = right.vectors(count)
    gain = mapped[:count] / np.maximum(right.sigma[:count], 1e-300)
    back = conjugate_transpose(v * gain.astype(a.dtype))
    if columns * (count + rows) < 2 * rows * count:  # the cheaper order of the two products
        return matmul(a, matmul(v, back))
    return matmul(matmul(a, v), back)


def map_complex_singular_values(a: Array, spectral_map: SpectralMap) -> Array:
    """A complex matrix is a quaternion one without j and k."""
    zero = np.zeros_like(a.real)
    real, imaginary, *_ = map_singular_values(np.stack([a.real, a.imag, zero, zero]), spectral_map)
    return real + 1j * imaginary


def misfit_gradient(u: Matrix, v: Matrix, observed: Matrix, known: Array) -> Matrix:
    """(W o (U V^H - M)) V, of U's shape. W is `known`, and M is zero outside it."""
    if len(u) == 4:
        return sampled.misfit_gradient(u, v, observed, known)
    misfit = u @ v[0].T
    _mask_and_subtract(misfit.ravel(), known.ravel(), observed.ravel())
    return misfit @ v


@kernel
def _mask_and_subtract(product: Array, known: Array, observed: Array) -> None:
    for i in range(len(product)):  # one pass over memory, where NumPy takes two
        product[i] = known[i] * product[i] - observed[i]


def ridge_inverse(a: Matrix, ridge: float) -> Matrix:
    """(A^H A + ridge I)^-1, of shape (parts, columns, columns)."""
    shifted = gram(a)
    if ridge > 100 * np.finfo(a.dtype).eps * shifted[0].trace():
        np.einsum("ii->i", shifted[0])[:] += ridge
        return invert(shifted)
    right = RightSingular(a)  # rounding could outweigh the ridge, and elimination break down
    v = right.vectors(len(right.sigma))
    return matmul(v * (1 / (right.sigma**2 + ridge)).astype(a.dtype), conjugate_transpose(v))


@kernel
def _use_every_intrinsic(values: Array, counters: Array) -> float:
    simd.store(values, 0, simd.copysign(simd.sqrt(simd.load(values, 0)), simd.splat(-1.0)))
    team.exchange(counters, 0, team.add(counters, 0, 1) + 1, simd.lanes_of(values))
    lanes = simd.load_register(values, 0) * simd.spread(values, 0) + simd.zero_register(values)
    return simd.total(lanes) / team.peek(counters, 0)


def check_kernels() -> None:
    """Raise if a kernel that uses every intrinsic cannot be compiled, or computes wrongly.

    The intrinsics reach into Numba's code generator, which a new version may change.
    """
    if _use_every_intrinsic(np.full(simd.LANES, 9, np.float32), np.zeros(1, np.int64)) != 9:
        raise ArithmeticError("a test kernel gave a wrong result")
