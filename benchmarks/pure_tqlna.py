"""A control for `make algebra`, as a plug-in: TQLNA with the real part known to be zero.

The paper's mask hides all four parts of a missing pixel, and so leaves its real part free.
"""

import numpy as np

from qlr_cli._arrays import Array
from qlr_cli.methods.base import Context
from qlr_cli.methods.matrix.tqlna import TQLNA
from qlr_cli.problem import Problem


def fill(image: Array, missing: Array, epsilon: float = 5e3) -> Array:
    """Solve for four bands, of which the first, the real part, is black and wholly observed."""
    before = (0, 0), (0, 0), (1, 0)
    each_band = np.broadcast_to(np.atleast_3d(missing), image.shape)
    problem = Problem.of(np.pad(image, before), np.pad(each_band, before), 1.0)
    return TQLNA.solve(problem, TQLNA.configure({"epsilon": epsilon}), Context()).estimate[..., 1:]
