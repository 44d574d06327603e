"""Find the pixels that were painted over in one colour, or that hold a no-data value."""

from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from PIL import ImageColor
from scipy import ndimage

from qlr_cli._arrays import Array, Mask, PixelMask, Samples
from qlr_cli._errors import InputError
from qlr_cli.formats.picture import LUMA, Picture, luma, scale_for, where_value
from qlr_cli.formats.writing import as_rgb
from qlr_cli.marking.pixels import hysteresis, touching_the_border
from qlr_cli.problem import PICTURE_BANDS, as_mask, each_band
from qlr_cli.problem.regions import overlapping_strips, strips, windows_around

_STRIP_MARGIN = 128  # rows, beyond which a stroke has no effect on its surroundings
_OUTLIER_WINDOW = 5  # pixels a side
# A sample stands out if its neighbours are further from its value than both of these.
_OF_TYPICAL_GAP, _OF_SMALLEST_GAP = 1 / 8, 1.5
_WIDEST_FRINGE = 32  # pixels
_RINGS = _WIDEST_FRINGE + 4
_HARD_EDGE = 0.75  # of the outer rings' distance from the paint, which the first ring reaches
_LEAST_GAIN = 1.02  # in that distance over two rings, while a fringe fades


@dataclass(frozen=True)
class Paint:
    """What a colour or a value marks in one still."""

    marked: Mask
    tinted: Mask | None = None  # pixels whose brightness is intact, and whose colour is not
    fringe: int = 0  # the width of any soft fringe that is left out
    is_suspected: bool = False  # whether anything looks like a thin stroke, even if none is sure


def dilated(mask: Mask, reach: int) -> Mask:
    """Widen the mask of a still by `reach` pixels, in each band."""
    result = mask.copy()
    for band, wider in zip(each_band(mask), each_band(result), strict=True):
        for window in windows_around(band, reach + 1):
            if band[window].any():
                wider[window] |= ndimage.distance_transform_edt(~band[window]) <= reach + 0.5
    return result


def _as_number(text: str) -> float | None:
    with suppress(ValueError):
        return float(text.replace("\N{MINUS SIGN}", "-"))
    return None


def _as_colour(text: str) -> Array:
    spelled = text.strip()
    with suppress(ValueError):
        rgb = ImageColor.getrgb(f"rgb({spelled})" if spelled[:1].isdigit() else spelled)[:3]
        if max(rgb) <= 255:
            return np.array(rgb, np.float32)
    raise InputError(
        f"--missing-color '{text}' is not a colour; give a name such as magenta, '#ff00ff', "
        "255,0,255, or one value such as -9999"
    )


