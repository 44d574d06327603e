"""`nonlocal-ffdnet`: go on from `nonlocal` with the network, and average the two.

Similar patches and a trained network err in different places, so their mean is better than either.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from qlr_cli._arrays import Samples
from qlr_cli.learned.ffdnet import FFDNET
from qlr_cli.learned.pnp import PnpParameters, iterate
from qlr_cli.methods.base import Context, Result
from qlr_cli.methods.credit import PART_OF_QLR, QLR
from qlr_cli.methods.denoisers import cube_refusal
from qlr_cli.methods.low_rank import converting
from qlr_cli.methods.memory import memory_refusal
from qlr_cli.methods.parameters import parameter
from qlr_cli.patches import NONLOCAL
from qlr_cli.problem import Problem

_NAME = "nonlocal-ffdnet"
_FADING = 3, 6  # pixels from the nearest observed one, over which the network's weight falls to 0


@dataclass(frozen=True)
class BlendParameters(PnpParameters):
    """The schedule of the iteration, and its weight in the mean. `nonlocal` has its defaults."""

    weight: float = parameter(0.5, "of the network in the mean, on exact samples", most=1)
    weight_noisy: float = parameter(0.65, "the same under noise", most=1, only_with="noise")


def _blend(problem: Problem, p: BlendParameters, context: Context) -> Result:
    first = NONLOCAL.solve(problem, NONLOCAL.configure({}), context.for_part(0, 0.5)).estimate
    weight = _nearness(problem) * (p.weight if problem.data_term.is_exact else p.weight_noisy)

    def blended(second: Samples) -> Samples:
        return first + weight * (second - first)

    rest = replace(context.for_part(0.5, 1), watch=converting(context.watch, blended))
    result = iterate(problem, first, p, rest)
    return replace(result, estimate=blended(result.estimate))


def _nearness(problem: Problem) -> Samples:
    """(rows, columns, 1): 1 near observed pixels, and 0 deep in a hole, which the network blurs."""
    distance = scipy.ndimage.distance_transform_edt(problem.missing.all(axis=2))
    return np.interp(distance, _FADING, (1, 0))[..., None]


def _refusal(problem: Problem) -> str:
    if problem.is_clip:
        return f"{_NAME} is for stills, since the network sees one frame and nonlocal sees many"
    return cube_refusal(_NAME, problem) or memory_refusal(_NAME, problem)


NONLOCAL_FFDNET = replace(
    FFDNET,
    name=_NAME,
    label="Nonlocal+FFDNet",
    summary="nonlocal, then FFDNet, and their mean: slow, and best on photographs",
    solve=_blend,
    parameters=BlendParameters,
    version=1 + NONLOCAL.version,  # so that its cells go stale with nonlocal's
    inexact_version=NONLOCAL.inexact_version,
    refusal=_refusal,
    frames=NONLOCAL.frames,  # so that it is shown a clip as one, and can refuse it
    origin=PART_OF_QLR,
    bibtex=QLR,
)
