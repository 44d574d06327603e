"""Crop a clip to its damage, so that a method gets only as much around it as it needs."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby, islice
from math import prod
from typing import NamedTuple

import numpy as np

from qlr_cli._arrays import PixelMask
from qlr_cli.engine.marks import Damage, Marks
from qlr_cli.problem import strongest
from qlr_cli.problem.regions import (
    Window,
    aligned_window,
    bounding_window,
    clusters,
    size_of,
    whole_window,
    widened_window,
)

ALIGNMENT = 4  # pixels; a crop that starts at a multiple of it splits no chroma sample of a video
_COST_OF_HOLDING = 0.4  # a pixel between two crops, beside one that the method gets


class Crop(NamedTuple):
    """A part of the frames that is solved apart."""

    region: Window
    own: PixelMask | None = None  # the pixels of the region that are its to fill; None is all


@dataclass(frozen=True)
class Cropping:
    """The crops of one input."""

    marks: Marks
    surround: int  # pixels around the damage that the method gets; 0 is the whole frame

    @property
    def region(self) -> Window:
        """The window that holds every crop. What lies outside it stays as it is."""
        return self._around(self.marks.extent)

    def crops(self, damages: Iterable[Damage]) -> list[Crop]:
        """Return the crops of frames with these marks: one, or several if those are smaller."""
        if not self.surround:
            return [Crop(self.region)]
        unknown, to_mend = np.zeros((2, *self.marks.shape[:2]), bool)
        for _, same in groupby(damages, id):  # frames often share their marks
            damage = next(same)
            unknown[damage.window] |= strongest(damage.unknown) | damage.to_mend
            to_mend[damage.window] |= damage.to_mend
        apart = []
        for box, pixels in clusters(unknown, 2 * self.surround):
            own = np.zeros_like(unknown)
            own[box] = pixels
            if (own & to_mend).any():
                region = self._around(bounding_window(own))
                apart.append(Crop(region, own[region].copy()))
        together = [Crop(self._around(bounding_window(unknown)))]
        return min(together, apart, key=_pixels_in)

    def samples_of_a_frame(self) -> int:
        """Return about how many samples each frame of a window costs in memory."""
        solved = _pixels_in(self.crops(islice(self.marks, len(self.marks))))
        return (
            max(solved, round(_COST_OF_HOLDING * prod(size_of(self.region)))) * self.marks.shape[2]
        )

    def _around(self, window: Window) -> Window:
        if not self.surround:
            return whole_window(self.marks.shape)
        widened = widened_window(window, self.surround, self.marks.shape)
        return aligned_window(widened, ALIGNMENT, self.marks.shape)


def _pixels_in(crops: list[Crop]) -> int:
    return sum(prod(size_of(crop.region)) for crop in crops)
