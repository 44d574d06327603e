"""Fill each damaged place of a picture in a window of its own, so that time follows the damage."""

from dataclasses import replace
from functools import partial

import numpy as np

from qlr_cli._arrays import PixelMask, Samples
from qlr_cli._problem import Problem, selector
from qlr_cli._regions import Window, clusters, widened_window, within
from qlr_cli.methods.base import Context
from qlr_cli.methods.patches.gaps import Gaps
from qlr_cli.methods.patches.pyramid import Filler
from qlr_cli.methods.patches.settings import NonlocalParameters, TexturedParameters
from qlr_cli.methods.threads import SharedProgress, thread_maps

_NEAREST, _FURTHEST = 40, 384  # pixels of context around a place, which grows with its size
_MOST_AT_ONCE = 8  # bounds the memory; further cores share the work inside a tile
_SPECK, _MANY_SPECKS = 600, 16  # pixels in one, and how many make dust

Place = tuple[Window, PixelMask]  # and the pixels in it that are its own to fill


def _places(damaged: PixelMask, tile: int) -> list[Place]:
    whole = [((slice(0, damaged.shape[0]), slice(0, damaged.shape[1])), damaged)]
    if max(damaged.shape) <= tile:
        return whole
    places = []
    for box, own in clusters(damaged, _NEAREST):
        extent = min(int(own.any(axis=axis).sum()) for axis in (0, 1))
        window = widened_window(box, min(max(2 * extent, _NEAREST), _FURTHEST), damaged.shape)
        wanted = np.zeros_like(damaged[window])
        wanted[within(box, window)] = own
        places.append((window, wanted))
    return places if sum(wanted.size for _, wanted in places) < damaged.size else whole


def _levels(problem: Problem, window: Window) -> Samples:
    """Rounded once, at the end, so that a picture gives the same levels in any type."""
    samples, (low, high) = problem.samples[window], problem.limits
    levels = np.empty(samples.shape, np.float32)
    for row, source in zip(levels, samples, strict=True):
        row[:] = (source.astype(np.float64) - low) * (255 / (high - low))
    levels[selector(problem.missing[window])] = 0
    return levels


def _for_dust(p: NonlocalParameters) -> NonlocalParameters:
    """A quarter of the time, for 0.3 dB on the filled pixels of `tuning`."""
    rounds, radius = max(2, p.rounds // 2), max(1, p.radius // 2)
    return replace(p, rounds=rounds, radius=radius, patch0=0.77 * p.patch0, patch1=0.85 * p.patch1)


def fill_places(problem: Problem, p: NonlocalParameters, context: Context) -> Samples:
    """The estimate, with white at 1. The work is done on the observed range, as 0..255."""
    estimate = problem.unit(np.float32 if problem.samples.itemsize <= 4 else np.float64)
    low, high = problem.unit_limits()
    if low == high:
        return np.full_like(estimate, low)
    places = _places(np.any(problem.missing, axis=2), p.tile)
    progress, at_once = SharedProgress(context.progress), min(context.threads, _MOST_AT_ONCE)
    total = sum(wanted.size for _, wanted in places)
    is_dusty = sum(wanted.sum() <= _SPECK for _, wanted in places) >= _MANY_SPECKS

    def fill(thorough: Filler, quick: Filler, place: Place) -> tuple[Samples, int]:
        window, wanted = place
        filler = quick if is_dusty and wanted.sum() <= _SPECK else thorough
        gaps = Gaps(_levels(problem, window), problem.missing[window], wanted)
        filled, invented = filler.fill(gaps, wanted.size / total), 0
        np.clip(filled, 0, 255, out=filled)
        if isinstance(p, TexturedParameters) and gaps.wide.any():
            from qlr_cli.methods.patches.texture import add_texture

            invented = add_texture(filled, gaps, p, context.seed)
        return filled[selector(gaps.missing & wanted[..., None])], invented

    with thread_maps(progress, context.threads, at_once, at_once) as (groups, tiles, each):
        thorough = Filler(p, context.backend, progress, tiles, groups)
        quick = Filler(_for_dust(p), context.backend, progress, tiles, groups, blends=False)
        results = list(each(partial(fill, thorough, quick), places))
    for (window, wanted), (values, _) in zip(places, results, strict=True):
        own = selector(problem.missing[window] & wanted[..., None])
        estimate[window][own] = values.astype(estimate.dtype) * ((high - low) / 255) + low
    if invented := sum(count for _, count in results):
        context.notify(
            f"invented texture for {invented} pixels in wide holes; --method nonlocal invents none"
        )
    return estimate
