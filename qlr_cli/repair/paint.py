"""Find the pixels that were painted over in one colour, or that hold a no-data value."""

from contextlib import suppress

import numpy as np
from PIL import ImageColor
from scipy import ndimage

from qlr_cli._arrays import Array, Mask, PixelMask
from qlr_cli._errors import InputError
from qlr_cli._regions import windows_around
from qlr_cli.images.marks import joined
from qlr_cli.images.picture import Picture, scale_for, where_value
from qlr_cli.images.writing import as_rgb

_WIDEST_FRINGE = 32  # pixels
# Distances between colours in levels of 255, for a grey paint and for the most saturated. A lossy
# file blurs colour far more than it does brightness.
_SURE, _NEAR = (6, 25), (16, 120)
_TINTED = 2, 5  # pixels past the paint
_BLOCK, _FAINTEST_RIPPLE = 16, 5  # pixels that JPEG and WebP code together, and levels


def grown(mask: Mask, reach: int) -> Mask:
    """With everything within `reach` pixels of it."""
    result = mask.copy()
    for window in windows_around(np.any(mask, axis=2), reach + 1):
        for band in range(mask.shape[2]):
            if (part := mask[window][..., band]).any():
                result[window][..., band] |= ndimage.distance_transform_edt(~part) <= reach + 0.5
    return result


def _as_number(text: str) -> float | None:
    with suppress(ValueError):
        return float(text.replace("\N{MINUS SIGN}", "-"))
    return None


def _as_colour(text: str) -> Array:
    spelled = text.strip()
    with suppress(ValueError):
        rgb = ImageColor.getrgb(f"rgb({spelled})" if spelled[:1].isdigit() else spelled)[:3]
        if max(rgb) <= 255:
            return np.array(rgb, np.float32)
    raise InputError(
        f"--missing-color '{text}' is not a colour; give a name such as magenta, '#ff00ff', "
        "255,0,255, or one value such as -9999"
    )


def where_painted(picture: Picture, text: str) -> tuple[Mask, int]:
    """What `--missing-color` marks, and the width of any soft fringe that it leaves out."""
    number, samples = _as_number(text), picture.colour
    if number is None:
        colour = _as_colour(text)
        if picture.bands == "other":
            raise InputError(f"--missing-color '{text}': these bands are no colours; give a value")
    elif _is_grey_level(number, picture):
        colour = np.full(3, number, np.float32)
    else:
        return where_value(samples, number), 0
    levels = as_rgb(picture).colour[..., :3]
    if levels.dtype != np.uint8:
        levels = np.rint(levels * (255 / scale_for(levels).white))
    if picture.storage.lossy:
        return _through_loss(levels, colour), 0
    exact = np.logical_and.reduce([levels[..., b % levels.shape[2]] == colour[b] for b in range(3)])
    return exact[..., None], _fringe(levels, colour, exact)


def _is_grey_level(number: float, picture: Picture) -> bool:
    """0 to 255 is a level of grey at any depth, unless the samples hold just that very value."""
    if not (0 <= number <= 255 and number.is_integer()) or picture.bands == "other":
        return False
    samples = picture.colour
    if samples.dtype == np.uint8 or picture.bands == "cmyk":
        return True
    white = scale_for(samples).white
    as_level = 0 < number <= white and where_value(samples, number / 255 * white).any()
    return bool(as_level or not where_value(samples, number).any())


def _distance(levels: Array, colour: Array) -> Array:
    return np.sqrt(sum((levels[..., b % levels.shape[2]] - colour[b]) ** 2 for b in range(3)))


def _through_loss(levels: Array, colour: Array) -> Mask:
    """Paint in a lossy file: what is near its colour and stands out, and the tint around that."""
    saturation = float(np.ptp(colour)) / 255
    sure, near, tinted = (a + saturation * (b - a) for a, b in (_SURE, _NEAR, _TINTED))
    distance = _distance(levels, colour)
    paint = np.zeros(distance.shape, bool)
    for window in windows_around(distance < near, 8):
        here = distance[window]
        # A thin stroke never reaches its colour, but is far nearer to it than what lies around.
        ground = ndimage.grey_closing(here, 9)
        seeds = (here < sure) | ((here < near) & (here < 0.6 * ground) & (saturation > 0.5))
        close = ndimage.binary_dilation(seeds, iterations=4)
        between = (here + 1) < 0.65 * ndimage.maximum_filter(here, 9)
        paint[window] |= joined(seeds | (close & between), seeds)
    taken = grown(paint[..., None], round(tinted))
    if saturation > 0.25 and levels.shape[2] == 3:
        for window in windows_around(paint, 2 * _BLOCK):
            taken[window][..., 0] |= _ripples(
                levels[window], colour, paint[window], taken[window][..., 0]
            )
    return taken


def _ripples(levels: Array, colour: Array, paint: PixelMask, taken: PixelMask) -> PixelMask:
    """Spots of the paint's hue and of its opposite, in the blocks that a codec shared with it."""
    hue = colour - colour.mean()
    cast, clean = levels @ (hue / np.linalg.norm(hue)), (~taken).astype(np.float32)
    usual, share = (ndimage.gaussian_filter(values, 4) for values in (cast * clean, clean))
    ripple = np.abs(cast - usual / (share + 1e-6)) * clean
    near = ndimage.maximum_filter(paint, 2 * _BLOCK - 1)
    own = 0.0 if near.all() else float(np.quantile(ripple[~near], 0.98))  # the picture's own spots
    return ndimage.binary_dilation(near & (ripple > max(_FAINTEST_RIPPLE, own)))


def _fringe(levels: Array, colour: Array, exact: PixelMask) -> int:
    """How far from the paint its colour still shows, ring by ring. A hard edge gives 0."""
    rings: list[list[Array]] = [[] for _ in range(_WIDEST_FRINGE + 4)]
    for window in windows_around(exact, len(rings)):
        ring = np.rint(ndimage.distance_transform_edt(~exact[window]))
        distance = _distance(levels[window], colour)
        for index, values in enumerate(rings):
            values.append(distance[ring == index + 1])
    means = [ring.mean() for parts in rings if parts and (ring := np.concatenate(parts)).size]
    if len(means) < 4 or means[0] > 0.75 * np.median(means[len(means) // 2 :]):
        return 0
    # It ends where the rings stop gaining distance from the paint.
    flat = (i for i in range(1, len(means) - 2) if means[i + 2] < 1.02 * means[i])
    return next(flat, _WIDEST_FRINGE) + 1
