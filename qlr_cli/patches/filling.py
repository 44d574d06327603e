"""Fill missing samples: place by place and tile by tile, each in the regime that suits it.

A wide hole is filled in a copy of half the size first.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.ndimage import maximum_filter, uniform_filter

from qlr_cli._arrays import Mask, PixelMask, Samples
from qlr_cli.methods.base import Context, Notice
from qlr_cli.methods.threads import Mapper, SharedProgress, thread_maps
from qlr_cli.patches import regimes
from qlr_cli.patches.first_fill import enlarge, halve, smooth_fill
from qlr_cli.patches.parameters import NonlocalParameters, TexturedParameters
from qlr_cli.patches.pieces import Gaps, Place, Tile, find_places, held_out, join_tiles, split
from qlr_cli.patches.regular import with_low_rank
from qlr_cli.patches.rounds import Refiner
from qlr_cli.patches.scaling import WorkingScale, observed_estimate, observed_levels
from qlr_cli.patches.video.flow import shots
from qlr_cli.problem import PICTURE_BANDS, Problem, selector

_REACH = 16  # pixels into a hole; further in, the half-size fill stands
_SMALLEST = 8  # a picture with a shorter side has too few patches to group
_MOST_AT_ONCE = 8  # tiles; this bounds the memory, and further cores share the work inside a tile
_SMALL, _MANY = 200**2, 16  # among so many places, one of so few pixels is not filled thoroughly
_TILE_SAMPLES = 2_500_000  # many bands get smaller tiles
_FRAMES_COUNTED = 6  # a window of frames is short, so small tiles would cost more than they save

_FEW_PARTIAL = 0.25  # pixels that lack some bands, as a share of those that lack none
# Where less is missing, in shallower gaps, the threshold does harm.
_SLIGHT_SHARE = 0.4
_SLIGHT_DEPTH = 4.5  # pixels
_TRIAL_SIDE = 48  # pixels
_TRIAL_ROUNDS = 2


def fill_places(
    problem: Problem, p: NonlocalParameters, context: Context, steps_run: set[str]
) -> Samples:
    """Fill each damaged place in a window of its own. Returns all samples, with white at 1.

    `steps_run` collects the names of the steps that ran, for `NonlocalParameters.without_effect`.
    """
    low, high = problem.unit_limits()
    if low == high:
        return np.full(problem.samples.shape, low)
    places = find_places(np.any(problem.missing, axis=(2, 3)), p.tile)
    progress, at_once = SharedProgress(context.progress), min(context.threads, _MOST_AT_ONCE)
    total = sum(wanted.size for _, wanted in places)

    def fill(filler: Filler, place: Place) -> tuple[Samples, int]:
        """Return the place's missing samples, flat, and the number of pixels that got texture."""
        window, wanted = place
        thorough = wanted.size > _SMALL or len(places) < _MANY
        gaps = Gaps(observed_levels(problem, window), problem.missing[window], wanted)
        filled, invented = filler.fill(gaps, wanted.size / total, thorough), 0
        np.clip(filled, 0, 255, out=filled)
        if isinstance(p, TexturedParameters) and filled.shape[3] == 1 and gaps.wide.any():
            from qlr_cli.patches.texture import add_texture

            steps_run.add("texture")
            invented = add_texture(filled[..., 0], gaps, p, context.seed)
        return filled[selector(gaps.missing & wanted[..., None, None], filled)], invented

    with thread_maps(progress, context.threads, at_once, at_once) as (groups, tiles, each):
        filler = Filler(Refiner.of(p, context.backend, groups, steps_run), progress, tiles)
        results = list(each(partial(fill, filler), places))
    estimate, scale = observed_estimate(problem), WorkingScale.between(low, high)
    for (window, wanted), (values, _) in zip(places, results, strict=True):
        own = selector(problem.missing[window] & wanted[..., None, None], estimate[window])
        estimate[window][own] = scale.from_levels(values, estimate.dtype)
    if invented := sum(count for _, count in results):
        notice = "invented texture for {} pixels in wide holes; --method nonlocal invents none"
        context.notify(Notice(notice, invented))
    return estimate


