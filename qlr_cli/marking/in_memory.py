"""What is missing from an image that the Python call is given as an array."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from qlr_cli._arrays import Array, Mask, Samples
from qlr_cli._errors import InputError, one_line
from qlr_cli.marking.readings import is_drawn_in_one_colour
from qlr_cli.problem import as_mask, for_every_frame, not_numbers, unmarked
from qlr_cli.problem.axes import AxesRule, arranged, restored


def values_and_masked(given: ArrayLike, name: str) -> tuple[Array, Array | None]:
    """Return the plain array, and the entries that it masks if it is a NumPy masked array.

    Both have the given shape. `name` says in a message which argument this is.
    """
    try:
        # A list of frames may be a list of masked arrays.
        array = np.ma.asanyarray(given) if isinstance(given, list | tuple) else np.asanyarray(given)
    except ValueError as error:
        raise InputError(f"{name} is no array ({one_line(error)}); give one shape") from None
    masked = np.ma.getmaskarray(array) if np.ma.is_masked(array) else None
    return np.asarray(array), masked


def missing_samples(
    samples: Samples,
    masked: Array | None,
    missing: ArrayLike | None,
    axes: str,
    axes_warning: str,
    warn: Callable[[str], object],
) -> Mask:
    """Return all that is to be filled: what `missing` marks, what the image masks, and its NaNs.

    `samples` and the result are in qlr's order of axes. `masked`, from `values_and_masked`, and
    `missing` are in the caller's order, which is `axes`. `axes_warning` says why that may be wrong.
    """
    if missing is None or missing is np.ma.nomask:
        mask = unmarked(samples)
    else:
        mask = _marked(missing, samples, axes, axes_warning, warn)
    if masked is not None:
        mask = mask | arranged(masked, axes)
    if samples.dtype.kind == "f":
        mask = mask | not_numbers(samples)
    return as_mask(mask)


def _marked(
    missing: ArrayLike,
    samples: Samples,
    axes: str,
    axes_warning: str,
    warn: Callable[[str], object],
) -> Mask:
    values = _mask_values(missing)
    marks = arranged(values, _mask_axes(values, samples, axes, axes_warning))
    if is_drawn_in_one_colour(marks):
        warn("the mask has one colour, so it marks whole pixels; a boolean one marks samples")
        marks = np.any(marks, axis=2, keepdims=True)
    return for_every_frame(np.asarray(marks, bool), samples)


def _mask_values(missing: ArrayLike) -> Array:
    """Return the mask as a plain array, which is not zero where it marks something."""
    values, masked = values_and_masked(missing, "the mask")
    if values.dtype.kind in "SUV":
        raise InputError(f"the mask is of type {values.dtype}; give True and False, or numbers")
    if values.dtype.kind not in "buif":
        values = values.astype(bool)
    if masked is None:
        return values
    if values.dtype == bool:
        # A detector, such as `image == -9999`, is masked wherever the image has no value.
        return np.asarray(values | masked)
    # A mask of numbers is masked where its file has no data, and such samples mark nothing.
    return np.where(masked, 0, values)


def _mask_axes(values: Array, samples: Samples, axes: str, axes_warning: str) -> str:
    with_bands = axes if "C" in axes else axes + "C"
    if fitting := AxesRule(like=samples.shape).fitting(values.shape, axes, with_bands):
        return fitting
    message = (
        f"the mask has shape {values.shape} but the image {restored(samples, axes).shape}; "
        f"give a mask of shape {samples.shape[:2]}, or of the image's shape"
    )
    raise InputError(f"{message}; {axes_warning}" if axes_warning else message)
