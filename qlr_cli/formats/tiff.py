"""Read and write TIFF through tifffile, which keeps every depth."""

import io
import logging
import struct
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from PIL import ExifTags, Image, TiffImagePlugin
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, PLANARCONFIG, RESUNIT

from qlr_cli._arrays import Array, Mask, Samples
from qlr_cli._errors import InputError
from qlr_cli.formats.limits import check_bytes, check_header, check_still, settled_axes
from qlr_cli.formats.metadata import parse_exif
from qlr_cli.formats.picture import (
    NO_DATA_TAG,
    Layout,
    Metadata,
    Picture,
    Storage,
    colours_of,
    in_depth,
    opaque_level,
    where_value,
    widened,
    widening_notice,
)
from qlr_cli.problem import Bands, as_mask, bands_by_count, for_every_frame
from qlr_cli.problem.axes import AxesRule, arranged, restored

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

_XMP, _DESCRIPTION, _SOFTWARE = 700, 270, 305
# GeoTIFF's pixel scale, tie points, transformation, keys and their two tables of values; GDAL's
# metadata and no-data value; and a camera model's rational polynomial coefficients.
_GEO = 33550, 33922, 34264, 34735, 34736, 34737, 42112, NO_DATA_TAG, 50844
# The first directory's share of EXIF: document, description, make, model, software, date, artist,
# host computer and copyright.
_TEXTS = 269, _DESCRIPTION, 271, 272, _SOFTWARE, 306, 315, 316, 33432
_DIRECTORIES = ExifTags.IFD.Exif, ExifTags.IFD.GPSInfo
_UNKEPT = {
    33723: "IPTC",
    34377: "Photoshop's resources",
    37724: "Photoshop's layers",
    50839: "ImageJ's labels, colour tables and overlays",
}
_X_RESOLUTION, _Y_RESOLUTION = 282, 283

logging.getLogger("tifffile").setLevel(logging.CRITICAL)  # faults reach the user as one line


def decode(path: Path, rule: AxesRule) -> Picture:
    """Read a TIFF. Several pages are its bands or its frames, as `rule` settles."""
    with tifffile.TiffFile(path) as file:
        if not file.pages:
            raise ValueError("the file ends early")
        every_page: list[Any] = [page.aspage() for page in file.pages]
        full_size = [page for page in every_page if not page.is_reduced]
        pages: list[Any] = [page for page in full_size if not page.is_mask] or [file.pages.first]
        _check_pages(path, file, pages, rule)
        page = pages[0]
        stored = _stored(path, file, pages, rule)
        keeps_pages = stored.colour.shape[:2] == (page.imagelength, page.imagewidth)
        stored.metadata = _read_metadata(path, file, page, keeps_pages)
        picture = _with_void(path, _interpreted(path, stored, page), stored.colour, full_size)
        picture.dpi = _dpi(page)
        picture.icc = page.tags.valueof("InterColorProfile")
        if not picture.metadata.geo:  # which is of the stored grid, whatever the orientation
            orientation = int(page.tags.valueof("Orientation", 1))
            picture.metadata = replace(picture.metadata, orientation=orientation)
        return picture


def _check_pages(path: Path, file: tifffile.TiffFile, pages: list[Any], rule: AxesRule) -> None:
    """Refuse, from their tags, pages that are too large, unequal, cut short or of unknown kind."""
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
    """Read the values as they are in the file, in qlr's order of axes."""
    page, series = pages[0], file.series[0]
    is_one_series = series.size >= page.size * len(pages)
    shape = series.shape if is_one_series else (len(pages), *page.shape)
    letters = series.axes if is_one_series else "I" + page.axes
    is_one_page = np.prod(shape) == page.size and page.imagedepth == 1 and "T" not in letters
    if is_one_page and not (rule.stated and len(shape) > 2):
        return _of_one_page(page)
    axes, assumed = _page_axes(path, rule, shape, *_axes_of(letters, shape, file.is_shaped))
    layout: Layout = "pages" if axes[0] == "C" else "contig"
    storage = Storage(layout=layout, axes=axes)
    values = series.asarray() if is_one_series else np.stack([each.asarray() for each in pages])
    return Picture(arranged(values, axes), storage=storage, assumed=assumed)


