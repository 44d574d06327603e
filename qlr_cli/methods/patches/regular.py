"""Bring in whole-tile low rank where it earns a say, as on facades and cloth.

Some observed samples are held out, two fills are made without them, and each neighbourhood gets the
blend that predicts its held-out samples best. The truth plays no part.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.ndimage import uniform_filter

from qlr_cli._arrays import Array, Mask, PixelMask, Samples
from qlr_cli._problem import Problem
from qlr_cli._scale import Scale
from qlr_cli.methods.base import Context, Method
from qlr_cli.methods.matrix import tqlna
from qlr_cli.methods.matrix.whole_image import PAPER_SIDE, MatrixProblem
from qlr_cli.methods.parameters import Parameters
from qlr_cli.methods.patches.gaps import Gaps, held_out
from qlr_cli.methods.patches.rounds import Refiner
from qlr_cli.methods.patches.smooth import smooth_fill
from qlr_cli.methods.tensor.tctv import TCTV, TctvParameters

_FEWEST_HELD_OUT = 50
_FEWEST_IN_LINE = 0.02
_NEIGHBOURHOOD = 65  # pixels
_REGULAR = 0.4  # mean weight against a smooth fill from which a tile counts as regular
_CLEARLY_BETTER = 0.75  # the same for scattered loss, as a ratio of squared errors
_HANDICAP = 1.15  # the trial that is judged is worse than the fill that is used
_WORTH_A_SOLVE = 0.2
_QUICK = replace(tqlna.TqlnaParameters(), lambda_=1e6, epsilon=3e3, rho=1.2, tol=5e-3, r=0)
_GLIMPSE, _TRIAL = TctvParameters(mu0=0.03, rho=1.2, tol=1e-2), TctvParameters(rho=1.2, tol=3e-3)

_Blend = tuple[Samples, Array, Array | float]  # low rank, and its weight before and after refining


def _quick_low_rank(image: Samples, missing: Mask, backend: str) -> Samples:
    """TQLNA's solver on the bands stacked in one real matrix, which is four times as quick."""
    rows, columns, bands = image.shape
    scale = PAPER_SIDE / (rows * columns) ** 0.5
    matrix = scale * np.moveaxis(image, -1, 0).reshape(1, -1, columns)
    mask = np.moveaxis(np.broadcast_to(missing, image.shape), -1, 0).reshape(-1, columns)
    estimate = tqlna.solve(MatrixProblem.of(matrix, mask, backend), _QUICK).estimate
    return np.clip(np.moveaxis(estimate.reshape(bands, rows, columns), 0, -1) / scale, 0, 255)


def _solved(method: Method, image: Samples, missing: Mask, p: Parameters, backend: str) -> Samples:
    problem = Problem(image * ~missing, missing, Scale(1.0), "other", (0, 255))
    return np.clip(method.solve(problem, p, Context(backend)).estimate, 0, 255).astype(np.float32)


_t_ctv = partial(_solved, TCTV)


