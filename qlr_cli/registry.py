"""The built-in methods by name, and the one place that refuses a problem to a method."""

from collections.abc import Callable, Iterable
from importlib import import_module

import numpy as np

from qlr_cli._arrays import Mask
from qlr_cli._errors import InputError, unknown
from qlr_cli.learned.blend import NONLOCAL_FFDNET
from qlr_cli.learned.ffdnet import FFDNET
from qlr_cli.learned.pnp import PNP_FFDNET
from qlr_cli.methods.base import Method
from qlr_cli.patches import NONLOCAL, TEXTURED
from qlr_cli.patches.group_denoisers import QNMF, QWNNM
from qlr_cli.problem import PICTURE_BANDS, Problem


def _load(package: str, *names: str) -> tuple[Method, ...]:
    """The methods of these names. "q-dnn" in "matrix" is `QDNN` in methods/matrix/qdnn.py."""
    stems = [name.replace("-", "") for name in names]
    return tuple(
        getattr(import_module(f"qlr_cli.methods.{package}.{stem}"), stem.upper()) for stem in stems
    )


PAPER = _load(  # in the order of its tables
    "matrix", "tnnr", "wnnm", "d-n", "f-n", "lrmf", "lrqa-2", "q-dnn", "q-fnn", "qlnf", "tqlna"
)
TENSOR = _load("tensor", "halrtc", "tnn", "t-ctv")
OPTIONAL = (  # each needs an extra or a download
    *_load("classical", "telea", "fsr-fast", "cbm3d"),
    FFDNET,
    PNP_FFDNET,
    NONLOCAL_FFDNET,
)
_OTHERS = (
    *_load("tensor", "lrc-qt"),
    *_load("matrix", "rqmc"),
    QNMF,
    QWNNM,
    *_load("classical", "biharmonic", "nearest", "median", "nl-means"),
    NONLOCAL,
    TEXTURED,
)
METHODS = {method.name: method for method in (*PAPER, *TENSOR, *_OTHERS, *OPTIONAL)}
BIHARMONIC, LRCQT = METHODS["biharmonic"], METHODS["lrc-qt"]
# "all" leaves out the methods for special cases, so that a released command keeps its cells.
SETS = {"paper": PAPER, "tensor": TENSOR, "all": (*PAPER, *TENSOR, BIHARMONIC, NONLOCAL)}
_ALIASES = {
    "wnnr": "wnnm",
    "fsr": "fsr-fast",
    "tctv": "t-ctv",
    "lrcqt": "lrc-qt",
    "nlmeans": "nl-means",
}


def canonical(name: str) -> str:
    """The one spelling of a method's name, whatever its case, underscores or alias."""
    spelled = name.strip().lower().replace("_", "-")
    return _ALIASES.get(spelled, spelled)


def find_method(name: str, also_known: Iterable[str] = ()) -> Method:
    """The built-in method of this name. The error for none also offers the names `also_known`."""
    if canonical(name) not in METHODS:
        raise unknown("method", name, [*METHODS, *also_known])
    return METHODS[canonical(name)]


def check_installed(method: Method, announce: Callable[[str], object] = lambda line: None) -> None:
    """Raise if the method needs a package that is absent, and fetch and check its files."""
    if absence := method.absence():
        raise InputError(absence)
    if method.download:
        method.download.ensure(announce)


def admit(method: Method, problem: Problem) -> None:
    """Raise if the method cannot take the problem, and name those that can."""
    empty = problem.missing.all(axis=(0, 1)).reshape(problem.missing.shape[2], -1)

    def refusal_of(each: Method) -> str:
        goes_by_frame = each.frames == 1 and problem.is_clip
        return _gap_refusal(each, empty, problem.is_clip) or each.refusal(
            problem.frames(0) if goes_by_frame else problem
        )

    _refuse(method, refusal_of)


def admit_gaps(method: Method, empty: Mask, is_clip: bool) -> None:
    """The part of `admit` that needs only to know which of (bands, frames) are wholly missing."""
    _refuse(method, lambda each: _gap_refusal(each, empty, is_clip))


def _refuse(method: Method, refusal_of: Callable[[Method], str]) -> None:
    check_installed(method)
    if refusal := refusal_of(method):
        able = ", ".join(m.name for m in (*SETS["all"][::-1], LRCQT) if not refusal_of(m))
        raise InputError(f"{refusal}; " + (f"use one of {able}" if able else "leave it out"))


def _gap_refusal(method: Method, empty: Mask, is_clip: bool) -> str:
    if method.frames == 1 and is_clip and empty.any():
        band, frame = np.argwhere(empty)[0]
        place = f"frame {frame + 1}"
        if not empty[:, frame].all():
            place = f"band {band + 1} of {place}"
        return f"nothing of {place} is observed, and {method.name} goes frame by frame"
    # The bands of a picture are no neighbours of each other, as those of a cube are.
    if empty.all(axis=1).any() and not (method.fills_planes and len(empty) > PICTURE_BANDS):
        return f"nothing of band {empty.all(axis=1).argmax() + 1} is observed"
    return ""
