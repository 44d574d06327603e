"""Choose the regime that suits a tile's damage, and refine the tile in it."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter

from qlr_cli._arrays import Mask, PixelMask, Samples
from qlr_cli.patches import regimes
from qlr_cli.patches.model.gaps import Gaps, held_out
from qlr_cli.patches.model.motion import shots
from qlr_cli.patches.model.regular import with_low_rank
from qlr_cli.patches.model.rounds import Refiner
from qlr_cli.patches.model.smooth import smooth_fill
from qlr_cli.patches.regimes import Regime
from qlr_cli.problem import PICTURE_BANDS

_FEW_PARTIAL = 0.25  # pixels that lack some bands, as a share of those that lack none
# Where less is missing, in shallower gaps, the threshold does harm.
_SLIGHT_SHARE = 0.4
_SLIGHT_DEPTH = 4.5  # pixels
_TRIAL_SIDE = 48  # pixels
_TRIAL_ROUNDS = 2


def refined(gaps: Gaps, start: Samples, refiner: Refiner, thorough: bool) -> Samples:
    """The final fill of a tile, from `start`, a smooth fill of the shape and scale of `gaps.image`.

    A tile that is one of many small ones is not `thorough`: its patches are small, and low rank
    is not tried on it.
    """
    missing, wanted = gaps.missing, gaps.wanted
    _, _, planes, frames = missing.shape
    if frames > 1:
        return _shot_by_shot(gaps, start, replace(refiner, regime=regimes.FRAMES))
    damaged = np.any(missing, axis=(2, 3))
    partial = damaged & ~gaps.empty
    if gaps.empty.any() and 0 < partial.sum() < _FEW_PARTIAL * (~damaged).sum():
        # Mostly whole pixels are missing. Mend the few others first, and count them as observed.
        start = _by_bands(start, missing, partial, refiner.brief(refiner.p.rounds))
        gaps = Gaps(start, gaps.empty[..., None, None], wanted & gaps.empty)
        return refined(gaps, start, refiner, thorough) if gaps.wanted.any() else start
    if planes > PICTURE_BANDS:
        return _by_bands(start, missing, wanted, refiner)
    if planes > 1:
        refiner = replace(refiner, regime=regimes.COLOURS)
    else:
        refiner = replace(refiner, regime=_for_whole_pixels(damaged, refiner.depth, thorough))
    if thorough:
        return with_low_rank(gaps, start, refiner)
    return refiner.fill(start, missing, wanted)


def _for_whole_pixels(damaged: PixelMask, depth: float, thorough: bool) -> Regime:
    if damaged.mean() >= _SLIGHT_SHARE or depth >= _SLIGHT_DEPTH:
        return regimes.PIXELS
    return regimes.SCRATCHES if thorough else regimes.SPECKS


def _shot_by_shot(gaps: Gaps, start: Samples, refiner: Refiner) -> Samples:
    fills = [
        refiner.fill(start[..., shot], gaps.missing[..., shot], gaps.wanted)
        for shot in shots(start, gaps.missing)
    ]
    return np.concatenate(fills, axis=3)


def _by_bands(start: Samples, missing: Mask, wanted: PixelMask, refiner: Refiner) -> Samples:
    """The fill of a still whose bands lack different samples."""
    if start.shape[2] <= PICTURE_BANDS:
        return replace(refiner, regime=regimes.COLOURS).fill(start, missing, wanted)
    # The many bands of a cube are treated as the frames of a grey clip.
    start, missing = start.swapaxes(2, 3), missing.swapaxes(2, 3)
    return _by_trial(start, missing, refiner).fill(start, missing, wanted).swapaxes(2, 3)


def _by_trial(start: Samples, missing: Mask, refiner: Refiner) -> Refiner:
    """Spectra or frames: whichever best predicts held-out samples in the tile's busiest part."""
    activity = np.abs(np.diff(start, axis=0)).mean(axis=(2, 3))
    activity = uniform_filter(activity, _TRIAL_SIDE, mode="constant")
    busiest = np.unravel_index(activity.argmax(), activity.shape)
    top, left = (max(0, centre - _TRIAL_SIDE // 2) for centre in busiest)
    part = np.s_[top : top + _TRIAL_SIDE, left : left + _TRIAL_SIDE, :, : regimes.SPECTRA.frames]
    image, held = start[part], held_out(missing[part], singly=True)
    hidden = missing[part] | held
    smooth = smooth_fill(image, hidden, refiner.steps)

    def error(trial: Refiner) -> float:
        filled = trial.brief(_TRIAL_ROUNDS).fill(smooth, hidden, np.ones(image.shape[:2], bool))
        return float(((filled - image)[held] ** 2).sum())

    trials = [replace(refiner, regime=regime) for regime in (regimes.SPECTRA, regimes.FRAMES)]
    return min(trials, key=error)
