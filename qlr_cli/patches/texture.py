"""Bring the picture's own texture into wide holes, coarse to fine, guided by the least-error fill.

Patches are matched and voted as by Wexler, Shechtman and Irani (TPAMI 2007), on colour and on local
contrast as by Newson et al. (IPOL 2017). The guide starts the search and holds the broad shapes.
"""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from qlr_cli._arrays import Array, PixelMask, Samples
from qlr_cli.patches.first_fill import block_sums, doubled, halve
from qlr_cli.patches.kernels import patchmatch
from qlr_cli.patches.parameters import TexturedParameters
from qlr_cli.patches.pieces import WIDE, Gaps, bounding_box, cluster_places

_NEAREST, _FURTHEST = 48, 256  # pixels around a hole from which patches are taken
_COARSEST_DEPTH = 1.2  # of a hole, in patch sides
_FEWEST_SOURCES = 64
_FIRST_PASSES = 8  # at the coarsest size
_PASSES = 3  # at the others, and in a speck
_BROAD = 0.2  # shapes wider than this share of a hole's depth are the guide's
_CONTRAST_SIDE = 5
_LARGE = 10_000, 250_000  # pixels of a hole; above each, the matched patches lie one further apart


def _count_in_patches(marked: PixelMask, side: int) -> Array:
    """How many marked pixels the patch at each corner holds."""
    sums = np.pad(marked, ((1, 0), (1, 0))).cumsum(0, dtype=np.int32).cumsum(1, dtype=np.int32)
    return sums[side:, side:] - sums[:-side, side:] - sums[side:, :-side] + sums[:-side, :-side]


