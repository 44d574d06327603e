"""Fill a piece of any size: tile by tile, and wide holes from a half-size copy first."""

from functools import partial

import numpy as np
from scipy.ndimage import maximum_filter

from qlr_cli._arrays import Samples
from qlr_cli.methods.threads import Mapper, SharedProgress
from qlr_cli.patches.kernels import load_steps
from qlr_cli.patches.model.choosing import refined
from qlr_cli.patches.model.gaps import Gaps
from qlr_cli.patches.model.rounds import Refiner
from qlr_cli.patches.model.smooth import enlarge, halve, smooth_fill
from qlr_cli.patches.parameters import NonlocalParameters
from qlr_cli.patches.regimes import PIXELS
from qlr_cli.patches.tiling.tiles import Tile, split

_REACH = 16  # pixels into a hole; further in, the half-size fill stands
_SMALLEST = 8  # a picture with a shorter side has too few patches to group
_TILE_SAMPLES, _LEAST_TILE = 2_500_000, 128  # many bands get smaller tiles
_FRAMES_COUNTED = 6  # a window of frames is short, so small tiles would cost more than they save


class Filler:
    """Fills pieces of one picture or clip, with the parameters and the threads of one solve."""

    def __init__(
        self,
        p: NonlocalParameters,
        backend: str,
        progress: SharedProgress,
        tiles: Mapper,
        groups: Mapper,
        steps_run: set[str],
    ) -> None:
        """`tiles` and `groups` map over those. `steps_run` collects the steps that ran."""
        self._p, self._backend, self._progress = p, backend, progress
        self._steps = load_steps(backend, p.groups == "quaternion")
        self._map_tiles, self._map_groups = tiles, groups
        self.steps_run = steps_run

    def fill(self, gaps: Gaps, share: float, thorough: bool) -> Samples:
        """`gaps.image` with the wanted pixels filled. `share` is this call's part of the progress.

        Unless it is `thorough`, patches are small and low rank has no say.
        """
        half = None
        if gaps.wide.any():
            small, small_missing = halve(gaps.image, gaps.missing)
            near = maximum_filter(gaps.wide, 7)[::2, ::2] & small_missing.any(axis=(2, 3))
            share /= 2
            half = self.fill(Gaps(small, small_missing, near), share, thorough)
        planes = gaps.image.shape[2] * min(gaps.image.shape[3], _FRAMES_COUNTED)
        side = max(int((_TILE_SAMPLES / planes) ** 0.5), _LEAST_TILE)
        tiles = split(gaps.wanted.shape, min(self._p.tile, side))
        tiles = [tile for tile in tiles if gaps.wanted[tile.window].any()]
        if not tiles:
            self._progress.advance(share)
        work = partial(self._fill_tile, gaps, half, share / max(len(tiles), 1), thorough)
        result = np.where(gaps.missing, 0, gaps.image)
        for tile, filled in zip(tiles, self._map_tiles(work, tiles), strict=True):
            result[tile.window] += filled * (tile.weight()[..., None] * gaps.missing[tile.window])
        return result

    def _fill_tile(
        self, whole: Gaps, half: Samples | None, share: float, thorough: bool, tile: Tile
    ) -> Samples:
        """The tile's fill. `half` is that of the whole at half the size, if it has wide holes."""
        gaps, wide = whole.part(tile.window), whole.wide[tile.window]
        report = self._progress.part(share)
        if half is not None and gaps.missing.all():
            report(1.0)
            return enlarge(half, *tile.window)
        start = smooth_fill(gaps.image, gaps.missing, self._steps)
        if half is not None and wide.any():
            # A few pixels into a wide hole, the half-size fill takes over from the smooth one.
            trust = (np.clip((gaps.depth - 1) / 4, 0, 1) * wide)[..., None, None]
            start = start + trust * (enlarge(half, *tile.window) - start)
        depth = gaps.depth
        gaps = Gaps(gaps.image, gaps.missing, gaps.wanted & (depth <= _REACH))
        if min(wide.shape) >= _SMALLEST and gaps.wanted.any():
            typical = float(depth[gaps.wanted].mean())
            refiner = Refiner(
                self._p,
                PIXELS,
                self._backend,
                self._steps,
                self._map_groups,
                typical,
                report,
                self.steps_run,
            )
            start = refined(gaps, start, refiner, thorough)
        report(1.0)
        return start
