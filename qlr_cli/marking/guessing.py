"""Guess how a mask file is to be read, where the user has not said.

A guess is a list of the readings that fit the file (see `readings.py`), the likeliest first. It is
made by rules, which are tried in order until one answers. A rule's docstring names the kind of
file that it recognises.

tests/support/damage.py generates the cases that the rules must get right. Add no rule: a new
way to mark damage gets an option.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
import scipy

from qlr_cli._arrays import Array, PixelMask, Samples
from qlr_cli._errors import InputError
from qlr_cli.formats.picture import Picture, opaque_level, scale_for
from qlr_cli.marking import readings
from qlr_cli.marking.copies import MOST_LABELS, CopyDetector
from qlr_cli.marking.pixels import as_sheet, hysteresis, is_flat, is_grey, two_colours_within
from qlr_cli.problem import strongest
from qlr_cli.problem.regions import strips

Guess = list[str]
"""The names of the readings that fit, the likeliest first. It is empty if a rule does not apply."""

_FEW_LEVELS = 32  # No soft edge is drawn in a smaller range.
_PHOTOGRAPH_SHADES = 64  # A photograph has more, and a mask fewer.
_SUBSAMPLE_PIXELS = 250_000  # These are enough to tell what kind of picture a file holds.

_Evidence = TypeVar("_Evidence")


def for_pixels(mask: Picture, detector: CopyDetector | None, white_is_stated: bool) -> Guess:
    """Return the readings that fit a still mask of whole pixels.

    `detector` is given if the mask could be a copy of the picture. `white_is_stated` tells whether
    the user said what white stands for.
    """
    if mask.alpha is not None and mask.alpha.min() <= opaque_level(mask.alpha) / 2:
        layer = _Layer(mask, detector, readings.strokes(mask))
        # Wide strokes and wide holes look alike.
        return _first_answer(_LAYER_RULES, layer) or ["strokes", "clear"]
    as_copy = _first_answer(_OPAQUE_RULES, _Opaque(mask, detector, white_is_stated))
    return as_copy or by_levels(mask, is_array=False)


def by_levels(mask: Picture, is_array: bool) -> Guess:
    """Return the readings that fit an opaque still. Where no rule applies, its edges are soft."""
    if mask.colour.dtype == bool:
        return ["bright"]
    return _first_answer(_LEVEL_RULES, _Levels(mask, is_array)) or _cut_at_the_middle(mask)


def _first_answer(rules: Iterable[Callable[[_Evidence], Guess]], evidence: _Evidence) -> Guess:
    """Return the guess of the first rule that applies. A rule may also refuse, by raising."""
    for rule in rules:
        if guess := rule(evidence):
            return guess
    return []


def _subsample_rows(values: Array) -> slice:
    """Choose evenly spaced rows of (rows, columns, ...) with about `_SUBSAMPLE_PIXELS` pixels."""
    return slice(None, None, 1 + values.shape[0] * values.shape[1] // _SUBSAMPLE_PIXELS)


# Rules for a file with transparency: strokes on a clear layer, or holes in an opaque one.

_FLAT_BY_CHANCE = 8  # So many pixels of a picture may have one colour and be no damage.
_GREY_SPREAD = 0.1  # between the channels of a grey pixel, with white at 1
# Of neighbouring pixels drawn at random, 2 p (1 - p) differ. Drawn shapes stay far under this.
_SCATTERED = 1.5
_NEARLY_OPAQUE = 0.95  # Strokes never cover so much of a layer.


@dataclass
class _Layer:
    """The evidence about a mask file with transparency."""

    mask: Picture
    detector: CopyDetector | None
    opaque: PixelMask

    @cached_property
    def opaque_share(self) -> float:
        return float(self.opaque.mean())

    @cached_property
    def shades(self) -> Array:
        """(pixels, bands): a subsample of the opaque pixels, with white at 1."""
        colours = self.mask.colour[self.opaque]
        return colours[:: 1 + len(colours) // _SUBSAMPLE_PIXELS] / scale_for(self.mask.colour).white


def _erased_copy(layer: _Layer) -> Guess:
    """The picture, with its damage erased."""
    if not (layer.detector and layer.detector.is_copy()):
        return []
    # Strokes of one colour also match a picture on which they were painted.
    picture = as_sheet(layer.detector.picture.colour)
    pixels = picture[_subsample_rows(picture)].reshape(-1, picture.shape[2])
    is_paint = layer.opaque_share <= 0.5 and is_flat(layer.shades) and not is_flat(pixels)
    return [] if is_paint else ["clear"]


def _holes_over_blank_damage(layer: _Layer) -> Guess:
    """A sheet of one colour, through whose holes the picture is blank."""
    if not (layer.detector and layer.opaque_share > 0.5 and is_flat(layer.shades)):
        return []
    picture = as_sheet(layer.detector.picture.colour)

    def is_blank(region: PixelMask) -> bool:
        colours = two_colours_within(picture, region[:, :, None])
        return region.sum() > _FLAT_BY_CHANCE and len(colours) == 1

    return ["clear"] if is_blank(~layer.opaque) and not is_blank(layer.opaque) else []


def _strokes_on_a_clear_layer(layer: _Layer) -> Guess:
    """Most of the layer is clear, and so is most of its border."""
    opaque = layer.opaque
    border = np.concatenate([opaque[0], opaque[-1], opaque[:, 0], opaque[:, -1]])
    return ["strokes"] if max(layer.opaque_share, border.mean()) <= 0.5 else []


def _another_erased_photograph(layer: _Layer) -> Guess:
    """One photograph of a series with its damage erased, which serves the others as their mask."""
    is_photograph = len(np.unique(layer.shades.sum(axis=1))) > _PHOTOGRAPH_SHADES
    return ["clear"] if is_photograph and not layer.mask.storage.lossy else []


def _black_and_white_with_a_clear_margin(layer: _Layer) -> Guess:
    """A plain mask whose black does not reach over the whole canvas."""
    has_black_and_white = np.ptp(layer.shades, axis=0).min() > 0.5
    is_neutral = np.ptp(layer.shades, axis=1).max() < _GREY_SPREAD
    return ["bright"] if has_black_and_white and is_neutral else []


def _random_sampling_pattern(layer: _Layer) -> Guess:
    """Single bright pixels, drawn at random, that cover most of the layer."""
    share, opaque = layer.opaque_share, layer.opaque
    is_scattered = (opaque[:, 1:] != opaque[:, :-1]).mean() > _SCATTERED * share * (1 - share)
    return ["strokes"] if is_scattered and layer.shades.max() > 0.5 and share > 0.5 else []


def _sheet_with_small_holes(layer: _Layer) -> Guess:
    """An opaque sheet from which the damage was erased."""
    return ["clear"] if layer.opaque_share > _NEARLY_OPAQUE else []


_LAYER_RULES = (
    _erased_copy,
    _holes_over_blank_damage,
    _strokes_on_a_clear_layer,
    _another_erased_photograph,
    _black_and_white_with_a_clear_margin,
    _random_sampling_pattern,
    _sheet_with_small_holes,
)


# Rules for an opaque file that may be a copy of the picture, or no mask at all.

# How far a codec moves the pixels of a two-toned mask, with white at 1.
_TYPICAL_CODEC_ERROR, _LARGEST_CODEC_ERROR = 0.02, 0.4
_UNBLURRED_SHARE = 0.99  # A codec blurs the other pixels, where colours meet.
_PURE_COLOUR_ERROR = 0.05  # the mean distance of a channel from 0 or 1
_SCATTERED_SHARE = 0.6  # of the coloured pixels, those that differ from their neighbour
_MIDDLE_TONES = 0.4  # of the range, on either side of its middle


@dataclass
class _Opaque:
    """The evidence about an opaque mask file."""

    mask: Picture
    detector: CopyDetector | None
    white_is_stated: bool

    @cached_property
    def subsample(self) -> Samples:
        return self.mask.colour[_subsample_rows(self.mask.colour)]

    @cached_property
    def is_two_toned(self) -> bool:
        """Whether it is black and white, or pure colours on black, but for a codec's noise."""
        if self.subsample.dtype == bool:
            return True
        levels = self.subsample / scale_for(self.subsample).white
        is_on = levels > 0.5
        is_on_black = (~is_on.any(axis=2)).sum() > is_on.all(axis=2).sum()
        # On white, any colour is paint, so all channels must follow the first.
        pure = is_on if is_on_black else is_on[:, :, :1]
        error = strongest(np.abs(levels - pure))
        if not self.mask.storage.lossy:
            return not error.any()
        largest = np.quantile(error, _UNBLURRED_SHARE if is_on_black else 1)
        return bool(np.median(error) < _TYPICAL_CODEC_ERROR and largest < _LARGEST_CODEC_ERROR)

    @cached_property
    def painted_share(self) -> float:
        """The share of the pixels that were painted over, or 0 if it is no copy of the picture."""
        is_plain_mask = self.white_is_stated and self.is_two_toned
        if not self.detector or is_plain_mask or not self.detector.is_copy():
            return 0.0
        return float(self.detector.differences.mean())


