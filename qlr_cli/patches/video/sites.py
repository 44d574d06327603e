"""From a window of a clip to the same problem with its holes filled."""

from dataclasses import dataclass, replace
from math import ceil, log, sqrt

import numpy as np
from scipy import ndimage

from qlr_cli._arrays import Array, Mask, PixelMask
from qlr_cli.methods.base import Context
from qlr_cli.methods.threads import SharedProgress, thread_maps
from qlr_cli.patches.kernels import load_steps
from qlr_cli.patches.model.gaps import WIDE
from qlr_cli.patches.model.rounds import Refiner
from qlr_cli.patches.parameters import NonlocalParameters
from qlr_cli.patches.regimes import HOLES
from qlr_cli.patches.tiling.places import levels_of
from qlr_cli.patches.tiling.pyramid import Filler
from qlr_cli.patches.video import SURROUND
from qlr_cli.patches.video.border import Hole
from qlr_cli.patches.video.filling import ShotFiller
from qlr_cli.patches.video.tracking import tracked_shots
from qlr_cli.patches.video.warping import Warping, load_warping
from qlr_cli.problem import Problem, as_mask
from qlr_cli.problem.regions import Window, clusters, widened_window

_LEAST_SIDE = 7  # pixels; narrower damage is left to the groups of patches
_BY_CHANCE = 1e-9  # how likely scattered loss may be to make a hole at any one place
_FRAMES_AROUND = 4  # a site's frames before its first hole and after its last
_APART = 24  # pixels between holes that are filled each on its own
_ROWS_AT_ONCE = 4  # so few stay in the cache while their frames are moved to the front


@dataclass(frozen=True)
class Site:
    """A hole, or several that lie close, with their surroundings."""

    window: Window
    frames: Array  # those of the problem in which any of the window is observed
    holes: Array  # (those frames, rows, columns): what is to be filled
    hidden: Array  # the same with the holes of other sites

    def among(self, frames: slice) -> slice:
        """These frames of the problem, as the site counts them."""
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
        [box] = ndimage.find_objects(empty.view(np.uint8))
        centres = ndimage.minimum_filter(empty[box], side, mode="constant")
        holes[box] = ndimage.maximum_filter(centres, side + WIDE - 1) & empty[box]
    return holes


def find_sites(problem: Problem, frames: slice) -> list[Site]:
    """The sites of the holes in these frames of a clip."""
    empty = np.ascontiguousarray(np.moveaxis(np.all(problem.missing, axis=2), 2, 0))
    holes = np.empty_like(empty)
    for n, mask in enumerate(empty):
        is_repeated = n > 0 and np.array_equal(mask, empty[n - 1])
        holes[n] = holes[n - 1] if is_repeated else holes_in(mask)
    sites = []
    for box, own in clusters(np.any(holes[frames], axis=0), _APART):
        marked = np.zeros(empty.shape[1:], bool)
        marked[box] = own
        [tight] = ndimage.find_objects(marked.view(np.uint8))
        window = widened_window(tight, SURROUND, marked.shape)
        shown = np.flatnonzero(~empty[:, *window].all(axis=(1, 2)))
        damaged = np.flatnonzero((holes[shown, *box] & own).any(axis=(1, 2)))
        if damaged.size:
            shown = shown[max(damaged[0] - _FRAMES_AROUND, 0) : damaged[-1] + _FRAMES_AROUND + 1]
            hidden = holes[shown, *window]
            sites.append(Site(window, shown, hidden & marked[window], hidden))
    return sites


def with_sites_filled(
    problem: Problem,
    sites: list[Site],
    frames: slice,
    p: NonlocalParameters,
    context: Context,
    steps_run: set[str],
) -> Problem:
    """These frames of the problem, in which the holes are filled and count as observed.

    `context.earlier` ends with the frame before `context.wanted`. `steps_run` collects the names
    of the steps that ran, for `NonlocalParameters.without_effect`.
    """
    samples, missing = problem.samples[..., frames].copy(), problem.missing[..., frames].copy()
    mended = replace(problem, samples=samples, missing=missing)
    progress, steps = SharedProgress(context.progress), load_steps(context.backend)
    with thread_maps(progress, context.threads) as [mapper]:
        stills = Filler(p, context.backend, progress, map, mapper, steps_run)
        refiner = Refiner(
            p, HOLES, context.backend, steps, mapper, 1.0, progress.part(0), steps_run
        )
        filler = ShotFiller(p, context.seed, steps, stills, refiner, mapper, progress)
        for site in sites:
            fills = _site_fills(problem, site, frames, filler, context, 1 / len(sites))
            for frame, (hole, filled) in fills.items():
                _put(mended, frame - frames.start, site.window, hole, filled)
    if filler.has_invented:
        context.notify("invented texture for what no frame shows; --method nonlocal invents none")
    return replace(mended, missing=as_mask(missing))


