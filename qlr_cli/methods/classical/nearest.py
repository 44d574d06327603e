"""The fill from the nearest observed sample, by SciPy's distance transform."""

from functools import partial

import numpy as np
import scipy

from qlr_cli._arrays import Samples
from qlr_cli.methods.base import Context, Method, Result
from qlr_cli.methods.credit import FROM_SCIPY, bibtex_entry
from qlr_cli.methods.memory import memory_refusal
from qlr_cli.methods.parameters import Parameters
from qlr_cli.problem import Problem


def nearest_filled(problem: Problem) -> Samples:
    """The picture with white at 1, each missing sample being the nearest observed one."""
    image = problem.unit()
    for plane in np.flatnonzero(problem.missing.any(axis=(0, 1))):
        rows, columns = scipy.ndimage.distance_transform_edt(
            problem.missing[..., plane], return_distances=False, return_indices=True
        )
        bands = slice(None) if problem.whole_pixels else plane
        image[..., bands] = image[rows, columns, bands]
    return image


def _nearest(problem: Problem, parameters: Parameters, context: Context) -> Result:
    return Result(nearest_filled(problem))


NEAREST = Method(
    "nearest",
    "Nearest",
    "the nearest observed value, for maps of classes; it keeps a palette",
    _nearest,
    libraries=("scipy",),
    refusal=partial(memory_refusal, "nearest"),
    only_copies=True,
    origin=FROM_SCIPY,
    bibtex=bibtex_entry(
        "article",
        "virtanen2020",
        author="Virtanen, Pauli and others",
        title="SciPy 1.0: Fundamental Algorithms for Scientific Computing in Python",
        journal="Nature Methods",
        volume="17",
        number="3",
        pages="261--272",
        year="2020",
    ),
)
