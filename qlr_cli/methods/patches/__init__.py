"""`nonlocal`: the log penalty on groups of similar patches. docs/nonlocal.md tells the method.

A photograph is not of low rank, but a stack of its similar patches is.
"""

import numpy as np

from qlr_cli._arrays import Array
from qlr_cli.methods.base import Context, Method, Result
from qlr_cli.methods.patches.settings import NonlocalParameters


def solve(image: Array, missing: Array, p: NonlocalParameters, context: Context) -> Result:
    from qlr_cli.methods.patches.pyramid import fill

    known = ~missing[..., None]
    low = float(image.min(where=known, initial=np.inf))
    span = float(image.max(where=known, initial=-np.inf)) - low
    if not span:
        return Result(np.full_like(image, low))
    levels = image - low
    levels *= 255 / span
    estimate = fill(levels.astype(np.float32, copy=False), missing, p, context)
    np.clip(estimate, 0, 255, out=estimate)
    estimate = estimate.astype(image.dtype, copy=False)
    estimate *= span / 255
    estimate += low
    np.copyto(estimate, image, where=known)
    return Result(estimate)


NONLOCAL = Method(
    "nonlocal",
    "Nonlocal",
    "log penalty on groups of similar patches (the default of `qlr complete`)",
    solve,
    NonlocalParameters,
    version=2,
)
