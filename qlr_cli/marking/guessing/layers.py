"""Rules for a file with transparency: strokes on a clear layer, or holes in an opaque one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qlr_cli._arrays import Array, PixelMask
from qlr_cli.formats.picture import Picture, as_sheet, scale_for
from qlr_cli.marking import readings
from qlr_cli.marking.copies import Comparison
from qlr_cli.marking.guessing.rules import (
    PHOTOGRAPH_SHADES,
    SUBSAMPLE_PIXELS,
    Guess,
    first_answer,
    subsample_rows,
)
from qlr_cli.marking.pixels import is_flat, two_colours_within

_FLAT_BY_CHANCE = 8  # So many pixels of a picture may have one colour and be no damage.
_GREY_SPREAD = 0.1  # between the channels of a grey pixel, with white at 1
# Of neighbouring pixels drawn at random, 2 p (1 - p) differ. Drawn shapes stay far under this.
_SCATTERED = 1.5
_NEARLY_OPAQUE = 0.95  # Strokes never cover so much of a layer.


@dataclass
class _Layer:
    """The evidence about a mask file with transparency."""

    mask: Picture
    comparison: Comparison | None
    opaque: PixelMask

    @cached_property
    def opaque_share(self) -> float:
        return float(self.opaque.mean())

    @cached_property
    def shades(self) -> Array:
        """(pixels, bands): a subsample of the opaque pixels, with white at 1."""
        colours = self.mask.colour[self.opaque]
        return colours[:: 1 + len(colours) // SUBSAMPLE_PIXELS] / scale_for(self.mask.colour).white


def _erased_copy(layer: _Layer) -> Guess:
    """The picture, with its damage erased."""
    if not (layer.comparison and layer.comparison.is_copy()):
        return []
    # Strokes of one colour also match a picture on which they were painted.
    picture = as_sheet(layer.comparison.picture.colour)
    pixels = picture[subsample_rows(picture)].reshape(-1, picture.shape[2])
    is_paint = layer.opaque_share <= 0.5 and is_flat(layer.shades) and not is_flat(pixels)
    return [] if is_paint else ["clear"]


def _holes_over_blank_damage(layer: _Layer) -> Guess:
    """A sheet of one colour, through whose holes the picture is blank."""
    if not (layer.comparison and layer.opaque_share > 0.5 and is_flat(layer.shades)):
        return []
    picture = as_sheet(layer.comparison.picture.colour)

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
    is_photograph = len(np.unique(layer.shades.sum(axis=1))) > PHOTOGRAPH_SHADES
    return ["clear"] if is_photograph and not layer.mask.storage.lossy else []


def _black_and_white_with_a_clear_margin(layer: _Layer) -> Guess:
    """A plain mask whose black does not reach over the whole canvas."""
    has_black_and_white = np.ptp(layer.shades, axis=0).min() > 0.5
    is_grey = np.ptp(layer.shades, axis=1).max() < _GREY_SPREAD
    return ["bright"] if has_black_and_white and is_grey else []


def _random_sampling_pattern(layer: _Layer) -> Guess:
    """Single bright pixels, drawn at random, that cover most of the layer."""
    share, opaque = layer.opaque_share, layer.opaque
    is_scattered = (opaque[:, 1:] != opaque[:, :-1]).mean() > _SCATTERED * share * (1 - share)
    return ["strokes"] if is_scattered and layer.shades.max() > 0.5 and share > 0.5 else []


def _sheet_with_small_holes(layer: _Layer) -> Guess:
    """An opaque sheet from which the damage was erased."""
    return ["clear"] if layer.opaque_share > _NEARLY_OPAQUE else []


RULES = (
    _erased_copy,
    _holes_over_blank_damage,
    _strokes_on_a_clear_layer,
    _another_erased_photograph,
    _black_and_white_with_a_clear_margin,
    _random_sampling_pattern,
    _sheet_with_small_holes,
)


def guess(mask: Picture, comparison: Comparison | None) -> Guess:
    """The readings that fit a still with alpha. Wide strokes and wide holes look alike."""
    layer = _Layer(mask, comparison, readings.strokes(mask))
    return first_answer(RULES, layer) or ["strokes", "clear"]
