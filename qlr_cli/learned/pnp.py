"""Plug-and-play ADMM with FFDNet as the prior, for any mask and for noise.

With y the observed samples, and D the network at the step's sigma, each step is

    v = (y + k (x - u)) / (1 + k) where a sample is observed, and x elsewhere
    x = D(v + u)
    u = u + v - x where a sample is observed

k is 0 for exact samples. Sigma falls from step to step, each step shows the network another view of
the picture, and the result is the mean of the later steps, whose errors partly cancel.
"""

from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from qlr_cli._arrays import Array, Samples
from qlr_cli.learned.ffdnet import FFDNET, Stretch, one_pass
from qlr_cli.methods.base import Context, Result
from qlr_cli.methods.classical.biharmonic import BIHARMONIC
from qlr_cli.methods.credit import Origin
from qlr_cli.methods.denoisers import band_groups, cube_refusal
from qlr_cli.methods.low_rank import converting
from qlr_cli.methods.parameters import Parameters, parameter
from qlr_cli.problem import Problem
from qlr_cli.problem.scale import Scale

_VIEWS = 8  # four turns, each also flipped
_SIGMA_OF_FEW = 0.35  # the factor on sigma where no pixel is wholly missing; it is 1 where all are
_SIGMA_OF_GREY = 0.75  # the factor on sigma for a picture of one band
_LEAST_CONTRAST = 0.5  # of white; the sigmas would blur a fainter picture, so it is stretched


@dataclass(frozen=True)
class PnpParameters(Parameters):
    """The schedule of the iteration."""

    steps: int = parameter(40, "passes of the network", most=10_000)
    sigma0: float = parameter(40.0, "its sigma in the first step, in levels of 255", most=75)
    sigma1: float = parameter(20.0, "the same in the last step", most=75)
    averaged: float = parameter(0.7, "share of the steps, the last, that are averaged", most=1)

    @classmethod
    def notes(cls) -> list[str]:
        """How the damage changes the schedule."""
        return [
            f"The sigmas are multiplied by {_SIGMA_OF_FEW} + {1 - _SIGMA_OF_FEW} x the share of "
            "the pixels that are wholly missing,",
            f"and by {_SIGMA_OF_GREY} for grey. They never fall below that of the noise.",
            "With whole pixels missing and no noise, the steps fill only the brightness, as grey.",
            f"With nothing missing, the result averages {_VIEWS} passes at the noise's sigma.",
        ]


def iterate(problem: Problem, start: Samples, p: PnpParameters, context: Context) -> Result:
    """Run the iteration on a still from a first fill, which has its shape and white at 1.

    Where whole pixels of a colour picture are missing, the grey network does better on the
    brightness than the colour network on all three bands. The colours then stay the first fill's.
    """
    if not (problem.bands == "rgb" and problem.whole_pixels and problem.data_term.is_exact):
        return _admm(problem, start, p, context)
    colours = start - _brightness(start)

    def coloured(brightness: Samples) -> Samples:
        return _estimate(problem, brightness + colours)

    grey = Problem.of(_brightness(problem.unit()), problem.missing, Scale(1.0))
    context = replace(context, watch=converting(context.watch, coloured))
    result = _admm(grey, _brightness(start), p, context)
    return replace(result, estimate=coloured(result.estimate))


def _brightness(image: Samples) -> Samples:
    return np.asarray(image.mean(axis=2, keepdims=True))


def _admm(problem: Problem, start: Samples, p: PnpParameters, context: Context) -> Result:
    stretch, missing = Stretch.of(problem, _LEAST_CONTRAST), problem.missing
    noise = stretch.gain * problem.data_term.sigmas(start.shape[2])
    sigmas, averaged = _schedule(problem, p, float(np.sqrt(np.mean(noise**2))))
    observed, x = stretch.apply(problem.unit()), stretch.apply(start)
    # The network removes about sigma from the average sample, all of it at the observed ones. k u
    # is the misfit that is left there, and this k makes it as large as the noise.
    slack = np.sqrt(1 - missing.mean(axis=(0, 1))) * noise
    u, mean, history = np.zeros_like(x), x, []
    for step, sigma in enumerate(sigmas):
        k = (slack / sigma if step else 0 * slack).astype(np.float32)
        v = np.where(missing, x, (observed + k * (x - u)) / (1 + k))
        share = context.for_part(step / len(sigmas), (step + 1) / len(sigmas))
        x = _denoise_view(v + u, sigma, step, band_groups(problem), share)
        u += np.where(missing, 0, v - x)
        change = (x - mean) / max(step + 1 - (len(sigmas) - averaged), 1)
        mean = mean + change
        history.append(float(np.sqrt(np.mean(change**2))) / stretch.gain)
        if context.watch:
            context.watch(lambda mean=mean: _estimate(problem, stretch.undo(mean)))
    return Result(_estimate(problem, stretch.undo(mean)), history)


def _schedule(problem: Problem, p: PnpParameters, noise: float) -> tuple[Array, int]:
    """The sigma of each step, and the number of last steps that are averaged."""
    if not problem.missing.any():
        return np.full(_VIEWS if noise else 0, noise), _VIEWS
    factor = _SIGMA_OF_FEW + (1 - _SIGMA_OF_FEW) * problem.missing.all(axis=2).mean()
    if problem.samples.shape[2] == 1:
        factor *= _SIGMA_OF_GREY
    sigmas = factor * np.geomspace(p.sigma0, p.sigma1, p.steps) / 255
    return np.maximum(sigmas, noise), ceil(round(p.averaged * p.steps, 6))


def _denoise_view(
    levels: Samples, sigma: float, step: int, groups: list[slice], context: Context
) -> Samples:
    """Denoise one of 16 views: the picture turned or flipped, and every other time its negative."""
    turns, is_flipped, is_negative = step % 4, step // 4 % 2, (step + step // _VIEWS) % 2
    view = np.rot90(1 - levels if is_negative else levels, turns)
    view = view[::-1] if is_flipped else view
    clean = np.empty_like(view)
    for index, bands in enumerate(groups):
        part = context.for_part(index / len(groups), (index + 1) / len(groups))
        clean[..., bands] = one_pass(view[..., bands], np.array(sigma), part)
    clean = np.rot90(clean[::-1] if is_flipped else clean, -turns)
    return 1 - clean if is_negative else clean


def _estimate(problem: Problem, image: Samples) -> Samples:
    """The image with the observed samples of the bands that have no noise put back."""
    is_exact = problem.data_term.sigmas(image.shape[2]) == 0
    return np.where(is_exact & ~problem.missing, problem.unit(), image)


def _pnp(problem: Problem, p: PnpParameters, context: Context) -> Result:
    return iterate(problem, BIHARMONIC.solve(problem, Parameters(), context).estimate, p, context)


PNP_FFDNET = replace(
    FFDNET,
    name="pnp-ffdnet",
    label="PnP-FFDNet",
    summary="FFDNet as the prior of an iteration, for any mask and noise (downloads its weights)",
    solve=_pnp,
    parameters=PnpParameters,
    refusal=lambda problem: cube_refusal("pnp-ffdnet", problem) or BIHARMONIC.refusal(problem),
    origin=Origin(
        "{} is qlr's own plug-and-play iteration on FFDNet's published weights.",
        is_reimplemented=False,
    ),
)
