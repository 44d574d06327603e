"""Fills and filters from other libraries, to compare against: what people use today.

The filters do not know of missing samples, so those are filled first.
"""

from collections.abc import Callable

import numpy as np

from qlr_cli._arrays import PixelMask, Samples
from qlr_cli.problem import Problem

OPENCV = tuple(f"opencv{a}-python{b}" for a in ("-contrib", "") for b in ("-headless", ""))


def mask_by_mask(
    fill: Callable[[Samples, PixelMask], Samples], image: Samples, problem: Problem
) -> Samples:
    """Run a fill that takes one mask for all bands. Other masks go band by band."""
    if problem.whole_pixels:
        return fill(image, problem.missing[..., 0])
    bands = range(image.shape[2])
    return np.dstack([fill(image[..., [b]], problem.missing[..., b].copy()) for b in bands])
