"""The median filter, from SciPy: the usual answer to outliers."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy

from qlr_cli.methods.base import Context, Method, Result
from qlr_cli.methods.classical.nearest import NEAREST, nearest_filled
from qlr_cli.methods.credit import FROM_SCIPY
from qlr_cli.methods.memory import memory_refusal
from qlr_cli.methods.parameters import Parameters, parameter
from qlr_cli.problem import Problem


@dataclass(frozen=True)
class MedianParameters(Parameters):
    """The window of the median."""

    size: int = parameter(3, "side of the window, in pixels", most=31)


def _median(problem: Problem, p: MedianParameters, context: Context) -> Result:
    image = nearest_filled(problem)  # a smooth fill would spread each outlier
    filtered = scipy.ndimage.median_filter(image, (p.size, p.size, 1))
    if problem.data_term.is_exact:
        return Result(np.where(problem.missing, filtered, image))
    return Result(filtered)


MEDIAN = Method(
    "median",
    "Median",
    "SciPy's median filter, for outliers",
    _median,
    MedianParameters,
    libraries=("scipy",),
    refusal=partial(memory_refusal, "median"),
    models=("outliers",),
    origin=FROM_SCIPY,
    bibtex=NEAREST.bibtex,
)
