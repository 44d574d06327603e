"""What the numbers of a picture mean: its white, its black, and the range of its usual samples."""

from dataclasses import dataclass, field, replace
from math import ceil, floor, log10

import numpy as np

from qlr_cli._arrays import Array, Samples
from qlr_cli._errors import InputError

_OVERSHOOT = 1.25  # Resampling and sharpening push samples a little past white.
_TOP_QUANTILE = 0.999  # The few samples above this do not change a guessed white.
_LARGEST_UNIT_LEVEL = 2  # Floats up to this have their white at 1.
_DARK, _DARK_DEEP = 1 / 8, 1 / 4  # Samples under this share of white, or of 16 bits, get a warning.

# Samples sit on an offset if their distance from zero is so many times their span.
_OFFSET_IN_16_BITS, _OFFSET_IN_USUAL_RANGE, _OFFSET_ELSEWHERE = 64, 16, 0.75

# A lone extreme sample, such as a hot pixel, is so many spans of the others away from them.
_EXTREME_GAP = 2
_NO_DATA_GAP = 16  # This holds for a no-data value, of which there may be many samples.


@dataclass(frozen=True)
class Scale:
    """A sample's level is (sample - black) / white, so `white` counts from black."""

    white: float
    black: float = 0.0
    warning: str = field(default="", compare=False)  # why a guess may be wrong

    def to_unit(self, samples: Samples, dtype: type = np.float64) -> Samples:
        """A new float array of the samples' levels: black is 0, and white is 1."""
        shifted = np.subtract(samples, self.black, dtype=np.float64) if self.black else samples
        # Wide types are divided before they are narrowed, or small and large values would be lost.
        exact = np.float64 if shifted.itemsize > 2 else dtype
        return np.asarray(np.divide(shifted, self.white, dtype=exact), dtype)

    def from_unit(self, levels: Array) -> Array:
        """Levels in the samples' own units again, as float64 and neither rounded nor clipped."""
        return np.asarray(levels, np.float64) * self.white + self.black

    def converted(self, levels: Array, other: "Scale") -> Array:
        """Levels of another scale, as levels of this one."""
        return levels if other == self else self.to_unit(other.from_unit(levels))

    def notice(self) -> str:
        """The line that tells the user of a doubtful guess, and how to state the scale."""
        if not self.black:
            return f"{self.warning}; white is taken as {self.white:g}, unless you set --white"
        return (
            f"{self.warning}; the range is taken as {self.white:g} above a black of "
            f"{self.black:g}, unless you set --black and --white"
        )


def has_own_white(dtype: np.dtype) -> bool:
    """Whether the largest value of the type is white, as for integers of 8 and 16 bits."""
    return dtype.kind in "ui" and dtype.itemsize <= 2


def guess_scale(values: Array, white: float | None = None, black: float | None = None) -> Scale:
    """The scale of a flat array of observed samples. What is stated is not guessed."""
    low, high = usual_range(values)
    usual = values[(low <= values) & (values <= high)]
    from_zero = Scale(white) if white else _scale_from_zero(usual)
    white_is_known = bool(white) or has_own_white(values.dtype)
    if black is not None:
        if black > 0 and not white_is_known:
            return replace(_scale_from_zero(usual.astype(np.float64) - black), black=black)
        if from_zero.white <= black:
            raise InputError(f"black ({black:g}) must lie under white ({from_zero.white:g})")
        return Scale(from_zero.white - black, black, from_zero.warning)
    if not _sits_on_offset(low, high, values.dtype, from_zero):
        return from_zero
    span = from_zero.white if white_is_known else _scale_from_zero(np.array([high - low])).white
    return Scale(span, _offset(low, high, span), f"its samples lie between {low:g} and {high:g}")


def _sits_on_offset(low: float, high: float, dtype: np.dtype, from_zero: Scale) -> bool:
    """Whether samples lie far from zero for their span, as those from 10000 to 10001 do."""
    span, from_origin = high - low, max(low, -high)
    if not span:
        return False
    if has_own_white(dtype):
        return dtype.itemsize > 1 and from_origin > _OFFSET_IN_16_BITS * span
    if from_zero.warning or low < 0 or high > _OVERSHOOT * from_zero.white:
        return from_origin > _OFFSET_ELSEWHERE * span
    return high >= _LARGEST_UNIT_LEVEL and from_origin > _OFFSET_IN_USUAL_RANGE * span


