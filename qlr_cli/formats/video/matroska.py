"""Enough of Matroska and WebM (RFC 9559) to state in a header what PyAV cannot.

PyAV has no way to give the muxer a pixel aspect or HDR10's metadata, and FFV1 and VP9 do not
carry them. So the video track gets a title that is too long, and its room is then reused.
"""

import io
import struct
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO

from qlr_cli.formats.video.description import Mastering

SIGNATURE = b"\x1a\x45\xdf\xa3"
TITLE_PADDING = "#" * 400  # to be appended to the video track's title

_SEGMENT, _TRACKS, _TRACK, _TITLE, _VOID = 0x18538067, 0x1654AE6B, 0xAE, 0x536E, 0xEC
_VIDEO, _DISPLAY_WIDTH, _DISPLAY_HEIGHT, _DISPLAY_UNIT = 0xE0, 0x54B0, 0x54BA, 0x54B2
_COLOUR, _LIGHT_LEVELS, _MASTERING = 0x55B0, (0x55BC, 0x55BD), 0x55D0
_STEREO_MODE = 0x53B8
# By stereo mode, the views across and down a frame. The display size is that of one view.
_VIEWS = dict.fromkeys((1, 8, 9, 11), (2, 1)) | dict.fromkeys((2, 3, 6, 7), (1, 2))
_IN_PIXELS, _AS_RATIO = 0, 3  # display units
_SIZE_BYTES = 4  # of the size of each element that is written here

Elements = dict[int, bytes]  # the content of each, by its identifier


def stated_length(file: BinaryIO) -> int:
    """Return the length that the file states, or 0 if it states none, as in a live recording."""
    file.seek(0)
    size = _enter(file, _SEGMENT)
    return 0 if size is None else file.tell() + size


def amend_video_track(
    path: Path, size: tuple[int, int], pixel_aspect: Fraction | None, mastering: Mastering | None
) -> None:
    """Write the pixel aspect and HDR10's metadata into the first track, of (width, height).

    The track's title must end in `TITLE_PADDING`, and the file must have no checksums.
    """
    with path.open("r+b") as file:
        is_webm = b"webm" in file.read(48)
        file.seek(0)
        for parent in _SEGMENT, _TRACKS:
            _enter(file, parent)
        length = _enter(file, _TRACK) or 0
        start, track = file.tell(), _parsed(file.read(length))
        if title := track.pop(_TITLE).removesuffix(TITLE_PADDING.encode()):
            track[_TITLE] = title
        video = _parsed(track[_VIDEO])
        if pixel_aspect:
            across, down = _VIEWS.get(int.from_bytes(video.get(_STEREO_MODE, b"")), (1, 1))
            video |= _display_size(size[0] // across, size[1] // down, pixel_aspect, is_webm)
        if mastering:
            video[_COLOUR] = _serialised(_parsed(video.get(_COLOUR, b"")) | _hdr(mastering))
        track[_VIDEO] = _serialised(video)
        track[_VOID] = b""
        track[_VOID] = bytes(length - len(_serialised(track)))
        file.seek(start)
        file.write(_serialised(track))


def _display_size(width: int, height: int, pixel_aspect: Fraction, is_webm: bool) -> Elements:
    ratio = width * pixel_aspect / height
    if is_webm:  # it allows no other unit
        values = round(width * pixel_aspect), height, _IN_PIXELS
    else:
        values = ratio.numerator, ratio.denominator, _AS_RATIO
    names = _DISPLAY_WIDTH, _DISPLAY_HEIGHT, _DISPLAY_UNIT
    return {name: value.to_bytes(4) for name, value in zip(names, values, strict=True)}


def _hdr(mastering: Mastering) -> Elements:
    levels = zip(_LIGHT_LEVELS, mastering.light_levels, strict=False)
    elements = {name: level.to_bytes(4) for name, level in levels}
    if mastering.chromaticities:
        # The identifiers of these ten follow that of their parent, in this order.
        values = *mastering.chromaticities, mastering.brightest, mastering.darkest
        numbered = enumerate(values, start=_MASTERING + 1)
        elements[_MASTERING] = _serialised(
            {name: struct.pack(">d", value) for name, value in numbered}
        )
    return elements


def _headers(file: BinaryIO) -> Iterator[tuple[int, int | None]]:
    """Yield each element's identifier and size, or None, with the file at its content."""
    while (name := _variable_number(file)) and (coded := _variable_number(file)):
        marker = 1 << 7 * len(coded)
        size, start = int.from_bytes(coded) - marker, file.tell()
        is_unknown = size == marker - 1
        yield int.from_bytes(name), None if is_unknown else size
        if is_unknown:
            return
        file.seek(start + size)


def _variable_number(file: BinaryIO) -> bytes:
    """Read the bytes of a variable-length integer. Its leading zeros count the further bytes."""
    first = file.read(1)
    return first + file.read(8 - first[0].bit_length()) if first.strip(b"\0") else b""


def _enter(file: BinaryIO, wanted: int) -> int | None:
    """Move to the content of the next such element, and return its size."""
    return next((size for name, size in _headers(file) if name == wanted), None)


def _parsed(content: bytes) -> Elements:
    file = io.BytesIO(content)
    return {name: file.read(size) for name, size in _headers(file)}


def _serialised(elements: Elements) -> bytes:
    return b"".join(
        name.to_bytes((name.bit_length() + 7) // 8)
        + (len(content) | 1 << 7 * _SIZE_BYTES).to_bytes(_SIZE_BYTES)
        + content
        for name, content in elements.items()
    )
