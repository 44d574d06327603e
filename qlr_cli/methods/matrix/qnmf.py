"""QNMF (Guo, Chen, Zeng, Jin and Ng, Pattern Recognition 2025), on the stacked channels.

    min |X|_* - alpha |X|_F,   X = M where observed

Its paper takes X to be the quaternion matrix A1 + A2 j. Its public code decomposes the column of
blocks [A1; -conj(A2); A2; conj(A1)], whose Gram matrix is 2 (R^T R + G^T G + B^T B). That is the
real SVD of the stacked channels, with singular values sqrt(2) times as large.
"""

from dataclasses import dataclass

from qlr_cli._arrays import Array
from qlr_cli.linalg.penalties import nuclear_minus_frobenius
from qlr_cli.methods.base import Result
from qlr_cli.methods.credit import Origin, bibtex_entry
from qlr_cli.methods.matrix.algebra import (
    PAPER_SIDE,
    MatrixProblem,
    algebra_parameter,
    matrix_method,
)
from qlr_cli.methods.matrix.shrinkage import Schedule, inexact_alm
from qlr_cli.methods.parameters import Parameters, parameter


@dataclass(frozen=True)
class QnmfParameters(Parameters):
    """In the units of a 300x300 picture in 0..255. All but `tol` are the authors' values."""

    c: float = parameter(1.0, "weight of the penalty, in units of sqrt(rows x columns)")
    alpha: float = parameter(4.0, "weight of the Frobenius norm", least=0)
    mu0: float = parameter(1.0, "first penalty, in units of 1 / top singular value", least=1e-9)
    rho: float = parameter(1.05, "growth of the penalty per step", least=1)
    tol: float = parameter(1e-4, "relative change and gap at which to stop; the authors' is 1e-5")
    max_iter: int = parameter(1000, "steps")
    algebra: str = algebra_parameter("stacked")


def solve(problem: MatrixProblem, p: QnmfParameters) -> Result:
    """The completed matrix, of the shape and scale of `problem.observed`."""
    weight = p.c * PAPER_SIDE / 2**0.5  # the authors' weight is for their larger singular values

    def shrink(sigma: Array, beta: float) -> Array:
        return nuclear_minus_frobenius(sigma, weight / beta, p.alpha)

    return inexact_alm(problem, shrink, Schedule(p.mu0, p.rho, 1e7, p.tol, p.max_iter))


QNMF = matrix_method(
    "qnmf",
    "nuclear norm minus Frobenius norm of the stacked channels",
    solve,
    parameters=QnmfParameters,
    precise=True,  # its last steps keep singular values that single precision cannot resolve
    origin=Origin("{} reproduces the completed picture that its authors publish with their code."),
    bibtex=bibtex_entry(
        "article",
        "guo2025",
        author="Guo, Yu and Chen, Guoqing and Zeng, Tieyong and Jin, Qiyu and Ng, Michael Kwok-Po",
        title="Quaternion Nuclear Norm Minus Frobenius Norm Minimization for Color Image "
        "Reconstruction",
        journal="Pattern Recognition",
        volume="158",
        pages="110986",
        year="2025",
    ),
)
