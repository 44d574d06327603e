"""Take in the arrays that a caller gives, in any order of axes."""

from collections.abc import Callable
from dataclasses import dataclass

from numpy.typing import ArrayLike

from qlr_cli._arrays import Array, Mask, Samples
from qlr_cli._errors import InputError, naming
from qlr_cli.marking.in_memory import missing_samples, values_and_masked
from qlr_cli.problem import MAX_SAMPLES
from qlr_cli.problem.axes import AxesRule, arranged, restored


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
        with naming(name):
            return cls(values, masked, *AxesRule(axes, option='axes="{}"').settle(values.shape))

    @property
    def samples(self) -> Samples:
        """A view in qlr's order of axes."""
        return arranged(self.values, self.axes)

    def mask(self, missing: ArrayLike | None, warn: Callable[[str], object]) -> Mask:
        """Return all that is missing, in qlr's order: what is marked or masked, and NaN."""
        return missing_samples(self.samples, self.masked, missing, self.axes, self.warning, warn)

    def in_own_order(self, samples: Samples) -> Array:
        """Return a view of samples in qlr's order, with the axes of this image."""
        return restored(samples, self.axes)
