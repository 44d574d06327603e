"""D-N and F-N (Shang et al., TPAMI 2018), and Q-DNN and Q-FNN (Miao and Kou, TSP 2020).

    min 1/2 |W o (X - M)|^2 + lambda R(U, V),   X = U V^H

    double nuclear      R = (|U|_* + |V|_*) / 2        the Schatten-1/2 quasi-norm of X
    Frobenius/nuclear   R = (|U|_F^2 + 2 |V|_*) / 3    the Schatten-2/3 quasi-norm of X

ADMM solves both, with a copy of each factor that carries a nuclear norm. While mu is so small that
the copies fall well short of their factors, steps amplify rounding, and run in double precision.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import DTypeLike

from qlr_cli.linalg import Split
from qlr_cli.linalg.quaternion import conjugate_transpose, frobenius
from qlr_cli.methods.base import Result
from qlr_cli.methods.matrix.factors import Factor, FrobeniusFactor, NuclearFactor, lower_rank
from qlr_cli.methods.matrix.whole_image import (
    PAPER_PEAK,
    MatrixProblem,
    quaternion_method,
    real_method,
)
from qlr_cli.methods.parameters import Parameters, parameter

_MU_MAX = 1e8
# A tighter `tol` runs on until the ridges are too slight to damp single-precision rounding.
_SINGLE_PRECISION_TOL = 1e-3
_GAP_EVERY = 10  # steps between looks at the spectrum
_LAMBDA = "weight of the factors' norms, for pixels in 0..1"
_MU0 = "first ADMM penalty"


@dataclass(frozen=True)
class DnParameters(Parameters):
    """For D-N, and the base of the other three. The rank stays as it is set."""

    lambda_: float = parameter(0.7, _LAMBDA)
    rank: int = parameter(80, "columns of each factor")
    mu0: float = parameter(1e-3, _MU0, least=1e-12)
    rho: float = parameter(1.05, "growth of the penalty per step", least=1)
    tol: float = parameter(1e-3, "relative change and gap at which to stop")
    max_iter: int = parameter(500, "steps")

    def rank_gap(self) -> float:
        """The gap in the spectrum at which the rank is cut; 0 never cuts."""
        return 0.0


@dataclass(frozen=True)
class FnParameters(DnParameters):
    """For F-N, which wants a lighter weight and a stiffer start."""

    lambda_: float = parameter(0.4, _LAMBDA)
    mu0: float = parameter(1e-2, _MU0, least=1e-12)


@dataclass(frozen=True)
class QdnnParameters(DnParameters):
    """For Q-DNN, which lowers its rank at a gap in the spectrum."""

    lambda_: float = parameter(1.2, _LAMBDA)
    gap: float = parameter(10.0, "spectral gap at which the rank is cut; 0 never cuts", least=0)

    def rank_gap(self) -> float:
        """The gap that the user set."""
        return self.gap


@dataclass(frozen=True)
class QfnnParameters(QdnnParameters):
    """For Q-FNN, which wants a lighter weight."""

    lambda_: float = parameter(0.7, _LAMBDA)


class _Admm:
    """The iterate, and one step on it."""

    def __init__(self, problem: MatrixProblem, u: Factor, v: NuclearFactor, mu: float) -> None:
        # The copies are tied to the factors with weight 1, which only tells on pixels in 0..1.
        self.observed, self.known = problem.observed / PAPER_PEAK, problem.known
        self.backend, self.u, self.v, self.mu = problem.backend, u, v, mu
        self.split = Split(
            self.observed, self.observed, np.zeros_like(self.observed), self.observed
        )

    def step(self, rho: float) -> None:
        u, v, mu, target, matmul = self.u, self.v, self.mu, self.split.target, self.backend.matmul
        u.fit(matmul(target, v.value), v.value, mu)
        v.fit(conjugate_transpose(matmul(conjugate_transpose(u.value), target)), u.value, mu)
        x = matmul(u.value, conjugate_transpose(v.value))
        self.mu = min(rho * mu, _MU_MAX)
        self.split = self.backend.split_step(
            self.split, x, self.observed, self.known, mu, self.mu, trust=1 / (1 + mu)
        )

    def round_to(self, dtype: DTypeLike) -> None:
        if self.observed.dtype != dtype:
            self.observed, self.known, x, h, y, target = (
                a.astype(dtype) for a in (self.observed, self.known, *self.split[:4])
            )
            self.split = Split(x, h, y, target)
            self.u.round_to(dtype)
            self.v.round_to(dtype)


def _random_factors(
    problem: MatrixProblem, p: DnParameters, hybrid: bool, dtype: DTypeLike
) -> tuple[Factor, NuclearFactor]:
    (parts, *sides), backend = problem.observed.shape, problem.backend
    left, right = (
        problem.random.standard_normal((parts, side, min(p.rank, *sides))).astype(
            problem.observed.dtype
        )
        / (parts * side) ** 0.5
        for side in sides
    )
    v = NuclearFactor(right, p.lambda_ * (2 / 3 if hybrid else 1 / 2), backend, dtype)
    if hybrid:
        return FrobeniusFactor(left, p.lambda_ / 3, backend), v
    return NuclearFactor(left, p.lambda_ / 2, backend, dtype), v


def _solve(problem: MatrixProblem, p: DnParameters, hybrid: bool) -> Result:
    dtype = problem.backend.DTYPE if p.tol >= _SINGLE_PRECISION_TOL else np.float64
    u, v = _random_factors(problem, p, hybrid, dtype)
    admm = _Admm(problem, u, v, p.mu0)
    norm, history = frobenius(admm.observed) or 1.0, []
    for step in range(1, p.max_iter + 1):
        admm.step(p.rho)
        history.append(admm.split.residual / norm)
        problem.show(lambda: admm.split.x * PAPER_PEAK)
        if problem.is_settled(history[-1], p.tol):
            return Result(admm.split.x * PAPER_PEAK, history)
        if v.has_caught_up():
            admm.round_to(dtype)
            if p.rank_gap() and step % _GAP_EVERY == 0:
                lower_rank(u, v, p.rank_gap())
    return Result(admm.split.x * PAPER_PEAK, history, converged=False)


solve_double_nuclear = partial(_solve, hybrid=False)
solve_frobenius_nuclear = partial(_solve, hybrid=True)

DN = real_method(
    "d-n",
    "nuclear norms of two factors, per channel",
    solve_double_nuclear,
    precise=True,
    version=2,
    parameters=DnParameters,
    tuned={"rank": 120},
)
FN = real_method(
    "f-n",
    "Frobenius and nuclear norms of two factors, per channel",
    solve_frobenius_nuclear,
    precise=True,
    version=2,
    parameters=FnParameters,
    tuned={"rank": 160, "rho": 1.08},
)
QDNN = quaternion_method(
    "q-dnn",
    "nuclear norms of two quaternion factors",
    solve_double_nuclear,
    precise=True,
    version=3,
    parameters=QdnnParameters,
    tuned={"rho": 1.03},
)
QFNN = quaternion_method(
    "q-fnn",
    "Frobenius and nuclear norms of two quaternion factors",
    solve_frobenius_nuclear,
    precise=True,
    version=3,
    parameters=QfnnParameters,
    tuned={"rank": 120, "rho": 1.08, "mu0": 3e-4},
)
