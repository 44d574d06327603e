"""Draw text and scratches. The arithmetic is on integers, so all machines draw them alike."""

from collections.abc import Iterator
from itertools import pairwise
from math import isqrt
from typing import NamedTuple

import numpy as np

from qlr_cli._arrays import Array

_FINE = 8  # positions count in these parts of a pixel
# Each letter is some lines through points, and each point a column and a row of a 5 x 7 grid.
_LETTERS = {
    "A": "062046 1434",
    "B": "06003041423303 3344453606",
    "C": "4130100105163645",
    "D": "00063645413000",
    "E": "40000646 0333",
    "F": "400006 0333",
    "G": "41301001051636454323",
    "H": "0006 4046 0343",
    "I": "1030 2026 1636",
    "K": "0006 400346",
    "L": "000646",
    "M": "0600234046",
    "N": "06004640",
    "O": "100105163645413010",
    "P": "06003041423303",
    "R": "06003041423303 2346",
    "S": "413010010213334445361605",
    "T": "0040 2026",
    "U": "000516364540",
    "V": "002640",
    "W": "0016233640",
    "X": "0046 4006",
    "Y": "002340 2326",
    "Z": "00400646",
}
_WORDS = "LOW RANK MATRIX IMAGE COLOUR PIXEL SAMPLE OF THE AND BY IN FROM VALUE SIZE NORM".split()  # noqa: SIM905
_LETTERS_IN_A_SIDE = 18  # so many letters are as high as the picture's shorter side
_PIECES = 12  # the straight ones of a scratch

Point = tuple[int, int]  # row and column, in fine parts


class _Stroke(NamedTuple):
    """Some pixels, and where their top left corner lies in the picture."""

    top: int
    left: int
    pixels: Array


def stroke_ranks(pattern: str, rows: int, columns: int, area: int, bits: np.random.PCG64) -> Array:
    """(rows, columns): 0 where nothing is drawn, and otherwise the higher the earlier it was.

    Words or scratches are drawn until they cover `area` pixels.
    """
    rank, covered = np.zeros((rows, columns), np.int64), 0
    strokes = _words(rows, columns, bits) if pattern == "text" else _scratches(rows, columns, bits)
    for count, (top, left, pixels) in enumerate(strokes):
        if covered >= area:
            break
        height, width = pixels.shape
        place = rank[max(0, top) : max(0, top + height), max(0, left) : max(0, left + width)]
        inside = pixels[max(0, -top) :, max(0, -left) :][: len(place), : place.shape[1]]
        new = inside & (place == 0)
        place[new] = 2**62 - count
        covered += int(new.sum())
    return rank


def _between(low: int, high: int, bits: np.random.PCG64) -> int:
    return low + int(bits.random_raw()) % (high - low + 1)


def _line(start: Point, end: Point, radius: int) -> _Stroke:
    """The pixels whose centres lie within the radius of a straight line."""
    top, left = ((min(a, b) - radius) // _FINE for a, b in zip(start, end, strict=True))
    bottom, right = ((max(a, b) + radius) // _FINE for a, b in zip(start, end, strict=True))
    y = _FINE * np.arange(top, bottom + 1, dtype=np.int64)[:, None] - start[0]
    x = _FINE * np.arange(left, right + 1, dtype=np.int64) - start[1]
    down, across = end[0] - start[0], end[1] - start[1]
    along, squared_length = y * down + x * across, down**2 + across**2
    is_beside = (y * across - x * down) ** 2 <= radius**2 * squared_length
    is_at_an_end = np.minimum(y**2 + x**2, (y - down) ** 2 + (x - across) ** 2) <= radius**2
    return _Stroke(top, left, is_at_an_end | (is_beside & (along > 0) & (along < squared_length)))


def _letter(lines: str, height: int) -> Array:
    """Its pixels in a box that includes the gap to the next letter."""
    step, radius = _FINE * height // 6, max(_FINE * 5 // 8, _FINE * height // 13)
    margin = (radius // _FINE + 1) * _FINE
    box = np.zeros((height + 2 * margin // _FINE + 1, (5 * step + 2 * margin) // _FINE), bool)
    for line in lines.split():
        grid = zip(map(int, line[1::2]), map(int, line[::2]), strict=True)
        points = [(margin + step * row, margin + step * column) for row, column in grid]
        for top, left, pixels in (_line(*ends, radius) for ends in pairwise(points)):
            box[top : top + len(pixels), left : left + pixels.shape[1]] |= pixels
    return box


def _words(rows: int, columns: int, bits: np.random.PCG64) -> Iterator[_Stroke]:
    """The words of a page in random order, and then those of further pages printed over it."""
    height = max(6, min(rows, columns) // _LETTERS_IN_A_SIDE)
    letters = {letter: _letter(lines, height) for letter, lines in _LETTERS.items()}
    words = [np.hstack([letters[letter] for letter in word]) for word in _WORDS]
    pitch = len(words[0]) + height // 4
    while True:
        page = []
        for top in range(-_between(0, pitch - 1, bits), rows, pitch):
            left = -_between(0, 4 * height, bits)
            while left < columns:
                page.append(_Stroke(top, left, words[_between(0, len(words) - 1, bits)]))
                left += page[-1].pixels.shape[1] + height
        yield from (page[index] for index in np.argsort(bits.random_raw(len(page)), kind="stable"))


def _scratches(rows: int, columns: int, bits: np.random.PCG64) -> Iterator[_Stroke]:
    """The pieces of thin lines that bend a little, each of its own length and width."""
    side = _FINE * max(32, min(rows, columns))
    thinnest = max(_FINE * 5 // 8, side // 500)
    while True:
        step, radius = (
            _between(side // 60, side // 15, bits),
            _between(thinnest, 3 * thinnest, bits),
        )
        down, across = _between(-1000, 1000, bits), _between(-1000, 1000, bits)
        bend = _between(-80, 80, bits)  # in thousandths of a radian for each piece
        # It starts half its length before a point of the picture, so that edges get their share.
        back = step * _PIECES // 2
        length = max(1, isqrt(down**2 + across**2))
        y = _between(0, _FINE * (rows - 1), bits) - back * down // length
        x = _between(0, _FINE * (columns - 1), bits) - back * across // length
        for _ in range(_PIECES):
            length = max(1, isqrt(down**2 + across**2))
            end = y + step * down // length, x + step * across // length
            yield _line((y, x), end, radius)
            (y, x), turn = end, bend + _between(-80, 80, bits)
            down, across = down + turn * across // 1000, across - turn * down // 1000
