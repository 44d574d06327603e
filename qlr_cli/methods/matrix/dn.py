"""D-N (Shang, Cheng, Liu, Luo and Lin, TPAMI 2018), channel by channel.

    min 1/2 |W o (U V^T - M)|^2 + lambda (|U|_* + |V|_*) / 2

The least value of the penalty over all factors of X is the sum of sigma_i(X)^(1/2).
"""

from dataclasses import dataclass

from qlr_cli.methods.credit import UNCHECKED, bibtex_entry
from qlr_cli.methods.matrix.algebra import algebra_parameter, matrix_method
from qlr_cli.methods.matrix.bilinear import (
    LAMBDA,
    BilinearParameters,
    solve_double_nuclear,
)
from qlr_cli.methods.parameters import parameter


@dataclass(frozen=True)
class DnParameters(BilinearParameters):
    """The rank stays as it is set."""

    lambda_: float = parameter(0.7, LAMBDA)
    algebra: str = algebra_parameter("channels")


DN = matrix_method(
    "d-n",
    "nuclear norms of two factors, per channel",
    solve_double_nuclear,
    precise=True,
    version=2,
    parameters=DnParameters,
    tuned={"rank": 120},
    origin=UNCHECKED,
    bibtex=bibtex_entry(
        "article",
        "shang2018",
        author="Shang, Fanhua and Cheng, James and Liu, Yuanyuan and Luo, Zhi-Quan and Lin, "
        "Zhouchen",
        title="Bilinear Factor Matrix Norm Minimization for Robust PCA: Algorithms and "
        "Applications",
        journal="IEEE Transactions on Pattern Analysis and Machine Intelligence",
        year="2018",
        note="{arXiv}:1810.05186",
    ),
)
