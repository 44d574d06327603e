"""What the denoisers for colour and grey pictures share: CBM3D and FFDNet.

They know nothing of missing samples, which are filled first, and nothing of cubes.
"""

from collections.abc import Callable

import numpy as np

from qlr_cli._arrays import Array, Samples
from qlr_cli.methods.base import Context, Result
from qlr_cli.methods.classical.biharmonic import BIHARMONIC
from qlr_cli.methods.parameters import Parameters
from qlr_cli.problem import PICTURE_BANDS, Problem

Denoiser = Callable[[Samples, Array, Context], Samples]
"""From (rows, columns, 1 or 3) and each band's sigma, with white at 1, to the clean picture."""

_LEAST_SIDE = 16  # pixels; bm3d needs more than its block of 8, and FFDNet errs on just a few


def mirrored_if_tiny(image: Samples) -> Samples:
    """The picture, continued by its mirror images below and to the right if a side is too short."""
    lacking = [(0, max(_LEAST_SIDE - side, 0)) for side in image.shape[:2]]
    return np.pad(image, [*lacking, (0, 0)], "symmetric") if np.any(lacking) else image


def band_groups(problem: Problem) -> list[slice]:
    """The bands that are denoised together: red, green and blue, and every other band alone."""
    colours = 3 if problem.bands in ("rgb", "rgb and more") else 0
    singles = [slice(band, band + 1) for band in range(colours, problem.samples.shape[2])]
    return [slice(0, colours), *singles] if colours else singles


def fill_and_denoise(problem: Problem, denoise: Denoiser, context: Context) -> Result:
    """Fill a still smoothly and denoise it. A band without noise stays as it is."""
    image = BIHARMONIC.solve(problem, Parameters(), context).estimate
    sigmas, groups = problem.data_term.sigmas(image.shape[2]), band_groups(problem)
    for index, bands in enumerate(groups):
        if sigmas[bands].any():
            part = context.for_part(index / len(groups), (index + 1) / len(groups))
            clean = denoise(image[..., bands], sigmas[bands], part)
            np.copyto(image[..., bands], clean, where=sigmas[bands] > 0)
    return Result(image)


def cube_refusal(name: str, problem: Problem) -> str:
    """The refusal of a cube by a method for pictures, or else an empty text."""
    bands = problem.samples.shape[2]
    if bands <= PICTURE_BANDS:
        return ""
    return f"{name} is for colour and grey pictures, and this is a cube of {bands} bands"


def denoiser_refusal(name: str, problem: Problem) -> str:
    """Why `fill_and_denoise` cannot take a problem, or else an empty text."""
    if refusal := cube_refusal(name, problem):
        return refusal
    if not problem.data_term.noise:  # an estimate that found none is a sigma of 0
        return f"{name} only removes noise, and none is stated with --noise"
    return BIHARMONIC.refusal(problem)