def _glimpse(smooth: Samples, missing: Mask, backend: str) -> Samples:
    """The smooth fill with t-CTV's brightness, or else its middle band, for one band's time."""
    if missing.shape[2] == 1:
        grey = smooth.mean(axis=2, keepdims=True)
        return smooth + _t_ctv(grey, missing, _GLIMPSE, backend) - grey
    band, result = np.s_[..., smooth.shape[2] // 2, None], smooth.copy()
    result[band] = _t_ctv(smooth[band], missing[band], _GLIMPSE, backend)
    return result


def _is_scattered(missing: Mask) -> bool:
    share = missing.mean()
    edges = min((missing != np.roll(missing, 1, axis)).mean() for axis in (0, 1))
    return bool(edges > share * (1 - share))  # half of what independent pixels would have


def _like_the_gaps(missing: Mask) -> Mask:
    """Gaps like the real ones: scattered pixels, or else the mask itself, moved."""
    if _is_scattered(missing):
        return held_out(missing)
    return np.roll(missing, (len(missing) // 3, missing.shape[1] // 7), (0, 1)) & ~missing


def _is_determined(missing: Mask) -> Mask:
    """Low rank says nothing of a row or a column of which next to nothing is observed."""
    rows, columns = ((~missing).mean(axis, keepdims=True) > _FEWEST_IN_LINE for axis in (1, 0))
    return rows & columns


def _blend_weight(image: Samples, held: Mask, base: Samples, other: Samples) -> Array:
    """The w in 0..1 for which base + w (other - base) fits the held-out samples nearby."""

    def pooled(products: Samples) -> Array:
        total = products.sum(axis=-1)
        nearby = uniform_filter(uniform_filter(total, _NEIGHBOURHOOD), _NEIGHBOURHOOD)
        return nearby + total.mean() / 2  # the whole tile decides where nothing is held out

    offer = (other - base) * held
    weight = pooled(offer * (image - base)) / (pooled(offer * offer) + 1e-6)
    return np.clip(weight, 0, 1)[..., None]


def with_low_rank(
    gaps: Gaps, wanted: PixelMask, smooth: Samples, refiner: Refiner, backend: str
) -> Samples:
    """The refinement of the smooth fill, with low rank blended in before and after."""
    missing = gaps.missing
    start, held = refiner.prepare(smooth, missing), _like_the_gaps(missing)
    hidden = missing | held
    if held.sum() < _FEWEST_HELD_OUT or held.sum() > (~hidden).sum():
        return refiner.refine(start, missing, wanted)
    judge = _for_scattered_loss if _is_scattered(missing) else _for_holes
    blend = judge(_Trial(gaps, wanted, held, refiner, backend))
    if blend is None:
        return refiner.refine(start, missing, wanted)
    low_rank, before, after = blend
    refined = refiner.refine(start + before * missing * (low_rank - start), missing, wanted)
    return refined + after * (low_rank - refined)


@dataclass(frozen=True)
class _Trial:
    gaps: Gaps
    wanted: PixelMask
    held: Mask
    refiner: Refiner
    backend: str

    @cached_property
    def hidden(self) -> Mask:
        return self.gaps.missing | self.held

    def error(self, fill: Samples) -> float:
        return float(((fill - self.gaps.image) ** 2 * self.held).sum())

    def weight(self, base: Samples, other: Samples) -> Array:
        return _blend_weight(self.gaps.image, self.held, base, other)

    def earned(self, base: Samples, low_rank: Samples, before: Array) -> Array:
        """The weight of low rank against a brief refinement."""
        first = base + before * self.hidden * (low_rank - base)
        rehearsed = self.refiner.brief().refine(first, self.hidden, np.any(self.held, axis=2))
        return np.minimum(_HANDICAP * self.weight(rehearsed, low_rank), 1)


def _for_scattered_loss(trial: _Trial) -> _Blend | None:
    image, missing, hidden = trial.gaps.image, trial.gaps.missing, trial.hidden
    base = smooth_fill(image, hidden, trial.refiner.steps)
    low_rank = _glimpse(base, hidden, trial.backend)
    judged = trial.held & (low_rank != base)
    smooth_error, error = (((fill - image) ** 2 * judged).sum() for fill in (base, low_rank))
    if error >= _CLEARLY_BETTER * smooth_error:
        # A quick fill has nothing on a start that uses all bands.
        return (low_rank, trial.weight(base, low_rank), 0) if trial.gaps.whole_pixels else None
    base, low_rank = (
        trial.refiner.prepare(base, hidden),
        _t_ctv(image, hidden, _TRIAL, trial.backend),
    )
    before = trial.weight(base, low_rank)
    after = trial.earned(base, low_rank, before)
    if after[trial.wanted].mean() > _WORTH_A_SOLVE:
        low_rank = _t_ctv(image, missing, TctvParameters(), trial.backend)
    return low_rank, before, after


def _for_holes(trial: _Trial) -> _Blend | None:
    """TQLNA carries a pattern further into a wide hole, so t-CTV gets half the say at most."""
    gaps, hidden, backend = trial.gaps, trial.hidden, trial.backend
    base = smooth_fill(gaps.image, hidden, trial.refiner.steps)
    quick, determined = _quick_low_rank(gaps.image, hidden, backend), _is_determined(gaps.missing)
    before = determined * trial.weight(base, quick)
    # Deep in a gap, patches know no more than the smooth fill does.
    deep = np.clip((gaps.depth[..., None] - 1) / 2, 0, 1)
    if np.broadcast_to(before, gaps.missing.shape)[gaps.missing].mean() <= _REGULAR:
        return (quick, before, before * deep) if gaps.whole_pixels else None
    if gaps.image.shape[2] == 3:
        low_rank = _solved(tqlna.TQLNA, gaps.image, gaps.missing, tqlna.TqlnaParameters(), backend)
    else:
        low_rank = _quick_low_rank(gaps.image, gaps.missing, backend)
    judged, rival = quick, _t_ctv(gaps.image, hidden, _TRIAL, backend)
    if trial.error(rival) < _CLEARLY_BETTER * trial.error(quick):
        judged = (quick + rival) / 2
        low_rank = (low_rank + _t_ctv(gaps.image, gaps.missing, TctvParameters(), backend)) / 2
        before = determined * trial.weight(base, judged)
    after = np.maximum(before * deep, determined * trial.earned(base, judged, before))
    return low_rank, before, after