class PaintSearch:
    """Finds what `--missing-color` marks in each frame, and reads its text alike for all.

    The text is a colour, or one value. A value from 0 to 255 marks a picture's whole pixels, and
    any other marks single samples.
    """

    def __init__(
        self, text: str, per_channel: bool, frames: Iterable[Picture], outer: bool = False
    ) -> None:
        """`frames` are the stills that `find` will be given, and can be read more than once.

        With `outer`, a colour is paint only where it touches the border, and elsewhere picture.
        """
        self._outer = outer
        first = next(iter(frames))
        self._text, self._value, self._is_lossy = text, _as_number(text), first.storage.lossy
        self._colour: Array | None = None
        self._by_sample, self._name = False, text
        self.is_found = False
        self.fringe = 0  # the width of any soft fringe that is left out
        self._is_suspected = False
        self._counts: Counter[str] = Counter()  # the evidence that a value marks single samples
        if self._value is None:
            if first.bands == "other":
                raise InputError(
                    f"--missing-color '{text}': these bands are no colours; give a value"
                )
            self._colour = _as_colour(text)
        elif per_channel or first.colour.shape[2] > PICTURE_BANDS or not 0 <= self._value <= 255:
            self._by_sample = True
        elif text.strip().isdigit() and _is_a_grey_level(self._value, first, frames):
            self._colour, self._name = _grey(self._value), f"the grey {text} of 255"

    @property
    def description(self) -> str:
        """How the text is read, for the user."""
        if self._colour is None:
            return f"the {'samples' if self._by_sample else 'pixels'} that hold {self._text}"
        if self._is_lossy:
            return f"{self._name} and its shades, as the file is lossy"
        return f"exactly {self._name}"

    def find(self, frame: Picture) -> Paint:
        """Find the paint in one still."""
        paint = None if self._colour is None else _find_colour(frame, self._colour, self._outer)
        if self._value is not None:
            samples = where_value(frame.colour, self._value)
            pixels = np.all(samples, axis=2, keepdims=True)
            if not (self._by_sample or self._is_lossy):
                self._counts += _count_single_samples(frame.colour, samples, pixels, self._value)
            paint = paint or Paint(as_mask(samples) if self._by_sample else pixels)
        assert paint is not None
        self.is_found |= bool(paint.marked.any())
        self._is_suspected |= paint.is_suspected
        self.fringe = max(self.fringe, paint.fringe)
        return paint

    def check(self) -> None:
        """Refuse the text if the frames together have shown that it may mean something else."""
        counts, text = self._counts, self._text
        if 2 * counts["standing out"] > counts["judged"]:
            raise InputError(
                f"{100 * counts['samples'] / counts['all']:.3g}% of its samples hold {text}, but "
                f"only {100 * counts['in whole pixels'] / counts['all']:.3g}% of its pixels; pass "
                f"--mask-per-channel for the samples, or --missing-color {text},{text},{text} for "
                "the pixels"
            )
        if self._is_suspected and not self.is_found:
            raise InputError(
                f"nothing in it is surely {self._name}, as thin strokes lose their colour in a "
                "lossy file; mark them in a --mask, or check that any --box holds them"
            )


def _grey(level: float) -> Array:
    return np.full(3, level, np.float32)


def _is_a_grey_level(number: float, first: Picture, frames: Iterable[Picture]) -> bool:
    """Return whether a whole number stands for that level of 255, and not for a stored value."""
    if first.bands == "other":
        return False
    if first.colour.dtype == np.uint8 or first.bands == "cmyk" or not number:
        return True
    # At another depth, that level may turn up by chance, but not as an area.
    found = (_find_colour(frame, _grey(number)).marked[:, :, 0] for frame in frames)
    return any(ndimage.minimum_filter(pixels, 2).any() for pixels in found)


def _count_single_samples(
    samples: Samples, found: Mask, whole: Mask, number: float
) -> Counter[str]:
    """Count the evidence that a value marks single samples, and not whole pixels.

    `found` are the samples that hold the value, and `whole` the pixels in which all do. A sample
    that was set to the value stands out from its neighbours, and one of the picture's own does not.
    """
    counts = Counter({"all": found.size, "samples": int(np.count_nonzero(found))})
    counts["in whole pixels"] = found.shape[2] * int(np.count_nonzero(whole))
    single = found & ~whole
    if not single.any():
        return counts
    # Of a very large picture, the part that has most of them is enough.
    parts = (strip.own for strip in overlapping_strips(samples.shape, 0))
    rows = max(parts, key=lambda rows: np.count_nonzero(single[rows]))
    others = ~found[rows] & np.isfinite(samples[rows])
    gaps = np.where(others, np.abs(samples[rows] - np.float32(number)), np.inf).astype(np.float32)
    nearest = ndimage.minimum_filter(gaps, (_OUTLIER_WINDOW, _OUTLIER_WINDOW, 1))[single[rows]]
    far = max(_OF_TYPICAL_GAP * float(np.median(gaps[others])), _OF_SMALLEST_GAP * gaps.min())
    counts["judged"] = len(nearest)
    counts["standing out"] = int(np.count_nonzero(np.isfinite(nearest) & (nearest > far)))
    return counts


