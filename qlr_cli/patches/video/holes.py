"""Find the holes in a window of a clip, and return the same problem with them filled."""

from dataclasses import dataclass, replace
from math import ceil, log, sqrt

import numpy as np
from scipy import ndimage

from qlr_cli._arrays import Array, Mask, PixelMask
from qlr_cli.methods.base import Context
from qlr_cli.methods.threads import SharedProgress, thread_maps
from qlr_cli.patches.parameters import NonlocalParameters
from qlr_cli.patches.pieces import WIDE, bounding_box
from qlr_cli.patches.rounds import Refiner
from qlr_cli.patches.scaling import WorkingScale, observed_levels
from qlr_cli.patches.video import SURROUND
from qlr_cli.patches.video.filling import ShotFiller
from qlr_cli.patches.video.offers import Hole
from qlr_cli.patches.video.tracking import tracked_shots
from qlr_cli.patches.video.warping import Warping, load_warping
from qlr_cli.problem import Problem, as_mask
from qlr_cli.problem.regions import Window, clusters, widened_window

_LEAST_SIDE = 7  # pixels; narrower damage is left to the groups of patches
_BY_CHANCE = 1e-9  # how likely scattered loss may be to make a hole at any one place
_FRAMES_AROUND = 4  # a region's frames before its first hole and after its last
_APART = 24  # pixels between holes that are filled each on its own
_ROWS_AT_ONCE = 4  # so few stay in the cache while their frames are moved to the front


@dataclass(frozen=True)
class HoleRegion:
    """A hole, or several that lie close, with their surroundings."""

    window: Window
    frames: Array  # those of the problem in which any of the window is observed
    holes: Array  # (those frames, rows, columns): what is to be filled
    hidden: Array  # the same with the holes of other regions

    def among(self, frames: slice) -> slice:
        """Convert a slice of the problem's frames to one of the region's."""
        start, stop = np.searchsorted(self.frames, [frames.start, frames.stop])
        return slice(int(start), int(stop))


def holes_in(empty: PixelMask) -> PixelMask:
    """The holes of a frame, given its pixels of which no band is observed.

    A hole holds a square that scattered loss would not leave by chance. Its corners and tips, which
    hold none, count too. A lost frame has no hole, as it has no border to go by.
    """
    holes, share = np.zeros_like(empty), np.count_nonzero(empty) / empty.size
    if 0 < share < 1:
        side = max(ceil(sqrt(log(_BY_CHANCE) / log(share))), _LEAST_SIDE)
        box = bounding_box(empty)
        centres = ndimage.minimum_filter(empty[box], side, mode="constant")
        holes[box] = ndimage.maximum_filter(centres, side + WIDE - 1) & empty[box]
    return holes


def find_hole_regions(problem: Problem, frames: slice) -> list[HoleRegion]:
    """The regions of the holes in these frames of a clip."""
    empty = np.ascontiguousarray(np.moveaxis(np.all(problem.missing, axis=2), 2, 0))
    holes = np.empty_like(empty)
    for n, mask in enumerate(empty):
        is_repeated = n > 0 and np.array_equal(mask, empty[n - 1])
        holes[n] = holes[n - 1] if is_repeated else holes_in(mask)
    regions = []
    for box, own in clusters(np.any(holes[frames], axis=0), _APART):
        marked = np.zeros(empty.shape[1:], bool)
        marked[box] = own
        window = widened_window(bounding_box(marked), SURROUND, marked.shape)
        shown = np.flatnonzero(~empty[:, *window].all(axis=(1, 2)))
        damaged = np.flatnonzero((holes[shown, *box] & own).any(axis=(1, 2)))
        if damaged.size:
            shown = shown[max(damaged[0] - _FRAMES_AROUND, 0) : damaged[-1] + _FRAMES_AROUND + 1]
            hidden = holes[shown, *window]
            regions.append(HoleRegion(window, shown, hidden & marked[window], hidden))
    return regions


def with_holes_filled(
    problem: Problem,
    regions: list[HoleRegion],
    frames: slice,
    p: NonlocalParameters,
    context: Context,
    steps_run: set[str],
) -> Problem:
    """Return these frames of the problem, with the holes filled and counted as observed.

    `context.earlier` ends with the frame before `context.wanted`. `steps_run` collects the names
    of the steps that ran, for `NonlocalParameters.without_effect`.
    """
    samples, missing = problem.samples[..., frames].copy(), problem.missing[..., frames].copy()
    mended = replace(problem, samples=samples, missing=missing)
    progress = SharedProgress(context.progress)
    with thread_maps(progress, context.threads) as [mapper]:
        refiner = Refiner.of(p, context.backend, mapper, steps_run)
        filler = ShotFiller(replace(refiner, report=progress.part(0)), progress, context.seed)
        for region in regions:
            fills = _region_fills(problem, region, frames, filler, context, 1 / len(regions))
            for frame, (hole, filled) in fills.items():
                _write_hole(mended, frame - frames.start, region.window, hole, filled)
    if filler.has_invented:
        context.notify("invented texture for what no frame shows; --method nonlocal invents none")
    return replace(mended, missing=as_mask(missing))


