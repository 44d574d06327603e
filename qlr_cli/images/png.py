"""PNG through libpng, because Pillow cuts 16-bit colour to 8 bits."""

import logging
import struct
import zlib

import imagecodecs
import numpy as np

from qlr_cli._arrays import Array
from qlr_cli.images.picture import Picture

_COLOUR_CHUNKS = (b"gAMA", b"cHRM", b"sRGB", b"cICP")
_SIGNATURE_LENGTH = 8
_HEADER_END = 33
_INCHES_PER_METRE = 1 / 0.0254

logging.getLogger("imagecodecs").setLevel(logging.ERROR)  # libpng warns of every interlaced file


def decode(data: bytes) -> tuple[Array, dict[bytes, bytes]]:
    """The samples, with any palette or colour key expanded, and the colour-space chunks."""
    chunks, position, kind = {}, _SIGNATURE_LENGTH, b""
    while kind != b"IEND":
        if position + 12 > len(data):
            raise ValueError("the file ends early")
        length, kind = struct.unpack_from(">I4s", data, position)
        if kind in _COLOUR_CHUNKS:
            chunks[kind] = data[position + 8 : position + 8 + length]
        position += length + 12
    return imagecodecs.png_decode(data), chunks


def encode(samples: Array, picture: Picture) -> bytes:
    chunks = dict(picture.png_colour_chunks)
    if picture.icc:
        chunks.pop(b"sRGB", None)
        chunks[b"iCCP"] = b"ICC profile\0\0" + zlib.compress(picture.icc)
    if picture.dpi:
        per_metre = (min(round(dots * _INCHES_PER_METRE), 2**31 - 1) for dots in picture.dpi)
        chunks[b"pHYs"] = struct.pack(">IIB", *per_metre, 1)
    plain = bytes(imagecodecs.png_encode(np.ascontiguousarray(samples)))
    extra = b"".join(
        struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))
        for kind, body in chunks.items()
    )
    return plain[:_HEADER_END] + extra + plain[_HEADER_END:]
