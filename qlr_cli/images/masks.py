"""Turn mask files, as people save them, into arrays in which True marks a missing pixel."""

from pathlib import Path

import numpy as np
from PIL import ImageColor

from qlr_cli._arrays import Array
from qlr_cli._errors import InputError, one_line
from qlr_cli.images.picture import Picture, opaque_level, size_text, white_level
from qlr_cli.images.reading import SUFFIXES, check_header, read_picture
from qlr_cli.images.writing import as_rgb

MASK_SUFFIXES = SUFFIXES | {".npy"}
_PHOTO_COLOURS = 256  # a layer with more colours than this is no set of strokes


def read_mask(path: Path, marks: str = "missing") -> Array:
    """`marks` says what white, or a stroke on a transparent layer, stands for."""
    marked = _read_array(path) if path.suffix.lower() == ".npy" else _marked(read_picture(path))
    return marked if marks == "missing" else ~marked


def mask_picture(missing: Array) -> Picture:
    return Picture(missing[..., None] * np.uint8(255))


def check_fits(missing: Array, mask_name: object, pixels: Array, picture_name: object) -> None:
    if missing.shape != pixels.shape[:2]:
        raise InputError(
            f"{mask_name}: the mask is {size_text(missing)} but {picture_name} is "
            f"{size_text(pixels)}; make the mask the same size as the picture"
        )
    if missing.all():
        raise InputError(
            f"{mask_name}: the mask leaves no pixel observed; white marks what is missing, "
            "unless you pass --mask-marks known"
        )


def looks_inverted(colour: Array, missing: Array) -> bool:
    """All that is called observed is one flat colour, while the rest is not."""

    def flat(region: Array) -> bool:
        first = colour[np.unravel_index(region.argmax(), region.shape)]
        same = (colour == first) | ((colour != colour) & (first != first))  # NaN matches NaN
        return bool(same[region].all())

    return bool(missing.any()) and flat(~missing) and not flat(missing)


def where_colour(picture: Picture, text: str) -> Array:
    """The pixels of a colour given by name, as #rrggbb, or as R,G,B or a grey level in 0..255."""
    spelled = text.strip()
    if spelled.isdigit() and len(spelled) <= 3:
        spelled = ",".join([spelled] * 3)
    try:
        rgb = ImageColor.getrgb(f"rgb({spelled})" if spelled[:1].isdigit() else spelled)[:3]
    except ValueError:
        rgb = (256, 0, 0)
    if max(rgb) > 255:
        raise InputError(
            f"--missing-color '{text}' is not a colour; give a name such as magenta, '#ff00ff', "
            "or 255,0,255"
        )
    colour = as_rgb(picture).colour
    levels = colour if colour.dtype == np.uint8 else np.rint(colour * (255 / white_level(colour)))
    return (levels == np.array(rgb, np.uint8)).all(axis=-1)


def _read_array(path: Path) -> Array:
    try:
        values = np.load(path, mmap_mode="r", allow_pickle=False)
        usable = values.dtype.kind in "buif" and values.ndim in (2, 3) and values.size
    except (OSError, ValueError, EOFError, AttributeError) as error:
        raise InputError(
            f"{path}: cannot read it as an array ({one_line(error)[:60]}); write it with numpy.save"
        ) from None
    if not usable or np.atleast_3d(values).shape[2] > 4:
        raise InputError(
            f"{path}: a mask needs numbers of shape (rows, columns), not {values.dtype} of shape "
            f"{values.shape}"
        )
    check_header(path, values.shape[1], values.shape[0])
    values = np.atleast_3d(np.array(values))[..., :3]
    # In an array of one value, 1 means True; in a picture it is a black that is slightly off.
    return np.ones(values.shape[:2], bool) if (values == 1).all() else _bright(values)


def _marked(picture: Picture) -> Array:
    colour, alpha = as_rgb(picture).colour, picture.alpha
    if alpha is None or alpha.min() > opaque_level(alpha) / 2:
        return _bright(colour)
    painted = _bright(alpha[..., None])
    if painted.mean() > 0.5:  # mostly opaque, so perhaps not strokes at all
        shades = colour[painted]
        if len(np.unique(shades[:: 1 + len(shades) // 50_000], axis=0)) > _PHOTO_COLOURS:
            return ~painted  # a copy of the photograph with the damage erased
        if np.ptp(shades, axis=0).min() > white_level(colour) / 2:
            return _bright(colour) & painted  # black and white, with some of it left clear
    return painted


def _bright(values: Array) -> Array:
    """Above the middle of the mask's own range, in the channel that varies most."""
    if values.dtype == bool:
        return values.max(axis=-1)
    white = white_level(values)
    values = np.nan_to_num(values, nan=white) if values.dtype.kind == "f" else values
    ranges = [(float(plane.min()), float(plane.max())) for plane in np.moveaxis(values, -1, 0)]
    channel = int(np.argmax([high - low for low, high in ranges]))
    low, high = ranges[channel]
    nearly_flat = high == low or (low > 0 and high - low < min(white, 255) / 16)
    if nearly_flat:
        return np.full(values.shape[:2], max(top for _, top in ranges) > white / 2)
    return values[..., channel] > (low + high) / 2