def _labels_that_resemble_the_picture(file: _Opaque) -> Guess:
    """A map of labels passes for a copy where the damage shows in the picture with its outline."""
    if file.painted_share <= 0.5:
        return []
    labels = np.unique(file.subsample)
    is_label_map = labels[0] == 0 and len(labels) <= MOST_LABELS and is_grey(file.mask.colour)
    return ["copy", "nonzero"] if is_label_map else []


def _painted_copy(file: _Opaque) -> Guess:
    """The picture, with its damage painted over. A black and white page may be a mask too."""
    if not file.painted_share:
        return []
    return ["copy", "bright"] if file.is_two_toned else ["copy"]


def _channels_sampled_apart(file: _Opaque) -> Guess:
    """A random mask for each channel, saved as an RGB picture, is refused."""
    if file.subsample.shape[2] == 1:
        return []
    levels = file.subsample / (float(file.subsample.max()) or 1.0)
    is_on = levels > 0.5
    is_coloured: Array = np.any(is_on, axis=2) & ~np.all(is_on, axis=2)
    has_several_colours = len(np.unique(is_on[is_coloured], axis=0)) > 1
    if not has_several_colours or np.abs(levels - is_on)[is_coloured].mean() > _PURE_COLOUR_ERROR:
        return []
    differs_from_neighbour = np.any(is_on[:, 1:] != is_on[:, :-1], axis=2)
    if differs_from_neighbour[is_coloured[:, 1:]].mean() > _SCATTERED_SHARE:
        raise InputError(
            "its channels mark different samples; pass --mask-per-channel, or --mask-reads "
            "nonzero for whole pixels"
        )
    return []


