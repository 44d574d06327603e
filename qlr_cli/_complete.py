"""`qlr_cli.complete`: arrays in, an array out."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qlr_cli._arrays import Array, Mask, Samples
from qlr_cli._errors import InputError, MethodError, unknown
from qlr_cli.formats.picture import Picture
from qlr_cli.linalg import BACKENDS, usable_backend
from qlr_cli.marking.damage import Damage, Marks
from qlr_cli.marking.in_memory import missing_samples, values_and_masked
from qlr_cli.methods.base import Context
from qlr_cli.problem import MAX_SAMPLES, check_observed
from qlr_cli.problem.axes import AxesRule, arranged, checked_axes, restored
from qlr_cli.registry import find_method
from qlr_cli.repair.choice import Choice
from qlr_cli.repair.cleaning import Cleaning
from qlr_cli.repair.loop import repaired_pieces
from qlr_cli.repair.notices import Notices
from qlr_cli.repair.plan import make_plan
from qlr_cli.repair.request import Request
from qlr_cli.repair.sources import HeldSource
from qlr_cli.system.machine import available_cores


def complete(
    image: ArrayLike,
    missing: ArrayLike | None = None,
    method: str = "nonlocal",
    *,
    params: Mapping[str, Any] | None = None,
    backend: str = "fast",
    jobs: int | None = None,
    white: float | None = None,
    black: float | None = None,
    axes: str | None = None,
    noise: float | Sequence[float] | str | None = None,
    outliers: float | str | None = None,
) -> Array:
    """Fill the missing samples of an image, a spectral cube or a clip, and remove noise if asked.

    Args:
        image: Integers or floats on any scale, of shape (rows, columns), (rows, columns, bands)
            or (rows, columns, 3, frames), or as `axes` says.
        missing: Of the image's shape, which may lack the bands or the frames. True, or any value
            but zero, marks what is to be filled. A drawing in one colour, such as red on black as
            255 and 0, marks whole pixels. NaNs, and what a masked array masks, are filled too;
            None marks nothing else.
        method: A name from `qlr methods`, in any letter case.
        params: Parameters of the method that differ from its defaults.
        backend: "fast", or "reference" for the plain implementation.
        jobs: Cores to use; all by default.
        white: The value of white, which filled samples do not pass; guessed by default.
        black: The value of black, likewise.
        axes: The order of the image's axes, such as "TYXC": Y rows, X columns, C bands, T frames.
        noise: The sigma of Gaussian noise on the observed samples, in levels of 255 whatever the
            image's scale: one number, one for each band, or "auto".
        outliers: The share of the observed samples that are wrong, at places unknown, or "auto".

    Returns:
        A new array of the image's shape and type, with every observed sample unchanged unless
        `noise` or `outliers` is given. What the command would say of the repair, such as how many
        samples changed, comes as warnings.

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
    choice = Choice(chosen, chosen.configure(params or {}))
    _check_options(backend, jobs, white, black)
    cleaning = Cleaning.of(noise, outliers)
    cleaning.check(chosen)
    given, masked = values_and_masked(image, "the image")
    order, axes_warning = _checked_axes(given, axes)
    samples = arranged(given, order)
    lines = [line for line in (axes_warning, cleaning.sigma_warning) if line]
    mask = missing_samples(samples, masked, missing, order, axes_warning, lines.append)
    if not (mask.any() or cleaning.corruptions):
        return given.copy()
    check_observed(mask)
    backend = usable_backend(backend, lines.append) if chosen.uses_backend else backend
    context = Context(backend, threads=jobs or available_cores())
    request = Request(choice, choice, context, cleaning, white=white, black=black)
    repaired = _repaired(samples, mask, request, Notices(None, lines.append))
    for line in lines:
        warnings.warn(line, stacklevel=2)
    return restored(repaired, order).astype(given.dtype, copy=False)


def _repaired(samples: Samples, mask: Mask, request: Request, notices: Notices) -> Samples:
    """A new array, by the loop that the command runs."""
    source = HeldSource(Path(), Picture(samples.copy(order="C")))
    frames = np.moveaxis(mask.reshape(*mask.shape[:3], -1), 3, 0)
    marks = Marks((Damage.of(frame, frame) for frame in frames), samples.shape[:3])
    try:
        for _ in repaired_pieces(make_plan(source, marks, request), notices):
            pass  # each is repaired in place
    except MethodError as error:  # a caller gets the method's own exception
        raise error.__cause__ or error from None
    return source.picture.colour


def _check_options(
    backend: str, jobs: int | None, white: float | None, black: float | None
) -> None:
    if backend not in BACKENDS:
        raise unknown("backend", backend, BACKENDS)
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs must be at least 1, not {jobs}")
    if white is not None and not 0 < white < np.inf:
        raise InputError(f"white must be a number above 0, not {white}")
    if black is not None and not np.isfinite(black):
        raise InputError(f"black must be a number, not {black}")


def _checked_axes(image: Array, axes: str | None) -> tuple[str, str]:
    if image.dtype.kind not in "uif":
        raise InputError(f"the image is of type {image.dtype}; convert it to integers or floats")
    if not image.size:
        raise InputError(f"the image has shape {image.shape}; give one that is not empty")
    if image.size > MAX_SAMPLES:
        raise InputError(f"the image has over {MAX_SAMPLES // 10**6} million samples; give a part")
    rule = AxesRule(None if axes is None else checked_axes(axes), option='axes="{}"')
    try:
        return rule.settle(image.shape)
    except InputError as error:
        raise InputError(f"the image: {error}") from None
