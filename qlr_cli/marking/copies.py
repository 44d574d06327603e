"""Recognise a mask that is a painted or erased copy of the picture, and find its paint.

All levels here are of 255, whatever the depth of either file.
"""

from functools import cached_property

import numpy as np
import scipy

from qlr_cli._arrays import Array, PixelMask, Samples
from qlr_cli.formats.picture import Picture, luma, scale_for
from qlr_cli.marking.pixels import hysteresis, sheet_rows
from qlr_cli.marking.readings import strokes
from qlr_cli.problem import strongest
from qlr_cli.problem.regions import overlapping_strips

MOST_LABELS = 8  # the values that a map of labels has at most
_SUBSAMPLE_SIDE = 600  # rows or columns, which are enough to recognise a copy

# The differences that rounding leaves, that a codec leaves, and that paint makes.
_ROUNDING_ERROR, _CODEC_ERROR, _LEAST_PAINT = 0.51, 12.0, 40.0
_ONE_PAINT_SHARE = 0.9  # of the differing pixels, those of one colour, from which they are paint

# Recognising a copy.
_CHANCE_SHIFTS = (5, 10), (-7, -14)  # rows and columns, after which edges agree only by chance
# A copy shares so many times as many edges as chance gives, and so many more.
_CHANCE_FACTOR, _CHANCE_MARGIN = 3, 12
_MATCHING_OF_ALL, _MATCHING_OF_SHADED = 0.015, 0.05  # the shares of pixels that a plain copy keeps

# Finding the paint in a copy that was saved with loss.
_QUIET_QUANTILE, _PAINT_OVER_QUIET = 0.05, 8  # Paint stands so far above the smallest differences.
_SMEAR = 4  # pixels over which a codec smears colour
_BLOCK = 17  # pixels over which a codec spreads an error
_EDGE_WIDTH = 5  # pixels
_ECHO_RATIO = 3  # Paint differs at least this many times as much as its echo does.


