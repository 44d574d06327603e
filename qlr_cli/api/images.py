"""`load_images` and `draw_mask`, and the arrays that a caller gives, in any order of axes."""

import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from qlr_cli._arrays import Array, Mask, Samples
from qlr_cli._errors import InputError, naming, unknown
from qlr_cli.bench.config import Experiment
from qlr_cli.bench.inputs import samples_of
from qlr_cli.data import sampling
from qlr_cli.data.datasets import manifests
from qlr_cli.formats.arrays import split_variable
from qlr_cli.marking.in_memory import missing_samples, values_and_masked
from qlr_cli.options import readers
from qlr_cli.problem import MAX_SAMPLES, selector
from qlr_cli.problem.axes import AxesRule, arranged, restored
from qlr_cli.system.progress import say


@dataclass(frozen=True)
class Image:
    """An array as it was given, and the order of its axes."""

    values: Array
    masked: Array | None  # what it masks, if it is a masked array
    axes: str
    warning: str  # why that order may be wrong

    @classmethod
    def of(cls, image: ArrayLike, axes: str | None, name: str = "the image") -> "Image":
        """Check an argument, and guess its axes unless they are stated."""
        values, masked = values_and_masked(image, name)
        if values.dtype.kind not in "uif":
            raise InputError(f"{name} is of type {values.dtype}; convert it to integers or floats")
        if not values.size:
            raise InputError(f"{name} has shape {values.shape}; give one that is not empty")
        if values.size > MAX_SAMPLES:
            raise InputError(f"{name} has over {MAX_SAMPLES // 10**6} million samples; give a part")
        if axes is None and values.ndim == 4 and values.shape[2] == 1:  # as `load_images` gives it
            axes = "YXCT"
        with naming(name):
            return cls(values, masked, *AxesRule(axes, option='axes="{}"').settle(values.shape))

    @property
    def samples(self) -> Samples:
        """A view in qlr's order of axes."""
        return arranged(self.values, self.axes)

    def mask(self, missing: ArrayLike | None, warn: Callable[[str], object]) -> Mask:
        """Return all that is missing, in qlr's order: what is marked or masked, and NaN."""
        return missing_samples(self.samples, self.masked, missing, self.axes, self.warning, warn)

    def whole(self, name: str) -> Samples:
        """Return the samples, or refuse them if any is NaN, infinite or masked."""
        if self.masked is not None or not np.isfinite(self.values).all():
            raise InputError(f"{name} holds NaN, infinite or masked values; give a whole picture")
        return self.samples.astype(self.values.dtype.newbyteorder("="), copy=False)

    def in_own_order(self, samples: Samples) -> Array:
        """Return a view of samples in qlr's order, with the axes of this image."""
        return restored(samples, self.axes)


def load_images(
    dataset: str | PathLike[str] = "demo",
    *,
    images: str | Sequence[str] | None = None,
    limit: int | None = None,
    size: int | None = None,
    crop: int | None = None,
    axes: str | None = None,
    damaged: bool = False,
) -> dict[str, Array]:
    """Return the images of a data set, a folder or a file by their names, as a benchmark has them.

    Args:
        dataset: A name from `qlr datasets list`, which is downloaded if need be, or a path.
        images: Only those with these names.
        limit: Only the first so many.
        size: Resize each to a square of this side.
        crop: Keep the central square of this side.
        axes: The order in which a file has its axes, such as "CYX".
        damaged: Of a data set of pairs, return the damaged pictures and not their truths.

    Returns:
        Arrays in their files' own types: (rows, columns) if grey, (rows, columns, bands), or for a
        clip (rows, columns, bands, frames).

    >>> load_images("demo", limit=1, size=64)["astronaut"].shape
    (64, 64, 3)
    """
    which = {"dataset": dataset, "images": images, "limit": limit, "size": size, "crop": crop}
    samples = samples_of(Experiment().updated({**which, "axes": axes}), say)
    if readers.flag("damaged", damaged) and not samples[0].damaged:
        raise InputError(f"{samples[0].dataset} is no data set of pairs; leave out `damaged`")
    counts, loaded = Counter(sample.name for sample in samples), {}
    for sample in samples:
        picture = sample.prepared(sample.original(damaged))
        notices = list(picture.assumed)
        if white := sample.white or picture.white:
            notices.append(f"its white is {white:g}, which an array cannot say; pass that as white")
        for notice in notices:
            warnings.warn(f"{sample.path}: {notice}", stacklevel=2)
        name = sample.name if counts[sample.name] == 1 else f"{sample.dataset}/{sample.name}"
        is_grey_still = picture.colour.shape[2:] == (1,)
        loaded[name] = np.require(
            picture.colour[..., 0] if is_grey_still else picture.colour, None, "W"
        )
    return loaded


def draw_mask(
    image: ArrayLike | str | PathLike[str],
    sr: float | str | None = None,
    pattern: str = "random",
    seed: int = 0,
    *,
    dataset: str | PathLike[str] | None = None,
    axes: str | None = None,
) -> Array:
    """Return the mask that a benchmark draws for this image. True marks what is missing.

    Args:
        image: An array, a file, or the name of an image of a data set. The mask depends on its
            values and their type, so a converted copy gets another.
        sr: The share that is observed, as 0.2 or "20%". The default is that of `qlr bench`.
        pattern: random, samples, blocks, lines, logo, frames, text or scratches.
        seed: Of the draw.
        dataset: The one that has the image of that name; by default the first that qlr knows.
        axes: The order of the image's axes, such as "TYXC".

    Returns:
        Booleans: (rows, columns) if whole pixels of a still are missing, or else of the image's
        shape. So `image[missing]` selects what is missing, unless the bands come first.

    >>> float(draw_mask("astronaut", sr=0.2).mean())
    0.8
    """
    pattern = readers.OneOf(*sampling.PATTERNS)("pattern", pattern)
    options = Experiment().updated({"sr": sr, "seed": seed, "axes": axes})
    rate, *others = options.rates_of(pattern)
    if others:
        raise InputError(f"sr is {sr!r}, and a mask has one rate; give just one")
    if isinstance(image, str | PathLike):
        given = Image.of(_named(image, dataset, axes), None)
    else:
        given = Image.of(image, options.axes)
        if given.warning:
            warnings.warn(given.warning, stacklevel=2)
    samples = given.samples.astype(given.values.dtype.newbyteorder("="), copy=False)
    missing = selector(sampling.draw_mask(samples, rate, options.seed, pattern), samples)
    if missing.ndim == 2:
        return np.array(missing if given.axes.index("Y") < given.axes.index("X") else missing.T)
    return np.array(given.in_own_order(missing))


def _named(
    name: str | PathLike[str], dataset: str | PathLike[str] | None, axes: str | None
) -> Array:
    """The image in this file, or of this name in a data set."""
    if dataset is None and split_variable(Path(name))[0].is_file():
        [image] = load_images(Path(name).absolute(), axes=axes).values()
        return image
    if dataset is None:
        homes = {
            entry.get("name", Path(entry.get("file", "")).stem).lower(): manifest.name
            for manifest in reversed(manifests().values())
            for entry in manifest.images
        }
        if (dataset := homes.get(str(name).lower())) is None:
            raise unknown("file or image", str(name), get_close_matches(str(name), homes))
    return next(iter(load_images(dataset, images=[str(name)], axes=axes).values()))
