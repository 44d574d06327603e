"""Conjugate gradients on a quadratic energy."""

from collections.abc import Callable

import numpy as np

from qlr_cli._arrays import Array


def descend(gradient: Callable[[Array], Array], u: Array, steps: int) -> None:
    """Improve `u` in place. `gradient` is linear, and zero on the entries that are to stay."""
    residual = -gradient(u)
    direction, square = residual.copy(), float(np.vdot(residual, residual))
    for _ in range(steps):
        if square < 1e-6:
            return
        bent = gradient(direction)
        length = square / (float(np.vdot(bent, direction)) + 1e-20)
        u += length * direction
        bent *= length
        residual -= bent
        previous, square = square, float(np.vdot(residual, residual))
        direction *= square / previous
        direction += residual
