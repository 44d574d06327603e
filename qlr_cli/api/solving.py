"""`qlr_cli.complete`: arrays in, an array out."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from qlr_cli._arrays import Array
from qlr_cli._errors import own_exceptions
from qlr_cli.api.images import Image
from qlr_cli.engine.filling import Choice
from qlr_cli.formats.picture import Picture
from qlr_cli.marking.damage import Marks
from qlr_cli.options import RepairOptions
from qlr_cli.problem import check_observed
from qlr_cli.registry import find_method
from qlr_cli.repair.notices import Notices
from qlr_cli.repair.plan import Repair, Setup
from qlr_cli.repair.sources import HeldSource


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

    >>> import numpy as np
    >>> image = np.full((32, 32, 3), (200, 120, 40), np.uint8)
    >>> missing = np.zeros((32, 32), bool)
    >>> missing[10:14, 10:14] = True
    >>> image[missing] = 0
    >>> complete(image, missing)[12, 12].tolist()
    [200, 120, 40]
    """
    stated = {"backend": backend, "jobs": jobs, "white": white, "black": black, "axes": axes}
    options = RepairOptions().updated(stated | {"noise": noise, "outliers": outliers})
    chosen, given = find_method(method), Image.of(image, options.axes)
    lines = [given.warning] if given.warning else []
    setup = Setup.of(options, lines.append, Choice(chosen, chosen.configure(params or {})))
    mask = given.mask(missing, lines.append)
    if not (mask.any() or setup.denoising.corruptions):
        return given.values.copy()
    check_observed(mask)
    source = HeldSource(Path(), Picture(given.samples.copy(order="C")))
    repair = Repair(source, Marks.of_mask(mask, given.samples.shape[:3]), setup)
    with own_exceptions():
        for _ in repair.pieces(Notices(None, lines.append)):
            pass  # each is repaired in place
    for line in lines:
        warnings.warn(line, stacklevel=2)
    return given.in_own_order(source.picture.colour).astype(given.values.dtype, copy=False)
