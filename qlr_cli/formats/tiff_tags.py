"""EXIF, XMP and georeferencing in a TIFF's tags."""

import io
import struct
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import tifffile
from PIL import ExifTags, Image, TiffImagePlugin

from qlr_cli.formats.metadata import parsed
from qlr_cli.formats.picture import NO_DATA_TAG, Metadata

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


def read(path: Path, file: tifffile.TiffFile, page: Any, keeps_pages: bool) -> Metadata:
    """The metadata of a TIFF, from the tags of its first picture, which is `page`.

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
    """None if the tags are absent or broken, or say only that pixels are square."""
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
    """The text tags, less those that only describe how the file was written."""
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
    """Text as its bytes, in whatever encoding; numbers by value, as their byte order may change."""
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


def write_options(metadata: Metadata) -> dict[str, Any]:
    """The arguments with which tifffile writes this metadata.

    It writes no EXIF directory, so a stand-in tag keeps the place of each for `append_directories`.
    """
    exif = parsed(metadata.exif)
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
    """Pillow reads the bytes of these tags as Latin-1, whatever they hold."""
    return text if isinstance(text, bytes) else str(text).encode("latin-1", "replace")


def append_directories(out: io.BytesIO, metadata: Metadata) -> None:
    """Add the EXIF directories to a finished file, and point their stand-ins at them."""
    exif = parsed(metadata.exif)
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
