"""The one description of a problem, made where the data come in and passed on whole."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from qlr_cli._arrays import Array, Mask, Samples
from qlr_cli._errors import InputError
from qlr_cli._scale import Scale, could_hold_strays, guess_scale, usual_range

Bands = Literal["grey", "rgb", "cmyk", "rgb and more", "other"]
MAX_PIXELS = 250_000_000
MAX_SAMPLES = 1_000_000_000
_ENOUGH_TO_JUDGE = 500_000  # samples


def bands_by_count(count: int) -> Bands:
    """What the bands are when nothing says so."""
    return "grey" if count == 1 else "rgb" if count == 3 else "other"


def as_mask(marked: Array) -> Mask:
    """With one band wherever all bands agree, which is every method's fast path."""
    mask = np.atleast_3d(marked)
    if mask.shape[2] > 1 and (mask == mask[..., :1]).all():
        return np.ascontiguousarray(mask[..., :1])
    return mask


def selector(mask: Mask) -> Array:
    """The mask as an index into samples: (rows, columns) for whole pixels."""
    return mask[..., 0] if mask.shape[2] == 1 else mask


def not_numbers(samples: Samples) -> Mask:
    if samples.dtype.kind != "f":
        return np.zeros((*samples.shape[:2], 1), bool)
    return as_mask(~np.isfinite(samples))


def scale_of(samples: Samples, missing: Mask | None = None, white: float | None = None) -> Scale:
    """The scale of the samples that are not missing."""
    return guess_scale(_some_observed(samples, missing), white)


def _some_observed(samples: Samples, missing: Mask | None) -> Array:
    step = 1 + int((samples.size / _ENOUGH_TO_JUDGE) ** 0.5)
    if missing is None:
        return samples[::step, ::step].ravel()
    values = samples[::step, ::step][~selector(missing[::step, ::step])].ravel()
    return values if len(values) > 10_000 else samples[~selector(missing)].ravel()


@dataclass(frozen=True)
class Problem:
    samples: Samples  # in their own type, and zero where missing
    missing: Mask
    scale: Scale
    bands: Bands
    limits: tuple[float, float]  # of the observed samples that are no strays
    strays: Mask | None = None  # observed samples far outside the rest, if there are any

    @classmethod
    def of(
        cls,
        samples: Samples,
        missing: Array,
        white: Scale | float | None = None,
        bands: Bands | None = None,
    ) -> "Problem":
        """Nothing under the mask is kept, or has any effect. A white left open is guessed."""
        mask = np.ascontiguousarray(as_mask(missing))
        _check_observed(mask)
        some, hidden = _some_observed(samples, mask), selector(mask)
        observed = np.array(samples, samples.dtype.newbyteorder("="), order="C")
        observed[hidden] = some[0]
        limits, strays = (float(observed.min()), float(observed.max())), None
        if could_hold_strays(usual_range(some), *limits):
            extremes, limits = limits, usual_range(observed[~hidden].ravel())
            if limits != extremes:
                strays = ((observed < limits[0]) | (observed > limits[1])) & ~mask
        observed[hidden] = 0
        bands = bands or bands_by_count(samples.shape[2])
        scale = white if isinstance(white, Scale) else guess_scale(some, white)
        return cls(observed, mask, scale, bands, limits, strays)

    @property
    def whole_pixels(self) -> bool:
        return self.missing.shape[2] == 1

    def unit(self, dtype: type = np.float64) -> Samples:
        """A new array with white at 1, and zero where missing."""
        levels = self.scale.to_unit(self.samples, dtype)
        if self.scale.black:
            levels[selector(self.missing)] = 0
        return levels

    def unit_limits(self) -> tuple[float, float]:
        low, high = self.scale.to_unit(np.array(self.limits))
        return float(low), float(high)

    def without_strays(self) -> "Problem":
        """With the strays missing too, so that they set no scale and spoil no neighbour."""
        if self.strays is None:
            return self
        hidden = self.strays.any(axis=2, keepdims=True) if self.whole_pixels else self.strays
        missing = self.missing | hidden
        return replace(self, samples=self.samples * ~missing, missing=missing, strays=None)


def _check_observed(mask: Mask) -> None:
    if mask.all():
        rows, columns, _ = mask.shape
        raise InputError(
            f"none of the {columns}x{rows} pixels is observed; leave some to fill from"
        )