@dataclass(frozen=True)
class Filler:
    """Fills pieces of one picture or clip, with the parameters and the threads of one solve."""

    refiner: Refiner
    progress: SharedProgress
    map: Mapper = map  # over tiles

    def fill(self, gaps: Gaps, share: float, thorough: bool) -> Samples:
        """Return `gaps.image` with the wanted pixels filled.

        `share` is this call's part of the progress. Unless it is `thorough`, as in one of many
        small places, patches are small and low rank of the whole tile is not tried.
        """
        half = None
        if gaps.wide.any():
            small, small_missing = halve(gaps.image, gaps.missing)
            near = maximum_filter(gaps.wide, 7)[::2, ::2] & small_missing.any(axis=(2, 3))
            share /= 2
            half = self.fill(Gaps(small, small_missing, near), share, thorough)
        shape = gaps.image.shape
        counted = *shape[:3], min(shape[3], _FRAMES_COUNTED)
        tiles = split(counted, self.refiner.p.tile, _TILE_SAMPLES)
        tiles = [tile for tile in tiles if gaps.wanted[tile.window].any()]
        if not tiles:
            self.progress.advance(share)
        work = partial(self._fill_tile, gaps, half, share / max(len(tiles), 1), thorough)
        [result] = join_tiles(tiles, ([filled] for filled in self.map(work, tiles)), shape)
        np.copyto(result, gaps.image, where=~gaps.missing)
        return result

    def _fill_tile(
        self, whole: Gaps, half: Samples | None, share: float, thorough: bool, tile: Tile
    ) -> Samples:
        """Fill one tile. `half` is the fill of the whole at half the size, if it has wide holes."""
        gaps, wide = whole.part(tile.window), whole.wide[tile.window]
        report = self.progress.part(share)
        if half is not None and gaps.missing.all():
            report(1.0)
            return enlarge(half, *tile.window)
        start = smooth_fill(gaps.image, gaps.missing, self.refiner.steps)
        if half is not None and wide.any():
            # A few pixels into a wide hole, the half-size fill takes over from the smooth one.
            trust = (np.clip((gaps.depth - 1) / 4, 0, 1) * wide)[..., None, None]
            start = start + trust * (enlarge(half, *tile.window) - start)
        depth = gaps.depth
        gaps = Gaps(gaps.image, gaps.missing, gaps.wanted & (depth <= _REACH))
        if min(wide.shape) >= _SMALLEST and gaps.wanted.any():
            refiner = replace(self.refiner, report=report, depth=float(depth[gaps.wanted].mean()))
            start = _refine(gaps, start, refiner, thorough)
        report(1.0)
        return start


def _refine(gaps: Gaps, start: Samples, refiner: Refiner, thorough: bool) -> Samples:
    """Choose the regime for a tile's damage, and refine `start`, its smooth fill, in that."""
    missing, wanted = gaps.missing, gaps.wanted
    _, _, planes, frames = missing.shape
    if frames > 1:
        return _shot_by_shot(gaps, start, refiner.in_regime(regimes.FRAMES))
    damaged = np.any(missing, axis=(2, 3))
    partial = damaged & ~gaps.empty
    if gaps.empty.any() and 0 < partial.sum() < _FEW_PARTIAL * (~damaged).sum():
        # Mostly whole pixels are missing. Mend the few others first, and count them as observed.
        start = _fill_single_samples(start, missing, partial, refiner.for_trial(refiner.p.rounds))
        gaps = Gaps(start, gaps.empty[..., None, None], wanted & gaps.empty)
        return _refine(gaps, start, refiner, thorough) if gaps.wanted.any() else start
    if planes > PICTURE_BANDS:
        return _fill_single_samples(start, missing, wanted, refiner)
    if planes > 1:
        refiner = refiner.in_regime(regimes.COLOURS)
    else:
        refiner = refiner.in_regime(_for_whole_pixels(damaged, refiner.depth, thorough))
    if thorough:
        return with_low_rank(gaps, start, refiner)
    return refiner.fill(start, missing, wanted)


def _for_whole_pixels(damaged: PixelMask, depth: float, thorough: bool) -> regimes.Regime:
    if damaged.mean() >= _SLIGHT_SHARE or depth >= _SLIGHT_DEPTH:
        return regimes.PIXELS
    return regimes.SCRATCHES if thorough else regimes.SPECKS


def _shot_by_shot(gaps: Gaps, start: Samples, refiner: Refiner) -> Samples:
    fills = [
        refiner.fill(start[..., shot], gaps.missing[..., shot], gaps.wanted)
        for shot in shots(start, gaps.missing)
    ]
    return np.concatenate(fills, axis=3)


def _fill_single_samples(
    start: Samples, missing: Mask, wanted: PixelMask, refiner: Refiner
) -> Samples:
    """Fill a still whose bands lack different samples."""
    if start.shape[2] <= PICTURE_BANDS:
        return refiner.in_regime(regimes.COLOURS).fill(start, missing, wanted)
    # The many bands of a cube are treated as the frames of a grey clip.
    start, missing = start.swapaxes(2, 3), missing.swapaxes(2, 3)
    return _choose_cube_regime(start, missing, refiner).fill(start, missing, wanted).swapaxes(2, 3)


def _choose_cube_regime(start: Samples, missing: Mask, refiner: Refiner) -> Refiner:
    """Choose SPECTRA or FRAMES for a cube, by held-out samples in the tile's busiest part."""
    activity = np.abs(np.diff(start, axis=0)).mean(axis=(2, 3))
    activity = uniform_filter(activity, _TRIAL_SIDE, mode="constant")
    busiest = np.unravel_index(activity.argmax(), activity.shape)
    top, left = (max(0, centre - _TRIAL_SIDE // 2) for centre in busiest)
    part = np.s_[top : top + _TRIAL_SIDE, left : left + _TRIAL_SIDE, :, : regimes.SPECTRA.frames]
    image, held = start[part], held_out(missing[part], singly=True)
    hidden = missing[part] | held
    smooth = smooth_fill(image, hidden, refiner.steps)

    def error(trial: Refiner) -> float:
        filled = trial.for_trial(_TRIAL_ROUNDS).fill(smooth, hidden, np.ones(image.shape[:2], bool))
        return float(((filled - image)[held] ** 2).sum())

    trials = [refiner.in_regime(regime) for regime in (regimes.SPECTRA, regimes.FRAMES)]
    return min(trials, key=error)
