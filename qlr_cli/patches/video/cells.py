"""Motion and weights vary slowly, so they are kept on a grid of small square cells."""

import numpy as np

from qlr_cli._arrays import Array
from qlr_cli.patches.model.smooth import enlarge

CELL = 4  # pixels a side

# The planes of a frame in which motion is sought: its grey, and 1 where that is observed.
GREY, SEEN = range(2)
# The planes of a cell's sums, over its pixels: the products of the gradient (y, x) and the change
# in time t; the size of that change; and the count of the pixels.
YY, YX, XX, YT, XT, CHANGE, COUNT = range(7)
# The planes of an offer's field: its shift, its weight, and from there on each band's correction.
DOWN, ACROSS, WEIGHT, CORRECTION = range(4)


def pooled(values: Array) -> Array:
    """The sum over each 2x2 block of the first two axes. An odd edge is repeated."""
    if len(values) % 2:
        values = np.concatenate([values, values[-1:]])
    values = values[::2] + values[1::2]
    if values.shape[1] % 2:
        values = np.concatenate([values, values[:, -1:]], axis=1)
    return np.asarray(values[:, ::2] + values[:, 1::2])


def doubled(values: Array, shape: tuple[int, ...]) -> Array:
    """The values on a grid twice as fine, whose rows and columns are the first two of `shape`."""
    return enlarge(values, slice(0, shape[0]), slice(0, shape[1]))


def cell_shape(shape: tuple[int, ...], cell: int = CELL) -> tuple[int, int]:
    """The rows and columns of the cells that cover a picture of this shape."""
    return -(-shape[0] // cell), -(-shape[1] // cell)


def pixel_places(shape: tuple[int, ...]) -> Array:
    """(rows, columns, 2): the place of each pixel of a picture of this shape."""
    return np.stack(list(np.indices(shape[:2], np.float32)), axis=-1)


def centres(shape: tuple[int, ...]) -> Array:
    """(rows, columns, 2): the centre of each cell of a grid of this shape, in pixels."""
    return pixel_places(shape) * CELL + (CELL - 1) / 2


def in_cells(places: Array, cell: int = CELL) -> Array:
    """Places in pixels as places on the grid of cells."""
    return (places - (cell - 1) / 2) / cell
