"""The steps on every pixel or cell, in plain NumPy. kernels.py has them compiled.

Motion and weights vary slowly, so they are kept on a grid of small square cells. All arrays are
float32. A place outside a picture is read at the nearest place on its edge.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from qlr_cli._arrays import Array, PixelMask
from qlr_cli.patches.first_fill import block_sums, doubled

CELL = 4  # pixels a side

# The planes of a frame in which motion is sought: its grey, and 1 where that is observed.
GREY, SEEN = range(2)
# The planes of a cell's sums, over its pixels: the products of the gradient (y, x) and the change
# in time t; the size of that change; and the count of the pixels.
YY, YX, XX, YT, XT, CHANGE, COUNT = range(7)
# The planes of an offer's field: its shift, its weight, and from there on each band's correction.
DOWN, ACROSS, WEIGHT, CORRECTION = range(4)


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


@dataclass(frozen=True)
class Warping:
    """The steps of one backend. The functions of the same names below say what each does."""

    linear: Callable[[Array, Array], Array]
    cubic: Callable[[Array, Array], Array]
    add_offer: Callable[..., None]
    cell_sums: Callable[..., Array]
    flow_step: Callable[..., Array]
    spread: Callable[[Array, Array, float], Array]


def load_warping(backend: str) -> Warping:
    """The plain steps for the reference backend, and otherwise the compiled ones."""
    if backend == "reference":
        return Warping(_linear, _cubic, _add_offer, _cell_sums, _flow_step, _spread)
    from qlr_cli.patches.video import kernels

    return Warping(
        kernels.linear,
        kernels.cubic,
        kernels.add_offer,
        kernels.cell_sums,
        kernels.flow_step,
        kernels.spread,
    )


def seen_plane(hidden: PixelMask) -> Array:
    """(rows + 2, columns + 2, 1): 1 where a picture is observed, 0 in its holes and around it."""
    return np.pad(~hidden, 1)[..., None].astype(np.float32)


def seen_at(seen: Array, places: Array, warping: Warping) -> Array:
    """(n, 1): a `seen_plane` at (n, 2) places of its picture."""
    return warping.linear(seen, places + 1)


def _linear(picture: Array, places: Array) -> Array:
    """Interpolate a picture linearly at (n, 2) places. Returns (n, bands)."""
    bands = [
        ndimage.map_coordinates(band, places.T, order=1, mode="nearest")
        for band in np.moveaxis(picture, 2, 0)
    ]
    return np.stack(bands, axis=-1)


def _cubic(picture: Array, places: Array) -> Array:
    """Interpolate by Keys's cubic convolution (1981), which amplifies no frequency."""
    last = np.subtract(picture.shape[:2], 1)
    places = np.clip(places, 0, last)
    taps = np.floor(places).astype(int) + np.arange(-1, 3)[:, None, None]
    gap = np.abs(taps - places)
    weights = np.where(gap < 1, 1 - 2.5 * gap**2 + 1.5 * gap**3, -0.5 * (gap - 1) * (gap - 2) ** 2)
    taps = np.clip(taps, 0, last)
    values = np.zeros((len(places), picture.shape[2]), np.float32)
    for i, j in np.ndindex(4, 4):
        weight = weights[i, :, 0] * weights[j, :, 1]
        values += weight[:, None] * picture[taps[i, :, 0], taps[j, :, 1]]
    return values


def _add_offer(
    picture: Array, seen: Array, field: Array, pixels: Array, on_grid: Array, totals: Array
) -> None:
    """Add a shifted picture's weighted samples, and their weights, to (n, bands + 1) `totals`.

    Each cell of `field` has a shift, a weight, and a correction for each band. It is read at the
    (n, 2) places `on_grid`, which are those of `pixels`. Nothing is added where the picture's
    `seen_plane`, `seen`, is 0.
    """
    shift, weight, correction = np.split(_linear(field, on_grid), [WEIGHT, CORRECTION], axis=1)
    weight = weight * _linear(seen, pixels + shift + 1) ** 4
    totals[:, :-1] += weight * (_cubic(picture, pixels + shift) + correction)
    totals[:, -1:] += weight


def _cell_sums(first: Array, second: Array, flow: Array, cell: int, outlier: float) -> Array:
    """(cell rows, cell columns, 7): how well a flow takes the first frame to the second.

    The constants above name the planes of the frames and of the sums. In the products, a pixel
    whose change is beyond `outlier` counts less.
    """
    rows, columns = first.shape[:2]
    places = pixel_places(first.shape).reshape(-1, 2)
    half = flow.repeat(cell, 0).repeat(cell, 1)[:rows, :columns].reshape(-1, 2) / 2
    before = _linear(first, places - half).reshape(first.shape)
    after = _linear(second, places + half).reshape(first.shape)
    mean = (before[..., GREY] + after[..., GREY]) / 2
    seen = before[..., SEEN] * after[..., SEEN]
    change = (after[..., GREY] - before[..., GREY])[1:-1, 1:-1]
    down, across = (mean[2:, 1:-1] - mean[:-2, 1:-1]) / 2, (mean[1:-1, 2:] - mean[1:-1, :-2]) / 2
    counted = seen[:-2, 1:-1] * seen[2:, 1:-1] * seen[1:-1, :-2] * seen[1:-1, 2:]
    weight = counted / (1 + np.abs(change) / outlier)
    pairs = (down, down), (down, across), (across, across), (down, change), (across, change)
    products = np.zeros((flow.shape[0] * cell, flow.shape[1] * cell, COUNT + 1), np.float32)
    products[1 : rows - 1, 1 : columns - 1] = np.dstack(
        [*(weight * a * b for a, b in pairs), counted * np.abs(change), counted]
    )
    return products.reshape(len(flow), cell, -1, cell, COUNT + 1).sum(axis=(1, 3))


def _flow_step(flow: Array, sums: Array, window: Array, around: Array, stiffness: float) -> Array:
    """The flow after one step of Lucas and Kanade's, from its `_cell_sums`.

    Cells share their equations by the taps `window`, and each is pulled towards the flow `around`
    it. Holes have no sums, so the flow around them runs in.
    """
    yy, yx, xx, yt, xt = np.moveaxis(sums[..., : XT + 1], 2, 0)
    down, across = np.moveaxis(flow, 2, 0)
    equations = np.dstack([yy, yx, xx, yy * down + yx * across - yt, yx * down + xx * across - xt])
    yy, yx, xx, yt, xt = np.moveaxis(_blurred(equations, window), 2, 0)
    pull = stiffness * _blurred(flow, around)
    yy, xx, yt, xt = yy + stiffness, xx + stiffness, yt + pull[..., DOWN], xt + pull[..., ACROSS]
    # Rounding can take the determinant at a strong straight edge below its least true value.
    determinant = np.maximum(yy * xx - yx * yx, stiffness**2)
    return np.dstack([(xx * yt - yx * xt) / determinant, (yy * xt - yx * yt) / determinant])


def _blurred(values: Array, taps: Array) -> Array:
    for axis in (0, 1):
        values = ndimage.correlate1d(values, taps, axis, mode="nearest")
    return values


def _spread(sums: Array, counts: Array, enough: float) -> Array:
    """The local mean, everywhere, of values that only some cells hold.

    Each cell has the sum of its values and their count, both (rows, columns, planes). Its mean is
    taken over a neighbourhood that grows until it holds about `enough` values.
    """
    if counts.shape[:2] == (1, 1):
        return np.asarray(sums / (counts + 1e-6))
    wider = doubled(_spread(block_sums(sums), block_sums(counts), enough), sums.shape)
    return np.asarray((sums + enough * wider) / (counts + enough))
