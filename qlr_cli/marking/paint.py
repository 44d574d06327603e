"""Find the pixels that were painted over in one colour, or that hold a no-data value."""

from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from itertools import product

import numpy as np
from PIL import ImageColor
from scipy import ndimage

from qlr_cli._arrays import Array, Mask, PixelMask, Samples
from qlr_cli._errors import InputError
from qlr_cli.formats.picture import Picture, scale_for, where_value
from qlr_cli.formats.writing import as_rgb
from qlr_cli.marking.lossy import LossyPaint, at_the_border, distance, find_lossy_paint
from qlr_cli.marking.pixels import each_band, touching_the_border
from qlr_cli.problem import PICTURE_BANDS, as_mask
from qlr_cli.problem.regions import overlapping_strips, strips, windows_around

_STRIP_MARGIN = 128  # rows, beyond which a stroke has no effect on its surroundings
_NEIGHBOURHOOD = 5  # pixels a side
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


def grown(mask: Mask, reach: int) -> Mask:
    """The mask of a still with everything within `reach` pixels of it, in each band."""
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
    """What `--missing-color` marks in each frame. How it is read holds for all frames alike.

    Its text is a colour, or one value. A value from 0 to 255 marks a picture's whole pixels, and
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
        """The paint in one still."""
        paint = None if self._colour is None else _of_colour(frame, self._colour, self._outer)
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
    """Whether a whole number stands for that level of 255, rather than for a stored value."""
    if first.bands == "other":
        return False
    if first.colour.dtype == np.uint8 or first.bands == "cmyk" or not number:
        return True
    # At another depth, that level may turn up by chance, but not as an area.
    found = (_of_colour(frame, _grey(number)).marked[:, :, 0] for frame in frames)
    return any(ndimage.minimum_filter(pixels, 2).any() for pixels in found)


def _count_single_samples(
    samples: Samples, found: Mask, whole: Mask, number: float
) -> Counter[str]:
    """A picture's own samples of a value lie among others near it, and those set to it do not.

    `found` are the samples that hold the value, and `whole` the pixels in which all do.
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
    nearest = ndimage.minimum_filter(gaps, (_NEIGHBOURHOOD, _NEIGHBOURHOOD, 1))[single[rows]]
    far = max(_OF_TYPICAL_GAP * float(np.median(gaps[others])), _OF_SMALLEST_GAP * gaps.min())
    counts["judged"] = len(nearest)
    counts["standing out"] = int(np.count_nonzero(np.isfinite(nearest) & (nearest > far)))
    return counts


def _of_colour(picture: Picture, colour: Array, outer: bool = False) -> Paint:
    shown = as_rgb(picture)
    samples = shown.colour[:, :, :3]
    white = shown.white or scale_for(samples).white
    if not picture.storage.lossy:
        exact = _exactly(samples, colour.astype(np.float64) * white / 255)
        exact = touching_the_border(exact) if outer else exact
        return Paint(exact[:, :, None], fringe=_fringe_width(samples, white, colour, exact))
    paint, sure, tinted = np.zeros((3, *samples.shape[:2]), bool)
    is_suspected = False
    for strip in overlapping_strips(samples.shape, _STRIP_MARGIN):
        part = find_lossy_paint(_levels(samples[strip.rows], white), colour)
        for whole, mask in (paint, part.paint), (sure, part.sure), (tinted, part.tinted):
            whole[strip.own] = mask[strip.kept]
        is_suspected |= part.is_suspected
    found = LossyPaint(paint, sure, tinted, is_suspected)
    found = at_the_border(found) if outer else found
    rim = found.tinted[..., None] if picture.bands == "rgb" else None
    return Paint(found.paint[..., None], rim, is_suspected=found.is_suspected)


def _levels(samples: Samples, white: float) -> Samples:
    """The samples with white at 255."""
    return samples if samples.dtype == np.uint8 else samples * np.float32(255 / white)


def _exactly(samples: Samples, rgb: Array) -> PixelMask:
    """The pixels of a grey or RGB still that hold these three values, but for rounding."""
    same = np.ones(samples.shape[:2], bool)
    for rows, (channel, value) in product(strips(samples.shape), enumerate(rgb)):
        band = samples[rows, :, channel % samples.shape[2]]
        if samples.dtype.kind == "f":
            same[rows] &= np.isclose(band, value, max(1e-6, np.finfo(band.dtype).eps), atol=0)
        else:
            same[rows] &= band == round(value)
    return same


def _fringe_width(samples: Samples, white: float, colour: Array, paint: PixelMask) -> int:
    """How many pixels from the paint its colour still shows. A hard edge gives 0."""
    means = _ring_distances(samples, white, colour, paint)
    if len(means) < 4 or means[0] > _HARD_EDGE * np.median(means[len(means) // 2 :]):
        return 0
    for ring in range(1, len(means) - 2):
        if means[ring + 2] < _LEAST_GAIN * means[ring]:
            return ring + 1
    return _WIDEST_FRINGE + 1


def _ring_distances(samples: Samples, white: float, colour: Array, paint: PixelMask) -> Array:
    """For each ring of pixels around the paint, outwards, its mean distance from that colour."""
    totals, counts = np.zeros((2, _RINGS + 1))
    for strip in overlapping_strips(samples.shape, 0):
        part, painted = samples[strip.own], paint[strip.own]
        for window in windows_around(painted, _RINGS):
            rings = np.rint(ndimage.distance_transform_edt(~painted[window])).astype(np.intp)
            near = (rings > 0) & (rings <= _RINGS)
            distances = distance(_levels(part[window], white), colour)[near]
            totals += np.bincount(rings[near], distances, len(totals))
            counts += np.bincount(rings[near], minlength=len(counts))
    return np.asarray(totals[counts > 0] / counts[counts > 0])
