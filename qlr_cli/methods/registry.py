"""The built-in methods by name, and the one place that refuses a problem to a method."""

from collections.abc import Iterable

from qlr_cli._errors import InputError, unknown
from qlr_cli._problem import Problem
from qlr_cli.methods.base import Method
from qlr_cli.methods.classical import BIHARMONIC, FSR_FAST, TELEA
from qlr_cli.methods.matrix.bilinear import DN, FN, QDNN, QFNN
from qlr_cli.methods.matrix.log_factors import LRMF, QLNF
from qlr_cli.methods.matrix.lrqa import LRQA
from qlr_cli.methods.matrix.tnnr import TNNR
from qlr_cli.methods.matrix.tqlna import TQLNA
from qlr_cli.methods.matrix.wnnm import WNNM
from qlr_cli.methods.patches import NONLOCAL, TEXTURED
from qlr_cli.methods.tensor.halrtc import HALRTC
from qlr_cli.methods.tensor.tctv import TCTV
from qlr_cli.methods.tensor.tnn import TNN

PAPER = (TNNR, WNNM, DN, FN, LRMF, LRQA, QDNN, QFNN, QLNF, TQLNA)  # in the order of its tables
TENSOR = (HALRTC, TNN, TCTV)
OPTIONAL = (TELEA, FSR_FAST)
METHODS = {m.name: m for m in (*PAPER, *TENSOR, BIHARMONIC, NONLOCAL, TEXTURED, *OPTIONAL)}
SETS = {"paper": PAPER, "tensor": TENSOR, "all": (*PAPER, *TENSOR, BIHARMONIC, NONLOCAL)}
_ALIASES = {"wnnr": "wnnm", "fsr": "fsr-fast", "tctv": "t-ctv"}


def canonical(name: str) -> str:
    spelled = name.strip().lower().replace("_", "-")
    return _ALIASES.get(spelled, spelled)


def find_method(name: str, also_known: Iterable[str] = ()) -> Method:
    if canonical(name) not in METHODS:
        raise unknown("method", name, [*METHODS, *also_known])
    return METHODS[canonical(name)]


def check_installed(method: Method) -> None:
    if absence := method.absence():
        raise InputError(absence)


def admit(method: Method, problem: Problem) -> None:
    """Raise if the method cannot take the problem, and name those that can."""
    check_installed(method)
    if problem.whole_pixels or not (empty := problem.missing.all(axis=(0, 1))).any():
        refusal = method.refusal(problem)
    else:
        raise InputError(f"nothing of band {empty.argmax() + 1} is observed; leave that band out")
    if refusal:
        able = (m.name for m in SETS["all"][::-1] if not m.refusal(problem))
        raise InputError(f"{refusal}; use one of {', '.join(able)}")
