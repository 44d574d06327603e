"""`qlr_cli.complete`: arrays in, an array out."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.linalg  # noqa: F401 - its BLAS must be loaded before its threads can be limited
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from qlr_cli._arrays import Array
from qlr_cli._cores import available_cores
from qlr_cli._errors import InputError, unknown
from qlr_cli.images.picture import size_text, white_level
from qlr_cli.linalg import BACKENDS
from qlr_cli.methods.base import Context, Method
from qlr_cli.methods.parameters import Parameters
from qlr_cli.methods.registry import find_method


def complete(
    image: ArrayLike,
    missing: ArrayLike,
    method: str = "nonlocal",
    *,
    params: Mapping[str, Any] | None = None,
    backend: str = "fast",
    jobs: int | None = None,
) -> Array:
    """Fill the missing pixels of an image.

    Args:
        image: Integers or floats on any scale, of shape (rows, columns) or (rows, columns, 1 to 4).
        missing: Of shape (rows, columns). True, or any value but zero, marks a pixel to fill.
            Pixels that hold NaN are filled too.
        method: A name from `qlr methods`, in any letter case.
        params: Parameters of the method that differ from its defaults.
        backend: "fast", or "reference" for the plain implementation.
        jobs: Cores to use; all by default.

    Returns:
        A new array of the image's shape and type, with every observed pixel unchanged.

    Raises:
        InputError: A ValueError that says what is wrong with an argument.

    >>> image = np.full((32, 32, 3), (200, 120, 40), np.uint8)
    >>> missing = np.zeros((32, 32), bool)
    >>> missing[10:14, 10:14] = True
    >>> image[missing] = 0
    >>> complete(image, missing)[12, 12].tolist()
    [200, 120, 40]
    """
    chosen = find_method(method)
    parameters = chosen.configure(params or {})
    if backend not in BACKENDS:
        raise unknown("backend", backend, BACKENDS)
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs must be at least 1, not {jobs}")
    given = np.asarray(image)
    pixels = np.atleast_3d(given)
    if given.ndim not in (2, 3) or pixels.shape[2] > 4 or not given.size:
        raise InputError(
            f"the image has shape {given.shape}; give (rows, columns) or (rows, columns, 1 to 4)"
        )
    if given.dtype.kind not in "uif":
        raise InputError(f"the image is of type {given.dtype}; convert it to integers or floats")
    mask: Any = np.asarray(missing, bool)
    if mask.ndim == 3 and mask.shape[2] in (1, pixels.shape[2]):
        mask = mask.any(axis=-1)
    if mask.shape != pixels.shape[:2]:
        raise InputError(
            f"the mask has shape {mask.shape} but the image {given.shape}; "
            f"give a mask of shape {pixels.shape[:2]}"
        )
    context = Context(backend, threads=jobs or available_cores())
    filled, _ = fill_pixels(pixels, mask | not_numbers(pixels), chosen, parameters, context)
    return filled.reshape(given.shape)


def not_numbers(pixels: Array) -> Array:
    if pixels.dtype.kind != "f":
        return np.zeros(pixels.shape[:2], bool)
    return np.asarray(~np.isfinite(pixels).all(axis=-1))


def fill_pixels(
    pixels: Array, missing: Array, method: Method, parameters: Parameters, context: Context
) -> tuple[Array, bool]:
    """A filled copy of (rows, columns, channels), and whether the method converged."""
    filled = pixels.copy()
    if not missing.any():
        return filled, True
    if missing.all():
        raise InputError(
            f"none of the {size_text(pixels)} pixels is observed; True marks a pixel to fill"
        )
    method.check(missing)
    filled[missing] = 0
    scale, low, high = _scale_and_range(filled)
    unit = np.divide(filled, scale, dtype=np.float64 if filled.itemsize > 4 else np.float32)
    with threadpool_limits(context.threads):
        result = method.run(unit, missing, parameters, context)
    del unit
    if not np.isfinite(result.estimate).all():
        raise InputError(f"{method.name} gave NaN with these parameters; use its defaults")
    for channel in range(pixels.shape[2]):  # one at a time, to bound the memory
        values = np.clip(
            result.estimate[..., channel][missing].astype(np.float64) * scale, low, high
        )
        filled[..., channel][missing] = values if pixels.dtype.kind == "f" else np.rint(values)
    return filled, result.converged


def _scale_and_range(pixels: Array) -> tuple[float, float, float]:
    """What to divide by for white to be about 1, and the values that a filled pixel may take."""
    low, high, white = float(pixels.min()), float(pixels.max()), white_level(pixels)
    if pixels.dtype.kind != "f":
        limits = np.iinfo(pixels.dtype)
        return max(white, -low), limits.min, min(limits.max, 2**62)
    largest = float(np.finfo(pixels.dtype).max)
    if low >= 0 and 1 / 255 < high <= 255:  # on one of the two usual scales
        return white, 0.0, white
    return max(high, -low) or 1.0, 0.0 if low >= 0 else -largest, largest
