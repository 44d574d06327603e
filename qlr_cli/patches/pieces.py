"""Cut a large picture into pieces, so that time follows the damage and memory stays bounded.

A place is a window around some damage. A tile is a part of a window that is too large to work on at
once. Arrays are clips, (rows, columns, bands, frames).
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product
from math import prod
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from qlr_cli._arrays import Array, Mask, PixelMask, Samples
from qlr_cli.problem import as_mask
from qlr_cli.problem.regions import Window, clusters, widened_window, within

WIDE = 13  # a hole that holds a square of this side is more than a patch can span
_HELD_OUT = 0.1
# Users draw their masks from seeds such as 0, and the same draw would hold out nothing.
_SEED = 0x716C72_68656C64

_TILE_MARGIN = 20  # pixels that a tile reaches past its share
_LEAST_TILE = 128  # pixels a side, however many bands and frames there are
_FADE = 20  # width of the cross-fade, which leaves the tile's poorly informed rim unused

_NEAREST, _FURTHEST = 40, 384  # pixels of context around a place, which grows with its size
_CELL, _CELL_MARGIN = 128, 20  # pixels: thin damage is filled in such cells, with such a margin
_THIN = 0.1  # thin damage covers less than this share of a cell


def held_out(missing: Mask, singly: bool = False) -> Mask:
    """Choose a tenth of the observed pixels, or samples if `singly`, on which to judge a fill."""
    shape = missing.shape if singly else (*missing.shape[:2], 1, 1)
    return (np.random.default_rng(_SEED).random(shape) < _HELD_OUT) & ~missing


def wide_parts(empty: Array) -> Array:
    """The parts of a mask that hold a square of side WIDE, plane by plane and in its shape."""
    square = (WIDE, WIDE, 1, 1)[: empty.ndim]
    return np.asarray(ndimage.maximum_filter(ndimage.minimum_filter(empty, square), square))


@dataclass(frozen=True)
class Gaps:
    """A piece of a picture or a clip, with what is missing from it."""

    image: Samples  # float32 in 0..255; what lies under the mask means nothing
    missing: Mask
    wanted: PixelMask  # the pixels with missing samples that are worth the work

    def part(self, window: Window) -> "Gaps":
        """Return the piece cut to a window of rows and columns."""
        return Gaps(self.image[window], as_mask(self.missing[window]), self.wanted[window])

    @cached_property
    def empty(self) -> PixelMask:
        """The pixels of which nothing is observed, in any band or frame."""
        return np.all(self.missing, axis=(2, 3))

    @cached_property
    def wide(self) -> PixelMask:
        """The wanted pixels that lie in holes wider than a patch can span."""
        return wide_parts(self.empty) & self.wanted

    @cached_property
    def depth(self) -> Array:
        """(rows, columns): how far each pixel is from one with an observed sample."""
        return ndimage.distance_transform_edt(self.empty).astype(np.float32)


class Tile(NamedTuple):
    """A window of a picture, and the weights that fade it into its neighbours."""

    window: Window
    fades: tuple[Array, Array]  # along the rows and along the columns


def split(shape: tuple[int, ...], largest: int, most_samples: int) -> list[Tile]:
    """Cut an array of this shape into overlapping tiles, whose weights sum to 1 everywhere.

    Without its margin, a tile has at most `largest` pixels a side and about `most_samples`.
    """
    side = min(max(int((most_samples / prod(shape[2:])) ** 0.5), _LEAST_TILE), largest)
    pairs = product(_spans(shape[0], side), _spans(shape[1], side))
    return [Tile((rows, columns), (down, across)) for (rows, down), (columns, across) in pairs]


def join_tiles(
    tiles: list[Tile], results: Iterable[Sequence[Samples]], *shapes: tuple[int, ...]
) -> list[Samples]:
    """Cross-fade the tiles' results into float32 clips of these shapes, so that no seam shows.

    `results` has, for each tile, its part of each clip. It is read one tile at a time.
    """
    totals = [np.zeros(shape, np.float32) for shape in shapes]
    for tile, parts in zip(tiles, results, strict=True):
        for total, part in zip(totals, parts, strict=True):
            total[tile.window] += part * np.outer(*tile.fades)[..., None, None]
    return totals


def _spans(size: int, largest: int) -> list[tuple[slice, Array]]:
    """The tiles along one axis, each with its fade."""
    spans = []
    for start, stop in pairwise(np.linspace(0, size, -(-size // largest) + 1).astype(int)):
        span = slice(max(0, start - _TILE_MARGIN), min(size, stop + _TILE_MARGIN))
        centres = np.arange(span.start, span.stop) + 0.5
        rise = np.clip((centres - start) / _FADE + 0.5, 0, 1) if start else np.ones_like(centres)
        fall = np.clip((stop - centres) / _FADE + 0.5, 0, 1) if stop < size else 1
        spans.append((span, (rise * fall).astype(np.float32)))
    return spans


class Place(NamedTuple):
    """A window of the picture, and the pixels in it that are its own to fill."""

    window: Window
    wanted: PixelMask


def _thin_places(damaged: PixelMask) -> tuple[list[Place], PixelMask]:
    """Return tight windows around scratches and specks, cell by cell, and the damage left over."""
    places, rest = [], damaged.copy()
    for top, left in product(*(range(0, size, _CELL) for size in damaged.shape)):
        cell = np.s_[top : top + _CELL, left : left + _CELL]
        if not 0 < np.count_nonzero(damaged[cell]) < _THIN * _CELL**2:
            continue
        rows, columns = bounding_box(damaged[cell])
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


def cluster_places(marked: PixelMask, apart: int, margin: Callable[[int], int]) -> Iterator[Place]:
    """Yield a place for each cluster of marked pixels. `margin` maps its thickness to a margin."""
    for box, own in clusters(marked, apart):
        thickness = min(int(own.any(axis=axis).sum()) for axis in (0, 1))
        yield _place(box, own, widened_window(box, margin(thickness), marked.shape))


def find_places(damaged: PixelMask, tile: int) -> list[Place]:
    """Return windows around the damage, or the whole picture if that is no more work."""
    whole = [Place((slice(0, damaged.shape[0]), slice(0, damaged.shape[1])), damaged)]
    if max(damaged.shape) <= tile:
        return whole
    places, rest = _thin_places(damaged)
    places += cluster_places(rest, _NEAREST, lambda size: min(max(2 * size, _NEAREST), _FURTHEST))
    return places if sum(wanted.size for _, wanted in places) < damaged.size else whole


def bounding_box(marked: PixelMask) -> Window:
    """Return the smallest window that holds all marked pixels. There must be one at least."""
    [(rows, columns)] = ndimage.find_objects(marked.view(np.uint8))
    return rows, columns
