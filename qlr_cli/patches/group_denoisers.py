"""QNMF and QWNNM under noise. Each is a shrinkage in the scheme of `denoising/low_rank.py`.

QNMF is by Guo, Chen, Zeng, Jin and Ng (Pattern Recognition 2025), and QWNNM by Yu, Zhang and Yuan
(Neurocomputing 2019). Both papers shrink a quaternion matrix. The public code of each decomposes
the stacked channels instead, as `methods/matrix/qnmf.py` explains, and that is the default here.
"""

from dataclasses import dataclass, replace

from qlr_cli._arrays import Array
from qlr_cli.linalg.penalties import log_root, nuclear_minus_frobenius
from qlr_cli.methods.base import Context, Method, Result
from qlr_cli.methods.credit import Origin, bibtex_entry
from qlr_cli.methods.matrix import qnmf
from qlr_cli.patches.parameters import GroupParameters, under_noise
from qlr_cli.problem import PICTURE_BANDS, Problem

_OF_COMPLETION = "c", "mu0", "rho", "tol", "max_iter"


@dataclass(frozen=True)
class QnmfGroupParameters(GroupParameters, qnmf.QnmfParameters):
    """The parameters of completion, and those of the groups under noise."""

    def shrink(self, sigma: Array, weight: float) -> Array:
        """Apply the step of the nuclear norm minus the Frobenius norm."""
        return nuclear_minus_frobenius(sigma, weight, self.alpha)

    @classmethod
    def notes(cls) -> list[str]:
        """Say which parameters act on which problem."""
        return [
            "Without noise, qnmf completes the whole picture. Under noise it shrinks groups of",
            f"patches, on which {', '.join(_OF_COMPLETION)} have no effect.",
        ]


@dataclass(frozen=True)
class QwnnmParameters(GroupParameters):
    """The parameters of the groups, with a constant that was chosen on the tuning images."""

    weight: float = under_noise(3.5, GroupParameters.meanings()["weight"])

    def shrink(self, sigma: Array, weight: float) -> Array:
        """Apply the step of the weighted nuclear norm: (s + sqrt(s^2 - 4 C)) / 2, or else 0."""
        return log_root(sigma, weight, 0.0)


def _denoise(problem: Problem, p: GroupParameters, context: Context) -> Result:
    from qlr_cli.patches.denoising.low_rank import denoise

    return denoise(problem, p, context)


def _is_noisy(problem: Problem) -> bool:
    return "noise" in problem.data_term.corruptions


def _solve_qnmf(problem: Problem, p: QnmfGroupParameters, context: Context) -> Result:
    if not _is_noisy(problem):
        return qnmf.QNMF.solve(problem, p, context)
    if idle := [name for name in _OF_COMPLETION if getattr(p, name) != getattr(type(p), name)]:
        context.warn(f"setting {', '.join(idle)} had no effect here, as qnmf is removing noise")
    return _denoise(problem, p, context)


def _bands_refusal(p: GroupParameters, problem: Problem) -> str:
    if p.algebra == "quaternion" and (bands := problem.samples.shape[2]) > PICTURE_BANDS:
        return f"a quaternion holds 4 bands and not {bands}, so set algebra to stacked or channels"
    return ""


def _qnmf_refusal(p: QnmfGroupParameters, problem: Problem) -> str:
    if _is_noisy(problem):  # groups are taken in tiles, so no picture is too large
        return _bands_refusal(p, problem)
    return qnmf.QNMF.given(p).refusal(problem)


def _qwnnm_caution(problem: Problem) -> str:
    if _is_noisy(problem) or not problem.missing.any():
        return ""
    return "qwnnm is a denoiser, so without noise it gives missing samples a smooth fill alone"


QNMF = replace(
    qnmf.QNMF,
    summary="nuclear norm minus Frobenius norm: of the picture, or under noise of patch groups",
    solve=_solve_qnmf,
    parameters=QnmfGroupParameters,
    refusal=lambda problem: _qnmf_refusal(QnmfGroupParameters(), problem),
    refusal_under=_qnmf_refusal,
    caution=lambda problem: "" if _is_noisy(problem) else qnmf.QNMF.caution(problem),
    models=("noise",),
)
QWNNM = Method(
    "qwnnm",
    "QWNNM",
    "weighted nuclear norm of groups of similar patches, for noise",
    _denoise,
    QwnnmParameters,
    refusal_under=_bands_refusal,
    caution=_qwnnm_caution,
    models=("noise",),
    origin=Origin(
        "{} has the patches and rounds of QNMF, and a constant chosen on tuning images; it was not "
        "checked against its authors' code."
    ),
    bibtex=bibtex_entry(
        "article",
        "yu2019",
        author="Yu, Yibin and Zhang, Yulan and Yuan, Shifang",
        title="Quaternion-Based Weighted Nuclear Norm Minimization for Color Image Denoising",
        journal="Neurocomputing",
        volume="332",
        pages="283--297",
        year="2019",
    ),
)