def _another_photograph(file: _Opaque) -> Guess:
    """A photograph that was given as the mask by mistake is refused."""
    if file.is_two_toned:
        return []
    values = file.subsample
    low, high = float(values.min()), float(values.max())
    is_middle_tone = strongest(np.abs(values - (low + high) / 2) < _MIDDLE_TONES * (high - low))
    if is_middle_tone.mean() > 0.5 and len(np.unique(values)) > _PHOTOGRAPH_SHADES:
        raise InputError(
            "this is a photograph, and no painted copy of the picture to fill; paint white on "
            "black where samples are missing, or pass --mask-reads copy or --mask-reads bright"
        )
    return []


_OPAQUE_RULES = (
    _labels_that_resemble_the_picture,
    _painted_copy,
    _channels_sampled_apart,
    _another_photograph,
)


# Rules that tell light on dark, which is cut at its middle, from labels on zero, which all count.
# The two readings differ on the dim pixels: those above the darkest level and no brighter than the
# middle. These are the outer half of a soft edge, or a codec's noise, or else a label of their own.

_WHITES = 255, 65535
_CLASS_RANGE = 64  # The numbers of classes lie closer together than dark and light do.
_DARK_NOISE = 8  # levels above the darkest that still count as dark
_CLASSES_LISTED = 8
_SOLID_SHARE = 0.8  # of the dim pixels, those in flat areas, above which they are labels
_SLOPE_SHARE = 0.9  # of the dim pixels, those on a slope, from which they are a soft edge
_DETACHED_SHARE = 0.25  # of the dim pixels, those that touch nothing bright
_HANDFUL_OF_LEVELS, _MOST_DETACHED_LABELS = 5, 16
_LIT = 6  # A pixel is lit if it stands more than this part of the range above the darkest.
_CODEC_HALO = 5  # pixels a side
_LOST_SHARE = 0.02  # of what is marked, the dim area that a cut at the middle may lose


