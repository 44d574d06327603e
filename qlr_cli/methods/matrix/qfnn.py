"""Q-FNN (Miao and Kou, TSP 2020), on the quaternion matrix.

    min 1/2 |W o (U V^H - M)|^2 + lambda (|U|_F^2 + 2 |V|_*) / 3

The least value of the penalty over all factors of X is the sum of sigma_i(X)^(2/3).
"""

from dataclasses import dataclass

from qlr_cli.methods.credit import UNCHECKED
from qlr_cli.methods.matrix.algebra import algebra_parameter, matrix_method
from qlr_cli.methods.matrix.bilinear import (
    LAMBDA,
    RankCuttingParameters,
    solve_frobenius_nuclear,
)
from qlr_cli.methods.matrix.qdnn import QDNN
from qlr_cli.methods.parameters import parameter


@dataclass(frozen=True)
class QfnnParameters(RankCuttingParameters):
    """The weight is lighter than Q-DNN's."""

    lambda_: float = parameter(0.7, LAMBDA)
    algebra: str = algebra_parameter("quaternion")


QFNN = matrix_method(
    "q-fnn",
    "Frobenius and nuclear norms of two quaternion factors",
    solve_frobenius_nuclear,
    precise=True,
    version=3,
    parameters=QfnnParameters,
    tuned={"rank": 120, "rho": 1.08, "mu0": 3e-4},
    origin=UNCHECKED,
    bibtex=QDNN.bibtex,
)
