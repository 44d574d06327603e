"""Q-DNN (Miao and Kou, TSP 2020), on the quaternion matrix.

    min 1/2 |W o (U V^H - M)|^2 + lambda (|U|_* + |V|_*) / 2

The least value of the penalty over all factors of X is the sum of sigma_i(X)^(1/2).
"""

from dataclasses import dataclass

from qlr_cli.methods.credit import UNCHECKED, bibtex_entry
from qlr_cli.methods.matrix.algebra import algebra_parameter, matrix_method
from qlr_cli.methods.matrix.bilinear import (
    LAMBDA,
    RankCuttingParameters,
    solve_double_nuclear,
)
from qlr_cli.methods.parameters import parameter


@dataclass(frozen=True)
class QdnnParameters(RankCuttingParameters):
    """The rank is lowered at a gap in the spectrum."""

    lambda_: float = parameter(1.2, LAMBDA)
    algebra: str = algebra_parameter("quaternion")


QDNN = matrix_method(
    "q-dnn",
    "nuclear norms of two quaternion factors",
    solve_double_nuclear,
    precise=True,
    version=3,
    parameters=QdnnParameters,
    tuned={"rho": 1.03},
    origin=UNCHECKED,
    bibtex=bibtex_entry(
        "article",
        "miao2020factor",
        author="Miao, Jifei and Kou, Kit Ian",
        title="Quaternion-Based Bilinear Factor Matrix Norm Minimization for Color Image "
        "Inpainting",
        journal="IEEE Transactions on Signal Processing",
        year="2020",
        note="{arXiv}:2005.02886",
    ),
)
