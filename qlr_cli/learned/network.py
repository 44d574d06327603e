"""FFDNet (Zhang, Zuo and Zhang, TIP 2018): a stack of 3x3 correlations at half the resolution.

The four phases of each band and a map of sigma go in, and the four phases of the clean picture come
out. A ReLU follows every layer but the last.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from qlr_cli._arrays import Array, Samples
from qlr_cli.methods.threads import Mapper

TILE = 640  # pixels a side at most, without the margins. One takes about 100 MB.


class Convolution(NamedTuple):
    """The weights of one correlation with zero padding."""

    filters: Array  # (3, 3, in, out)
    bias: Array  # (out,)


@dataclass(frozen=True)
class Network:
    """The layers for one number of bands."""

    layers: Sequence[Convolution]

    def denoise(
        self,
        image: Samples,
        sigma: float | Array,
        backend: str = "fast",
        mapper: Mapper = map,
        progress: Callable[[float], object] = lambda share_done: None,
    ) -> Samples:
        """The clean picture in float32, from (rows, columns, bands) and sigma with white at 1.

        A large picture goes in tiles, whose margins hold all that the network sees of a pixel.
        """
        clean = np.empty(image.shape, np.float32)
        margin = 2 * len(self.layers)
        tiles = list(product(*(_spans(side, margin) for side in image.shape[:2])))
        for done, (rows, columns) in enumerate(tiles, start=1):
            tile = image[rows.seen, columns.seen]
            maps = phases(tile)
            maps = np.dstack([maps, np.full(maps.shape[:2], sigma)]).astype(np.float32)
            output = _picture(self._run(maps, backend, mapper), image.shape[2])
            clean[rows.own, columns.own] = output[rows.own_in_seen, columns.own_in_seen]
            progress(done / len(tiles))
        return clean

    def _run(self, maps: Array, backend: str, mapper: Mapper) -> Array:
        if backend == "reference":
            return plain_layers(maps, self.layers)
        from qlr_cli.learned import winograd

        return winograd.run_layers(maps, self._transformed, mapper)[
            ..., : len(self.layers[-1].bias)
        ]

    @cached_property
    def _transformed(self) -> list[tuple[Array, Array]]:
        from qlr_cli.learned import winograd

        return [winograd.transformed(*layer, not index) for index, layer in enumerate(self.layers)]


def plain_layers(maps: Array, layers: Sequence[Convolution]) -> Array:
    """(rows, columns, in) through the layers, each as nine shifted matrix products."""
    rows, columns, _ = maps.shape
    for index, (filters, bias) in enumerate(layers):
        padded = np.pad(np.maximum(maps, 0) if index else maps, ((1, 1), (1, 1), (0, 0)))
        maps = np.tile(bias, (rows, columns, 1))
        for i, j in np.ndindex(3, 3):
            maps += padded[i : i + rows, j : j + columns] @ filters[i, j]
    return maps


def phases(image: Samples) -> Array:
    """Map 4c + i is band c at rows i % 2 and columns i // 2. An odd side repeats its last line."""
    rows, columns, bands = image.shape
    even = np.pad(image, ((0, rows % 2), (0, columns % 2), (0, 0)), "edge")
    blocks = even.reshape(len(even) // 2, 2, -1, 2, bands)
    return blocks.transpose(0, 2, 4, 3, 1).reshape(len(blocks), -1, 4 * bands)


def _picture(maps: Array, bands: int) -> Samples:
    """The inverse of `phases`, with even sides."""
    rows, columns, _ = maps.shape
    blocks = maps.reshape(rows, columns, bands, 2, 2).transpose(0, 4, 1, 3, 2)
    return blocks.reshape(2 * rows, 2 * columns, bands)


class _Span(NamedTuple):
    own: slice
    seen: slice
    own_in_seen: slice


def _spans(side: int, margin: int) -> Iterator[_Span]:
    """Nearly equal parts of a side. They start at even places, so that the phases stay the same."""
    count = -(-side // TILE)
    starts = [2 * (part * side // (2 * count)) for part in range(count)]
    for start, stop in pairwise([*starts, side]):
        first = max(start - margin, 0)
        yield _Span(
            slice(start, stop), slice(first, stop + margin), slice(start - first, stop - first)
        )
