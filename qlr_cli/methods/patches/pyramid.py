"""Fill a piece of any size: tile by tile, and wide holes from a half-size copy first."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.ndimage import maximum_filter

from qlr_cli._arrays import PixelMask, Samples
from qlr_cli.methods.patches.gaps import Gaps
from qlr_cli.methods.patches.regular import with_low_rank
from qlr_cli.methods.patches.rounds import PixelRefiner, Refiner
from qlr_cli.methods.patches.settings import NonlocalParameters
from qlr_cli.methods.patches.smooth import enlarge, halve, smooth_fill
from qlr_cli.methods.patches.stacks import SampleRefiner
from qlr_cli.methods.patches.steps import load_steps
from qlr_cli.methods.patches.tiles import Tile, split
from qlr_cli.methods.threads import Mapper, SharedProgress

_REACH = 16  # pixels into a hole; further in, the half-size fill stands
_SMALLEST = 8  # a picture with a shorter side has too few patches to group
_TILE_SAMPLES, _LEAST_TILE = 2_500_000, 128  # many bands get smaller tiles
_FEW_MISSING, _SPECK = 0.03, 13  # gaps over less of a tile, and no deeper, need no low-rank fit
_FEW_PARTIAL = 0.25  # of the pixels that are observed in full


class Filler:
    def __init__(
        self,
        p: NonlocalParameters,
        backend: str,
        progress: SharedProgress,
        tiles: Mapper,
        groups: Mapper,
        blends: bool = True,
    ) -> None:
        self._p, self._backend, self._progress, self._blends = p, backend, progress, blends
        self._steps = load_steps(backend, p.groups == "quaternion")
        self._map_tiles, self._map_groups = tiles, groups

    def fill(self, gaps: Gaps, share: float) -> Samples:
        """Fill the wanted pixels. `share` is this call's part of the progress."""
        half = None
        if gaps.wide.any():
            small, small_missing = halve(gaps.image, gaps.missing)
            near = maximum_filter(gaps.wide, 7)[::2, ::2] & small_missing.any(axis=2)
            share /= 2
            half = self.fill(Gaps(small, small_missing, near), share)
        side = max(int((_TILE_SAMPLES / gaps.image.shape[2]) ** 0.5), _LEAST_TILE)
        tiles = split(gaps.wanted.shape, min(self._p.tile, side))
        tiles = [tile for tile in tiles if gaps.wanted[tile.window].any()]
        if not tiles:
            self._progress.advance(share)
        work = partial(self._fill_tile, gaps, half, share / max(len(tiles), 1))
        result = np.where(gaps.missing, 0, gaps.image)
        for tile, filled in zip(tiles, self._map_tiles(work, tiles), strict=True):
            result[tile.window] += filled * (tile.weight() * gaps.missing[tile.window])
        return result

    def _fill_tile(self, whole: Gaps, half: Samples | None, share: float, tile: Tile) -> Samples:
        gaps, wide, report = (
            whole.part(tile.window),
            whole.wide[tile.window],
            self._progress.part(share),
        )
        if half is not None and gaps.missing.all():
            report(1.0)
            return enlarge(half, *tile.window)
        start = smooth_fill(gaps.image, gaps.missing, self._steps)
        if half is not None and wide.any():
            trust = (np.clip((gaps.depth - 1) / 4, 0, 1) * wide)[..., None]
            start = start + trust * (enlarge(half, *tile.window) - start)
        if min(wide.shape) >= _SMALLEST:
            start = self._refined(gaps, start, report)
        report(1.0)
        return start

    def _refined(self, gaps: Gaps, start: Samples, report: Callable[[float], None]) -> Samples:
        partial_pixels = gaps.missing.any(axis=2) & ~gaps.empty
        if 0 < partial_pixels.sum() < _FEW_PARTIAL * (~gaps.missing.any(axis=2)).sum():
            # Mostly whole pixels: mend the few others first, and then count them as observed.
            first = self._refiner(
                SampleRefiner, gaps, partial_pixels, lambda done: report(done / 2)
            )
            start = first.refine(first.prepare(start, gaps.missing), gaps.missing, partial_pixels)
            gaps = Gaps(start, gaps.empty[..., None], gaps.wanted & gaps.empty)
        wanted = gaps.wanted & (gaps.depth <= _REACH)
        if not wanted.any():
            return start
        kind = PixelRefiner if gaps.whole_pixels else SampleRefiner
        refiner = self._refiner(kind, gaps, wanted, report)
        specks = gaps.missing.mean() < _FEW_MISSING and gaps.depth.max() <= _SPECK
        if specks or not (self._blends and refiner.blends):
            return refiner.refine(refiner.prepare(start, gaps.missing), gaps.missing, wanted)
        return with_low_rank(gaps, wanted, start, refiner, self._backend)

    def _refiner(
        self, kind: type[Refiner], gaps: Gaps, wanted: PixelMask, report: Callable[[float], None]
    ) -> Refiner:
        depth = float(gaps.depth[wanted].mean())
        return kind(self._p, self._steps, self._map_groups, gaps.image.shape, depth, report)
