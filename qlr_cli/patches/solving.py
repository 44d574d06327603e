"""Hand each kind of damage to the step that fills it."""

import numpy as np

from qlr_cli._arrays import Samples
from qlr_cli.methods.base import Context, Result
from qlr_cli.methods.windows import FrameWindow, window_around
from qlr_cli.patches.filling import fill_places
from qlr_cli.patches.parameters import NonlocalParameters
from qlr_cli.patches.scaling import observed_estimate
from qlr_cli.patches.video.holes import HoleRegion, find_hole_regions, with_holes_filled
from qlr_cli.problem import Problem

_PATCH_OVERLAP = 4  # frames on either side of the wanted ones, in which patches find their groups
_HOLES_SHARE = 0.1  # of the progress, where the slower rounds on patches follow


def solve_exact(problem: Problem, p: NonlocalParameters, context: Context) -> Result:
    """Fill a problem whose observed samples are exact. Returns the wanted frames alone."""
    steps_run: set[str] = set()
    if problem.samples.shape[3] > 1:
        estimate = _fill_clip(problem, p, context, steps_run)
    else:
        estimate = fill_places(problem, p, context, steps_run)
    # A later window may only continue what a step made in the first.
    if context.earlier is None:
        for warning in p.without_effect(steps_run):
            context.warn(warning)
    return Result(estimate)


def patch_window(problem: Problem, context: Context) -> FrameWindow:
    """The wanted frames of a clip, with the few around them that the rounds on patches need."""
    observed = ~np.all(problem.missing, axis=(0, 1, 2))
    wanted = context.wanted or slice(0, len(observed))
    return window_around(wanted, list(observed), _PATCH_OVERLAP)


def _fill_clip(
    problem: Problem, p: NonlocalParameters, context: Context, steps_run: set[str]
) -> Samples:
    """Fill the holes from the frames that show what they hide, and then all other damage."""
    window = patch_window(problem, context)
    regions = (
        find_hole_regions(problem, window.frames) if problem.limits[0] < problem.limits[1] else []
    )
    if _cover_all(regions, problem, window.span):
        mended = with_holes_filled(problem, regions, window.span, p, context, steps_run)
        context.progress(1.0)
        return observed_estimate(mended)
    if regions:
        first = context.for_part(0, _HOLES_SHARE)
        rest = with_holes_filled(problem, regions, window.frames, p, first, steps_run)
        context = context.for_part(_HOLES_SHARE, 1)
    else:
        rest = problem.frames(window.frames)
    return fill_places(rest, p, context, steps_run)[..., window.wanted]


def _cover_all(regions: list[HoleRegion], problem: Problem, frames: slice) -> bool:
    """Whether nothing is missing in these frames but the regions' holes."""
    pixels = sum(np.count_nonzero(region.holes[region.among(frames)]) for region in regions)
    missing = problem.missing[..., frames]
    return bool(np.count_nonzero(missing) == pixels * missing.shape[2])
