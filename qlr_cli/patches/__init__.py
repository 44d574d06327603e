"""Methods on groups of similar patches: `nonlocal` and `textured`.

A photograph is not of low rank, but a stack of its similar patches is.
"""

from qlr_cli.methods.base import Context, Method, Result
from qlr_cli.patches.parameters import NonlocalParameters, TexturedParameters
from qlr_cli.patches.video import SURROUND
from qlr_cli.problem import Problem

_WINDOW = 32  # frames that are filled at a time
_OVERLAP = 24  # frames on either side of those, in which a hole's ground is looked for too


def _solve(problem: Problem, p: NonlocalParameters, context: Context) -> Result:
    from qlr_cli.patches.denoising.solve import solve_inexact
    from qlr_cli.patches.solving import solve_exact

    solve = solve_exact if problem.data_term.is_exact else solve_inexact
    return solve(problem, p, context)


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
    clip_version=2,
    inexact_version=1,
    frames=_WINDOW,
    overlap=_OVERLAP,
    surround=SURROUND,
    models=("noise", "outliers"),
    fills_planes=True,
)
TEXTURED = Method(
    "textured",
    "Textured",
    "nonlocal, with the picture's own texture in wide holes (the default for photographs)",
    _solve,
    TexturedParameters,
    version=2,
    clip_version=2,
    inexact_version=1,
    frames=_WINDOW,
    overlap=_OVERLAP,
    surround=SURROUND,
    models=("noise", "outliers"),
    fills_planes=True,
    absence=_numba_absence,
)
