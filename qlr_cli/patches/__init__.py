"""Methods on groups of similar patches: `nonlocal` and `textured`.

A photograph is not of low rank, but a stack of its similar patches is. Inside this package every
problem is a clip, (rows, columns, bands, frames), and a still has one frame.

`solving` fills missing samples, and `denoising` removes noise and outliers. Both cut a picture into
`pieces`, and run `rounds` on `groups` of patches, with the settings of one of the `regimes`.
`video` fills the holes of a clip from other frames, and `kernels` holds the compiled steps.
"""

from dataclasses import replace

from qlr_cli.methods.base import Context, Method, Result
from qlr_cli.methods.credit import PART_OF_QLR, QLR
from qlr_cli.patches.parameters import NonlocalParameters, TexturedParameters
from qlr_cli.patches.video import SURROUND
from qlr_cli.problem import Problem

_WINDOW = 32  # frames that are filled at a time
_OVERLAP = 24  # frames on either side of those, in which a hole's ground is looked for too


def _solve(problem: Problem, p: NonlocalParameters, context: Context) -> Result:
    from qlr_cli.patches.denoising.solve import solve_inexact
    from qlr_cli.patches.scaling import as_clip
    from qlr_cli.patches.solving import solve_exact

    solve = solve_exact if problem.data_term.is_exact else solve_inexact
    result = solve(as_clip(problem), p, context)
    if problem.is_clip:
        return result
    outliers = None if result.outliers is None else result.outliers[..., 0]
    return Result(result.estimate[..., 0], outliers=outliers)


def _numba_absence() -> str:
    try:
        import numba  # noqa: F401
    except Exception:  # it refuses a NumPy that is too new, and may fail in other ways
        return "textured needs Numba, which cannot be imported; reinstall it, or use nonlocal"
    return ""


NONLOCAL = Method(
    "nonlocal",
    "Nonlocal",
    "log penalty on groups of similar patches: the fill of least error",
    _solve,
    NonlocalParameters,
    version=3,
    clip_version=3,
    inexact_version=1,
    frames=_WINDOW,
    overlap=_OVERLAP,
    surround=SURROUND,
    models=("noise", "outliers"),
    fills_planes=True,
    bibtex=QLR,
    origin=PART_OF_QLR,
)
TEXTURED = replace(
    NONLOCAL,
    name="textured",
    label="Textured",
    summary="nonlocal, with the picture's own texture in wide holes (the default for photographs)",
    parameters=TexturedParameters,
    version=2,
    absence=_numba_absence,
)
