"""Decide what is missing from a picture."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from qlr_cli._arrays import Mask
from qlr_cli._errors import InputError
from qlr_cli._problem import as_mask, not_numbers
from qlr_cli.images import masks
from qlr_cli.images.marks import joined
from qlr_cli.images.picture import Picture, no_data_mask, opaque_level
from qlr_cli.repair.paint import grown, where_painted


@dataclass(frozen=True)
class Marked:
    picture: Picture  # with the alpha that its result will have
    missing: Mask  # what is to be filled
    unknown: Mask  # that, and what is kept but cannot be filled from


@dataclass(frozen=True)
class Marker:
    mask_marks: str | None = None
    per_channel: bool = False
    colour: str | None = None
    grow: int = 0
    notify: Callable[[str], object] = lambda message: None

    def mark(self, source: Path, picture: Picture, mask: Path | None) -> Marked:
        marks = [self._painted(source, picture, self.colour)] if self.colour else []
        marks += [self._masked(source, picture, mask)] if mask else []
        void, told = no_data_mask(picture), bool(marks)
        if not told:
            marks = [void, _erased(picture)]
        missing = not_numbers(picture.colour)
        for marked in marks:
            missing = missing | marked
        if not (told or missing.any()):
            raise InputError(
                f"{source}: it has no transparent, NaN or no-data pixels; say what is missing with "
                "--mask or --missing-color"
            )
        missing = as_mask(grown(missing, self.grow) if self.grow else missing)
        if missing.all():
            raise InputError(f"{source}: every pixel is missing; some must be left to fill from")
        if (void > missing).any():
            self.notify(f"{source}: its no-data samples stay so; give no mask to fill them")
        if picture.alpha is not None:
            clear = picture.alpha[..., None] == 0  # the colour under these is arbitrary
            void = void | clear
            if not told:
                opaque = picture.alpha.dtype.type(opaque_level(picture.alpha))
                alpha = np.where(missing.all(axis=2), opaque, picture.alpha)
                picture = replace(picture, alpha=alpha)
            elif (clear & missing).any():
                self.notify(
                    f"{source}: transparent pixels stay so; give no mask to make them opaque"
                )
        unknown = missing | void
        return Marked(picture, missing, missing if unknown.all() else unknown)

    def _painted(self, source: Path, picture: Picture, colour: str) -> Mask:
        painted, fringe = where_painted(picture, colour)
        if picture.storage.lossy and painted.any():
            self.notify(
                f"{source}: the file is lossy, so shades of {colour} and their rim count too"
            )
        if fringe > self.grow + 1:
            self.notify(
                f"warning: {source}: the paint has a soft fringe, which will tint the fill; "
                f"pass --grow {fringe} to fill that too"
            )
        return painted

    def _masked(self, source: Path, picture: Picture, mask: Path) -> Mask:
        reader = masks.MaskReader(self.mask_marks or "missing", self.per_channel, self.notify)
        marked = reader.read(mask, picture)
        masks.check_fits(marked, mask, picture.colour, source)
        if masks.looks_inverted(picture.colour, marked):
            other = "missing" if self.mask_marks == "known" else "known"
            message = (
                f"{mask}: the mask looks the wrong way round, as all it calls observed is one flat "
                f"colour; pass --mask-marks {other}"
            )
            if self.mask_marks is None:
                raise InputError(f"{message}, or --mask-marks missing if it is right")
            self.notify(f"warning: {message}")
        return marked


def _erased(picture: Picture) -> Mask:
    """The transparent pixels, and the soft edge that an eraser leaves around them."""
    if (alpha := picture.alpha) is None:
        return np.zeros((*picture.colour.shape[:2], 1), bool)
    opaque = opaque_level(alpha)
    if (alpha == opaque).sum() <= ((alpha > 0) & (alpha < opaque)).sum():
        return alpha[..., None] == 0  # the picture itself is translucent
    return joined(alpha < opaque, alpha < opaque / 2)[..., None]
