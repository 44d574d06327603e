"""Parts of a picture: windows, each a slice of rows and of columns, and strips of rows."""

from math import ceil, prod
from typing import NamedTuple

import numpy as np
import scipy

from qlr_cli._arrays import Array, PixelMask

Window = tuple[slice, slice]
"""The rows and the columns of a rectangle."""

_CELL = 16  # pixels a side, of the grid on which clusters are found
_SAMPLES_IN_A_STRIP = 2**22
_SAMPLES_IN_AN_OVERLAPPING_STRIP = 150_000_000  # A photograph of 50 megapixels is not split.


def strips(shape: tuple[int, ...], samples_in_each: int | None = None) -> list[slice]:
    """The rows of an array of this shape, in strips so small that a copy of one costs little."""
    return _split_rows(shape, samples_in_each or _SAMPLES_IN_A_STRIP)


class Strip(NamedTuple):
    """Some rows of a picture, with the rows around them that a filter needs."""

    rows: slice  # all that are read
    own: slice  # those that this strip answers for
    kept: slice  # the same rows as `own`, counted from the start of `rows`


def overlapping_strips(shape: tuple[int, ...], margin: int) -> list[Strip]:
    """Strips for filters that reach `margin` rows. Only very large data have several."""
    found = []
    for own in _split_rows(shape, _SAMPLES_IN_AN_OVERLAPPING_STRIP):
        rows = slice(max(0, own.start - margin), min(shape[0], own.stop + margin))
        found.append(Strip(rows, own, slice(own.start - rows.start, own.stop - rows.start)))
    return found


def _split_rows(shape: tuple[int, ...], samples_in_each: int) -> list[slice]:
    step = max(1, samples_in_each // max(1, prod(shape[1:])))
    return [slice(start, min(start + step, shape[0])) for start in range(0, shape[0], step)]


def clusters(marked: PixelMask, apart: int) -> list[tuple[Window, PixelMask]]:
    """Groups of marked pixels at least `apart` from each other: each one's box, and its pixels."""
    cells = _marked_cells(marked)
    near = scipy.ndimage.maximum_filter(cells, ceil(apart / _CELL) + 1)
    labels: Array = scipy.ndimage.label(near, np.ones((3, 3)))[0] * cells
    found = []
    for label, (rows, columns) in enumerate(scipy.ndimage.find_objects(labels), start=1):
        box = widened_window((rows, columns), 0, marked.shape, _CELL)
        own = (labels[rows, columns] == label).repeat(_CELL, 0).repeat(_CELL, 1)
        part = marked[box]
        found.append((box, part & own[: part.shape[0], : part.shape[1]]))
    return found


def _marked_cells(marked: PixelMask) -> PixelMask:
    tops, lefts = (np.arange(0, size, _CELL) for size in marked.shape)
    rows_of_cells = np.array([marked[top : top + _CELL].any(axis=0) for top in tops])
    return np.logical_or.reduceat(rows_of_cells, lefts, axis=1)


def widened_window(window: Window, margin: int, shape: tuple[int, ...], scale: int = 1) -> Window:
    """The window enlarged `scale` times, with a margin of pixels, and cut to a picture's shape."""
    rows, columns = (
        slice(max(0, span.start * scale - margin), min(size, span.stop * scale + margin))
        for span, size in zip(window, shape, strict=False)
    )
    return rows, columns


def within(inner: Window, outer: Window) -> Window:
    """The inner window, counted from the corner of the outer."""
    rows, columns = (
        slice(part.start - whole.start, part.stop - whole.start)
        for part, whole in zip(inner, outer, strict=True)
    )
    return rows, columns


def windows_around(marked: PixelMask, margin: int) -> list[Window]:
    """Windows that hold all within `margin` of a marked pixel, or else the whole picture."""
    boxes = [box for box, _ in clusters(marked, 2 * margin)]
    windows = [widened_window(box, margin, marked.shape) for box in boxes]
    if sum(marked[window].size for window in windows) <= marked.size:
        return windows
    return [(slice(0, marked.shape[0]), slice(0, marked.shape[1]))]


def whole_window(shape: tuple[int, ...]) -> Window:
    """The window of every pixel of an array of this shape."""
    return slice(0, shape[0]), slice(0, shape[1])


def bounding_window(marked: PixelMask) -> Window:
    """The least window that holds every marked pixel. It is empty if there is none."""
    rows, columns = np.flatnonzero(marked.any(axis=1)), np.flatnonzero(marked.any(axis=0))
    if not rows.size:
        return whole_window((0, 0))
    return slice(int(rows[0]), int(rows[-1]) + 1), slice(int(columns[0]), int(columns[-1]) + 1)


def overlap_of(first: Window, second: Window) -> Window:
    """The pixels that lie in both. It is empty if there are none."""
    rows, columns = (
        slice(max(a.start, b.start), max(a.start, b.start, min(a.stop, b.stop)))
        for a, b in zip(first, second, strict=True)
    )
    return rows, columns


def aligned_window(window: Window, step: int, shape: tuple[int, ...]) -> Window:
    """Widened until each side lies at a multiple of `step`, or at the edge of the picture."""
    rows, columns = (
        slice(span.start - span.start % step, min(span.stop + -span.stop % step, size))
        for span, size in zip(window, shape, strict=False)
    )
    return rows, columns


def size_of(window: Window) -> tuple[int, int]:
    """Its rows and columns."""
    rows, columns = window
    return rows.stop - rows.start, columns.stop - columns.start
