"""Which axis of an array is which: Y rows, X columns, C bands and T frames.

Inside qlr the order is always YXC, or YXCT for a clip.
"""

from dataclasses import dataclass

import numpy as np

from qlr_cli._arrays import Array, Samples
from qlr_cli._errors import InputError

Shape = tuple[int, ...]
_MOST_CHANNELS = 4  # A last axis that is no longer than this is surely the bands.


def _own_order(axes: str) -> str:
    return "YXCT" if "T" in axes else "YXC"


def arranged(values: Array, axes: str) -> Samples:
    """A view in qlr's order of an array whose axes are `axes`. It gains a band if it has none."""
    if "C" not in axes:
        values, axes = values[..., None], axes + "C"
    return values.transpose([axes.index(axis) for axis in _own_order(axes)])


def arranged_shape(shape: Shape, axes: str) -> Shape:
    """The shape that `arranged` would give to an array of this shape."""
    sizes = dict(zip(axes, shape, strict=True))
    return tuple(sizes.get(axis, 1) for axis in _own_order(axes))


def restored(samples: Samples, axes: str) -> Array:
    """The reverse of `arranged`: a view of the samples whose axes are `axes`."""
    order = _own_order(axes)
    if "C" not in axes:
        samples, order = samples[:, :, 0], order.replace("C", "")
    return np.transpose(samples, [order.index(axis) for axis in axes])


def fits(mask: Shape, samples: Shape) -> bool:
    """Whether a mask's shape serves. It may have one band for all, and be a still for a clip."""
    same_frames = mask[3:] in ((), samples[3:])
    return mask[:2] == samples[:2] and mask[2] in (1, samples[2]) and same_frames


@dataclass(frozen=True)
class AxesRule:
    """Settles the axes of an array: by what the user states, by its file, or else by a guess."""

    stated: str | None = None
    like: Shape = ()  # for a mask or a ground truth, its picture's shape in qlr's order
    like_axes: str = ""  # the order in which that picture's file has its axes
    option: str = "--axes {}"  # how a message spells the way to state them

    def settle(self, shape: Shape, in_file: str = "", guess: str = "") -> tuple[str, str]:
        """The axes, and a warning if they are uncertain.

        `in_file` is the order that the array's file states, and `guess` one that it suggests.
        """
        if self.like and (
            axes := self.fitting(shape, in_file, self.like_axes, guess, "YXCT", "TYXC")
        ):
            return axes, ""
        if self.stated and len(self.stated) != len(shape):
            raise InputError(
                f"its shape is {shape}, and {self.stated} names {len(self.stated)} axes"
            )
        if axes := self.stated or in_file or guess:
            return axes, ""
        return self._by_shape(shape)

    def _by_shape(self, shape: Shape) -> tuple[str, str]:
        if len(shape) == 2:
            return "YX", ""
        if len(shape) == 4 and shape[2] == 3:
            return "YXCT", ""
        if len(shape) != 3:
            raise InputError(
                f"its shape is {shape}; give (rows, columns), (rows, columns, bands), "
                f"(rows, columns, 3, frames), or name its axes, as in {self.option.format('TYXC')}"
            )
        first, middle, last = shape
        first_is_odd_one_out = first < min(middle, last) or first != middle == last
        if last > _MOST_CHANNELS and first_is_odd_one_out:
            return "YXC", (
                f"its shape {shape} is taken as (rows, columns, bands); with the bands first, "
                f"pass {self.option.format('CYX')}, or else {self.option.format('YXC')}"
            )
        return "YXC", ""

    def fitting(self, shape: Shape, *orders: str) -> str:
        """The first of the orders in which this shape fits `like`, or "" if there is none.

        An order may lose its bands, its frames or both, since a mask can do without them.
        """
        for order in orders:
            found = [
                axes
                for axes in _with_fewer_axes(order)
                if len(axes) == len(shape) and fits(arranged_shape(shape, axes), self.like)
            ]
            if len(found) > 1 and 1 not in shape:
                raise InputError(f"its shape {shape} may be {' or '.join(found)}; give it all four")
            if found:
                return found[0]
        return ""


def _with_fewer_axes(order: str) -> list[str]:
    no_bands, no_frames = order.replace("C", ""), order.replace("T", "")
    return list(dict.fromkeys([order, no_bands, no_frames, no_bands.replace("T", "")]))
