"""Bring in whole-tile low rank where it beats a smooth fill, as on facades and cloth.

Some observed pixels are held out, both fills are made without them, and each neighbourhood gets the
blend that predicts its held-out pixels best. The truth plays no part.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter

from qlr_cli.linalg import Array
from qlr_cli.methods import tqlna
from qlr_cli.methods.patches.smooth import smooth_fill
from qlr_cli.methods.whole_image import PAPER_SIDE, Problem

_HELD_OUT = 0.1  # of the observed pixels, where the loss is scattered
_FEWEST_HELD_OUT = 50
_NEIGHBOURHOOD = 65  # pixels
_WORTH_REFITTING = 0.3
_SOLVER = replace(
    tqlna.TqlnaParameters(), lambda_=1e6, epsilon=3e3, rho=1.2, tol=5e-3, r=0, max_outer=1
)


def low_rank_fill(image: Array, missing: Array, backend: str) -> Array:
    """TQLNA's solver on the channels stacked in one real matrix, which is four times as quick."""
    rows, columns, channels = image.shape
    scale = PAPER_SIDE / missing.size**0.5
    matrix = scale * np.moveaxis(image, -1, 0).reshape(1, -1, columns)
    problem = Problem.of(matrix, np.tile(missing, (channels, 1)), backend)
    estimate = tqlna.solve(problem, _SOLVER).estimate.reshape(channels, rows, columns)
    return np.clip(np.moveaxis(estimate, 0, -1) / scale, 0, 255)


def _held_out(missing: Array) -> Array:
    """Gaps like the real ones: the mask itself, moved, unless that would hide too much."""
    if missing.mean() < 0.25:
        return np.roll(missing, (len(missing) // 3, missing.shape[1] // 7), (0, 1)) & ~missing
    return (np.random.default_rng(0).random(missing.shape) < _HELD_OUT) & ~missing


def low_rank_opinion(image: Array, missing: Array, backend: str) -> tuple[Array, Array]:
    """A low-rank fill, and the weight (rows, columns, 1) that it has earned."""
    held = _held_out(missing)
    if held.sum() < _FEWEST_HELD_OUT or (missing | held).all():
        return image, np.zeros((*missing.shape, 1), np.float32)
    smooth = smooth_fill(image, missing | held)
    low_rank = low_rank_fill(image, missing | held, backend)
    offer = (low_rank - smooth) * held[..., None]

    def pooled(products: Array) -> Array:
        """Mostly the neighbourhood's mean; the tile's decides where that has no evidence."""
        total = products.sum(axis=-1)
        return uniform_filter(uniform_filter(total, _NEIGHBOURHOOD), _NEIGHBOURHOOD) + total.mean() / 2

    weight = np.clip(pooled(offer * (image - smooth)) / (pooled(offer * offer) + 1e-6), 0, 1)
    if weight[missing].mean() > _WORTH_REFITTING:
        low_rank = low_rank_fill(image, missing, backend)
    return low_rank, weight[..., None]
