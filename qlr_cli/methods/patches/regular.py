"""Bring in whole-tile low rank where it earns a say, as on facades and cloth.

Some observed pixels are held out, two fills are made without them, and each neighbourhood gets the
blend that predicts its held-out pixels best. The truth plays no part.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter

from qlr_cli._arrays import Array
from qlr_cli.methods.base import Context
from qlr_cli.methods.matrix import tqlna
from qlr_cli.methods.matrix.whole_image import PAPER_SIDE, MatrixProblem
from qlr_cli.methods.patches.smooth import smooth_fill

_HELD_OUT = 0.1  # of the observed pixels, where the loss is scattered
_FEWEST_HELD_OUT = 50
_FEWEST_IN_LINE = 0.02
_NEIGHBOURHOOD = 65  # pixels
_REGULAR = 0.4  # mean weight against a smooth fill from which a tile counts as regular
_HANDICAP = 1.15  # the quick low-rank fill that is judged is worse than the one that is used
_QUICK = replace(tqlna.TqlnaParameters(), lambda_=1e6, epsilon=3e3, rho=1.2, tol=5e-3, r=0)


def _quick_low_rank(image: Array, missing: Array, backend: str) -> Array:
    """TQLNA's solver on the channels stacked in one real matrix, which is four times as quick."""
    rows, columns, channels = image.shape
    scale = PAPER_SIDE / missing.size**0.5
    matrix = scale * np.moveaxis(image, -1, 0).reshape(1, -1, columns)
    problem = MatrixProblem.of(matrix, np.tile(missing, (channels, 1)), backend)
    estimate = tqlna.solve(problem, _QUICK).estimate.reshape(channels, rows, columns)
    return np.clip(np.moveaxis(estimate, 0, -1) / scale, 0, 255)


def _held_out(missing: Array) -> Array:
    """Gaps like the real ones: scattered pixels, or else the mask itself, moved."""
    share = missing.mean()
    edges = min((missing != np.roll(missing, 1, axis)).mean() for axis in (0, 1))
    if edges > share * (1 - share):  # half of what independent pixels would have
        return (np.random.default_rng(0).random(missing.shape) < _HELD_OUT) & ~missing
    return np.roll(missing, (len(missing) // 3, missing.shape[1] // 7), (0, 1)) & ~missing


def _is_determined(missing: Array) -> Array:
    """Low rank says nothing of a row or a column of which next to nothing is observed."""
    rows, columns = ((~missing).mean(axis, keepdims=True) > _FEWEST_IN_LINE for axis in (1, 0))
    return (rows & columns)[..., None]


def _blend_weight(image: Array, held: Array, base: Array, other: Array) -> Array:
    """The w in 0..1 for which base + w (other - base) fits the held-out pixels nearby."""

    def pooled(products: Array) -> Array:
        total = products.sum(axis=-1)
        nearby = uniform_filter(uniform_filter(total, _NEIGHBOURHOOD), _NEIGHBOURHOOD)
        return nearby + total.mean() / 2  # the whole tile decides where nothing is held out

    offer = (other - base) * held[..., None]
    weight = pooled(offer * (image - base)) / (pooled(offer * offer) + 1e-6)
    return np.clip(weight, 0, 1)[..., None]


def with_low_rank(
    image: Array,
    missing: Array,
    depth: Array,
    start: Array,
    refine: Callable[[Array], Array],
    rehearse: Callable[[Array, Array], Array],
    backend: str,
) -> Array:
    """`refine(start)`, with low rank blended in before and after.

    `rehearse(start, hidden)` is a brief refinement under another mask.
    """
    held = _held_out(missing)
    hidden = missing | held
    if held.sum() < _FEWEST_HELD_OUT or held.sum() > (~hidden).sum():
        return refine(start)
    smooth, low_rank = smooth_fill(image, hidden), _quick_low_rank(image, hidden, backend)
    determined = _is_determined(missing)
    before = determined * _blend_weight(image, held, smooth, low_rank)
    # Deep in a gap, patches know no more than the smooth fill does.
    after = before * np.clip((depth[..., None] - 1) / 2, 0, 1)
    if before[missing].mean() > _REGULAR:
        rehearsed = rehearse(smooth + before * hidden[..., None] * (low_rank - smooth), hidden)
        earned = (
            _HANDICAP
            * determined.astype(np.float32)
            * _blend_weight(image, held, rehearsed, low_rank)
        )
        after = np.minimum(np.maximum(after, earned), 1)
        result = tqlna.TQLNA.solve(image, missing, tqlna.TqlnaParameters(), Context(backend))
        low_rank = np.clip(result.estimate, 0, 255).astype(np.float32)
    refined = refine(start + before * missing[..., None] * (low_rank - start))
    return refined + after * (low_rank - refined)
