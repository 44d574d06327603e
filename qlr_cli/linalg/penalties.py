"""Penalties on singular values, and the scalar steps that minimise them.

By von Neumann's trace inequality, min_X 1/2 |X - Y|^2 + sum_i p(sigma_i(X)) keeps the singular
vectors of Y and solves min_{a >= 0} 1/2 (a - sigma)^2 + p(a) for each singular value.
"""

import numpy as np

from qlr_cli._arrays import Array, Matrix
from qlr_cli.linalg import Backend, reference


def nuclear_norm(a: Matrix) -> float:
    """sum sigma_i (Definition 2)."""
    return float(reference.singular_values(a).sum())


def log_norm(a: Matrix, epsilon: float, p: float = 1.0, truncate: int = 0) -> float:
    """sum log(sigma_i^p + epsilon), less the `truncate` largest terms (Definitions 4 and 5)."""
    return float(np.log(reference.singular_values(a)[truncate:] ** p + epsilon).sum())


def soft_threshold(sigma: Array, weight: float | Array) -> Array:
    """The step for p(a) = weight a."""
    return np.maximum(sigma - weight, 0.0)


def log_root(sigma: Array, weight: float, epsilon: float) -> Array:
    """The larger root of a - sigma + weight / (a + epsilon), or 0 where none is positive."""
    discriminant = (sigma + epsilon) ** 2 - 4 * weight
    root = (sigma - epsilon + np.sqrt(np.maximum(discriminant, 0.0))) / 2
    return np.where(discriminant > 0, np.clip(root, 0.0, sigma), 0.0)


def log_threshold(sigma: Array, weight: float, epsilon: float) -> Array:
    """The step for p(a) = weight log(a + epsilon): the better of 0 and `log_root` (Theorem 4)."""
    root = log_root(sigma, weight, epsilon)
    cost_over_zero = root * (root / 2 - sigma) + weight * np.log1p(root / epsilon)
    return np.where(cost_over_zero < 0, root, 0.0)


def nuclear_minus_frobenius(sigma: Array, weight: float | Array, alpha: float) -> Array:
    """QNMF's step for the penalty |X|_* - alpha |X|_F, on the last axis, as its authors code it.

    With h = sqrt(weight), values over 2 h are lowered by h, and then stretched together by alpha h.
    """
    h = np.sqrt(weight)
    lowered = np.where(sigma > 2 * h, sigma - h, 0.0)
    length = np.maximum(np.linalg.norm(lowered, axis=-1, keepdims=True), 1e-30)
    return np.minimum(sigma, lowered + alpha * h * (lowered / length))


def laplace_slope(sigma: Array, gamma: float) -> Array:
    """The derivative of 1 - exp(-sigma / gamma)."""
    return np.exp(-sigma / gamma) / gamma


def qlsvt(y: Matrix, weight: float, epsilon: float, backend: Backend) -> Matrix:
    """argmin_X 1/2 |X - Y|^2 + weight log_norm(X, epsilon)."""
    return backend.map_singular_values(y, lambda sigma: log_threshold(sigma, weight, epsilon))
