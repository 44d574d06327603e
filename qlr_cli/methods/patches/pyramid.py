"""Fill a picture of any size: tile by tile, and wide holes from a half-size copy first."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.ndimage import distance_transform_edt, maximum_filter, minimum_filter

from qlr_cli._arrays import Array
from qlr_cli.methods.base import Context
from qlr_cli.methods.patches.regular import with_low_rank
from qlr_cli.methods.patches.rounds import Refiner
from qlr_cli.methods.patches.settings import NonlocalParameters
from qlr_cli.methods.patches.smooth import enlarge, halve, smooth_fill
from qlr_cli.methods.patches.tiles import Tile, split
from qlr_cli.methods.threads import Mapper, SharedProgress, thread_maps

_WIDE = 13  # a hole that holds a square of this side is more than a patch can span
_REACH = 16  # pixels into a hole; further in, the half-size fill stands
_SMALLEST = 8  # a picture with a shorter side has too few patches to group
_MOST_TILES_AT_ONCE = 8  # bounds the memory; further cores share the work inside the tiles
_FEW_MISSING = 0.03  # thin gaps over less of a tile than this are not worth a low-rank fit
_REHEARSAL_ROUNDS = 5


class _Filler:
    def __init__(
        self,
        p: NonlocalParameters,
        context: Context,
        progress: SharedProgress,
        tiles: Mapper,
        groups: Mapper,
    ) -> None:
        self._p, self._context, self._map_tiles = p, context, tiles
        self._refiner = Refiner(p, context.backend, groups)
        self._brief = Refiner(replace(p, rounds=_REHEARSAL_ROUNDS), context.backend, groups)
        self._advance = progress.advance

    def fill(self, image: Array, missing: Array, wanted: Array, share: float = 1.0) -> Array:
        """Fill the wanted pixels. `share` is this call's part of the progress."""
        wide = maximum_filter(minimum_filter(missing, _WIDE), _WIDE) & wanted
        half = None
        if wide.any():
            small, small_missing = halve(image, missing)
            near = maximum_filter(wide, 7)[::2, ::2]
            half = self.fill(small, small_missing, small_missing & near, share / 2)
            share /= 2
        tiles = [tile for tile in split(missing.shape, self._p.tile) if wanted[tile.window].any()]
        if not tiles:
            self._advance(share)
        work = partial(
            self._fill_tile, image, missing, wanted, wide, half, share / max(len(tiles), 1)
        )
        result = np.where(missing[..., None], 0, image)
        for tile, filled in zip(tiles, self._map_tiles(work, tiles), strict=True):
            result[tile.window] += filled * (tile.weight() * missing[tile.window][..., None])
        return result

    def _fill_tile(
        self,
        image: Array,
        missing: Array,
        wanted: Array,
        wide: Array,
        half: Array | None,
        share: float,
        tile: Tile,
    ) -> Array:
        image, missing, wanted, wide = (a[tile.window] for a in (image, missing, wanted, wide))
        if half is not None and missing.all():
            self._advance(share)
            return enlarge(half, *tile.window)
        depth = distance_transform_edt(missing).astype(np.float32)
        start = smooth_fill(image, missing)
        if half is not None and wide.any():
            trust = (np.clip((depth - 1) / 4, 0, 1) * wide)[..., None]
            start = start + trust * (enlarge(half, *tile.window) - start)
        wanted = wanted & (depth <= _REACH)
        if min(missing.shape) < _SMALLEST or not wanted.any():
            self._advance(share)
            return start
        typical = float(depth[wanted].mean())

        def refine(first: Array) -> Array:
            tick = partial(self._advance, share / self._p.rounds)
            return self._refiner.refine(first, missing, wanted, typical, tick)

        def rehearse(first: Array, hidden: Array) -> Array:
            tick = partial(self._advance, 0.0)
            return self._brief.refine(first, hidden, hidden & ~missing, typical, tick)

        if missing.mean() < _FEW_MISSING and not wide.any():
            return refine(start)
        return with_low_rank(image, missing, depth, start, refine, rehearse, self._context.backend)


def fill(image: Array, missing: Array, p: NonlocalParameters, context: Context) -> Array:
    """`image` is float32 in 0..255."""
    progress, at_once = SharedProgress(context.progress), min(context.threads, _MOST_TILES_AT_ONCE)
    with thread_maps(progress, context.threads, at_once) as (groups, tiles):
        return _Filler(p, context, progress, tiles, groups).fill(image, missing, missing)
