"""Paint in a lossy file, whose codec keeps brightness pixel by pixel, and smears colour.

Levels and distances between colours are of 255.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from qlr_cli._arrays import Array, PixelMask, Samples
from qlr_cli.formats.picture import LUMA, luma
from qlr_cli.marking.pixels import joined, touching_the_border
from qlr_cli.problem.regions import windows_around


class _Tolerances(NamedTuple):
    sure: float  # A pixel so near the paint's colour is paint.
    near: float  # A pixel so near may be paint.
    tint_width: float  # pixels past the paint whose colour it spoils


# A codec does more harm to a saturated colour, and a picture is less likely to hold one.
_GREY_PAINT = _Tolerances(sure=8, near=70, tint_width=2)
_PURE_PAINT = _Tolerances(sure=25, near=120, tint_width=5)
_DULL, _NEARLY_GREY = 0.5, 0.25  # saturations

_NEIGHBOURHOOD = 9  # pixels a side
_THIN_CONTRAST = 0.6  # A thin stroke's distance from the paint is under this share of its ground's.
_EDGE_CONTRAST, _EDGE_REACH, _EDGE_WIDTH = 0.65, 1.6, 4  # of its ground's, of `near`, and pixels
_TIP_WIDTH = 3  # pixels
_BLOCK = 16  # pixels a side that JPEG and WebP code together
_FAINTEST_RIPPLE = 5
_RIPPLE_SIZE = 4  # pixels
_OWN_RIPPLE_QUANTILE = 0.98


class LossyPaint(NamedTuple):
    """What a colour marks in a lossy still."""

    paint: PixelMask
    sure: PixelMask  # the part of it that has its colour, and is no shade or thin stroke
    tinted: PixelMask  # the pixels around it whose colour is spoilt
    is_suspected: bool  # whether anything looks like a thin stroke, even if none is sure


def distance(levels: Samples, colour: Array) -> Array:
    """(rows, columns): how far each pixel of a grey or RGB still is from an RGB colour."""
    bands = levels.shape[2]
    return np.sqrt(sum((levels[:, :, band % bands] - colour[band]) ** 2 for band in range(3)))


def find_lossy_paint(levels: Samples, colour: Array) -> LossyPaint:
    """The paint of this colour in a grey or RGB still, with its shades and one pixel more."""
    saturation = float(np.ptp(colour)) / 255
    pairs = zip(_GREY_PAINT, _PURE_PAINT, strict=True)
    tolerances = _Tolerances(*(grey + saturation * (pure - grey) for grey, pure in pairs))
    distances = _distance_from_paint(levels, colour)
    paint, tinted = np.zeros(distances.shape, bool), np.zeros(distances.shape, bool)
    is_suspected = False
    for window in windows_around(distances < tolerances.near, 2 * _BLOCK):
        thin = _thin_strokes(distances[window], tolerances)
        is_suspected |= bool(thin.any())
        found = _strokes(distances[window], thin, tolerances, is_dull=saturation <= _DULL)
        if not found.any():
            continue
        pixels_away = ndimage.distance_transform_edt(~found)
        paint[window] |= pixels_away <= 1
        if levels.shape[2] == 3:
            beside = pixels_away <= tolerances.tint_width + 0.5
            tinted[window] |= beside
            if saturation > _NEARLY_GREY:
                tinted[window] |= _ripples(levels[window], colour, found, beside)
    return LossyPaint(paint, distances < tolerances.sure, tinted & ~paint, is_suspected)


def at_the_border(found: LossyPaint) -> LossyPaint:
    """Only the solid areas that touch the border, with their edges.

    The picture's own shadows pass for shades and thin strokes, which would join them to the border.
    """
    solid = touching_the_border(found.sure)
    is_near = ndimage.binary_dilation(solid, iterations=_EDGE_WIDTH)
    # The tip of a straightened picture's corner is too thin to keep its colour.
    is_near[:_TIP_WIDTH] = is_near[-_TIP_WIDTH:] = True
    is_near[:, :_TIP_WIDTH] = is_near[:, -_TIP_WIDTH:] = True
    paint = joined(found.paint & is_near, solid)
    rim = found.tinted & ndimage.binary_dilation(paint, iterations=_EDGE_WIDTH)
    return LossyPaint(paint, solid, rim, is_suspected=False)


def _distance_from_paint(levels: Samples, colour: Array) -> Array:
    """A thin stroke of white or black takes on the hue around it, so only its brightness counts."""
    brightness = float(colour @ LUMA)
    if min(brightness, 255 - brightness) < _GREY_PAINT.sure:
        return np.asarray(3**0.5 * np.abs(luma(levels) - brightness))
    return distance(levels, colour)


def _thin_strokes(distances: Array, tolerances: _Tolerances) -> PixelMask:
    """A thin stroke never reaches its colour, but is far nearer to it than what lies around."""
    ground = ndimage.grey_closing(distances, _NEIGHBOURHOOD)
    return np.asarray((distances < tolerances.near) & (distances < _THIN_CONTRAST * ground))


def _strokes(
    distances: Array, thin: PixelMask, tolerances: _Tolerances, is_dull: bool
) -> PixelMask:
    """The sure paint and the thin strokes, with the edges at which they blend into the picture."""
    sure = distances < tolerances.sure
    if is_dull:  # The picture may have such specks too, so only those beside sure paint count.
        thin = thin & joined(ndimage.maximum_filter(thin | sure, _NEIGHBOURHOOD), sure)
    seeds = sure | thin
    ground = ndimage.maximum_filter(distances, _NEIGHBOURHOOD)
    blended = (distances + 1) < np.minimum(_EDGE_CONTRAST * ground, _EDGE_REACH * tolerances.near)
    edges = blended & ndimage.binary_dilation(seeds, iterations=_EDGE_WIDTH)
    return joined(seeds | edges, seeds)


def _ripples(levels: Array, colour: Array, paint: PixelMask, tinted: PixelMask) -> PixelMask:
    """Spots of the paint's hue and of its opposite, in the blocks that a codec shared with it."""
    hue = colour - colour.mean()
    cast = levels @ (hue / np.linalg.norm(hue))
    clean = (~tinted).astype(np.float32)
    weight = ndimage.gaussian_filter(clean, _RIPPLE_SIZE)
    usual_cast = ndimage.gaussian_filter(cast * clean, _RIPPLE_SIZE) / (weight + 1e-6)
    ripple = np.abs(cast - usual_cast) * clean
    in_blocks = ndimage.maximum_filter(paint, 2 * _BLOCK - 1)
    # The picture has such spots of its own, which show outside those blocks.
    own = 0.0 if in_blocks.all() else float(np.quantile(ripple[~in_blocks], _OWN_RIPPLE_QUANTILE))
    return ndimage.binary_dilation(in_blocks & (ripple > max(_FAINTEST_RIPPLE, own)))