def _of_one_page(page: Any) -> Picture:
    planes = page.asarray(squeeze=False)[:, 0]  # (planes, rows, columns, packed samples)
    samples = planes[0] if len(planes) == 1 else np.concatenate(list(planes), axis=-1)
    layout: Layout = "separate" if page.planarconfig == PLANARCONFIG.SEPARATE else "contig"
    return Picture(samples, storage=Storage(layout=layout))


def _page_axes(
    path: Path, rule: AxesRule, shape: tuple[int, ...], in_file: str, guess: str
) -> tuple[str, tuple[str, ...]]:
    """Return the axes as `settled_axes` does, with a warning if the pages' meaning is a guess."""
    axes, assumed = settled_axes(path, rule, shape, in_file, guess)
    if axes == guess and not (in_file or rule.stated):
        kind = "frames of a clip" if "T" in axes else "bands of one picture"
        assumed = (f"its array {shape} is taken as {axes}, the {kind}, unless you set --axes",)
    return axes, assumed


def _axes_of(letters: str, shape: tuple[int, ...], is_shaped: bool) -> tuple[str, str]:
    """Return the order that tifffile's letters for the axes state, and the one they suggest."""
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
    """Convert the stored values to what a viewer shows, and split off the alpha."""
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
    """Look up the colours of one band of indices. Several bands are data, and stay as they are."""
    indices = picture.colour.view(np.uint8) if picture.colour.dtype == bool else picture.colour
    if indices.shape[2] > 1:
        metadata = replace(picture.metadata, unkept=(*picture.metadata.unkept, "its palette"))
        return replace(picture, colour=indices, stated_bands="other", metadata=metadata)
    high, low = np.divmod(palette, 256)
    is_widened = ((low == high) | (low == 0)).all()  # from 8 bits, as the format requires
    colours = colours_of(indices, palette, np.dtype(np.uint8 if is_widened else np.uint16))
    return replace(picture, colour=colours, stated_bands="rgb", stored=indices, palette=palette)


def _alpha_band(page: Any, channels: int, bands: int) -> int | None:
    """Return which of a page's bands is alpha, if any. The first `channels` are its colour."""
    if not page.extrasamples and channels > 1 and bands == channels + 1:
        return channels  # Writers that leave the tag out mean alpha.
    for index, kind in zip(range(channels, bands), page.extrasamples, strict=False):
        if kind != EXTRASAMPLE.UNSPECIFIED:
            return index
    return None


def _shown(stored: Samples, page: Any, is_data: bool) -> tuple[Samples, int, list[str]]:
    """Return the samples as a viewer shows them, their bits, and a notice for each conversion.

    The bits are 0 where the depth is that of the samples' type.
    """
    samples, bits, conversions = stored, 0, []
    if stored.dtype.kind in "bu" and page.bitspersample not in (8, 16, 32, 64):
        if stored.dtype != bool and (page.bitspersample > 8 or is_data):
            bits = page.bitspersample
        else:
            samples = widened(stored, 2**page.bitspersample - 1)
            conversions.append(widening_notice(2**page.bitspersample - 1))
    if page.photometric == PHOTOMETRIC.MINISWHITE:
        samples = samples.copy()
        samples[:, :, 0] = (2**bits - 1 if bits else opaque_level(samples)) - samples[:, :, 0]
        conversions.append("it stores white as 0, so its values are inverted")
    return samples, bits, conversions


def _with_void(path: Path, picture: Picture, stored: Samples, pages: list[Any]) -> Picture:
    """Set `void` as GDAL does: from a mask of valid pixels, or else from the no-data value."""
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
    if picture.stored is not None and picture.palette is None:
        metadata = metadata.without_no_data()  # the value would name other samples now
    metadata = replace(metadata, has_mask=valid is not None or metadata.no_data is None)
    return replace(picture, void=as_mask(void), metadata=metadata)


