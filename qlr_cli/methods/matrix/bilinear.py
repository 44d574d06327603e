"""The scheme of D-N, F-N, Q-DNN and Q-FNN: ADMM on two factors, each with a norm of its own.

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

from qlr_cli._arrays import Array, Matrix
from qlr_cli.linalg import Backend, Split
from qlr_cli.linalg.penalties import soft_threshold
from qlr_cli.linalg.qsvd import qsvd
from qlr_cli.linalg.quaternion import conjugate_transpose, frobenius, matmul
from qlr_cli.methods.base import Result
from qlr_cli.methods.matrix.algebra import (
    PAPER_PEAK,
    MatrixProblem,
)
from qlr_cli.methods.parameters import Parameters, parameter

_MU_MAX = 1e8
# A tighter `tol` runs on until the ridges are too slight to damp single-precision rounding.
_SINGLE_PRECISION_TOL = 1e-3
_CAUGHT_UP = 0.7  # a copy's norm over its factor's, from which the random start has faded
_GAP_EVERY = 10  # steps between looks at the spectrum
LAMBDA = "weight of the factors' norms, for pixels in 0..1"
MU0 = "first ADMM penalty"


@dataclass(frozen=True)
class BilinearParameters(Parameters):
    """What the four methods share. The rank stays as it is set."""

    lambda_: float = parameter(1.0, LAMBDA)
    rank: int = parameter(80, "columns of each factor")
    mu0: float = parameter(1e-3, MU0, least=1e-12)
    rho: float = parameter(1.05, "growth of the penalty per step", least=1)
    tol: float = parameter(1e-3, "relative change and gap at which to stop")
    max_iter: int = parameter(500, "steps")

    def rank_gap(self) -> float:
        """The gap in the spectrum at which the rank is cut; 0 never cuts."""
        return 0.0


@dataclass(frozen=True)
class RankCuttingParameters(BilinearParameters):
    """For Miao and Kou's two, which lower their rank at a gap in the spectrum."""

    gap: float = parameter(10.0, "spectral gap at which the rank is cut; 0 never cuts", least=0)

    def rank_gap(self) -> float:
        """The gap that the user set."""
        return self.gap


class FrobeniusFactor:
    """A factor with the penalty weight |U|_F^2, which is smooth and needs no copy."""

    def __init__(self, value: Matrix, weight: float, backend: Backend) -> None:
        self.value, self.weight, self.backend = value, weight, backend

    def restart(self, value: Matrix) -> None:
        """Go on from this value, (parts, side, rank)."""
        self.value = value

    def round_to(self, dtype: DTypeLike) -> None:
        """Go on in this precision."""
        self.value = self.value.astype(dtype)

    def fit(self, projected: Matrix, other: Matrix, mu: float) -> None:
        """U = argmin mu/2 |U V^H - T|^2 + weight |U|^2, given T V."""
        inverse = self.backend.ridge_inverse(other, 2 * self.weight / mu)
        self.value = self.backend.matmul(projected, inverse)


class NuclearFactor:
    """A factor with the penalty weight |A|_*, borne by a copy A."""

    def __init__(self, value: Matrix, weight: float, backend: Backend, dtype: DTypeLike) -> None:
        self.weight, self.backend, self.shrink_dtype = weight, backend, dtype
        self.restart(value)

    def restart(self, value: Matrix) -> None:
        """Go on from this value, (parts, side, rank), with a new copy and multiplier."""
        self.value, self.copy, self.multiplier = value, value, np.zeros_like(value)

    def round_to(self, dtype: DTypeLike) -> None:
        """Go on in this precision."""
        state = self.value, self.copy, self.multiplier
        self.value, self.copy, self.multiplier = (a.astype(dtype) for a in state)

    def fit(self, projected: Matrix, other: Matrix, mu: float) -> None:
        """U = argmin |U V^H - T|^2 + |U - A + Y/mu|^2, given T V; then A, then Y."""
        scaled = self.multiplier / mu
        inverse = self.backend.ridge_inverse(other, 1)
        self.value = self.backend.matmul(projected + (self.copy - scaled), inverse)
        self.copy = self._shrunk(self.value + scaled, self.weight / mu)
        self.multiplier += mu * (self.value - self.copy)

    def has_caught_up(self) -> bool:
        """Until the copy does, rounding errors grow and the spectrum has passing gaps."""
        return frobenius(self.copy) > _CAUGHT_UP * frobenius(self.value)

    def _shrunk(self, a: Matrix, threshold: float) -> Matrix:
        if frobenius(a) < threshold:  # no singular value can survive
            return np.zeros_like(a)
        shrink = partial(soft_threshold, weight=threshold)
        return self.backend.map_singular_values(np.asarray(a, self.shrink_dtype), shrink)


Factor = FrobeniusFactor | NuclearFactor


def rank_at_gap(sigma: Array, gap: float) -> int:
    """Where one ratio of successive singular values is `gap` times the mean of the others.

    The first ratio is passed over: it only tells a picture's brightness from its detail.
    """
    floored = np.maximum(sigma, 1e-3 * sigma[0] + 1e-30)
    ratios = (floored[:-1] / floored[1:])[1:]
    if len(ratios) < 2 or (len(ratios) - 1) * ratios.max() < gap * (ratios.sum() - ratios.max()):
        return len(sigma)
    return int(ratios.argmax()) + 2


def lower_rank(u: Factor, v: NuclearFactor, gap: float) -> None:
    """If V's spectrum has such a gap, cut both factors down to the directions before it."""
    rank = rank_at_gap(v.backend.singular_values(np.asarray(v.value, v.backend.DTYPE)), gap)
    if rank < v.value.shape[2]:
        basis = qsvd(matmul(conjugate_transpose(v.value), v.value))[0][:, :, :rank]
        for factor in (u, v):
            factor.restart(matmul(factor.value, basis).astype(factor.value.dtype))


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
    problem: MatrixProblem, p: BilinearParameters, hybrid: bool, dtype: DTypeLike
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


def _solve(problem: MatrixProblem, p: BilinearParameters, hybrid: bool) -> Result:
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
