"""The kernel of the smooth fill: `plain.conjugate_gradients`."""

import numpy as np

from qlr_cli._arrays import Array
from qlr_cli.system.jit import helper, kernel


@helper
def _laplacian(u: Array, out: Array) -> None:
    """Set `out` to minus the Laplacian of the plane `u`, with mirrored edges."""
    rows, columns = u.shape
    last = columns - 1
    for i in range(rows):
        here, above, below, result = u[i], u[max(i - 1, 0)], u[min(i + 1, rows - 1)], out[i]
        for j in range(columns):
            result[j] = here[j] - above[j] + here[j] - below[j]
        for j in range(last):
            result[j] += here[j] - here[j + 1]
        for j in range(last):
            result[j + 1] += here[j + 1] - here[j]


@kernel
def conjugate_gradients(plane: Array, free_pixels: Array, tension: float, steps: int) -> None:
    """Does what its plain twin does. The comments quote the lines of `plain.descend`."""
    search, once, twice = plane.copy(), np.zeros_like(plane), np.zeros_like(plane)
    u, free, direction = plane.reshape(-1), free_pixels.reshape(-1), search.reshape(-1)
    bent, image = once.reshape(-1), twice.reshape(-1)
    residual, square = np.zeros_like(u), np.float32(1.0)
    for step in range(steps + 1):
        # bent = gradient(direction), which is `image` here
        _laplacian(search, once)
        _laplacian(once, twice)
        curvature = np.float32(1e-20)
        for i in range(len(u)):
            image[i] = (image[i] + tension * bent[i]) * free[i]
            curvature += image[i] * direction[i]
        # length = ...; u += length * direction; residual -= length * bent
        # Step 0 only finds the residual of the guess.
        length = square / curvature if step else np.float32(1.0)
        previous, square = square, np.float32(0.0)
        for i in range(len(u)):
            u[i] += length * direction[i] if step else np.float32(0.0)
            residual[i] -= length * image[i]
            square += residual[i] * residual[i]
        if square < 1e-6:
            return
        # direction = residual + direction * square / previous
        turn = square / previous if step else np.float32(0.0)
        for i in range(len(u)):
            direction[i] = residual[i] + turn * direction[i]
