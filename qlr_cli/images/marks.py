"""How a picture can mark pixels: light on dark, labels, a layer, or a painted copy."""

import numpy as np
from scipy import ndimage

from qlr_cli._arrays import Array, PixelMask, Samples
from qlr_cli.images.picture import Picture, scale_for

_PHOTO_COLOURS = 256  # a layer with more colours than this is no set of strokes
_SMALL_LABELS = 32  # no soft edge is drawn in so few levels
_GLANCE = 250_000  # pixels
_SAME, _CHANGED = 6 / 255, 40 / 255


def _glance(values: Array) -> Array:
    step = 1 + int((values.shape[0] * values.shape[1] / _GLANCE) ** 0.5)
    return values[::step, ::step]


def _each_band(values: Samples) -> list[Array]:
    """A reduction over these is far quicker than one over the last axis."""
    return list(np.moveaxis(values, -1, 0))


def bright(values: Samples) -> PixelMask:
    """Above the middle of the mask's own range, in the channel that varies most or in any."""
    if values.dtype == bool:
        return values.max(axis=-1)
    white = scale_for(values).white
    bands = _each_band(np.nan_to_num(values, nan=white) if values.dtype.kind == "f" else values)
    views = [np.maximum.reduce(bands), np.minimum.reduce(bands), *bands] if bands[1:] else bands
    ranges = [(float(view.min()), float(view.max())) for view in views]
    widest = max(high - low for low, high in ranges)
    chosen = next(i for i, (low, high) in enumerate(ranges) if high - low >= 0.8 * widest)
    low, high = ranges[chosen]
    if high == low or (low > 0 and high - low < min(white, 255) / 16):
        return np.full(values.shape[:2], ranges[0][1] > white / 2)
    marked = views[chosen] > (low + high) / 2
    if len(bands) == 1:
        return marked
    band = 2 + int(np.argmax([high - low for low, high in ranges[2:]]))
    alone = views[band] > sum(ranges[band]) / 2
    return alone if _differ_at_edges_only(alone, marked) else marked


def _differ_at_edges_only(first: PixelMask, second: PixelMask) -> bool:
    """As the channels of smoothed text do, and strokes in several colours do not."""
    if not (differing := first != second).any():
        return True
    edges = ndimage.maximum_filter(first, 5) & ~ndimage.minimum_filter(first, 5)
    return bool(edges[differing].mean() > 0.9)


def labels(values: Samples) -> PixelMask | None:
    """All regions of a label mask, or None if `bright` loses none or they are soft edges."""
    if values.dtype == bool or values.min() != 0:
        return None
    marked = np.maximum.reduce(_each_band(values)) > 0
    dim = marked & ~bright(values)
    if not dim.any() or (values.dtype.kind == "f" and (values % 1).any()):
        return None
    if values.max() <= _SMALL_LABELS:
        return marked
    corner = values[:-1, :-1]
    same = (corner == values[1:, :-1]) & (corner == values[:-1, 1:]) & (corner == values[1:, 1:])
    solid = ndimage.binary_dilation(np.pad(same.all(axis=-1), (1, 0)), np.ones((2, 2)))
    return marked if solid[dim].mean() > 0.8 else None


def is_scattered_by_channel(values: Samples) -> bool:
    """Channels that are each black or white, and disagree from one pixel to the next."""
    if values.shape[2] == 1:
        return False
    rows = values[:: 1 + values.size // (3 * _GLANCE)]
    levels = rows / (float(rows.max()) or 1.0)
    on = levels > 0.5
    mixed: Array = np.any(on, axis=-1) & ~np.all(on, axis=-1)
    if len(np.unique(on[mixed], axis=0)) < 2 or np.abs(levels - on)[mixed].mean() > 0.05:
        return False
    return bool(np.any(on[:, 1:] != on[:, :-1], axis=-1)[mixed[:, 1:]].mean() > 0.6)


def is_photograph(levels: Samples) -> bool:
    """Most of it is neither its darkest nor its lightest, and it has many shades."""
    seen = _glance(levels)
    low, high = float(seen.min()), float(seen.max())
    between = (np.abs(seen - (low + high) / 2) < 0.4 * (high - low)).any(axis=-1)
    return bool(between.mean() > 0.5) and len(np.unique(seen)) > 64


def on_layer(colour: Samples, alpha: Array) -> PixelMask:
    painted = bright(alpha[..., None])
    if painted.mean() > 0.5:  # mostly opaque, so perhaps not strokes at all
        shades = colour[painted]
        if len(np.unique(shades[:: 1 + len(shades) // 50_000], axis=0)) > _PHOTO_COLOURS:
            return ~painted  # a copy of the photograph with the damage erased
        if np.ptp(shades, axis=0).min() > scale_for(colour).white / 2:
            return bright(colour) & painted  # black and white, with some of it left clear
    return painted


def differences(copy: Picture, picture: Picture) -> PixelMask | None:
    """Where a painted copy differs from the picture, or None if it is no copy."""
    sizes_agree = copy.colour.shape[:2] == picture.colour.shape[:2]
    if not sizes_agree or picture.bands not in ("grey", "rgb") or _is_black_and_white(copy.colour):
        return None
    scales = [scale_for(each.colour) for each in (copy, picture)]

    def gap(first: Samples, second: Samples) -> tuple[Array, Array]:
        a, b = (s.to_unit(v, np.float32) for s, v in zip(scales, (first, second), strict=True))
        return np.maximum.reduce(_each_band(np.abs(a - b))), b.mean(axis=-1)

    glanced, shade = gap(_glance(copy.colour), _glance(picture.colour))
    light = shade > np.nanmean(shade)
    # A plain mask matches a picture's black or its white, but a copy matches both.
    if not all(side.any() and np.median(glanced[side]) < 2 * _SAME for side in (light, ~light)):
        return None
    change, _ = gap(copy.colour, picture.colour)
    if np.median(glanced) == 0 and not copy.storage.lossy and (glanced > 0).mean() < 0.4:
        return joined(change > 0, change > _SAME)
    # Saved with loss, or decoded by another program: every pixel differs a little.
    noise = float(np.median(glanced))
    strong = ndimage.median_filter(change, 2) > max(_CHANGED, 8 * noise)
    near = ndimage.maximum_filter(change, 5)
    return joined(change > np.maximum(near / 3, max(_CHANGED, 8 * noise) / 2), strong)


def _is_black_and_white(values: Samples) -> bool:
    """A few rows tell most masks from a photograph, and a scanned page needs them all."""
    for part in (_glance(values), values):
        bands = _each_band(part)
        if any((band != bands[0]).any() for band in bands[1:]):
            return False
        if ((bands[0] > bands[0].min()) & (bands[0] < bands[0].max())).any():
            return False
    return True


def joined(weak: PixelMask, strong: PixelMask) -> PixelMask:
    """The connected parts of `weak` that hold some of `strong`."""
    parts, count = ndimage.label(weak, np.ones((3, 3)))
    kept = np.zeros(count + 1, bool)
    kept[parts[strong & weak]] = True
    return kept[parts]
