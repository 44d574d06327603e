"""Fill each damaged place of a picture in a window of its own, so that time follows the damage."""

from dataclasses import replace
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from qlr_cli._arrays import PixelMask, Samples
from qlr_cli.methods.base import Context
from qlr_cli.methods.threads import SharedProgress, thread_maps
from qlr_cli.patches.model.gaps import WIDE, Gaps
from qlr_cli.patches.parameters import NonlocalParameters, TexturedParameters
from qlr_cli.patches.tiling.pyramid import Filler
from qlr_cli.problem import Problem, selector
from qlr_cli.problem.regions import Window, clusters, widened_window, within

_NEAREST, _FURTHEST = 40, 384  # pixels of context around a place, which grows with its size
_MOST_AT_ONCE = 8  # bounds the memory; further cores share the work inside a tile
_SMALL, _MANY = 200**2, 16  # among so many places, one of so few pixels is filled in haste
_CELL, _CELL_MARGIN = 128, 20  # pixels: thin damage is filled in such cells, with such a margin
_THIN = 0.1  # thin damage covers less than this share of a cell


class Place(NamedTuple):
    """A window of the picture, and the pixels in it that are its own to fill."""

    window: Window
    wanted: PixelMask


def _thin_places(damaged: PixelMask) -> tuple[list[Place], PixelMask]:
    """Scratches and specks, cell by cell and each in a tight window; and all other damage."""
    places, rest = [], damaged.copy()
    for top, left in product(*(range(0, size, _CELL) for size in damaged.shape)):
        cell = np.s_[top : top + _CELL, left : left + _CELL]
        if not 0 < np.count_nonzero(damaged[cell]) < _THIN * _CELL**2:
            continue
        [(rows, columns)] = ndimage.find_objects(damaged[cell].view(np.uint8))
        box = np.s_[top + rows.start : top + rows.stop, left + columns.start : left + columns.stop]
        window = widened_window(box, _CELL_MARGIN, damaged.shape)
        if not ndimage.minimum_filter(damaged[window], WIDE).any():
            places.append(_place(box, damaged[box], window))
            rest[box] = False
    return places, rest


def _place(box: Window, own: PixelMask, window: Window) -> Place:
    wanted = np.zeros([span.stop - span.start for span in window], bool)
    wanted[within(box, window)] = own
    return Place(window, wanted)


def _places(damaged: PixelMask, tile: int) -> list[Place]:
    """Those around the damage, or the whole picture where that is no more work."""
    whole = [Place((slice(0, damaged.shape[0]), slice(0, damaged.shape[1])), damaged)]
    if max(damaged.shape) <= tile:
        return whole
    places, rest = _thin_places(damaged)
    for box, own in clusters(rest, _NEAREST):
        extent = min(int(own.any(axis=axis).sum()) for axis in (0, 1))
        window = widened_window(box, min(max(2 * extent, _NEAREST), _FURTHEST), damaged.shape)
        places.append(_place(box, own, window))
    return places if sum(wanted.size for _, wanted in places) < damaged.size else whole


def levels_of(problem: Problem, window: Window) -> Samples:
    """A window of the samples as float32, with their observed range as 0..255 and 0 where missing.

    They are rounded once, at the end, so that a picture gives the same levels in any type.
    """
    samples, (low, high) = problem.samples[window], problem.limits
    levels = np.empty(samples.shape, np.float32)
    for top in range(0, len(levels), _CELL):
        rows = slice(top, top + _CELL)
        levels[rows] = (samples[rows].astype(np.float64) - low) * (255 / (high - low))
    levels *= ~problem.missing[window]
    return levels


def observed_estimate(problem: Problem) -> Samples:
    """The samples with white at 1 and 0 where missing, in a type that holds them."""
    return problem.unit(np.float32 if problem.samples.itemsize <= 4 else np.float64)


def fill_places(
    problem: Problem, p: NonlocalParameters, context: Context, steps_run: set[str]
) -> Samples:
    """The estimate, of the samples' shape and with white at 1.

    `steps_run` collects the names of the steps that ran, for `NonlocalParameters.without_effect`.
    """
    shape = problem.samples.shape
    if not problem.is_clip:
        problem = replace(
            problem, samples=problem.samples[..., None], missing=problem.missing[..., None]
        )
    low, high = problem.unit_limits()
    if low == high:
        return np.full(shape, low)
    places = _places(np.any(problem.missing, axis=(2, 3)), p.tile)
    progress, at_once = SharedProgress(context.progress), min(context.threads, _MOST_AT_ONCE)
    total = sum(wanted.size for _, wanted in places)

    def fill(filler: Filler, place: Place) -> tuple[Samples, int]:
        """The place's missing samples, flat, and the count of its pixels that got texture."""
        window, wanted = place
        thorough = wanted.size > _SMALL or len(places) < _MANY
        gaps = Gaps(levels_of(problem, window), problem.missing[window], wanted)
        filled, invented = filler.fill(gaps, wanted.size / total, thorough), 0
        np.clip(filled, 0, 255, out=filled)
        if isinstance(p, TexturedParameters) and filled.shape[3] == 1 and gaps.wide.any():
            from qlr_cli.patches.texture import add_texture

            steps_run.add("texture")
            invented = add_texture(filled[..., 0], gaps, p, context.seed)
        return filled[selector(gaps.missing & wanted[..., None, None], filled)], invented

    with thread_maps(progress, context.threads, at_once, at_once) as (groups, tiles, each):
        filler = Filler(p, context.backend, progress, tiles, groups, steps_run)
        results = list(each(partial(fill, filler), places))
    estimate = observed_estimate(problem)
    for (window, wanted), (values, _) in zip(places, results, strict=True):
        own = selector(problem.missing[window] & wanted[..., None, None], estimate[window])
        estimate[window][own] = values.astype(estimate.dtype) * ((high - low) / 255) + low
    if invented := sum(count for _, count in results):
        context.notify(
            f"invented texture for {invented} pixels in wide holes; --method nonlocal invents none"
        )
    return estimate.reshape(shape)