class CopyDetector:
    """Compares a mask file with the picture that it may be a copy of.

    The copy is a still. The picture is a still of its size, or a clip whose sheet has that size.
    One object serves both the guess and the reading, and works out only what they ask for.
    """

    def __init__(self, copy: Picture, picture: Picture) -> None:
        self._copy, self.picture = copy, picture
        self._subsample = slice(None, None, 1 + len(copy.colour) // _SUBSAMPLE_SIDE)

    def is_copy(self) -> bool:
        """Return whether the file shares the picture's edges, or its shades, far beyond chance."""
        return not self._is_label_map() and (self._shares_edges() or self._shares_shades())

    @cached_property
    def differences(self) -> PixelMask:
        """(rows, columns): where the copy was painted on."""
        shape = self._copy.colour.shape
        possible, sure = np.zeros(shape[:2], bool), np.zeros(shape[:2], bool)
        for strip in overlapping_strips(shape, _BLOCK):
            signed = self._signed_difference(strip.rows)
            if self._is_lossless:
                sure[strip.own] = (strongest(np.abs(signed)) > _ROUNDING_ERROR)[strip.kept]
            else:
                possible_here, sure_here = self._paint_under_a_codec(signed)
                possible[strip.own] = possible_here[strip.kept]
                sure[strip.own] = sure_here[strip.kept]
        return sure if self._is_lossless else hysteresis(possible, sure)

    # The rules that recognise a copy.

    def _is_label_map(self) -> bool:
        """Return whether the file is a map of a few labels, which match the picture by chance."""
        copy_values, picture_values = map(_count_of_values, (self._copy_rows, self._picture_rows))
        if not copy_values <= MOST_LABELS < picture_values:
            return False
        matching = (self._difference <= _ROUNDING_ERROR)[self._comparable]
        return bool(2 * matching.sum() < matching.size)

    def _shares_edges(self) -> bool:
        """Return whether far more of the picture's edges match the file than a shifted file."""
        picture, tolerance = self._picture_rows, self._tolerance
        # No one level lies within the tolerance of both sides of such a step.
        is_edge = strongest(np.abs(np.diff(picture, axis=1))) > 2 * tolerance - 0.1

        def shared_edges(copy: Samples) -> int:
            agrees = (strongest(np.abs(copy - picture)) <= tolerance) & self._comparable
            return int((is_edge & agrees[:, 1:] & agrees[:, :-1]).sum())

        chance = max(shared_edges(np.roll(self._copy_rows, by, (0, 1))) for by in _CHANCE_SHIFTS)
        return shared_edges(self._copy_rows) > _CHANCE_FACTOR * chance + _CHANCE_MARGIN

    def _shares_shades(self) -> bool:
        """Return whether wide areas of middle tones match, which tells a copy without edges."""
        copy, tolerance = self._copy_rows, self._tolerance
        shaded = strongest((copy > tolerance) & (copy < 255 - tolerance)) & self._comparable
        matching = shaded & (self._difference <= tolerance)
        if not self._is_lossless:  # A soft edge passes through every shade, but in a thin line.
            matching = scipy.ndimage.binary_opening(matching, np.ones((2, 2)))
        is_wide = matching.mean() > _MATCHING_OF_ALL
        return bool(is_wide and matching.sum() > _MATCHING_OF_SHADED * shaded.sum())

    # The rules that find the paint.

    @cached_property
    def _is_lossless(self) -> bool:
        """Whether all that differs is paint. A PNG that was once a JPEG differs all over."""
        if self._copy.storage.lossy:
            return False
        differing = (self._difference > _ROUNDING_ERROR) & self._comparable
        if not differing.any() or np.median(self._difference[differing]) > _CODEC_ERROR:
            return True
        # The differences are faint, and yet they are paint if they have one colour.
        _, counts = np.unique(self._copy_rows[differing].sum(axis=1), return_counts=True)
        return bool(counts.max() > _ONE_PAINT_SHARE * counts.sum())

    def _paint_under_a_codec(self, signed: Samples) -> tuple[PixelMask, PixelMask]:
        """Return what may be paint and what surely is. `signed` is the copy less the picture."""
        ndimage, difference = scipy.ndimage, strongest(np.abs(signed))
        quiet = float(np.quantile(self._difference, _QUIET_QUANTILE))
        paint = max(_LEAST_PAINT, _PAINT_OVER_QUIET * quiet)
        sure = ndimage.minimum_filter(difference, 2) > paint
        # A codec smears colour, but keeps its mean over a few pixels, and keeps brightness.
        smoothed = strongest(np.abs(ndimage.uniform_filter(signed, _SMEAR, axes=(0, 1))))
        sure &= (smoothed > paint) | (np.abs(luma(signed)) > paint)
        # It also leaves echoes of strong paint in the same block.
        sure &= difference > ndimage.maximum_filter(difference, _BLOCK) / _ECHO_RATIO
        echo = ndimage.maximum_filter(difference, _EDGE_WIDTH) / _ECHO_RATIO
        is_edge = difference > np.maximum(echo, paint / 2)
        return is_edge & ndimage.maximum_filter(sure, _EDGE_WIDTH), sure

    # The evidence. It is taken from a subsample of the rows.

    @property
    def _tolerance(self) -> float:
        return _ROUNDING_ERROR if self._is_lossless else _CODEC_ERROR

    @cached_property
    def _copy_rows(self) -> Samples:
        return _levels_of_255(self._copy, self._subsample)

    @cached_property
    def _picture_rows(self) -> Samples:
        return _levels_of_255(self.picture, self._subsample)

    @cached_property
    def _difference(self) -> Array:
        return strongest(np.abs(self._copy_rows - self._picture_rows))

    @cached_property
    def _comparable(self) -> PixelMask:
        """The pixels of the subsample at which the copy is opaque and has data."""
        comparable = np.ones(self._difference.shape, bool)
        if self._copy.alpha is not None:
            comparable &= strokes(self._copy)[self._subsample]
        if self._copy.void is not None:
            comparable &= ~self._copy.void[self._subsample].all(axis=2)
        return comparable

    def _signed_difference(self, rows: slice) -> Samples:
        signed = _levels_of_255(self._copy, rows) - _levels_of_255(self.picture, rows)
        if self._copy.void is not None:
            np.copyto(signed, 0, where=self._copy.void[rows].all(axis=2, keepdims=True))
        return signed


def _levels_of_255(picture: Picture, rows: slice) -> Samples:
    white = picture.white or scale_for(picture.colour).white
    levels = sheet_rows(picture.colour, rows) * np.float32(255 / white)
    return np.nan_to_num(levels, copy=False).astype(np.float32, copy=False)


def _count_of_values(levels: Samples) -> int:
    return len(np.unique(levels[:, :: 1 + levels.shape[1] // _SUBSAMPLE_SIDE]))
