"""A name for each layout that an array has here."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
"""Any other array; its shape is said where it is used."""

Samples = NDArray[Any]
"""(rows, columns, bands), or for a clip (rows, columns, bands, frames)."""

Mask = NDArray[np.bool_]
"""Of the samples' shape, but with one band if whole pixels are marked."""

PixelMask = NDArray[np.bool_]
"""(rows, columns)."""

Matrix = NDArray[Any]
"""(parts, rows, columns): one part for a real matrix, and 1, i, j, k for a quaternion one."""

Canvas = NDArray[np.float32]
"""(rows, bands, columns + a margin), on which the patch kernels work."""

LANES = 16  # a canvas's margin: the numbers that a patch kernel takes at once
