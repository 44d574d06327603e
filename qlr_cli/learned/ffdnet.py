"""FFDNet as a denoiser (Zhang, Zuo and Zhang, TIP 2018), and what its three methods share."""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from qlr_cli._arrays import Array, Samples
from qlr_cli.learned import weights
from qlr_cli.methods.base import Context, Method, Result
from qlr_cli.methods.credit import Origin, bibtex_entry
from qlr_cli.methods.denoisers import denoiser_refusal, fill_and_denoise, mirrored_if_tiny
from qlr_cli.methods.parameters import Parameters
from qlr_cli.methods.threads import SharedProgress, thread_maps
from qlr_cli.problem import Problem

_LARGEST_SIGMA = 75 / 255  # that the network was trained on
_NOISE_REACH = 6  # sigmas by which noise may carry a sample past the clean ones
_SLACK = 0.1  # by which clean samples may pass black or white


@dataclass(frozen=True)
class Stretch:
    """Brings samples and noise into the range that the network was trained on.

    It changes nothing for a picture between black and white, with a sigma of up to 75 levels.
    """

    gain: float = 1.0
    centre: float = 0.5  # the level that becomes mid-grey

    @classmethod
    def of(cls, problem: Problem, least_contrast: float = 0.0) -> Self:
        """The stretch for a problem, after which its samples span at least `least_contrast`."""
        low, high = problem.unit_limits()
        sigma = max(problem.data_term.noise, default=0.0)
        reach = _NOISE_REACH * sigma
        gain, centre = 1.0, (low + high) / 2
        if high - low < least_contrast:
            gain = least_contrast / max(high - low, 1e-9)
        elif low + reach < -_SLACK or high - reach > 1 + _SLACK:
            gain = 1 / max(high - low - 2 * reach, 1)
        else:
            centre = 0.5
        return cls(min(gain, _LARGEST_SIGMA / sigma) if sigma else gain, centre)

    def apply(self, image: Samples) -> Samples:
        """From white at 1 to the network's float32 levels."""
        return ((image - self.centre) * self.gain + 0.5).astype(np.float32)

    def undo(self, levels: Samples) -> Samples:
        """From the network's levels to float64 with white at 1."""
        return (levels.astype(np.float64) - 0.5) / self.gain + self.centre


def one_pass(levels: Samples, sigmas: Array, context: Context) -> Samples:
    """Denoise (rows, columns, 1 or 3). The network takes one sigma: the RMS of the bands'."""
    network, sigma = weights.load_network(levels.shape[2]), float(np.sqrt(np.mean(sigmas**2)))
    (rows, columns, _), levels = levels.shape, mirrored_if_tiny(levels)
    with thread_maps(SharedProgress(context.progress), context.threads) as (mapper,):
        clean = network.denoise(levels, sigma, context.backend, mapper, context.progress)
    return clean[:rows, :columns]


def _ffdnet(problem: Problem, parameters: Parameters, context: Context) -> Result:
    stretch = Stretch.of(problem)

    def denoise(image: Samples, sigmas: Array, context: Context) -> Samples:
        return stretch.undo(one_pass(stretch.apply(image), stretch.gain * sigmas, context))

    return fill_and_denoise(problem, denoise, context)


FFDNET = Method(
    "ffdnet",
    "FFDNet",
    "a trained network, for noise (downloads its weights)",
    _ffdnet,
    absence=weights.h5py_absence,
    download=weights.WEIGHTS,
    refusal=partial(denoiser_refusal, "ffdnet"),
    models=("noise",),
    origin=Origin(
        "{} runs its authors' weights, and scores within 0.05~dB of their figures on Kodak.",
        is_reimplemented=False,
    ),
    bibtex=bibtex_entry(
        "article",
        "zhang2018ffdnet",
        author="Zhang, Kai and Zuo, Wangmeng and Zhang, Lei",
        title="FFDNet: Toward a Fast and Flexible Solution for CNN-Based Image Denoising",
        journal="IEEE Transactions on Image Processing",
        volume="27",
        number="9",
        pages="4608--4622",
        year="2018",
    ),
)
