"""F-N (Shang, Cheng, Liu, Luo and Lin, TPAMI 2018), channel by channel.

    min 1/2 |W o (U V^T - M)|^2 + lambda (|U|_F^2 + 2 |V|_*) / 3

The least value of the penalty over all factors of X is the sum of sigma_i(X)^(2/3).
"""

from dataclasses import dataclass

from qlr_cli.methods.credit import UNCHECKED
from qlr_cli.methods.matrix.algebra import algebra_parameter, matrix_method
from qlr_cli.methods.matrix.bilinear import (
    LAMBDA,
    MU0,
    BilinearParameters,
    solve_frobenius_nuclear,
)
from qlr_cli.methods.matrix.dn import DN
from qlr_cli.methods.parameters import parameter


@dataclass(frozen=True)
class FnParameters(BilinearParameters):
    """The weight is lighter than D-N's, and the start stiffer."""

    lambda_: float = parameter(0.4, LAMBDA)
    mu0: float = parameter(1e-2, MU0, least=1e-12)
    algebra: str = algebra_parameter("channels")


FN = matrix_method(
    "f-n",
    "Frobenius and nuclear norms of two factors, per channel",
    solve_frobenius_nuclear,
    precise=True,
    version=2,
    parameters=FnParameters,
    tuned={"rank": 160, "rho": 1.08},
    origin=UNCHECKED,
    bibtex=DN.bibtex,
)
