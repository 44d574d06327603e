"""Real and quaternion matrices, and maps of their singular values.

A matrix is a real array of shape (parts, rows, columns): one part for a real matrix, four (the
coefficients of 1, i, j, k) for a quaternion one. Sums, real factors and masks are then NumPy's own,
and a solver needs a `Backend` only for what mixes the parts.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, NamedTuple, Protocol, cast

from qlr_cli._arrays import Array, Matrix
from qlr_cli._errors import one_line

SpectralMap = Callable[[Array], Array]
"""Takes all singular values, largest first, to their replacements. Zero must stay zero."""

BACKENDS = ("fast", "reference")


class Split(NamedTuple):
    """The state of an ADMM loop that ties a low-rank X to a copy H, which fits the data."""

    x: Matrix
    h: Matrix
    y: Matrix  # the multiplier of X = H
    target: Matrix  # H - Y / beta, which the next X is fitted to
    residual: float = 0.0  # the larger of |X - H| and the last change in X


class Backend(Protocol):
    """What the modules `reference` and `fast` both provide."""

    DTYPE: Any
    RESOLUTION: float  # the smallest relative change that an iteration can detect

    def matmul(self, a: Matrix, b: Matrix) -> Matrix:
        """The product A B: Hamilton's, for quaternions."""

    def misfit_gradient(self, u: Matrix, v: Matrix, observed: Matrix, known: Array) -> Matrix:
        """(W o (U V^H - M)) V, of U's shape. W is `known`, and M is zero outside it."""

    def singular_values(self, a: Matrix) -> Array:
        """(min(rows, columns),), largest first."""

    def map_singular_values(self, a: Matrix, spectral_map: SpectralMap) -> Matrix:
        """U f(sigma) V^H, of A's shape."""

    def map_complex_singular_values(self, a: Array, spectral_map: SpectralMap) -> Array:
        """The same for a complex array (rows, columns)."""

    def qsvd(self, a: Matrix, left: int, right: int) -> tuple[Matrix, Array, Matrix]:
        """U, sigma and V of a quaternion matrix, with `left` and `right` leading columns."""

    def ridge_inverse(self, a: Matrix, ridge: float) -> Matrix:
        """(A^H A + ridge I)^-1, of shape (parts, columns, columns)."""

    def split_step(
        self,
        last: Split,
        x: Matrix,
        observed: Matrix,
        known: Array,
        beta: float,
        next_beta: float,
        trust: float = 1.0,
        pull: Matrix | None = None,
    ) -> Split:
        """The ADMM state after a new X. `reference.split_step` has the equations."""

    def using_cores(self, threads: int) -> AbstractContextManager[object]:
        """A block within which each step may use this many threads."""


def load_backend(name: str) -> Backend:
    """The module of that name, "fast" or "reference". The fast one imports Numba."""
    if name == "reference":
        from qlr_cli.linalg import reference

        return cast(Backend, reference)
    from qlr_cli.linalg import fast

    return cast(Backend, fast)


def usable_backend(name: str, notify: Callable[[str], object]) -> str:
    """The backend asked for, or with a notice the reference, if the kernels do not work here."""
    if name == "reference" or not (fault := _fault_of_fast()):
        return name
    notify(
        f"the fast kernels do not work with the installed Numba ({fault}), so the slow reference "
        "backend is used; upgrade qlr, or install an earlier Numba"
    )
    return "reference"


@cache
def _fault_of_fast() -> str:
    try:
        from qlr_cli.linalg.fast import check_kernels

        check_kernels()
    except Exception as error:  # a change inside Numba can surface as any kind
        return f"{type(error).__name__}: {one_line(error)[:80]}"
    return ""
