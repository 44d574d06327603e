"""The hole of one frame, and the observed border on which anything offered for it is judged."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage, sparse

from qlr_cli._arrays import Array, PixelMask
from qlr_cli.patches.video.cells import CELL, cell_shape, centres, in_cells
from qlr_cli.patches.video.warping import Warping
from qlr_cli.problem.regions import Window, widened_window

_WIDTH = 3  # pixels of the border
_MARGIN = 6  # pixels of the box around the hole


@dataclass(frozen=True)
class Pixels:
    """Some pixels of a box."""

    mask: PixelMask  # of the box's shape
    places: Array  # (n, 2), in the frame
    on_grid: Array  # (n, 2), on the box's grid of cells

    @classmethod
    def of(cls, mask: PixelMask, corner: Array) -> Self:
        """Those that are marked, in a box with this top left corner."""
        places = np.ascontiguousarray(np.argwhere(mask), np.float32)
        return cls(mask, places + corner, in_cells(places))


class Hole:
    """What is to be filled in a frame, within a box that holds it and its border."""

    def __init__(self, marked: PixelMask, hidden: PixelMask, warping: Warping) -> None:
        """`marked` is to be filled. `hidden` also has the frame's other wide holes."""
        self._spread = warping.spread
        [tight] = ndimage.find_objects(marked.view(np.uint8))
        self.box: Window = widened_window(tight, _MARGIN, marked.shape)
        self._corner = corner = np.array([span.start for span in self.box], np.float32)
        mask = marked[self.box]
        near = ndimage.maximum_filter(mask, 2 * _WIDTH + 1)
        self.inside = Pixels.of(mask, corner)
        self.border = Pixels.of(near & ~hidden[self.box], corner)
        self.grid = cell_shape(mask.shape)
        self.centres = centres(self.grid) + corner
        # How far each cell is into the hole, in pixels.
        self.depth = ndimage.distance_transform_cdt(mask)[::CELL, ::CELL].astype(np.float32)
        rows, columns = np.nonzero(self.border.mask)
        cells = np.ravel_multi_index((rows // CELL, columns // CELL), self.grid)
        self._into_cells = sparse.csr_array(
            (np.ones(len(cells), np.float32), (cells, np.arange(len(cells)))),
            shape=(self.depth.size, len(cells)),
        )

    def whole_box(self) -> Pixels:
        """All pixels of the box. They are not kept, as scattered holes share one large box."""
        return Pixels.of(np.ones_like(self.inside.mask), self._corner)

    def spread_inwards(self, values: Array, counted: Array, enough: float) -> Array:
        """The local mean, for each cell, of (border pixels, ...) values, over `enough` of them.

        `counted` is 1 for the values to use and 0 for the others, and broadcasts against them.
        """
        counted = np.broadcast_to(counted, values.shape)
        means = self._spread(self._summed(values * counted), self._summed(counted), enough)
        return means.reshape(*self.grid, *values.shape[1:])

    def _summed(self, values: Array) -> Array:
        planes = int(np.prod(values.shape[1:]))
        return np.reshape(self._into_cells @ values.reshape(-1, planes), (*self.grid, planes))
