"""Bring in whole-tile low rank where the picture repeats itself, as facades and cloth do.

Some observed samples are held out, fills are made without them, and each neighbourhood gets the
blend that predicts its held-out samples best. The truth plays no part.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from qlr_cli._arrays import Array, Mask, Samples
from qlr_cli.methods.base import Context, Method
from qlr_cli.methods.matrix.tqlna import TQLNA, TqlnaParameters
from qlr_cli.methods.parameters import Parameters
from qlr_cli.methods.tensor.tctv import TCTV, TctvParameters
from qlr_cli.patches.first_fill import smooth_fill
from qlr_cli.patches.pieces import Gaps, held_out
from qlr_cli.patches.rounds import Refiner
from qlr_cli.problem import PICTURE_BANDS, Problem
from qlr_cli.problem.scale import Scale

# On `tuning`, photographs reach a periodicity of 0.39 at most, and patterns have 0.57 or more.
_REGULAR = 0.42
_DETAIL = 1, 4  # detail is the difference of Gaussian blurs of these widths, in pixels
_LEAST_SHIFT = 10  # pixels; every picture is like itself under a smaller one
_FEWEST_HELD_OUT = 50  # samples
_FEWEST_IN_LINE = 0.02  # the share of a row or a column that low rank needs to be observed
_NEIGHBOURHOOD = 65  # pixels
_REHEARSAL_ROUNDS = 5
_CLEARLY_BETTER = 0.75  # as a ratio of squared errors


class _LowRankMethod(NamedTuple):
    """A low-rank method, with loose parameters for a trial and tight ones for the final fill."""

    method: Method
    trial: Parameters
    final: Parameters


_TCTV = _LowRankMethod(
    TCTV, TctvParameters(mu0=0.01, rho=1.2, tol=3e-3), TctvParameters(mu0=0.01, tol=5e-4)
)
_TQLNA = _LowRankMethod(
    TQLNA, TqlnaParameters(lambda_=1e6, epsilon=3e3, tol=5e-3, r=0), TqlnaParameters()
)


def periodicity(fill: Samples) -> float:
    """Return the largest correlation of the picture's detail with a shifted copy of itself."""
    grey = fill.mean(axis=(2, 3))
    fine, broad = (ndimage.gaussian_filter(grey, sigma) for sigma in _DETAIL)
    products = fft.irfft2(np.abs(fft.rfft2(fine - broad)) ** 2, grey.shape)
    down, across = (np.minimum(np.arange(size), size - np.arange(size)) for size in grey.shape)
    products *= (np.hypot(down[:, None], across) >= _LEAST_SHIFT) / (products[0, 0] + 1e-6)
    # In a weave without a period, each of the two directions holds half of the detail.
    return float(max(products.max(), 2 * min(products[0].max(), products[:, 0].max())))


def _solved(
    low_rank: _LowRankMethod, image: Samples, missing: Mask, backend: str, final: bool = False
) -> Samples:
    problem = Problem((image * ~missing)[..., 0], missing[..., 0], Scale(1.0), "other", (0, 255))
    parameters = low_rank.final if final else low_rank.trial
    estimate = low_rank.method.solve(problem, parameters, Context(backend)).estimate
    return np.clip(estimate, 0, 255).astype(np.float32)[..., None]


def _is_scattered(missing: Mask) -> bool:
    share = missing.mean()
    edges = min((missing != np.roll(missing, 1, axis)).mean() for axis in (0, 1))
    return bool(edges > share * (1 - share))  # half of what independent pixels would have


def _validation_mask(missing: Mask) -> Mask:
    """Return samples to hold out that resemble the real gaps: scattered, or the mask shifted."""
    if _is_scattered(missing):
        return held_out(missing)
    return np.roll(missing, (len(missing) // 3, missing.shape[1] // 7), (0, 1)) & ~missing


def _is_determined(missing: Mask) -> Mask:
    """Mark the samples whose row and column are both observed enough for low rank to fill them."""
    rows, columns = ((~missing).mean(axis, keepdims=True) > _FEWEST_IN_LINE for axis in (1, 0))
    return rows & columns


def _blend_weight(image: Samples, held: Mask, base: Samples, other: Samples) -> Array:
    """The w in 0..1 for which base + w (other - base) fits the held-out samples nearby."""

    def pooled(products: Samples) -> Array:
        total = products.sum(axis=(2, 3))
        nearby = ndimage.uniform_filter(
            ndimage.uniform_filter(total, _NEIGHBOURHOOD), _NEIGHBOURHOOD
        )
        return nearby + total.mean() / 2  # the whole tile decides where nothing is held out

    offer = (other - base) * held
    weight = pooled(offer * (image - base)) / (pooled(offer * offer) + 1e-6)
    return np.clip(weight, 0, 1)[..., None, None]


def _choose_methods(
    image: Samples, missing: Mask, held: Mask, has_holes: bool, backend: str
) -> tuple[list[_LowRankMethod], Samples]:
    """Return the low-rank methods to use, and the mean of their trial fills.

    TQLNA carries a pattern further into a hole than t-CTV does, so it is tried for holes.
    """
    trial = _solved(_TCTV, image, missing | held, backend)
    if not has_holes or image.shape[2] > PICTURE_BANDS:
        return [_TCTV], trial
    rival = _solved(_TQLNA, image, missing | held, backend)
    tctv_error, tqlna_error = (((fill - image) ** 2 * held).sum() for fill in (trial, rival))
    if tctv_error < _CLEARLY_BETTER * tqlna_error:
        return [_TQLNA, _TCTV], (trial + rival) / 2
    return [_TQLNA], rival


def with_low_rank(gaps: Gaps, smooth: Samples, refiner: Refiner) -> Samples:
    """Refine `smooth`, a fill in 0..255, and blend in low rank if the picture is regular."""
    backend = refiner.backend
    image, missing, held = gaps.image, gaps.missing, _validation_mask(gaps.missing)
    start, hidden = refiner.prepare(smooth, missing), missing | held
    if not _FEWEST_HELD_OUT <= held.sum() <= (~hidden).sum() or periodicity(start) < _REGULAR:
        return refiner.refine(start, missing, gaps.wanted)
    is_scattered = _is_scattered(missing)
    methods, trial = _choose_methods(image, missing, held, not is_scattered, backend)
    determined = _is_determined(missing) | is_scattered
    # Deep in a hole, patches know no more than the smooth fill does.
    deep = np.clip((gaps.depth[..., None, None] - 1) / 2, 0, 1)
    if is_scattered:
        deep[:] = 0
    base = refiner.prepare(smooth_fill(image, hidden, refiner.steps), hidden)
    before = determined * _blend_weight(image, held, base, trial)
    rehearsal = refiner.for_trial(_REHEARSAL_ROUNDS)
    rehearsed = rehearsal.refine(
        base + before * hidden * (trial - base), hidden, np.any(held, axis=(2, 3))
    )
    after = np.maximum(before * deep, determined * _blend_weight(image, held, rehearsed, trial))
    low_rank = np.mean([_solved(each, image, missing, backend, True) for each in methods], axis=0)
    refined = refiner.refine(start + before * missing * (low_rank - start), missing, gaps.wanted)
    return refined + after * (low_rank - refined)
