"""Pictures whose samples are indices into a palette, as maps of classes are."""

from dataclasses import replace

import numpy as np
from PIL import Image

from qlr_cli._arrays import Array, Samples
from qlr_cli.formats import tiff_tags
from qlr_cli.formats.picture import Picture


def in_depth(palette: Array, dtype: np.dtype) -> Array:
    """A palette of uint8 or uint16, in either of those types."""
    if palette.dtype == dtype:
        return palette
    return palette.astype(dtype) * 257 if dtype == np.uint16 else (palette >> 8).astype(dtype)


def colours_of(indices: Samples, palette: Array, dtype: np.dtype) -> Samples:
    """The samples of a still or a clip of one band of indices, with the palette's bands."""
    return np.moveaxis(in_depth(palette, dtype)[indices[:, :, 0]], -1, 2)


def without_palette(picture: Picture) -> Picture:
    """The picture as colours alone. A no-data index would name other samples, so a mask says it."""
    if picture.palette is None:
        return picture
    metadata = picture.metadata
    if picture.void is not None:
        metadata = replace(tiff_tags.without_no_data(metadata), has_mask=True)
    return replace(picture, stored=None, palette=None, metadata=metadata)


def indexed_image(indices: Array, palette: Array) -> Image.Image:
    """Pillow's picture of (rows, columns) of uint8."""
    image, entries = Image.fromarray(indices), in_depth(palette, np.dtype(np.uint8))
    image.putpalette(entries.tobytes(), "RGBA" if entries.shape[1] == 4 else "RGB")
    return image
