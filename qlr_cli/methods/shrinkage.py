"""The scheme of TNNR, TQLNA, WNNM and LRQA-2: shrink singular values inside an ADMM loop.

    min p(X) - Re <P, H>   subject to   X = H,   H = M on the observed entries

The methods differ in the penalty p, and in whether a pull P spares the largest singular values.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from qlr_cli.linalg import Array, Split
from qlr_cli.linalg.quaternion import frobenius
from qlr_cli.methods.base import Result
from qlr_cli.methods.whole_image import Problem

# A pass differs from the last only by its pull. One whose pull has moved by less than this many
# tolerances, against the penalty's slope, would just confirm it; `make agreement` checks that.
_IDLE_PULL = 100.0


class Shrink(Protocol):
    def __call__(self, sigma: Array, beta: float) -> Array:
        """From the singular values of A, those of argmin_X p(X) + beta/2 |X - A|^2."""


@dataclass(frozen=True)
class Schedule:
    """The ADMM penalty beta grows from `beta0` by the factor `rho`, up to `beta_max`."""

    beta0: float
    rho: float
    beta_max: float
    tol: float
    max_iter: int


def admm(
    problem: Problem,
    shrink: Shrink,
    schedule: Schedule,
    multiplier: Array,
    pull: Array | None = None,
) -> Result:
    """Algorithm 3 of the paper, from X = H = M and the given Y."""
    backend, observed, beta = problem.backend, problem.observed, float(schedule.beta0)
    split = Split(observed, observed, multiplier, observed - multiplier / beta)
    norm, history = problem.norm(), []
    for _ in range(schedule.max_iter):
        x = backend.map_singular_values(split.target, partial(shrink, beta=beta))
        next_beta = min(schedule.rho * beta, schedule.beta_max)
        split = backend.split_step(split, x, observed, problem.known, beta, next_beta, pull=pull)
        beta = next_beta
        history.append(split.residual / norm)
        if problem.is_settled(history[-1], schedule.tol):
            return Result(split.h, history)
    return Result(split.h, history, converged=False)


def leading_pull(problem: Problem, x: Array, r: int) -> Array:
    """C^H D = U_r V_r^H, which attains max Re tr(C X D^H) over orthonormal rows (Theorem 5)."""

    def first_r(sigma: Array) -> Array:
        return 1.0 * ((np.arange(len(sigma)) < r) & (sigma > 1e-4 * sigma[0]))

    return problem.backend.map_singular_values(x, first_r)


def two_step(
    problem: Problem,
    shrink: Shrink,
    schedule: Schedule,
    r: int,
    outer_tol: float,
    max_outer: int,
    least_slope: Callable[[Array], float] = lambda x: 1.0,
) -> Result:
    """Algorithm 2: find the top r singular vectors, solve with their pull, and repeat.

    `least_slope` bounds the penalty's slope at the singular values of an iterate from below.
    """
    x, history = problem.observed, []
    pull = leading_pull(problem, x, r)
    for _ in range(max_outer):
        inner = admm(problem, shrink, schedule, problem.observed, pull)
        change, x = frobenius(inner.estimate - x) / problem.norm(), inner.estimate
        history += inner.history
        previous, pull = pull, leading_pull(problem, x, r)
        idle = frobenius(pull - previous) <= _IDLE_PULL * outer_tol * least_slope(x)
        if change <= problem.reachable(outer_tol) or (idle and problem.backend.SKIPS_IDLE_PASSES):
            return Result(x, history, inner.converged)
    return Result(x, history, converged=False)