def encode(picture: Picture) -> bytes:
    """Return a picture as a TIFF file, with its metadata, and any alpha as the last band.

    If the picture has a palette, its `colour` must be the indices.
    """
    out, bits, metadata = io.BytesIO(), picture.storage.bits, picture.metadata
    samples = picture.colour_and_alpha()
    values, options = _laid_out(samples, picture)
    options |= _metadata_options(metadata)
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
    _append_exif_directories(out, picture.metadata)
    return out.getvalue()


def _laid_out(samples: Samples, picture: Picture) -> tuple[Array, dict[str, Any]]:
    """Return the array that tifffile is to write, and the arguments that say what its axes are."""
    storage, count = picture.storage, samples.shape[2]
    as_pages: dict[str, Any] = {"photometric": "minisblack", "metadata": None}
    if samples.ndim == 3:
        if count == 1:
            return samples[:, :, 0], as_pages
        values = samples if storage.layout == "contig" else np.moveaxis(samples, 2, 0)
        options = as_pages if storage.layout == "pages" else _in_one_page(picture, storage.layout)
        return values, options
    own_axes = "" if storage.native_suffix else storage.axes
    axes = own_axes or ("TYX" if count == 1 else "TYXC")
    if axes == "TYXC" and count > 1:
        options, letters = _in_one_page(picture, "contig"), "TYXS"
    else:
        options, letters = as_pages, axes
    return restored(samples, axes), options | {"metadata": {"axes": letters}}


def _in_one_page(picture: Picture, layout: Layout) -> dict[str, Any]:
    """Return the arguments with which tifffile keeps all bands of a pixel in one page."""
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


# The metadata in the tags: EXIF, XMP and georeferencing.


def _read_metadata(path: Path, file: tifffile.TiffFile, page: Any, keeps_pages: bool) -> Metadata:
    """Read the metadata of a TIFF from the tags of its first picture, which is `page`.

    ImageJ's description counts the pages, so it is carried over only if the output `keeps_pages`.
    """
    unkept = [name for code, name in _UNKEPT.items() if code in page.tags]
    keeps_imagej = file.is_imagej and keeps_pages
    if file.is_ome or (file.is_imagej and not keeps_imagej):
        unkept.append("the ImageJ or OME description")
    exif = _texts(file, page)
    if any(code in page.tags for code in _DIRECTORIES):
        try:
            exif.update(_read_directories(path, file.is_bigtiff))
        except Exception:  # Pillow has no one error for a directory that it cannot follow
            unkept.append("its EXIF directory" if file.is_bigtiff else "its damaged EXIF")
    return Metadata(
        exif=exif.tobytes() if exif else b"",
        xmp=_xmp(page),
        geo=tuple(_as_written(page.tags[code]) for code in _GEO if code in page.tags),
        no_data=_no_data(page),
        resolution=_resolution(page),
        imagej=_ascii(_text(page.tags[_DESCRIPTION])) if keeps_imagej else b"",
        unkept=tuple(unkept),
    )


def _xmp(page: Any) -> bytes:
    xmp = page.tags.valueof(_XMP, b"")
    return xmp.encode() if isinstance(xmp, str) else bytes(xmp)


def _resolution(page: Any) -> tuple[tuple[int, int], tuple[int, int], int] | None:
    """Return `Metadata.resolution`, or None if the tags are broken or say only "square"."""
    across, down = (page.tags.valueof(code) for code in (_X_RESOLUTION, _Y_RESOLUTION))
    if not all(
        isinstance(ratio, tuple) and len(ratio) == 2 and min(ratio) > 0 for ratio in (across, down)
    ):
        return None
    has_no_unit = page.resolutionunit == tifffile.RESUNIT.NONE
    if has_no_unit and across[0] == across[1] and down[0] == down[1]:
        return None
    return across, down, int(page.resolutionunit)


