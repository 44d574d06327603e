"""Check that a file is as long as its container says. FFmpeg does not report an early end."""

import re
from pathlib import Path
from typing import BinaryIO
from uuid import UUID

from qlr_cli.formats.video import matroska
from qlr_cli.formats.video.pyav import ASF_SIGNATURE

_FIRST_BOXES = b"ftyp", b"moov", b"mdat", b"wide", b"free"  # of MP4 and QuickTime
_NEEDED_BOXES = b"moov", b"moof", b"mdat"  # phones append data of their own, which are no boxes
_UNKNOWN_RIFF_SIZE = 2**32 - 1  # of an AVI that was written to a pipe
_ASF_FILE_PROPERTIES = UUID("8cabdca1-a947-11cf-8ee4-00c00c205365").bytes_le


def truncation_fault(path: Path) -> str:
    """Say why the file cannot be read to its end. Empty if it can, or if its format cannot tell."""
    size = path.stat().st_size
    with path.open("rb") as file:
        start = file.read(16)
        if start.startswith(matroska.SIGNATURE):
            stated = matroska.stated_length(file)
            if stated and _read_at(file, stated, 16).startswith(matroska.SIGNATURE):
                return "another file is appended to it"  # FFmpeg reads some of those, or none
        elif start[4:8] in _FIRST_BOXES:
            stated, erased = _end_of_boxes(file, size)
            if erased:
                return f"nothing can be read from byte {stated} on"
        elif start.startswith(b"RIFF"):
            stated = max(_end_of_riff_chunks(file), _last_index_of_avi(file))
        elif start.startswith(b"FLV"):
            stated = _end_of_flv_tags(file, int.from_bytes(start[5:9]) + 4, size)
        elif start == ASF_SIGNATURE:
            stated = _stated_in_asf(file)
        else:
            stated = 0
    return f"it ends {stated - size} bytes early" if stated > size else ""


def _read_at(file: BinaryIO, position: int, count: int) -> bytes:
    file.seek(position)
    return file.read(count)


def _end_of_boxes(file: BinaryIO, size: int) -> tuple[int, bool]:
    """Return where an MP4's needed boxes end, and whether zeros hide later fragments there."""
    position, end, is_fragmented = 0, 0, False
    while position + 8 <= size:
        header = _read_at(file, position, 16)
        length = int.from_bytes(header[:4])
        if length == 1:  # the length follows the name, in eight bytes
            length = int.from_bytes(header[8:])
        if length < 8:  # the box runs to the end of the file, wherever that is
            is_erased = not any(header[:8]) and any(_read_at(file, size - 8, 8))
            return end, is_fragmented and is_erased
        position += length
        is_fragmented |= header[4:8] == b"moof"
        if header[4:8] in _NEEDED_BOXES:
            end = position
    return end, False


def _end_of_riff_chunks(file: BinaryIO) -> int:
    """Return where an AVI's RIFF chunks end. It has one for each gibibyte."""
    end = 0
    while (header := _read_at(file, end + end % 2, 8)).startswith(b"RIFF"):
        content = int.from_bytes(header[4:], "little")
        if content == _UNKNOWN_RIFF_SIZE:
            break
        end += end % 2 + 8 + content
    return end


def _last_index_of_avi(file: BinaryIO) -> int:
    """Return where the header says that the last chunk's index is, or 0 if it lists none."""
    header = _read_at(file, 0, 2**16).partition(b"movi")[0]
    found = re.search(rb"indx....\x04\0\0\0(....)", header, re.DOTALL)
    if not found or not (count := int.from_bytes(found[1], "little")):
        return 0
    last = found.end() + 16 * count  # each entry has 16 bytes, as has what precedes the first
    return int.from_bytes(header[last : last + 8], "little")


def _end_of_flv_tags(file: BinaryIO, position: int, size: int) -> int:
    """Return where an FLV's tags end.

    Each has a header of 11 bytes, and is followed by its size in 4, which the last may lack.
    """
    while position < size:
        position += 11 + int.from_bytes(_read_at(file, position + 1, 3)) + 4
    return position - 4


def _stated_in_asf(file: BinaryIO) -> int:
    properties = _read_at(file, 0, 2**16).partition(_ASF_FILE_PROPERTIES)[2]
    is_live = int.from_bytes(properties[72:73]) & 1
    return 0 if is_live else int.from_bytes(properties[24:32], "little")
