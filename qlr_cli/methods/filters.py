"""The fill from the nearest sample, and the usual filters against outliers and noise.

The filters, from SciPy and scikit-image, do not know of missing samples, so those are filled first.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy

from qlr_cli._arrays import Samples
from qlr_cli.methods.base import Context, Method, Result
from qlr_cli.methods.classical import BIHARMONIC
from qlr_cli.methods.memory import memory_refusal
from qlr_cli.methods.parameters import Parameters, parameter
from qlr_cli.problem import Problem


@dataclass(frozen=True)
class MedianParameters(Parameters):
    """The window of the median."""

    size: int = parameter(3, "side of the window, in pixels", most=31)


def _nearest_filled(problem: Problem) -> Samples:
    image = problem.unit()
    for plane in np.flatnonzero(problem.missing.any(axis=(0, 1))):
        rows, columns = scipy.ndimage.distance_transform_edt(
            problem.missing[..., plane], return_distances=False, return_indices=True
        )
        bands = slice(None) if problem.whole_pixels else plane
        image[..., bands] = image[rows, columns, bands]
    return image


def _nearest(problem: Problem, parameters: Parameters, context: Context) -> Result:
    return Result(_nearest_filled(problem))


def _median(problem: Problem, p: MedianParameters, context: Context) -> Result:
    image = _nearest_filled(problem)  # a smooth fill would spread each outlier
    filtered = scipy.ndimage.median_filter(image, (p.size, p.size, 1))
    if problem.data_term.is_exact:
        return Result(np.where(problem.missing, filtered, image))
    return Result(filtered)


@dataclass(frozen=True)
class NlMeansParameters(Parameters):
    """Those of scikit-image's `denoise_nl_means`, in its fast mode."""

    h: float = parameter(0.6, "how unlike a patch may be and still count, in sigmas")
    patch: int = parameter(5, "side of a patch, in pixels", least=3, most=31)
    distance: int = parameter(6, "how far to search for patches, in pixels", most=100)


def _nl_means(problem: Problem, p: NlMeansParameters, context: Context) -> Result:
    from skimage.restoration import denoise_nl_means

    image = BIHARMONIC.solve(problem, Parameters(), context).estimate
    sigmas = problem.data_term.sigmas(image.shape[2])
    noisy = sigmas > 0
    if noisy.any():
        # The filter takes one sigma for all bands, so each is divided by its own.
        scaled = image[..., noisy] / sigmas[noisy]
        filtered = denoise_nl_means(scaled, p.patch, p.distance, p.h, sigma=1.0, channel_axis=-1)
        image[..., noisy] = filtered.reshape(scaled.shape) * sigmas[noisy]
    return Result(image)


NEAREST = Method(
    "nearest",
    "Nearest",
    "the nearest observed value, for maps of classes; it keeps a palette",
    _nearest,
    libraries=("scipy",),
    refusal=partial(memory_refusal, "nearest"),
    only_copies=True,
)
MEDIAN = Method(
    "median",
    "Median",
    "SciPy's median filter, for outliers",
    _median,
    MedianParameters,
    libraries=("scipy",),
    refusal=partial(memory_refusal, "median"),
    models=("outliers",),
)
NL_MEANS = Method(
    "nl-means",
    "NL-means",
    "scikit-image's non-local means, for noise",
    _nl_means,
    NlMeansParameters,
    libraries=BIHARMONIC.libraries,
    refusal=BIHARMONIC.refusal,
    models=("noise",),
)
