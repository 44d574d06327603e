"""The one description of a problem, made where the data come in and passed on whole."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import reduce
from typing import Literal

import numpy as np

from qlr_cli._arrays import Array, Mask, Samples
from qlr_cli._errors import InputError
from qlr_cli.problem.data_term import EXACT, DataTerm
from qlr_cli.problem.scale import Scale, guess_scale

Bands = Literal["grey", "rgb", "cmyk", "rgb and more", "other"]
PICTURE_BANDS = 4  # Data with more bands are a cube.
MAX_PIXELS = 250_000_000  # of a still, or of one frame
MAX_SAMPLES = 1_000_000_000
_SUBSAMPLE_SIZE = 500_000  # samples, which are enough to guess a scale
_FEWEST_IN_SUBSAMPLE = 10_000  # observed samples, under which all are taken


def bands_by_count(count: int) -> Bands:
    """What the bands are when nothing but their number tells."""
    if count == 1:
        return "grey"
    return "rgb" if count == 3 else "other"


def as_mask(marked: Array) -> Mask:
    """The boolean array with an axis of bands, and with one band only if all bands agree.

    A mask of whole pixels is every method's fast path. A clip keeps its frames.
    """
    mask = np.atleast_3d(marked)
    if mask.shape[2] > 1 and (mask == mask[:, :, :1]).all():
        return np.ascontiguousarray(mask[:, :, :1])
    return mask


def with_frames(array: Array) -> Array:
    """Return a clip as it is, and a view of a still as a clip of one frame."""
    return array if array.ndim == 4 else array[..., None]


def each_frame(array: Array) -> Array:
    """Return a view of a still or a clip with its frames first, to loop over."""
    return np.moveaxis(with_frames(array), 3, 0)


def each_band(values: Samples) -> list[Array]:
    """Return a view of each band. Reducing over these is far quicker than over their axis."""
    return list(np.moveaxis(values, 2, 0))


def strongest(values: Samples) -> Array:
    """Return the largest of each pixel's bands, as (rows, columns)."""
    first, *others = each_band(values)
    return reduce(np.maximum, others, first)


def selector(mask: Mask, samples: Samples) -> Array:
    """The mask as an index into the samples.

    For whole pixels of a still it is (rows, columns), and selects (pixels, bands). Otherwise it has
    the samples' shape, and selects a flat array.
    """
    return mask[:, :, 0] if mask.shape[2:] == (1,) else np.broadcast_to(mask, samples.shape)


def unmarked(samples: Samples) -> Mask:
    """A mask of whole pixels for these samples, in which nothing is marked."""
    return np.zeros((*samples.shape[:2], 1, *samples.shape[3:]), bool)


def not_numbers(samples: Samples) -> Mask:
    """The mask of the samples that are NaN or infinite."""
    if samples.dtype.kind != "f":
        return unmarked(samples)
    return as_mask(~np.isfinite(samples))


def scale_of(
    samples: Samples,
    missing: Mask | None = None,
    white: float | None = None,
    black: float | None = None,
) -> Scale:
    """The scale of the samples that are not missing, guessed as far as it is not stated."""
    return guess_scale(some_observed(samples, missing), white, black)


def some_observed(samples: Samples, missing: Mask | None) -> Array:
    """A flat array of the observed samples, or of those on a regular grid if they are many."""
    if missing is None:
        step = grid_step(samples.size)
        return samples[::step, ::step].ravel()
    return some_observed_in(lambda: [(samples, missing)], samples.size)


def some_observed_in(parts: Callable[[], Iterable[tuple[Samples, Mask]]], size: int) -> Array:
    """As `some_observed`, of `size` samples that come with their masks in parts, such as frames."""
    for step in dict.fromkeys([grid_step(size), 1]):
        grids = ((samples[::step, ::step], mask[::step, ::step]) for samples, mask in parts())
        values = np.concatenate([grid[~selector(mask, grid)].ravel() for grid, mask in grids])
        if len(values) > _FEWEST_IN_SUBSAMPLE:
            break
    return values


def grid_step(size: int) -> int:
    """The rows and columns between the samples that are enough to guess the scale of so many."""
    return 1 + int((size / _SUBSAMPLE_SIZE) ** 0.5)


@dataclass(frozen=True)
class Problem:
    """All that a method is given: the observed samples, the mask, and what their numbers mean."""

    samples: Samples  # in their own type, and zero where missing
    missing: Mask
    scale: Scale
    bands: Bands
    limits: tuple[float, float]  # the least and the largest observed sample
    data_term: DataTerm = EXACT

    @classmethod
    def of(
        cls,
        samples: Samples,
        missing: Array,
        white: Scale | float | None = None,
        bands: Bands | None = None,
        black: float | None = None,
        data_term: DataTerm = EXACT,
        overwrite: bool = False,
    ) -> "Problem":
        """The problem of these samples. Nothing under the mask has any effect.

        `missing` is boolean. It may lack the bands, and be a still for a clip. `white` and `black`
        are in the samples' own units, and are guessed from the observed ones if they are left open.
        The samples are copied, unless `overwrite` allows the problem to take them over.
        """
        mask = np.ascontiguousarray(for_every_frame(as_mask(missing), samples))
        check_observed(mask)
        some = some_observed(samples, mask)
        native = samples.dtype.newbyteorder("=")
        observed = np.array(samples, native, order="C", copy=None if overwrite else True)
        np.copyto(observed, some[0], where=mask)  # An observed value moves neither limit.
        limits = float(observed.min()), float(observed.max())
        np.copyto(observed, 0, where=mask)
        scale = white if isinstance(white, Scale) else guess_scale(some, white, black)
        bands = bands or bands_by_count(samples.shape[2])
        return cls(observed, mask, scale, bands, limits, data_term)

    @property
    def whole_pixels(self) -> bool:
        """Whether a missing pixel is missing in all its bands."""
        return self.missing.shape[2] == 1

    @property
    def is_clip(self) -> bool:
        """Whether the samples have a fourth axis, of frames."""
        return self.samples.ndim == 4

    @property
    def hidden(self) -> Array:
        """The missing samples as an index, in one of the two shapes that `selector` gives."""
        return selector(self.missing, self.samples)

    def frames(self, which: int | slice) -> "Problem":
        """One frame of a clip as a still, or some as a shorter clip."""
        missing = np.ascontiguousarray(as_mask(self.missing[..., which]))
        samples = np.where(missing, self.samples.dtype.type(0), self.samples[..., which])
        term = self.data_term.frames(which)
        return replace(self, samples=samples, missing=missing, data_term=term)

    def unit(self, dtype: type = np.float64) -> Samples:
        """A new float array of the samples, with black at 0, white at 1, and 0 where missing."""
        levels = self.scale.to_unit(self.samples, dtype)
        if self.scale.black:
            np.copyto(levels, 0, where=self.missing)
        return levels

    def unit_limits(self) -> tuple[float, float]:
        """The least and the largest observed sample, with black at 0 and white at 1."""
        low, high = self.scale.to_unit(np.array(self.limits))
        return float(low), float(high)


def for_every_frame(mask: Mask, samples: Samples) -> Mask:
    """The mask with as many axes as the samples. A still one is repeated for a clip, as a view."""
    if mask.ndim == samples.ndim:
        return mask
    return np.broadcast_to(mask[..., None], (*mask.shape, samples.shape[3]))


def check_observed(mask: Mask) -> None:
    """Refuse a mask that leaves nothing to fill from."""
    if mask.all():
        rows, columns = mask.shape[:2]
        raise InputError(
            f"none of the {columns}x{rows} pixels is observed; leave some to fill from"
        )
