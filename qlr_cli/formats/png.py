"""PNG through libpng, because Pillow cuts 16-bit colour to 8 bits."""

import io
import logging
import struct
import zlib
from contextlib import suppress
from typing import Any

import imagecodecs
import numpy as np
from PIL import Image

from qlr_cli._arrays import Array
from qlr_cli.formats.picture import Metadata, Picture, in_depth

_COLOUR_CHUNKS = (b"gAMA", b"cHRM", b"sRGB", b"cICP")
_SIGNATURE_LENGTH = 8
_CHUNK_HEAD, _CHECKSUM = 8, 4  # bytes before a chunk's body, and after it
_DEPTH_AT, _HEADER_END = 24, 33
_XMP_KEYWORD = b"XML:com.adobe.xmp"
_HEX_EXIF_KEYWORDS = b"Raw profile type exif", b"Raw profile type APP1"  # ImageMagick's and GIMP's
_LONGEST_TEXT = 2**26
_LARGE = 6_000_000  # samples, from which the best compression would take longer than a repair
_INCHES_PER_METRE = 1 / 0.0254

logging.getLogger("imagecodecs").setLevel(logging.ERROR)  # libpng warns of every interlaced file


def decode(data: bytes) -> tuple[Array, dict[bytes, bytes], Metadata]:
    """Return the samples, the colour chunks and the metadata. Palettes and keys are expanded."""
    chunks = _chunks(data)
    colour = {kind: body for kind, body in chunks if kind in _COLOUR_CHUNKS}
    return imagecodecs.png_decode(data), colour, _metadata(chunks)


def depth(data: bytes) -> int:
    """Return the bits of a sample, or of a palette's index."""
    return data[_DEPTH_AT]


def _chunks(data: bytes) -> list[tuple[bytes, bytes]]:
    """Return the kind and the body of every chunk but those of the pixels."""
    chunks, position, kind = [], _SIGNATURE_LENGTH, b""
    while kind != b"IEND":
        if position + _CHUNK_HEAD + _CHECKSUM > len(data):
            raise ValueError("the file ends early")
        length, kind = struct.unpack_from(">I4s", data, position)
        body = position + _CHUNK_HEAD
        if kind != b"IDAT":
            chunks.append((kind, data[body : body + length]))
        position = body + length + _CHECKSUM
    return chunks


def _metadata(chunks: list[tuple[bytes, bytes]]) -> Metadata:
    exif, xmp, texts = dict(chunks).get(b"eXIf", b""), b"", []
    for kind, body in chunks:
        if kind not in (b"tEXt", b"zTXt", b"iTXt"):
            continue
        keyword = body.partition(b"\0")[0]
        with suppress(ValueError, IndexError, zlib.error):  # a broken text is no reason to stop
            if keyword == _XMP_KEYWORD:
                xmp = _text(kind, body)
            elif keyword in _HEX_EXIF_KEYWORDS:
                exif = exif or bytes.fromhex(_text(kind, body).split(b"\n", 3)[3].decode())
            else:
                texts.append((kind, body))
    return Metadata(exif, xmp, png_text=tuple(texts))


def _text(kind: bytes, body: bytes) -> bytes:
    rest = body.partition(b"\0")[2]
    if kind == b"tEXt":
        return rest
    packed = kind == b"zTXt" or rest[0]
    text = rest[1:] if kind == b"zTXt" else rest[2:].split(b"\0", 2)[2]
    return zlib.decompressobj().decompress(text, _LONGEST_TEXT) if packed else text


def comment_chunk(text: bytes) -> tuple[bytes, bytes]:
    """Return the kind and the body of a chunk that holds another format's comment."""
    return b"iTXt", b"Comment" + bytes(5) + text.rstrip(b"\0").decode(errors="replace").encode()


def encode(picture: Picture) -> bytes:
    """Return an 8- or 16-bit picture as a PNG file, with its alpha and its metadata.

    If the picture has a palette, its `colour` must be the indices.
    """
    chunks = dict(picture.png_colour_chunks)
    if picture.icc:
        chunks.pop(b"sRGB", None)
        chunks[b"iCCP"] = b"ICC profile\0\0" + zlib.compress(picture.icc)
    if picture.dpi:
        per_metre = (min(round(dots * _INCHES_PER_METRE), 2**31 - 1) for dots in picture.dpi)
        chunks[b"pHYs"] = struct.pack(">IIB", *per_metre, 1)
    if picture.metadata.exif:
        chunks[b"eXIf"] = picture.metadata.exif
    if picture.metadata.xmp:
        chunks[b"iTXt"] = _XMP_KEYWORD + bytes(5) + picture.metadata.xmp
    plain = _without_metadata(picture.colour_and_alpha(), picture.palette)
    extra = b"".join(
        struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))
        for kind, body in [*chunks.items(), *picture.metadata.png_text]
    )
    return plain[:_HEADER_END] + extra + plain[_HEADER_END:]


def _without_metadata(samples: Array, palette: Array | None) -> bytes:
    samples = samples[..., 0] if samples.shape[2] == 1 else samples
    if palette is not None:
        out = io.BytesIO()
        indexed_image(samples, palette).save(out, "PNG")
        return out.getvalue()
    codec = imagecodecs.PNG
    quick: Any = {"level": 1, "strategy": codec.STRATEGY.RLE, "filter": codec.FILTER.SUB}
    options = quick if samples.size > _LARGE else {}
    return bytes(imagecodecs.png_encode(np.ascontiguousarray(samples), **options))


def indexed_image(indices: Array, palette: Array) -> Image.Image:
    """Return Pillow's image of a palette and its indices, which are (rows, columns) of uint8."""
    image, entries = Image.fromarray(indices), in_depth(palette, np.dtype(np.uint8))
    image.putpalette(entries.tobytes(), "RGBA" if entries.shape[1] == 4 else "RGB")
    return image