def _find_colour(picture: Picture, colour: Array, outer: bool = False) -> Paint:
    shown = as_rgb(picture)
    samples = shown.colour[:, :, :3]
    white = shown.white or scale_for(samples).white
    if not picture.storage.lossy:
        exact = _exact_matches(samples, colour.astype(np.float64) * white / 255)
        exact = touching_the_border(exact) if outer else exact
        return Paint(exact[:, :, None], fringe=_fringe_width(samples, white, colour, exact))
    paint, sure, tinted = np.zeros((3, *samples.shape[:2]), bool)
    is_suspected = False
    for strip in overlapping_strips(samples.shape, _STRIP_MARGIN):
        part = _find_lossy_paint(_levels_of_255(samples[strip.rows], white), colour)
        for whole, mask in (paint, part.paint), (sure, part.sure), (tinted, part.tinted):
            whole[strip.own] = mask[strip.kept]
        is_suspected |= part.is_suspected
    found = _LossyPaint(paint, sure, tinted, is_suspected)
    found = _at_the_border(found) if outer else found
    rim = found.tinted[..., None] if picture.bands == "rgb" else None
    return Paint(found.paint[..., None], rim, is_suspected=found.is_suspected)


def _levels_of_255(samples: Samples, white: float) -> Samples:
    """Scale the samples so that white is 255."""
    return samples if samples.dtype == np.uint8 else samples * np.float32(255 / white)


def _exact_matches(samples: Samples, rgb: Array) -> PixelMask:
    """Return the pixels of a grey or RGB still that hold these three values, but for rounding."""
    same = np.ones(samples.shape[:2], bool)
    for rows, (channel, value) in product(strips(samples.shape), enumerate(rgb)):
        band = samples[rows, :, channel % samples.shape[2]]
        if samples.dtype.kind == "f":
            same[rows] &= np.isclose(band, value, max(1e-6, np.finfo(band.dtype).eps), atol=0)
        else:
            same[rows] &= band == round(value)
    return same


