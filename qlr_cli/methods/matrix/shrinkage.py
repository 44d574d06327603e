"""The scheme of TNNR, TQLNA, WNNM, LRQA-2 and QNMF: shrink singular values inside an ADMM loop.

    min p(X) - Re <P, H>   subject to   X = H,   H = M on the observed entries

The methods differ in the penalty p, and in whether a pull P spares the largest singular values.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

import numpy as np

from qlr_cli._arrays import Array, Matrix
from qlr_cli.linalg import Split
from qlr_cli.linalg.quaternion import frobenius
from qlr_cli.methods.base import Result
from qlr_cli.methods.matrix.algebra import MatrixProblem


class Shrink(Protocol):
    """The step of a penalty p on singular values, which is all that sets the methods apart."""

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


@dataclass
class Checkpoint:
    """The first state of a loop whose stopping measure was under `below`, and its penalty."""

    below: float = 0.0
    state: tuple[Split, float] | None = None


def admm(
    problem: MatrixProblem,
    shrink: Shrink,
    schedule: Schedule,
    multiplier: Matrix,
    pull: Matrix | None = None,
    checkpoint: Checkpoint | None = None,
) -> Result:
    """Algorithm 3 of the paper, from X = H = M and the given Y, or else from the checkpoint."""
    backend, observed, beta = problem.backend, problem.observed, float(schedule.beta0)
    checkpoint = checkpoint or Checkpoint()
    start = Split(observed, observed, multiplier, observed - multiplier / beta), beta
    (split, beta), norm, history = checkpoint.state or start, problem.norm(), []
    for _ in range(schedule.max_iter):
        x = backend.map_singular_values(split.target, partial(shrink, beta=beta))
        next_beta = min(schedule.rho * beta, schedule.beta_max)
        split = backend.split_step(split, x, observed, problem.known, beta, next_beta, pull=pull)
        beta = next_beta
        history.append(split.residual / norm)
        problem.show(partial(np.asarray, split.h))
        if problem.is_settled(history[-1], schedule.tol):
            return Result(split.h, history)
        if checkpoint.state is None and history[-1] < checkpoint.below:
            checkpoint.state = split, beta
    return Result(split.h, history, converged=False)


def inexact_alm(problem: MatrixProblem, shrink: Shrink, schedule: Schedule) -> Result:
    """The loop of WNNM's authors, which is `admm` with the multiplier's sign turned.

    The schedule's penalties are in units of 1 / the top singular value of M.
    """
    top = float(problem.backend.singular_values(problem.observed)[0]) or 1.0
    scaled = replace(schedule, beta0=schedule.beta0 / top, beta_max=schedule.beta_max / top)
    return admm(problem, shrink, scaled, multiplier=-problem.observed / top)


def leading_pull(problem: MatrixProblem, x: Matrix, r: int) -> Matrix:
    """C^H D = U_r V_r^H, which attains max Re tr(C X D^H) over orthonormal rows (Theorem 5)."""

    def first_r(sigma: Array) -> Array:
        return 1.0 * ((np.arange(len(sigma)) < r) & (sigma > 1e-4 * sigma[0]))

    return problem.backend.map_singular_values(x, first_r)


@dataclass(frozen=True)
class Passes:
    """The outer loop, which spares the `r` largest singular values by a pull of this `weight`."""

    r: int
    tol: float
    most: int
    weight: float = 1.0
    warm: float = 0.0  # later passes start where the first one's measure fell under this
    idle_pull: float = 0.0  # a pull that has moved by less would only confirm the last pass


def two_step(problem: MatrixProblem, shrink: Shrink, schedule: Schedule, passes: Passes) -> Result:
    """Algorithm 2: find the top r singular vectors, solve with their pull, and repeat."""
    x, history, checkpoint = problem.observed, [], Checkpoint(passes.warm)
    pull = leading_pull(problem, x, passes.r)
    for _ in range(passes.most):
        inner = admm(problem, shrink, schedule, problem.observed, passes.weight * pull, checkpoint)
        change, x = frobenius(inner.estimate - x) / problem.norm(), inner.estimate
        history += inner.history
        if change <= problem.reachable(passes.tol):
            return Result(x, history, inner.converged)
        previous, pull = pull, leading_pull(problem, x, passes.r)
        if frobenius(pull - previous) <= passes.idle_pull:
            return Result(x, history, inner.converged)
    return Result(x, history, converged=False)
