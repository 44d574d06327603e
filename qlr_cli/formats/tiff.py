"""TIFF through tifffile, which keeps every depth."""

import io
import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, PLANARCONFIG, RESUNIT

from qlr_cli._arrays import Array, Mask, Samples
from qlr_cli._errors import InputError
from qlr_cli.formats import tiff_tags
from qlr_cli.formats.limits import check_bytes, check_header, check_still, settled_axes
from qlr_cli.formats.picture import (
    Decoded,
    Layout,
    Picture,
    Storage,
    colours_of,
    in_depth,
    opaque_level,
    where_value,
    widened,
    widening_in_words,
)
from qlr_cli.problem import Bands, as_mask, bands_by_count, for_every_frame
from qlr_cli.problem.axes import AxesRule, arranged, restored

SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_CHANNELS = {
    PHOTOMETRIC.MINISBLACK: 1,
    PHOTOMETRIC.MINISWHITE: 1,
    PHOTOMETRIC.PALETTE: 3,
    PHOTOMETRIC.RGB: 3,
    PHOTOMETRIC.SEPARATED: 4,
}
# By the photometric's channels: what the bands are without further samples, and with them.
_BANDS: dict[int, tuple[Bands, Bands]] = {
    1: ("grey", "other"),
    3: ("rgb", "rgb and more"),
    4: ("cmyk", "other"),
}
_PHOTOMETRIC = {
    "grey": ("minisblack", 1),
    "other": ("minisblack", 1),
    "rgb": ("rgb", 3),
    "rgb and more": ("rgb", 3),
    "cmyk": ("separated", 4),
}
_UNITS_PER_INCH = {RESUNIT.INCH: 1.0, RESUNIT.CENTIMETER: 2.54}

logging.getLogger("tifffile").setLevel(logging.CRITICAL)  # faults reach the user as one line


def decode(path: Path, rule: AxesRule) -> Decoded:
    """The picture of a TIFF. Several pages are its bands or its frames, as `rule` settles."""
    with tifffile.TiffFile(path) as file:
        if not file.pages:
            raise ValueError("the file ends early")
        full_size = [page for page in map(_as_page, file.pages) if not page.is_reduced]
        pages: list[Any] = [page for page in full_size if not page.is_mask] or [file.pages.first]
        _check_pages(path, file, pages, rule)
        page = pages[0]
        stored = _stored(path, file, pages, rule)
        keeps_pages = stored.colour.shape[:2] == (page.imagelength, page.imagewidth)
        stored.metadata = tiff_tags.read(path, file, page, keeps_pages)
        picture = _with_void(path, _interpreted(path, stored, page), stored.colour, full_size)
        picture.dpi = _dpi(page)
        picture.icc = page.tags.valueof("InterColorProfile")
        if (
            picture.metadata.geo
        ):  # It is of the stored grid, and its readers ignore the orientation.
            return Decoded(picture)
        return Decoded(picture, int(page.tags.valueof("Orientation", 1)))