def _fringe_width(samples: Samples, white: float, colour: Array, paint: PixelMask) -> int:
    """Return how many pixels from the paint its colour still shows. A hard edge gives 0."""
    means = _ring_distances(samples, white, colour, paint)
    if len(means) < 4 or means[0] > _HARD_EDGE * np.median(means[len(means) // 2 :]):
        return 0
    for ring in range(1, len(means) - 2):
        if means[ring + 2] < _LEAST_GAIN * means[ring]:
            return ring + 1
    return _WIDEST_FRINGE + 1


def _ring_distances(samples: Samples, white: float, colour: Array, paint: PixelMask) -> Array:
    """Return the mean distance from the colour in each ring of pixels around the paint."""
    totals, counts = np.zeros((2, _RINGS + 1))
    for strip in overlapping_strips(samples.shape, 0):
        part, painted = samples[strip.own], paint[strip.own]
        for window in windows_around(painted, _RINGS):
            rings = np.rint(ndimage.distance_transform_edt(~painted[window])).astype(np.intp)
            near = (rings > 0) & (rings <= _RINGS)
            distances = _colour_distance(_levels_of_255(part[window], white), colour)[near]
            totals += np.bincount(rings[near], distances, len(totals))
            counts += np.bincount(rings[near], minlength=len(counts))
    return np.asarray(totals[counts > 0] / counts[counts > 0])


# Paint in a lossy file. A codec keeps brightness pixel by pixel, and smears colour. Levels and
# distances between colours are of 255.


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


class _LossyPaint(NamedTuple):
    """What a colour marks in a lossy still."""

    paint: PixelMask
    sure: PixelMask  # the part of it that has its colour, and is no shade or thin stroke
    tinted: PixelMask  # the pixels around it whose colour is spoilt
    is_suspected: bool  # whether anything looks like a thin stroke, even if none is sure


def _colour_distance(levels: Samples, colour: Array) -> Array:
    """Return how far each pixel of a grey or RGB still is from an RGB colour."""
    bands = levels.shape[2]
    return np.sqrt(sum((levels[:, :, band % bands] - colour[band]) ** 2 for band in range(3)))


def _find_lossy_paint(levels: Samples, colour: Array) -> _LossyPaint:
    """Find the paint of this colour in a grey or RGB still, with its shades and one pixel more."""
    saturation = float(np.ptp(colour)) / 255
    pairs = zip(_GREY_PAINT, _PURE_PAINT, strict=True)
    tolerances = _Tolerances(*(grey + saturation * (pure - grey) for grey, pure in pairs))
    distances = _distance_from_paint(levels, colour)
    paint, tinted = np.zeros(distances.shape, bool), np.zeros(distances.shape, bool)
    is_suspected = False
    for window in windows_around(distances < tolerances.near, 2 * _BLOCK):
        thin = _thin_strokes(distances[window], tolerances)
        is_suspected |= bool(thin.any())
        found = _whole_strokes(distances[window], thin, tolerances, is_dull=saturation <= _DULL)
        if not found.any():
            continue
        pixels_away = ndimage.distance_transform_edt(~found)
        paint[window] |= pixels_away <= 1
        if levels.shape[2] == 3:
            beside = pixels_away <= tolerances.tint_width + 0.5
            tinted[window] |= beside
            if saturation > _NEARLY_GREY:
                tinted[window] |= _ripples(levels[window], colour, found, beside)
    return _LossyPaint(paint, distances < tolerances.sure, tinted & ~paint, is_suspected)


def _at_the_border(found: _LossyPaint) -> _LossyPaint:
    """Keep only the solid areas of paint that touch the border, with their edges.

    The picture's own shadows pass for shades and thin strokes, which would join them to the border.
    """
    solid = touching_the_border(found.sure)
    is_near = ndimage.binary_dilation(solid, iterations=_EDGE_WIDTH)
    # The tip of a straightened picture's corner is too thin to keep its colour.
    is_near[:_TIP_WIDTH] = is_near[-_TIP_WIDTH:] = True
    is_near[:, :_TIP_WIDTH] = is_near[:, -_TIP_WIDTH:] = True
    paint = hysteresis(found.paint & is_near, solid)
    rim = found.tinted & ndimage.binary_dilation(paint, iterations=_EDGE_WIDTH)
    return _LossyPaint(paint, solid, rim, is_suspected=False)


def _distance_from_paint(levels: Samples, colour: Array) -> Array:
    """Return each pixel's distance from the paint's colour.

    For white or black only the brightness counts, as a thin stroke takes on the hue around it.
    """
    brightness = float(colour @ LUMA)
    if min(brightness, 255 - brightness) < _GREY_PAINT.sure:
        return np.asarray(3**0.5 * np.abs(luma(levels) - brightness))
    return _colour_distance(levels, colour)


def _thin_strokes(distances: Array, tolerances: _Tolerances) -> PixelMask:
    """Find thin strokes, which never reach their colour but are far nearer than their ground."""
    ground = ndimage.grey_closing(distances, _NEIGHBOURHOOD)
    return np.asarray((distances < tolerances.near) & (distances < _THIN_CONTRAST * ground))


def _whole_strokes(
    distances: Array, thin: PixelMask, tolerances: _Tolerances, is_dull: bool
) -> PixelMask:
    """Return the sure paint and the thin strokes, with the edges at which they blend in."""
    sure = distances < tolerances.sure
    if is_dull:  # The picture may have such specks too, so only those beside sure paint count.
        thin = thin & hysteresis(ndimage.maximum_filter(thin | sure, _NEIGHBOURHOOD), sure)
    seeds = sure | thin
    ground = ndimage.maximum_filter(distances, _NEIGHBOURHOOD)
    blended = (distances + 1) < np.minimum(_EDGE_CONTRAST * ground, _EDGE_REACH * tolerances.near)
    edges = blended & ndimage.binary_dilation(seeds, iterations=_EDGE_WIDTH)
    return hysteresis(seeds | edges, seeds)


def _ripples(levels: Array, colour: Array, paint: PixelMask, tinted: PixelMask) -> PixelMask:
    """Find spots of the paint's hue and of its opposite, in the codec's blocks that hold paint."""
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