def _site_fills(
    problem: Problem, site: Site, frames: slice, filler: ShotFiller, context: Context, share: float
) -> dict[int, tuple[Hole, Array]]:
    """For each of these frames of the problem, its hole at the site and that hole's filled box."""
    warping = load_warping(context.backend)
    # The frame before is filled too, to be compared with what the window before made of it.
    holes = _holes(site, slice(frames.start - 1, frames.stop), warping)
    if not holes:
        return {}
    missing = np.moveaxis(problem.missing[site.window], 3, 0)[site.frames]
    pictures = _pictures(problem, site, missing, warping)
    finished = _finished(problem, site, pictures, context)
    fills = {}
    for shot in tracked_shots(pictures, site.hidden, warping, filler.map):
        own = {n: hole for n, hole in holes.items() if n in shot.frames}
        begun = {n: picture for n, picture in finished.items() if n in shot.frames}
        for n, filled in filler.fill(shot, missing, own, begun, share / len(holes)).items():
            if site.frames[n] >= frames.start:
                fills[int(site.frames[n])] = holes[n], filled
    return fills


def _holes(site: Site, frames: slice, warping: Warping) -> dict[int, Hole]:
    """Those in these frames of the problem, each under its frame's number at the site."""
    holes: dict[int, Hole] = {}
    for n in range(len(site.frames))[site.among(frames)]:
        if n - 1 in holes and all(
            np.array_equal(m[n - 1], m[n]) for m in (site.holes, site.hidden)
        ):
            holes[n] = holes[n - 1]
        elif site.holes[n].any():
            holes[n] = Hole(site.holes[n], site.hidden[n], warping)
    return holes


def _pictures(problem: Problem, site: Site, missing: Mask, warping: Warping) -> Array:
    """The site as a clip with its frames first, in which all that is missing has a rough fill."""
    rows, columns = site.window
    pictures = np.empty((*site.hidden.shape, problem.samples.shape[2]), np.float32)
    for top in range(0, pictures.shape[1], _ROWS_AT_ONCE):
        strip = slice(rows.start + top, min(rows.start + top + _ROWS_AT_ONCE, rows.stop))
        levels = np.moveaxis(levels_of(problem, (strip, columns)), 3, 0)
        pictures[:, top : top + _ROWS_AT_ONCE] = levels[site.frames]
    for picture, gaps in zip(pictures, missing, strict=True):
        for box in ndimage.find_objects(gaps.any(axis=2).view(np.uint8)):
            near = widened_window(box, 2, picture.shape)
            counts = np.ones_like(picture[near]) * ~gaps[near]
            means = warping.spread(picture[near].copy(), counts, 0.1)
            np.copyto(picture[near], means, where=gaps[near])
    return pictures


def _finished(problem: Problem, site: Site, pictures: Array, context: Context) -> dict[int, Array]:
    """The last frame that the window before finished, under its number at the site; or none."""
    if context.earlier is None or context.wanted is None:
        return {}
    low, high = problem.unit_limits()
    levels = (context.earlier[..., -1][site.window] - low) * (255 / (high - low))
    return {
        int(n): np.where(site.hidden[n][..., None], levels, pictures[n]).astype(np.float32)
        for n in np.flatnonzero(site.frames == context.wanted.start - 1)
    }


def _put(problem: Problem, frame: int, window: Window, hole: Hole, filled: Array) -> None:
    """Write the filled box of a hole into the problem, in its samples' own type, as observed."""
    inside: PixelMask = hole.inside.mask
    low, high = problem.limits
    values = np.clip(filled[inside].astype(np.float64), 0, 255) * ((high - low) / 255) + low
    if problem.samples.dtype.kind != "f":
        values = np.rint(values)
    problem.samples[..., frame][window][hole.box][inside] = values
    problem.missing[..., frame][window][hole.box][inside] = False