def _texts(file: tifffile.TiffFile, page: Any) -> Image.Exif:
    """Return the text tags, less those that only describe how the file was written."""
    texts = Image.Exif()
    texts.update({code: _text(page.tags[code]) for code in _TEXTS if code in page.tags})
    if file.is_shaped or file.is_imagej or file.is_ome:
        texts.pop(_DESCRIPTION, None)
    if texts.get(_SOFTWARE) == "tifffile.py":
        del texts[_SOFTWARE]
    return texts


def _no_data(page: Any) -> float | None:
    with suppress(TypeError, ValueError):
        return float(str(page.tags.valueof(NO_DATA_TAG)).replace(",", "."))
    return None


def _as_written(tag: Any) -> tuple[int, int, int, Any]:
    """Return a tag as (code, type, count, value), to be written again.

    Text is kept as bytes, in whatever encoding. Numbers are kept by value, as the byte order may
    change.
    """
    code, kind, count, raw = tag.astuple()[:4]
    return code, kind, count, raw if kind == tifffile.DATATYPE.ASCII else tag.value


def _text(tag: Any) -> bytes | str:
    raw = bytes(tag.astuple()[3]).rstrip(b"\0")
    return raw.decode() if raw.isascii() else raw


def _read_directories(path: Path, is_bigtiff: bool) -> dict[int, Any]:
    with ExitStack() as files:
        if is_bigtiff:  # whose longer header Pillow misses in a bare stream
            stored = files.enter_context(Image.open(path)).getexif()
        else:
            stored = Image.Exif()
            stored.load_from_fp(files.enter_context(path.open("rb")))
        return {code: tags for code in _DIRECTORIES if (tags := _directory(stored, code))}


def _directory(exif: Image.Exif, code: int) -> dict[int, Any]:
    return {tag: v for tag, v in exif.get_ifd(code).items() if tag != ExifTags.IFD.Interop}


def _metadata_options(metadata: Metadata) -> dict[str, Any]:
    """Return the arguments with which tifffile writes this metadata.

    tifffile writes no EXIF directory, so a stand-in tag keeps the place of each one for
    `_append_exif_directories`.
    """
    exif = parse_exif(metadata.exif)
    texts = {code: _ascii(exif[code]) for code in _TEXTS if code in exif}
    options = {
        "description": texts.pop(_DESCRIPTION, None),
        "software": texts.pop(_SOFTWARE, False),
    }
    tags = [*metadata.geo, *((code, "s", 0, text) for code, text in texts.items())]
    tags += [(code - 1, "I", 1, 0) for code in _DIRECTORIES if _directory(exif, code)]
    if metadata.xmp:
        tags.append((_XMP, "B", len(metadata.xmp), metadata.xmp))
    return {**options, "extratags": [(*tag, True) for tag in tags]}


def _ascii(text: Any) -> bytes:
    """Return the bytes of a text tag. Pillow has read them as Latin-1, whatever they hold."""
    return text if isinstance(text, bytes) else str(text).encode("latin-1", "replace")


def _append_exif_directories(out: io.BytesIO, metadata: Metadata) -> None:
    """Add the EXIF directories to a finished file, and point their stand-ins at them."""
    exif = parse_exif(metadata.exif)
    for code in _DIRECTORIES:
        if not (tags := _directory(exif, code)):
            continue
        out.seek(0)
        with tifffile.TiffFile(out) as file:
            entry = file.pages.first.tags[code - 1].offset
        directory = TiffImagePlugin.ImageFileDirectory_v2(prefix=b"II", group=code)
        directory.update(tags)
        out.write(bytes(out.seek(0, io.SEEK_END) % 2))
        start = out.tell()
        out.write(directory.tobytes(start))
        out.seek(entry)
        out.write(struct.pack("<HHII", code, 4, 1, start))
