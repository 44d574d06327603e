"""Turn mask files, as people save them, into masks in which True marks a missing sample."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from qlr_cli._arrays import Mask, Samples
from qlr_cli._errors import InputError
from qlr_cli._problem import as_mask, selector
from qlr_cli.images import marks
from qlr_cli.images.picture import Picture, opaque_level, scale_for, size_text
from qlr_cli.images.reading import read_picture
from qlr_cli.images.writing import as_rgb, losses


@dataclass(frozen=True)
class MaskReader:
    marks: str = "missing"  # what white, or a stroke, stands for
    per_channel: bool = False
    notify: Callable[[str], object] = lambda message: None

    def read(self, path: Path, picture: Picture | None = None) -> Mask:
        """`picture` is the one that the mask is for, of which the mask may be a painted copy."""
        mask = as_rgb(read_picture(path, boolean=True))
        is_array = mask.storage.form != "picture" or mask.bands not in ("grey", "rgb")
        if is_array or self.per_channel:
            marked = self._by_band(mask, is_array)
        else:
            marked = self._by_pixel(path, mask, picture)[..., None]
        return marked if self.marks == "missing" else ~marked

    def _by_band(self, mask: Picture, is_array: bool) -> Mask:
        values = mask.colour
        # In an array of one value, 1 means True; in a picture it is a black that is slightly off.
        if is_array and (values == 1).all():
            return np.ones((*values.shape[:2], 1), bool)
        stacked = values.reshape(len(values), -1, 1)  # one range for all bands
        marked = marks.labels(stacked) if is_array else None
        marked = marks.bright(stacked) if marked is None else marked
        return as_mask(marked.reshape(values.shape))

    def _by_pixel(self, path: Path, mask: Picture, picture: Picture | None) -> Mask:
        colour, alpha = mask.colour, mask.alpha
        if alpha is not None and alpha.min() <= opaque_level(alpha) / 2:
            return marks.on_layer(colour, alpha)
        strokes = marks.differences(mask, as_rgb(picture)) if picture else None
        if strokes is not None and strokes.any():
            self.notify(f"{path}: it is a copy of the picture, so what differs is taken as marked")
            return strokes
        if marks.is_scattered_by_channel(colour):
            raise InputError(
                f"{path}: its channels mark different samples; pass --mask-per-channel, "
                "or save it in black and white"
            )
        if not mask.storage.lossy and (regions := marks.labels(colour)) is not None:
            hint = " (--mask-per-channel reads each channel apart)" * (colour.shape[2] > 1)
            self.notify(f"{path}: its regions have several values, and all are marked{hint}")
            return regions
        if marks.is_photograph(colour / np.float32(scale_for(colour).white)):
            raise InputError(
                f"{path}: this is a photograph, and no painted copy of the picture to fill; "
                "paint white on black where samples are missing"
            )
        return marks.bright(colour)


def mask_picture(missing: Mask) -> Picture:
    return Picture(missing * np.uint8(255))


def check_mask_output(mask: Picture, path: Path) -> None:
    if losses(mask, path):
        raise InputError(f"{path}: JPEG would blur the mask; end the name in .png")


def check_fits(missing: Mask, mask_name: object, samples: Samples, picture_name: object) -> None:
    if missing.shape[:2] != samples.shape[:2]:
        raise InputError(
            f"{mask_name}: the mask is {size_text(missing)} but {picture_name} is "
            f"{size_text(samples)}; make the mask the same size as the picture"
        )
    if missing.shape[2] not in (1, samples.shape[2]):
        raise InputError(
            f"{mask_name}: the mask has {missing.shape[2]} bands but {picture_name} has "
            f"{samples.shape[2]}; give a mask of one band, or of as many"
        )
    if missing.all():
        raise InputError(
            f"{mask_name}: the mask leaves no pixel observed; white marks what is missing, "
            "unless you pass --mask-marks known"
        )


def looks_inverted(samples: Samples, missing: Mask) -> bool:
    """All that is called observed is one flat colour, while the rest is not."""

    def flat(region: Mask, step: int = 1) -> bool:
        values = samples[::step, ::step][selector(region[::step, ::step])]
        same = (values == values[:1]) | ((values != values) & (values[:1] != values[:1]))  # or NaN
        return bool(same.all())

    # A glance at a few pixels settles most pictures.
    return flat(~missing, 16) and flat(~missing) and not flat(missing)