class _Levels:
    """The evidence about the levels of a mask, each pixel's being that of its strongest band."""

    def __init__(self, mask: Picture, is_array: bool) -> None:
        self.mask, self.is_array, self.is_lossy = mask, is_array, mask.storage.lossy
        self.level = strongest(mask.colour)
        if self.level.dtype.kind == "f" and not np.isfinite(self.level).all():
            self.level = np.nan_to_num(self.level, nan=np.nanmax(self.level, initial=1))
        self.low, self.high = float(self.level.min()), float(self.level.max())

    @cached_property
    def are_whole_numbers(self) -> bool:
        if self.level.dtype.kind != "f":
            return True
        return not any((self.level[rows] % 1).any() for rows in strips(self.level.shape))

    @cached_property
    def distinct(self) -> Array:
        parts = [np.unique(self.level[rows]) for rows in strips(self.level.shape)]  # to save memory
        return np.unique(np.concatenate(parts))

    @cached_property
    def dim(self) -> PixelMask:
        return (self.level > self.low) & (self.level <= (self.low + self.high) / 2)

    @property
    def brightest_dim(self) -> float:
        return float(self.level[self.dim].max())

    @property
    def dim_is_solid(self) -> bool:
        """Whether most dim pixels lie in a square of four of one level."""
        level = self.level
        corner = level[:-1, :-1]
        alike = (corner == level[1:, :-1]) & (corner == level[:-1, 1:]) & (corner == level[1:, 1:])
        in_square = scipy.ndimage.binary_dilation(np.pad(alike, (1, 0)), np.ones((2, 2)))
        return bool(in_square[self.dim].mean() > _SOLID_SHARE)

    @property
    def dim_is_on_slopes(self) -> bool:
        """Whether nearly all dim pixels lie between a darker and a brighter neighbour."""
        level, (rows, columns) = self.level, self.level.shape
        framed, on_slope = np.pad(level, 1, "edge"), np.zeros_like(self.dim)
        for down, across in (1, 1), (1, 0), (1, -1), (0, 1):
            before = framed[1 - down :, 1 - across :][:rows, :columns]
            after = framed[1 + down :, 1 + across :][:rows, :columns]
            on_slope |= (before < level) & (level < after)
            on_slope |= (after < level) & (level < before)
        return bool(on_slope[self.dim].mean() >= _SLOPE_SHARE)


def _one_level(levels: _Levels) -> Guess:
    """An empty mask, or a full one."""
    return ["bright"] if levels.low == levels.high else []


def _classes_without_zero(levels: _Levels) -> Guess:
    """A map of classes such as 4 and 9 is refused, since any of them may be the damage."""
    low, high = levels.low, levels.high
    if not low or levels.is_lossy or not (levels.are_whole_numbers and is_grey(levels.mask.colour)):
        return []
    are_close = high - low < _CLASS_RANGE and low != -high  # -1 and 1 are dark and light.
    if are_close or (
        levels.dim.any() and levels.dim_is_solid and levels.brightest_dim > low + _DARK_NOISE
    ):
        listed = ", ".join(f"{value:g}" for value in levels.distinct[:_CLASSES_LISTED])
        raise InputError(
            f"it holds the classes {listed}, and none is 0; name those to fill, as in "
            f"--mask-values {high:g}"
        )
    return []