def _check_pages(path: Path, file: tifffile.TiffFile, pages: list[Any], rule: AxesRule) -> None:
    """Refuse from the tags what is too large, uneven, cut short, or of an unknown kind."""
    first = pages[0]
    bands = 3 if first.photometric == PHOTOMETRIC.PALETTE else first.samplesperpixel
    # ImageJ may give all its pages one directory.
    count = max(len(pages), file.series[0].size // max(first.size, 1))
    check_header(path, first.imagelength, first.imagewidth, bands, count)
    kind = first.shape, first.dtype, first.photometric
    if any((page.shape, page.dtype, page.photometric) != kind for page in pages):
        check_still(path, len(pages))
    check_bytes(path, rule, (count, *first.shape), first.dtype.itemsize)
    for page in pages:
        if max(np.add(page.dataoffsets, page.databytecounts)) > file.filehandle.size:
            raise ValueError("the file ends early")
    if first.compression not in tifffile.TIFF.DECOMPRESSORS:
        name = getattr(first.compression, "name", first.compression)
        raise InputError(f"{path}: its compression, {name}, is unknown; save it with LZW or ZIP")
    if first.dtype.kind == "c":
        raise InputError(f"{path}: it holds complex samples; save real ones")


def _dpi(page: Any) -> tuple[float, float] | None:
    factor = _UNITS_PER_INCH.get(page.resolutionunit) if "XResolution" in page.tags else None
    return (page.resolution[0] * factor, page.resolution[1] * factor) if factor else None


def _stored(path: Path, file: tifffile.TiffFile, pages: list[Any], rule: AxesRule) -> Picture:
    """The values as they are in the file, in qlr's order."""
    page, series = pages[0], file.series[0]
    is_one_series = series.size >= page.size * len(pages)
    shape = series.shape if is_one_series else (len(pages), *page.shape)
    letters = series.axes if is_one_series else "I" + page.axes
    is_one_page = np.prod(shape) == page.size and page.imagedepth == 1 and "T" not in letters
    if is_one_page and not (rule.stated and len(shape) > 2):
        return _of_one_page(page)
    axes, assumed = _settled_axes(path, rule, shape, *_axes_of(letters, shape, file.is_shaped))
    layout: Layout = "pages" if axes[0] == "C" else "contig"
    storage = Storage(layout=layout, axes=axes)
    values = series.asarray() if is_one_series else np.stack([each.asarray() for each in pages])
    return Picture(arranged(values, axes), storage=storage, assumed=assumed)


def _of_one_page(page: Any) -> Picture:
    planes = page.asarray(squeeze=False)[:, 0]  # (planes, rows, columns, packed samples)
    samples = planes[0] if len(planes) == 1 else np.concatenate(list(planes), axis=-1)
    layout: Layout = "separate" if page.planarconfig == PLANARCONFIG.SEPARATE else "contig"
    return Picture(samples, storage=Storage(layout=layout))


def _settled_axes(
    path: Path, rule: AxesRule, shape: tuple[int, ...], in_file: str, guess: str
) -> tuple[str, tuple[str, ...]]:
    """As `settled_axes`, but a guess about what the pages are is told to the user."""
    axes, assumed = settled_axes(path, rule, shape, in_file, guess)
    if axes == guess and not (in_file or rule.stated):
        kind = "frames of a clip" if "T" in axes else "bands of one picture"
        assumed = (f"its array {shape} is taken as {axes}, the {kind}, unless you set --axes",)
    return axes, assumed


def _axes_of(letters: str, shape: tuple[int, ...], is_shaped: bool) -> tuple[str, str]:
    """The order that tifffile's letters for the axes state, and else the one that they suggest."""
    named = letters.translate(str.maketrans("SEQIZ", "CC???"))
    if "?" not in named and len(set(named)) == len(named) and set(named) <= set("YXCT"):
        return named, ""
    # tifffile, given (rows, columns, bands) and no further word, writes a page for each row.
    if is_shaped and letters == "QYX" and shape[2] < min(shape[:2]):
        return "", "YXC"
    if is_shaped and len(shape) == 4 and shape[2] == 3:
        return "", "YXCT"
    guess = named.replace("?", "T" if "C" in named else "C")
    return "", guess if len(set(guess)) == len(guess) and set(guess) <= set("YXCT") else ""


def _interpreted(path: Path, picture: Picture, page: Any) -> Picture:
    """The stored picture as a viewer shows it, with its alpha apart."""
    jpeg = page.compression in (COMPRESSION.JPEG, COMPRESSION.OJPEG)
    decoded_to_rgb = jpeg and page.photometric == PHOTOMETRIC.YCBCR
    channels = 3 if decoded_to_rgb else _CHANNELS.get(page.photometric)
    if channels is None:
        raise InputError(f"{path}: this TIFF is not grey, RGB, CMYK or plain bands; save it as RGB")
    stored, alpha = picture.colour, None
    if page.photometric == PHOTOMETRIC.PALETTE:
        return _with_palette(picture, page.colormap.T)
    samples, bits, conversions = _shown(stored, page, is_data=bool(picture.metadata.geo))
    bands: Bands = bands_by_count(samples.shape[2]) if samples.ndim == 4 else "other"
    if stored.shape[2] == page.samplesperpixel:  # Otherwise the bands are pages.
        if (index := _alpha_band(page, channels, samples.shape[2])) is not None:
            alpha, samples = samples[:, :, index], np.delete(samples, index, axis=2)
        alone, with_more = _BANDS[channels]
        bands = alone if samples.shape[2] == channels else with_more
    layout = picture.storage.layout if bands in ("other", "rgb and more") else "contig"
    return replace(
        picture,
        colour=samples,
        alpha=alpha,
        stated_bands=bands,
        premultiplied=EXTRASAMPLE.ASSOCALPHA in page.extrasamples,
        storage=replace(picture.storage, lossy=jpeg, layout=layout, bits=bits),
        assumed=(*picture.assumed, *conversions),
        stored=None if samples is stored or alpha is not None else stored,
    )


def _with_palette(picture: Picture, palette: Array) -> Picture:
    """The colours of one band of indices. Several bands are data, which a palette only tints."""
    indices = picture.colour.view(np.uint8) if picture.colour.dtype == bool else picture.colour
    if indices.shape[2] > 1:
        metadata = replace(picture.metadata, unkept=(*picture.metadata.unkept, "its palette"))
        return replace(picture, colour=indices, stated_bands="other", metadata=metadata)
    high, low = np.divmod(palette, 256)
    is_widened = ((low == high) | (low == 0)).all()  # from 8 bits, as the format requires
    colours = colours_of(indices, palette, np.dtype(np.uint8 if is_widened else np.uint16))
    return replace(picture, colour=colours, stated_bands="rgb", stored=indices, palette=palette)


def _alpha_band(page: Any, channels: int, bands: int) -> int | None:
    """Which of a page's bands is its alpha, if any. The first `channels` are its colour."""
    if not page.extrasamples and channels > 1 and bands == channels + 1:
        return channels  # Writers that leave the tag out mean alpha.
    for index, kind in zip(range(channels, bands), page.extrasamples, strict=False):
        if kind != EXTRASAMPLE.UNSPECIFIED:
            return index
    return None


def _as_page(page: Any) -> Any:
    return page.aspage()


def _shown(stored: Samples, page: Any, is_data: bool) -> tuple[Samples, int, list[str]]:
    """The samples as a viewer shows them, and their bits if that depth is not their type's.

    The last result tells the user how they differ from the stored ones.
    """
    samples, bits, conversions = stored, 0, []
    if stored.dtype.kind in "bu" and page.bitspersample not in (8, 16, 32, 64):
        if stored.dtype != bool and (page.bitspersample > 8 or is_data):
            bits = page.bitspersample
        else:
            samples = widened(stored, 2**page.bitspersample - 1)
            conversions.append(widening_in_words(2**page.bitspersample - 1))
    if page.photometric == PHOTOMETRIC.MINISWHITE:
        samples = samples.copy()
        samples[:, :, 0] = (2**bits - 1 if bits else opaque_level(samples)) - samples[:, :, 0]
        conversions.append("it stores white as 0, so its values are inverted")
    return samples, bits, conversions


def _with_void(path: Path, picture: Picture, stored: Samples, pages: list[Any]) -> Picture:
    """GDAL's rule: a mask says which samples are valid, or else a no-data value, band by band."""
    metadata, beside = picture.metadata, Path(f"{path}.msk")
    valid = next((page.asarray() for page in pages[1:] if page.is_mask), None)
    if valid is None and beside.is_file():
        valid = tifffile.imread(beside, key=0)
    void: Mask | None = None
    if valid is not None and valid.shape[:2] == stored.shape[:2]:
        void = for_every_frame(np.atleast_3d(valid == 0), stored)
    elif metadata.no_data is not None:
        void = where_value(stored, metadata.no_data)[:, :, : picture.colour.shape[2]]
    if void is None:
        return picture
    if (
        picture.stored is not None and picture.palette is None
    ):  # the value would name other samples now
        metadata = metadata.without_no_data()
    metadata = replace(metadata, has_mask=valid is not None or metadata.no_data is None)
    return replace(picture, void=as_mask(void), metadata=metadata)


def encode(samples: Samples, picture: Picture) -> bytes:
    """A TIFF of the samples, with any alpha as their last band, and `picture`'s metadata.

    If the picture has a palette, the samples are its indices.
    """
    out, bits, metadata = io.BytesIO(), picture.storage.bits, picture.metadata
    values, options = _laid_out(samples, picture)
    options |= tiff_tags.write_options(metadata)
    if metadata.imagej:
        options |= {"description": metadata.imagej, "metadata": None}
    elif options["metadata"]:  # the axes take the description's place
        options["description"] = None
    if metadata.resolution:
        options |= {"resolution": metadata.resolution[:2], "resolutionunit": metadata.resolution[2]}
    elif picture.dpi:
        options |= {"resolution": picture.dpi, "resolutionunit": "inch"}
    if picture.palette is not None:
        colormap = np.zeros((3, 2 ** (8 * samples.itemsize)), np.uint16)
        colormap[:, : len(picture.palette)] = in_depth(picture.palette, np.dtype(np.uint16)).T
        options |= {"photometric": "palette", "colormap": colormap}
    with tifffile.TiffWriter(out, byteorder="<") as file:
        file.write(
            values,
            compression=None if bits else "zlib",  # tifffile packs bits or compresses, not both
            bitspersample=bits or None,
            iccprofile=picture.icc,
            **options,
        )
        if picture.metadata.has_mask and picture.void is not None and samples.ndim == 3:
            valid = ~picture.void.all(axis=2)
            file.write(valid, photometric="mask", subfiletype=4, compression="zlib", metadata=None)
    tiff_tags.append_directories(out, picture.metadata)
    return out.getvalue()


def _laid_out(samples: Samples, picture: Picture) -> tuple[Array, dict[str, Any]]:
    """The array that tifffile is to write, and the arguments that say what its axes are."""
    storage, count = picture.storage, samples.shape[2]
    as_pages = {"photometric": "minisblack", "metadata": None}
    if samples.ndim == 3:
        if count == 1:
            return samples[:, :, 0], as_pages
        values = samples if storage.layout == "contig" else np.moveaxis(samples, 2, 0)
        return values, as_pages if storage.layout == "pages" else _in_one_page(
            picture, storage.layout
        )
    own_axes = storage.axes if storage.form == "picture" else ""
    axes = own_axes or ("TYX" if count == 1 else "TYXC")
    if axes == "TYXC" and count > 1:
        options, letters = _in_one_page(picture, "contig"), "TYXS"
    else:
        options, letters = as_pages, axes
    return restored(samples, axes), options | {"metadata": {"axes": letters}}


def _in_one_page(picture: Picture, layout: Layout) -> dict[str, Any]:
    """The arguments with which tifffile keeps all bands of a pixel in one page."""
    photometric, channels = _PHOTOMETRIC[picture.bands]
    extras = ["unspecified" for _ in range(channels, picture.colour.shape[2])]
    if picture.alpha is not None:
        extras.append("assocalpha" if picture.premultiplied else "unassalpha")
    return {
        "photometric": photometric,
        "extrasamples": extras or None,
        "planarconfig": layout,
        "metadata": None,
    }