def _region_fills(
    problem: Problem,
    region: HoleRegion,
    frames: slice,
    filler: ShotFiller,
    context: Context,
    share: float,
) -> dict[int, tuple[Hole, Array]]:
    """Fill one region. Returns each frame's hole and the filled box of that hole."""
    warping = load_warping(context.backend)
    # The frame before is filled too, to be compared with what the window before made of it.
    holes = _holes(region, slice(frames.start - 1, frames.stop), warping)
    if not holes:
        return {}
    missing = np.moveaxis(problem.missing[region.window], 3, 0)[region.frames]
    pictures = _pictures(problem, region, missing, warping)
    finished = _previous_frame(problem, region, pictures, context)
    fills = {}
    for shot in tracked_shots(pictures, region.hidden, warping, filler.refiner.map):
        own = {n: hole for n, hole in holes.items() if n in shot.frames}
        begun = {n: picture for n, picture in finished.items() if n in shot.frames}
        for n, filled in filler.fill(shot, missing, own, begun, share / len(holes)).items():
            if region.frames[n] >= frames.start:
                fills[int(region.frames[n])] = holes[n], filled
    return fills


def _holes(region: HoleRegion, frames: slice, warping: Warping) -> dict[int, Hole]:
    """Return the region's holes in these frames of the problem, by the region's frame numbers."""
    holes: dict[int, Hole] = {}
    for n in range(len(region.frames))[region.among(frames)]:
        if n - 1 in holes and all(
            np.array_equal(m[n - 1], m[n]) for m in (region.holes, region.hidden)
        ):
            holes[n] = holes[n - 1]
        elif region.holes[n].any():
            holes[n] = Hole(region.holes[n], region.hidden[n], warping)
    return holes


def _pictures(problem: Problem, region: HoleRegion, missing: Mask, warping: Warping) -> Array:
    """The region as a clip with its frames first, in which all that is missing has a rough fill."""
    rows, columns = region.window
    pictures = np.empty((*region.hidden.shape, problem.samples.shape[2]), np.float32)
    for top in range(0, pictures.shape[1], _ROWS_AT_ONCE):
        strip = slice(rows.start + top, min(rows.start + top + _ROWS_AT_ONCE, rows.stop))
        levels = np.moveaxis(observed_levels(problem, (strip, columns)), 3, 0)
        pictures[:, top : top + _ROWS_AT_ONCE] = levels[region.frames]
    for picture, gaps in zip(pictures, missing, strict=True):
        for box in ndimage.find_objects(gaps.any(axis=2).view(np.uint8)):
            near = widened_window(box, 2, picture.shape)
            counts = np.ones_like(picture[near]) * ~gaps[near]
            means = warping.spread(picture[near].copy(), counts, 0.1)
            np.copyto(picture[near], means, where=gaps[near])
    return pictures


def _previous_frame(
    problem: Problem, region: HoleRegion, pictures: Array, context: Context
) -> dict[int, Array]:
    """The last frame that the window before finished, under its number at the region; or none."""
    if context.earlier is None or context.wanted is None:
        return {}
    scale = WorkingScale.between(*problem.unit_limits())
    levels = (context.earlier[..., -1][region.window] - scale.low) * (1 / scale.step)
    return {
        int(n): np.where(region.hidden[n][..., None], levels, pictures[n]).astype(np.float32)
        for n in np.flatnonzero(region.frames == context.wanted.start - 1)
    }


def _write_hole(problem: Problem, frame: int, window: Window, hole: Hole, filled: Array) -> None:
    """Write the filled box of a hole into the problem, in its samples' own type, as observed."""
    inside: PixelMask = hole.inside.mask
    values = WorkingScale.between(*problem.limits).from_levels(np.clip(filled[inside], 0, 255))
    if problem.samples.dtype.kind != "f":
        values = np.rint(values)
    problem.samples[..., frame][window][hole.box][inside] = values
    problem.missing[..., frame][window][hole.box][inside] = False