def _nothing_dim(levels: _Levels) -> Guess:
    """The usual mask, of one dark level and bright marks."""
    return [] if levels.dim.any() else ["bright"]


def _fractions(levels: _Levels) -> Guess:
    """Probabilities, or a soft mask in floats. Labels are whole numbers."""
    return [] if levels.are_whole_numbers else ["bright"]


def _saved_with_loss(levels: _Levels) -> Guess:
    """A JPEG of a mask, in which the codec has left noise of every level."""
    return _cut_at_the_middle(levels.mask) if levels.is_lossy else []


def _background_is_not_zero(levels: _Levels) -> Guess:
    """Soft marks on a dark grey. Labels stand on zero."""
    return ["bright"] if levels.low else []


def _small_numbers(levels: _Levels) -> Guess:
    """Labels such as 1, 2 and 4."""
    return ["nonzero"] if levels.high <= _FEW_LEVELS else []


def _flags(levels: _Levels) -> Guess:
    """Codes such as 1, 16 and 4096, in an array or a deep picture, whose largest is no white."""
    if levels.high in _WHITES:
        return []
    is_deep_and_sparse = levels.high > 255 and len(levels.distinct) <= _FEW_LEVELS
    return ["nonzero"] if levels.is_array or is_deep_and_sparse else []


def _solid_labels(levels: _Levels) -> Guess:
    """Areas of one dim level each, such as 60 and 120 beside 255."""
    return ["nonzero"] if levels.dim_is_solid else []


def _faint_specks_beside_white(levels: _Levels) -> Guess:
    """Specks of several faint levels are noise. Those of one level may be a label, such as 1."""
    if levels.high not in _WHITES or levels.brightest_dim >= levels.high / _FEW_LEVELS:
        return []
    faint_levels = len(levels.distinct) - 2  # all but black and white
    return ["bright"] if faint_levels > 1 else ["nonzero", "bright"]


def _few_scattered_labels(levels: _Levels) -> Guess:
    """Single pixels of a few labels, which do not lie on slopes as those of a soft edge do."""
    is_few = len(levels.distinct) <= _HANDFUL_OF_LEVELS
    return ["nonzero"] if is_few and not levels.dim_is_on_slopes else []


def _detached_labels(levels: _Levels) -> Guess:
    """Thin lines or single pixels of more labels, which are no edge of anything bright."""
    if len(levels.distinct) > _MOST_DETACHED_LABELS:
        return []
    attached = hysteresis(levels.level > 0, levels.level > levels.high / 2)
    is_detached = (levels.dim & ~attached).sum() > _DETACHED_SHARE * levels.dim.sum()
    return ["nonzero"] if is_detached else []


_LEVEL_RULES = (
    _one_level,
    _classes_without_zero,
    _nothing_dim,
    _fractions,
    _saved_with_loss,
    _background_is_not_zero,
    _small_numbers,
    _flags,
    _solid_labels,
    _faint_specks_beside_white,
    _few_scattered_labels,
    _detached_labels,
)


def _cut_at_the_middle(mask: Picture) -> Guess:
    """Guess "bright" for soft edges, but name "nonzero" too if that cut loses whole areas."""
    level, marked = strongest(mask.colour), readings.bright(mask)
    lit = level > level.min() + np.ptp(level) / _LIT
    if mask.storage.lossy:
        with_edges = scipy.ndimage.maximum_filter(marked, _CODEC_HALO)
    else:
        with_edges = hysteresis(lit, marked)
    lost = scipy.ndimage.minimum_filter(lit & ~with_edges, 2)
    return ["nonzero", "bright"] if lost.sum() > _LOST_SHARE * marked.sum() else ["bright"]