def add_texture(filled: Samples, gaps: Gaps, p: TexturedParameters, seed: int) -> int:
    """Give texture to the wide holes of a filled still, as `texture_holes` does."""
    # With the corners and tips of a hole, which hold no wide square.
    holes = ndimage.maximum_filter(gaps.wide, WIDE // 2 | 1) & gaps.empty & gaps.wanted
    return texture_holes(filled, holes, holes | (gaps.empty & ~gaps.wanted), p, seed)


def texture_holes(
    filled: Samples, holes: PixelMask, unreliable: PixelMask, p: TexturedParameters, seed: int
) -> int:
    """Give texture to the holes in place, and return how many pixels got some.

    `filled` is (rows, columns, bands), float32 in 0..255. No patch is taken from `unreliable`
    pixels, which include the holes.
    """
    count = 0
    places = cluster_places(holes, _NEAREST // 2, lambda size: min(max(size, _NEAREST), _FURTHEST))
    for window, hole in places:
        result = _synthesised(filled[window], hole, unreliable[window], p, seed)
        if result is not None:
            filled[window][hole] = np.clip(result[hole], 0, 255)
            count += int(hole.sum())
    return count


@dataclass(frozen=True)
class _Level:
    """One size of the pyramid."""

    guide: Samples  # the bands, and then the two of local contrast
    hole: PixelMask
    barred: PixelMask  # no source patch may touch these

    def halved(self) -> "_Level":
        """The next coarser level."""
        guide, _ = halve(self.guide, np.zeros((*self.hole.shape, 1), bool))
        return _Level(guide, block_sums(self.hole), block_sums(self.barred))

    def usable(self, side: int) -> PixelMask:
        """The corners of the patches that may be sources."""
        return _count_in_patches(self.barred, side) == 0


def _spread(values: Samples, known: PixelMask) -> Samples:
    """The known values, continued smoothly over the rest."""
    if known.all() or not known.any():
        return values * known[..., None]
    half, missing = halve(values, ~known[..., None])
    coarse = doubled(_spread(half, ~missing[..., 0]), known.shape)
    return np.where(known[..., None], values, coarse)


def _blurred(values: Samples, sigma: float) -> Samples:
    """Blur by a Gaussian. A wide one is applied to a smaller copy, which is quicker."""
    if sigma <= 3:
        return ndimage.gaussian_filter(values, (sigma, sigma, 0), mode="nearest")
    half, _ = halve(values, np.zeros((*values.shape[:2], 1), bool))
    return doubled(_blurred(half, sigma / 2), values.shape)


def _contrast(image: Samples, barred: PixelMask) -> Samples:
    """Return the local mean size of the gradient, down and across, continued into the holes."""
    grey = image.mean(axis=2)
    sizes = np.dstack([np.abs(np.diff(grey, axis=a, append=grey.take([-1], a))) for a in (0, 1)])
    local = ndimage.uniform_filter(sizes, (_CONTRAST_SIDE, _CONTRAST_SIDE, 1))
    return _spread(local, ~ndimage.maximum_filter(barred, _CONTRAST_SIDE))


class _Matches:
    """For a grid of patches over the hole, the source patch that each is to look like."""

    def __init__(self, level: _Level, side: int, coarser: "_Matches | None") -> None:
        self.side, self.usable = side, level.usable(side)
        stride = min(1 + bisect_left(_LARGE, np.count_nonzero(level.hole)), side)
        ys, xs = (np.unique(np.r_[0:n:stride, n - 1]) for n in self.usable.shape)
        self.targets = ys, xs
        self.active = _count_in_patches(level.hole, side)[np.ix_(ys, xs)] > 0
        # Each patch starts from the usable source nearest to the coarser match, or to itself.
        starts = np.stack(np.meshgrid(ys, xs, indexing="ij"), axis=-1)
        if coarser:
            starts = np.clip(
                starts + 2 * coarser.offsets_under(ys, xs), 0, np.subtract(self.usable.shape, 1)
            )
        nearest = ndimage.distance_transform_edt(
            ~self.usable, return_distances=False, return_indices=True
        )
        self.field = np.ascontiguousarray(
            np.moveaxis(nearest[:, starts[..., 0], starts[..., 1]], 0, -1), np.int64
        )
        self.costs = np.ones(self.active.shape, np.float32)

    def offsets_under(self, ys: Array, xs: Array) -> Array:
        """Return the offsets from target to source, for these corners of the next finer size."""
        i, j = (
            np.minimum(np.searchsorted(own, (fine - self.side // 2) // 2), len(own) - 1)
            for own, fine in zip(self.targets, (ys, xs), strict=True)
        )
        corners = np.stack(np.meshgrid(self.targets[0][i], self.targets[1][j], indexing="ij"), -1)
        return self.field[np.ix_(i, j)] - corners

    def improve(self, picture: Samples, radius: int, seed: int) -> None:
        """Look for better sources, at first within `radius` pixels of the present ones."""
        self.costs = patchmatch.improve(
            picture, self.usable, self.targets, self.active, self.field, self.side, radius, seed
        )

    def vote(self, picture: Samples, sharpness: float) -> tuple[Samples, PixelMask]:
        """The weighted mean of the sources over each pixel, and which pixels have any.

        A mean of many patches is smooth, so the best one nearby gets most of the weight.
        """
        costs = self.costs.astype(np.float64) + self.side**2
        weights = self.active * (costs / costs[self.active].min()) ** -sharpness
        bell = np.hanning(self.side + 2)[1:-1]
        return patchmatch.vote(picture, self.targets, self.field, weights, np.outer(bell, bell))


def _pyramid(finest: _Level, depth: float, side: int) -> list[_Level]:
    """Down to where a patch spans the hole's depth, as long as enough sources are left."""
    levels, level = [], finest
    while level.usable(side).sum() >= _FEWEST_SOURCES:
        levels.append(level)
        if depth <= _COARSEST_DEPTH * side:
            break
        level, depth = level.halved(), depth / 2
    return levels


def _synthesised(
    guide: Samples, hole: PixelMask, barred: PixelMask, p: TexturedParameters, seed: int
) -> Samples | None:
    """The guide with texture in the hole, or None if too little is left to take patches from."""
    bands, depth = guide.shape[2], float(ndimage.distance_transform_cdt(hole).max())
    contrast = np.float32(p.likeness * bands**0.5) * _contrast(guide, barred)
    levels = _pyramid(_Level(np.dstack([guide, contrast]), hole, barred), depth, p.patch)
    if not levels:
        return None
    random, matches = np.random.default_rng(seed), None
    while levels:
        level, is_first = levels.pop(), matches is None
        broad = _BROAD * depth / 2 ** len(levels)
        matches, picture = _Matches(level, p.patch, matches), level.guide.copy()
        if not is_first:
            _repaint(picture, level, matches, 0.0, p.guidance, broad)
        passes = _FIRST_PASSES if is_first and depth > WIDE else _PASSES
        for turn in range(passes):
            radius = max(level.hole.shape) if is_first or not turn else p.patch
            matches.improve(picture, radius, int(random.integers(2**31)))
            sharpness = p.sharpness * (1 if turn == passes - 1 and not levels else 0.25)
            _repaint(picture, level, matches, sharpness, p.guidance, broad)
    return picture[..., :bands]


def _repaint(
    picture: Samples,
    level: _Level,
    matches: _Matches,
    sharpness: float,
    guidance: float,
    broad: float,
) -> None:
    """Paint the vote into the hole, shifted to meet the border and the guide's broad shapes."""
    voted, covered = matches.vote(picture, sharpness)
    box = bounding_box(covered)
    voted, guide, hole = voted[box], level.guide[box], level.hole[box]
    shortfall = (guide - voted) * covered[box][..., None]
    border = covered[box] & ~hole
    # Blurred, or the border's noise would run inwards as streaks.
    voted += _blurred(_spread(shortfall, border), 1.5) * hole[..., None]
    voted += np.float32(guidance) * _blurred((guide - voted) * hole[..., None], broad)
    np.copyto(picture[box], voted, where=hole[..., None])
