"""The built-in methods by name."""

from collections.abc import Iterable

from qlr_cli._errors import unknown
from qlr_cli.methods.base import Method
from qlr_cli.methods.classical import BIHARMONIC, FSR_FAST, TELEA
from qlr_cli.methods.matrix.bilinear import DN, FN, QDNN, QFNN
from qlr_cli.methods.matrix.log_factors import LRMF, QLNF
from qlr_cli.methods.matrix.lrqa import LRQA
from qlr_cli.methods.matrix.tnnr import TNNR
from qlr_cli.methods.matrix.tqlna import TQLNA
from qlr_cli.methods.matrix.wnnm import WNNM
from qlr_cli.methods.patches import NONLOCAL

PAPER = (TNNR, WNNM, DN, FN, LRMF, LRQA, QDNN, QFNN, QLNF, TQLNA)  # in the order of its tables
OPTIONAL = (TELEA, FSR_FAST)
METHODS = {method.name: method for method in (*PAPER, BIHARMONIC, NONLOCAL, *OPTIONAL)}
_ALIASES = {"wnnr": "wnnm", "fsr": "fsr-fast"}


def canonical(name: str) -> str:
    spelled = name.strip().lower().replace("_", "-")
    return _ALIASES.get(spelled, spelled)


def find_method(name: str, also_known: Iterable[str] = ()) -> Method:
    if canonical(name) not in METHODS:
        raise unknown("method", name, [*METHODS, *also_known])
    return METHODS[canonical(name)]
