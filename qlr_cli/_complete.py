"""`qlr_cli.complete`: arrays in, an array out."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qlr_cli._arrays import Array, Mask, Samples
from qlr_cli._errors import InputError, unknown
from qlr_cli._machine import available_cores
from qlr_cli._problem import MAX_SAMPLES, Problem, as_mask, not_numbers
from qlr_cli.linalg import BACKENDS, usable_backend
from qlr_cli.methods.base import Context
from qlr_cli.methods.registry import admit, find_method
from qlr_cli.repair.filling import cautions, fill


def complete(
    image: ArrayLike,
    missing: ArrayLike,
    method: str = "nonlocal",
    *,
    params: Mapping[str, Any] | None = None,
    backend: str = "fast",
    jobs: int | None = None,
    white: float | None = None,
) -> Array:
    """Fill the missing samples of an image, a spectral cube or a clip.

    Args:
        image: Integers or floats on any scale, of shape (rows, columns) or (rows, columns, bands).
        missing: Of shape (rows, columns), or of the image's shape. True, or any value but zero,
            marks what is to be filled. Samples that hold NaN are filled too.
        method: A name from `qlr methods`, in any letter case.
        params: Parameters of the method that differ from its defaults.
        backend: "fast", or "reference" for the plain implementation.
        jobs: Cores to use; all by default.
        white: The value of white, which filled samples do not pass; guessed by default.

    Returns:
        A new array of the image's shape and type, with every observed sample unchanged.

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
    if white is not None and not 0 < white < np.inf:
        raise InputError(f"white must be a number above 0, not {white}")
    given = np.asarray(image)
    samples = _checked_samples(given)
    mask = as_mask(_checked_mask(missing, given) | not_numbers(samples))
    if not mask.any():
        return given.copy()
    problem = Problem.of(samples, mask, white)
    admit(chosen, problem)
    for caution in cautions(problem, chosen):
        warnings.warn(caution, stacklevel=2)
    backend = usable_backend(backend, warnings.warn) if chosen.uses_backend else backend
    context = Context(backend, threads=jobs or available_cores())
    filled, _ = fill(problem, chosen, parameters, context)
    return filled.reshape(given.shape).astype(given.dtype, copy=False)


def _checked_samples(image: Array) -> Samples:
    if image.ndim not in (2, 3) or not image.size:
        raise InputError(
            f"the image has shape {image.shape}; give (rows, columns) or (rows, columns, bands)"
        )
    if image.dtype.kind not in "uif":
        raise InputError(f"the image is of type {image.dtype}; convert it to integers or floats")
    if image.size > MAX_SAMPLES:
        raise InputError(f"the image has over {MAX_SAMPLES // 10**6} million samples; give a part")
    return np.atleast_3d(image)


def _checked_mask(missing: ArrayLike, image: Array) -> Mask:
    mask, shape = np.asarray(missing, bool), np.atleast_3d(image).shape
    if mask.shape not in (shape[:2], (*shape[:2], 1), shape):
        raise InputError(
            f"the mask has shape {mask.shape} but the image {image.shape}; "
            f"give a mask of shape {shape[:2]}, or of the image's shape"
        )
    return np.atleast_3d(mask)