def _offset(low: float, high: float, white: float) -> float:
    """The round number under the samples, or else the least of them."""
    step = 10.0 ** ceil(log10(high - low))
    round_number = floor(low / step) * step
    return round_number if high - round_number <= _OVERSHOOT * white else low


def scoring_scale(truth: Array, white: float | None = None, black: float | None = None) -> Scale:
    """The scale of the scores, from the flat ground truth, so no method may see it.

    Signed data reach from minus white to white.
    """
    scale, (low, high) = guess_scale(truth, white, black), usual_range(truth)
    if black is not None or scale.black or low >= (1 - _OVERSHOOT) * max(high, 0):
        return scale
    warning = f"its samples lie between {low:g} and {high:g}"
    if white:
        return replace(scale, warning=f"{warning}, but black is 0 unless you set --black")
    return Scale(2 * scale.white, -scale.white, warning)


def _scale_from_zero(values: Array) -> Scale:
    """White is the type's own, or the first of 1, 255 and 65535 that fits, or else the peak."""
    sizes = np.abs(values.astype(np.float64))
    peak = float(sizes.max())
    warning = f"its samples reach {peak:g}"
    if has_own_white(values.dtype):
        white = float(np.iinfo(values.dtype).max)
        is_doubtful = values.itemsize > 1 and peak <= _DARK_DEEP * white
        return Scale(white, warning=warning if is_doubtful else "")
    top = float(np.quantile(sizes, _TOP_QUANTILE, method="lower")) or peak
    if not peak or 1 / 255 < top <= 255 * _OVERSHOOT:
        white = 1.0 if top <= _LARGEST_UNIT_LEVEL else 255.0
        is_sure = _DARK * white <= top <= _OVERSHOOT * white
        return Scale(white, warning="" if is_sure else warning)
    is_16_bit = _DARK_DEEP * 65535 < top <= 65535 * _OVERSHOOT
    return Scale(65535.0 if is_16_bit else peak, warning=warning)


def usual_range(values: Array) -> tuple[float, float]:
    """The least and the largest of a flat array, less extremes such as a hot pixel or a -9999."""
    if values.itemsize > 1:
        values = _without_no_data(values)
    # At most so many at either end can be lone extremes: a few, and never over 2 %.
    suspects = min(8 + len(values) // 10_000, len(values) // 50)
    ordered = np.partition(values, [suspects, len(values) - 1 - suspects])
    lows = np.sort(ordered[: suspects + 1].astype(np.float64))[::-1]
    highs = np.sort(ordered[-suspects - 1 :].astype(np.float64))
    if lows[0] == highs[0]:  # A few marks on a flat ground are the picture.
        return float(lows[-1]), float(highs[-1])
    return -_last_before_gap(-lows, -highs[0]), _last_before_gap(highs, lows[0])


def _last_before_gap(rising: Array, base: float) -> float:
    """The last value before a step that is far larger than the span from `base` up to it."""
    [gaps] = np.nonzero(np.diff(rising) > _EXTREME_GAP * (rising[:-1] - base))
    return float(rising[gaps[0] if len(gaps) else -1])


def _without_no_data(values: Array) -> Array:
    """The values less their least or largest one, where that lies very far from all others."""
    for extreme in (values.min(), values.max()):
        rest = values[values != extreme]
        if extreme and 2 * len(rest) > len(values):  # Zero is a picture's black, however far off.
            low, high = float(rest.min()), float(rest.max())
            if 0 < _NO_DATA_GAP * (high - low) < max(low - float(extreme), float(extreme) - high):
                values = rest
    return values


def could_hold_strays(usual: tuple[float, float], low: float, high: float) -> bool:
    """Whether `low` or `high`, the limits of all samples, lies far outside their usual range."""
    usual_low, usual_high = usual
    reach = _EXTREME_GAP * (usual_high - usual_low)
    return low < usual_low - reach or high > usual_high + reach
