"""Update EXIF and XMP for a picture that has been turned upright and repaired."""

import re
import struct
from contextlib import suppress
from dataclasses import replace

from PIL import ExifTags, Image

from qlr_cli.formats.picture import Metadata

EXIF_PREFIX = b"Exif\0\0"
_TAG = ExifTags.Base
_SIDES = _TAG.ExifImageWidth, _TAG.ExifImageHeight
_THUMBNAIL_SPAN = _TAG.JpegIFOffset, _TAG.JpegIFByteCount
_TYPE_AT, _VALUE_AT, _ENTRY_SIZE = 2, 8, 12  # bytes, in an entry of a directory
_XMP_ORIENTATION = re.compile(rb"""(tiff:Orientation\s*(?:=\s*["']|>)\s*)(\d)""")
_XMP_THUMBNAILS = re.compile(rb"<(xmp|xap):Thumbnails\b.*?</\1:Thumbnails>", re.DOTALL)
# What XMP may announce beyond the picture: a gain map or a video, which no output has.
_APPENDED = (
    rb"(?:G?Container:Directory|(?:hdrgm|HDRGainMap|apdi):\w+|G?Camera:(?:Motion|MicroV)\w+)"
)
_XMP_APPENDED = re.compile(
    rb"""\s%b\s*=\s*(["']).*?\1|<%b[^>]*/>|<(%b)[\s>].*?</\2>""" % (3 * (_APPENDED,)), re.DOTALL
)
_XMP_NAMESPACE = re.compile(rb"""\sxmlns:(\w+)\s*=\s*(["']).*?\2""")
_ANNOUNCED = {
    "the HDR gain map": rb"hdrgm|GainMap",
    "the embedded video": rb"MotionPhoto|MicroVideo",
}


def parse_exif(exif: bytes) -> Image.Exif:
    """Return the tags of an EXIF block, which may be empty."""
    tags = Image.Exif()
    tags.load(exif)
    return tags


def orientation_of(metadata: Metadata) -> int:
    """Return the orientation from 1 to 8 that EXIF states, or else XMP. 1 is upright."""
    with suppress(Exception):  # a viewer shows a picture with broken EXIF as it is stored
        if _TAG.Orientation in (tags := parse_exif(metadata.exif)):
            return int(tags[_TAG.Orientation])
    stated = _XMP_ORIENTATION.search(metadata.xmp)
    return int(stated[2]) if stated else 1


def updated_metadata(metadata: Metadata, turned: bool) -> Metadata:
    """Return the metadata with the orientation reset, and without thumbnails of the damage.

    `turned` tells whether the picture's width and height were exchanged.
    """
    metadata = replace(metadata, orientation=1)
    if turned and metadata.resolution:
        across, down, unit = metadata.resolution
        metadata = replace(metadata, resolution=(down, across, unit))
    xmp = _XMP_THUMBNAILS.sub(b"", _XMP_ORIENTATION.sub(rb"\g<1>1", metadata.xmp))
    if appended := b"".join(found[0] for found in _XMP_APPENDED.finditer(xmp)):
        lost = [name for name, sign in _ANNOUNCED.items() if re.search(sign, appended)]
        metadata = replace(metadata, unkept=(*metadata.unkept, *(lost or ["the appended media"])))
        xmp = _without_unused_namespaces(_XMP_APPENDED.sub(b"", xmp))
    try:
        return replace(metadata, xmp=xmp, exif=_updated_exif(metadata.exif, turned))
    except (struct.error, KeyError):
        return replace(metadata, xmp=xmp, exif=b"", unkept=(*metadata.unkept, "its damaged EXIF"))


def _without_unused_namespaces(xmp: bytes) -> bytes:
    return _XMP_NAMESPACE.sub(lambda found: found[0] if found[1] + b":" in xmp else b"", xmp)


def _updated_exif(exif: bytes, turned: bool) -> bytes:
    """Reset the orientation of an EXIF block, and erase its thumbnail.

    The bytes are edited in place, as a library that writes them anew breaks the offsets in makers'
    notes.
    """
    if not exif:
        return exif
    data = bytearray(exif.removeprefix(EXIF_PREFIX))
    order = {b"II": "<", b"MM": ">"}[bytes(data[:2])]

    def number(form: str, at: int) -> int:
        return int(struct.unpack_from(order + form, data, at)[0])

    def directory(at: int) -> tuple[dict[int, int], int]:
        """Return where each tag's entry starts, and where the link to the next directory does."""
        end = at + 2 + _ENTRY_SIZE * number("H", at)
        return {number("H", entry): entry for entry in range(at + 2, end, _ENTRY_SIZE)}, end

    main, link = directory(number("I", 4))
    if _TAG.Orientation in main:
        upright = 3, 1, 1, 0  # the type SHORT, a count of 1, the value 1, and padding
        struct.pack_into(order + "HIHH", data, main[_TAG.Orientation] + _TYPE_AT, *upright)
    if turned and ExifTags.IFD.Exif in main:
        camera, _ = directory(number("I", main[ExifTags.IFD.Exif] + _VALUE_AT))
        if all(side in camera for side in _SIDES):
            width, height = (
                slice(camera[side] + _TYPE_AT, camera[side] + _ENTRY_SIZE) for side in _SIDES
            )
            data[width], data[height] = data[height], data[width]
    with suppress(struct.error, KeyError):  # there may be no thumbnail, or not of this kind
        following = number("I", link)
        struct.pack_into("I", data, link, 0)
        thumbnail = directory(following)[0] if following else {}
        start, length = (number("I", thumbnail[tag] + _VALUE_AT) for tag in _THUMBNAIL_SPAN)
        data[start : start + length] = bytes(length if start + length < len(data) else 0)
    return bytes(data)
