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

from qlr_cli._arrays import Array, Matrix
from qlr_cli.linalg import Backend, Split
from qlr_cli.linalg.penalties import soft_threshold
from qlr_cli.linalg.qsvd import qsvd
from qlr_cli.linalg.quaternion import conjugate_transpose, frobenius, matmul
from qlr_cli.methods.base import Result
from qlr_cli.methods.matrix.whole_image import (
    PAPER_PEAK,
    MatrixProblem,
    quaternion_method,
    real_method,
)
from qlr_cli.methods.parameters import Parameters, parameter

_MU_MAX = 1e8
_CAUGHT_UP = 0.7  # a copy's norm over its factor's, from which the random start has faded
# A tighter `tol` runs on until the ridges are too slight to damp single-precision rounding.
_SINGLE_PRECISION_TOL = 1e-3
_GAP_EVERY = 10  # steps between looks at the spectrum
_LAMBDA = "weight of the factors' norms, for pixels in 0..1"
_MU0 = "first ADMM penalty"


@dataclass(frozen=True)
class DnParameters(Parameters):
    lambda_: float = parameter(0.7, _LAMBDA)
    rank: int = parameter(80, "columns of each factor")
    mu0: float = parameter(1e-3, _MU0, least=1e-12)
    rho: float = parameter(1.05, "growth of the penalty per step", least=1)
    tol: float = parameter(1e-3, "relative change and gap at which to stop")
    max_iter: int = parameter(500, "steps")

    def rank_gap(self) -> float:
        return 0.0  # the real methods keep their rank


@dataclass(frozen=True)
class FnParameters(DnParameters):
    lambda_: float = parameter(0.4, _LAMBDA)
    mu0: float = parameter(1e-2, _MU0, least=1e-12)


@dataclass(frozen=True)
class QdnnParameters(DnParameters):
    lambda_: float = parameter(1.2, _LAMBDA)
    gap: float = parameter(10.0, "spectral gap at which the rank is cut; 0 never cuts", least=0)

    def rank_gap(self) -> float:
        return self.gap


@dataclass(frozen=True)
class QfnnParameters(QdnnParameters):
    lambda_: float = parameter(0.7, _LAMBDA)


class FrobeniusFactor:
    """A factor with the penalty weight |U|_F^2, which is smooth and needs no copy."""

    def __init__(self, value: Matrix, weight: float, backend: Backend) -> None:
        self.value, self.weight, self.backend = value, weight, backend

    def restart(self, value: Matrix) -> None:
        self.value = value

    def round_to(self, dtype: DTypeLike) -> None:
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
        self.value, self.copy, self.multiplier = value, value, np.zeros_like(value)

    def round_to(self, dtype: DTypeLike) -> None:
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


def _lower_rank(u: Factor, v: NuclearFactor, gap: float) -> None:
    rank = rank_at_gap(v.backend.singular_values(np.asarray(v.value, v.backend.DTYPE)), gap)
    if rank < v.value.shape[2]:
        basis = qsvd(matmul(conjugate_transpose(v.value), v.value))[0][:, :, :rank]
        for factor in (u, v):
            factor.restart(matmul(factor.value, basis).astype(factor.value.dtype))


def _solve(problem: MatrixProblem, p: DnParameters, hybrid: bool) -> Result:
    # The copies are tied to the factors with weight 1, which only tells on pixels in 0..1.
    observed, known, backend = problem.observed / PAPER_PEAK, problem.known, problem.backend
    parts, *sides = observed.shape
    left, right = (
        problem.random.standard_normal((parts, side, min(p.rank, *sides))).astype(observed.dtype)
        / (parts * side) ** 0.5
        for side in sides
    )
    dtype = backend.DTYPE if p.tol >= _SINGLE_PRECISION_TOL else np.float64
    if hybrid:
        u: Factor = FrobeniusFactor(left, p.lambda_ / 3, backend)
    else:
        u = NuclearFactor(left, p.lambda_ / 2, backend, dtype)
    v = NuclearFactor(right, p.lambda_ * (2 / 3 if hybrid else 1 / 2), backend, dtype)
    split = Split(observed, observed, np.zeros_like(observed), observed)
    mu, norm, history = p.mu0, frobenius(observed) or 1.0, []
    for step in range(1, p.max_iter + 1):
        u.fit(backend.matmul(split.target, v.value), v.value, mu)
        projected = conjugate_transpose(backend.matmul(conjugate_transpose(u.value), split.target))
        v.fit(projected, u.value, mu)
        x = backend.matmul(u.value, conjugate_transpose(v.value))
        next_mu = min(p.rho * mu, _MU_MAX)
        split = backend.split_step(split, x, observed, known, mu, next_mu, trust=1 / (1 + mu))
        mu = next_mu
        history.append(split.residual / norm)
        if problem.is_settled(history[-1], p.tol):
            return Result(x * PAPER_PEAK, history)
        if x.dtype != dtype and v.has_caught_up():
            observed, known, x, h, y, target = (
                a.astype(dtype) for a in (observed, known, *split[:4])
            )
            split = Split(x, h, y, target)
            u.round_to(dtype)
            v.round_to(dtype)
        if p.rank_gap() and step % _GAP_EVERY == 0 and v.has_caught_up():
            _lower_rank(u, v, p.rank_gap())
    return Result(split.x * PAPER_PEAK, history, converged=False)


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
