"""Overlapping tiles whose weights sum to one everywhere, so that no seam shows."""

from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from qlr_cli._arrays import Array

_MARGIN = 20  # pixels that a tile reaches past its share
_FADE = 20  # width of the cross-fade, which leaves the tile's poorly informed rim unused


@dataclass(frozen=True)
class Tile:
    """A window of a picture, and how its fill fades towards its neighbours'."""

    window: tuple[slice, slice]
    fades: tuple[Array, Array]  # along the rows and along the columns

    def weight(self) -> Array:
        """(rows, columns, 1): the tile's share of each pixel of its window."""
        return np.outer(*self.fades)[..., None]


def split(shape: tuple[int, ...], largest: int) -> list[Tile]:
    """Tiles of about equal size, of at most `largest` pixels a side before their margins."""
    pairs = product(_spans(shape[0], largest), _spans(shape[1], largest))
    return [Tile((rows, columns), (down, across)) for (rows, down), (columns, across) in pairs]


def _spans(size: int, largest: int) -> list[tuple[slice, Array]]:
    """The tiles along one axis, each with its fade."""
    spans = []
    for start, stop in pairwise(np.linspace(0, size, -(-size // largest) + 1).astype(int)):
        span = slice(max(0, start - _MARGIN), min(size, stop + _MARGIN))
        centres = np.arange(span.start, span.stop) + 0.5
        rise = np.clip((centres - start) / _FADE + 0.5, 0, 1) if start else np.ones_like(centres)
        fall = np.clip((stop - centres) / _FADE + 0.5, 0, 1) if stop < size else 1
        spans.append((span, (rise * fall).astype(np.float32)))
    return spans
