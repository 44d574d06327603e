"""The formats that a library decodes whole."""

from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageSequence

from qlr_cli._arrays import Array
from qlr_cli._errors import InputError
from qlr_cli.formats import png
from qlr_cli.formats.limits import check_header, check_still
from qlr_cli.formats.metadata import orientation_of
from qlr_cli.formats.picture import Decoded, Metadata, Picture, Storage, widened, widening_in_words

HEIC_BRANDS = b"heic", b"heix", b"heim", b"heis", b"hevc", b"hevx"
IMAGEIO_SUFFIXES = ".tga", ".pcx", ".qoi", ".dds"  # all of 8 bits, so nothing is cut
_PILLOW_FORMATS = ("PNG", "JPEG", "BMP", "WEBP", "GIF", "AVIF")
_GIF_MILLISECONDS = 100  # Browsers show a frame so long if it states no duration.
_SRGB_PRIMARIES, _SRGB_TRANSFER, _UNSPECIFIED = 1, 13, 2  # the codes of ITU-T H.273

Image.MAX_IMAGE_PIXELS = None  # Pillow's own limit is below what cameras make; ours replaces it


def _split_alpha(samples: Array, **details: Any) -> Picture:
    samples = np.atleast_3d(samples)
    if samples.shape[2] in (2, 4) and not details.get("stated_bands"):
        return Picture(samples[:, :, :-1], samples[:, :, -1], **details)
    return Picture(samples, **details)


def _metadata(info: dict[Any, Any]) -> Metadata:
    xmp = info.get("xmp") or b""
    unkept = {"photoshop": "IPTC", "mp": "the camera's further frames"}
    return Metadata(
        exif=info.get("exif") or b"",
        xmp=xmp.encode() if isinstance(xmp, str) else xmp,
        png_text=(png.comment_chunk(info["comment"]),) if info.get("comment") else (),
        unkept=tuple(name for key, name in unkept.items() if info.get(key)),
    )


def with_pillow(path: Path) -> Decoded:
    """A PNG, JPEG, BMP, WebP, GIF or AVIF. An animated GIF is a clip."""
    Image.preinit()
    formats = [name for name in _PILLOW_FORMATS if name in Image.OPEN or _has_plugin(name)]
    with Image.open(path, formats=formats) as file:
        # The further frames of a camera's JPEG are previews and gain maps, not pictures.
        frames = 1 if file.format == "MPO" else getattr(file, "n_frames", 1)
        if file.format == "GIF" and frames > 1:
            check_header(path, file.height, file.width, bands=3, frames=frames)
            return Decoded(_animation(file, frames))
        check_header(path, file.height, file.width)
        check_still(path, frames)
        picture = _still(path, file)
    return Decoded(picture, orientation_of(picture.metadata))


def _still(path: Path, file: Image.Image) -> Picture:
    colour_chunks: dict[bytes, bytes] = {}
    bits = 1 if file.mode == "1" else 8
    if file.format == "PNG":
        samples, colour_chunks, metadata = png.decode(data := path.read_bytes())
        bits = png.depth(data)
    else:
        samples = np.array(file.convert(_plain_mode(file)))
        metadata = _metadata(file.info)
    dpi = file.info.get("dpi")
    is_lossy = file.format in ("JPEG", "MPO", "AVIF") or (
        file.format == "WEBP" and b"VP8L" not in path.read_bytes()
    )
    return _split_alpha(
        samples,
        stated_bands="cmyk" if file.mode == "CMYK" else None,
        icc=file.info.get("icc_profile"),
        dpi=(float(dpi[0]), float(dpi[1])) if dpi else None,
        png_colour_chunks=colour_chunks,
        metadata=metadata,
        storage=Storage(lossy=is_lossy),
        assumed=(widening_in_words(2**bits - 1),) if bits < 8 and file.mode != "P" else (),
        stored=np.array(file)[:, :, None] if file.mode == "P" else None,
        palette=_palette(file) if file.mode == "P" else None,
    )


def _palette(file: Image.Image) -> Array:
    """(entries, 3), or with alpha if any is transparent. It has an entry for each index in use."""
    count = max(len(file.getpalette() or []) // 3, int(np.asarray(file).max()) + 1)
    entries = file.crop((0, 0, count, 1))  # which has the file's palette and transparency
    entries.putdata(range(count))
    return np.array(entries.convert("RGBA" if file.has_transparency_data else "RGB"))[0]


def _animation(file: Image.Image, count: int) -> Picture:
    frames = np.empty((count, file.height, file.width, 4), np.uint8)
    durations = []
    for index, frame in enumerate(ImageSequence.Iterator(file)):
        frames[index] = np.asarray(frame.convert("RGBA"))
        durations.append(Fraction(int(frame.info.get("duration") or _GIF_MILLISECONDS), 1000))
    samples = np.moveaxis(frames, 0, 3)
    is_opaque = samples[:, :, 3].all()
    rate = count / sum(durations, Fraction(0))
    return _split_alpha(
        samples[:, :, :3] if is_opaque else samples,
        storage=Storage(
            ".mkv", frame_rate=rate, frame_durations=tuple(durations), had_palette=True
        ),
    )


def _has_plugin(name: str) -> bool:
    Image.init()
    return name in Image.OPEN


def _plain_mode(file: Image.Image) -> str:
    """Pillow's name for grey, RGB or CMYK, with any alpha. A palette of greys is grey."""
    mode = {"1": "L", "L": "L", "CMYK": "CMYK"}.get(file.mode, "RGB")
    if file.mode == "P" and not np.ptp(np.reshape(file.getpalette() or [], (-1, 3)), axis=1).any():
        mode = "L"
    return mode + "A" if file.has_transparency_data else mode


def with_imageio(path: Path) -> Decoded:
    """The first picture of a file with one of `IMAGEIO_SUFFIXES`."""
    from imageio import v3

    with v3.imopen(path, "r", plugin="pillow") as file:
        check_header(path, *file.properties(index=0).shape)
        samples, has_palette = np.array(file.read(index=0)), file.metadata(index=0)["mode"] == "P"
    if samples.dtype == bool:
        return Decoded(_split_alpha(widened(samples, 1), assumed=(widening_in_words(1),)))
    return Decoded(_split_alpha(samples, storage=Storage(had_palette=has_palette)))


def netpbm(path: Path) -> Decoded:
    """A PBM, PGM, PPM or PAM, stretched to 8 or 16 bits if its white is unusual."""
    from netpbmfile import NetpbmFile

    with NetpbmFile(path) as file:
        check_header(path, file.height, file.width, file.depth)
        check_still(path, file.frames)
        samples = file.asarray().reshape(file.height, file.width, file.depth)
        if samples.dtype == bool:
            samples = ~samples  # in a PBM, 1 is black
        white = 1 if samples.dtype == bool else file.maxval
    picture = _split_alpha(widened(samples, white))
    if white not in (255, 65535):
        picture.stored = samples if white > 1 else None
        picture.assumed = (widening_in_words(white),)
    return Decoded(picture)


def _colour_description(info: dict[str, Any]) -> dict[bytes, bytes]:
    """HEIC's nclx as PNG's cICP, unless a profile says it, or it is sRGB or unspecified."""
    nclx = info.get("nclx_profile") or {}
    primaries = nclx.get("color_primaries", _UNSPECIFIED)
    transfer = nclx.get("transfer_characteristics", _UNSPECIFIED)
    has_usual_primaries = primaries in (_SRGB_PRIMARIES, _UNSPECIFIED)
    has_usual_transfer = transfer in (_SRGB_TRANSFER, _UNSPECIFIED)
    if info.get("icc_profile") or (has_usual_primaries and has_usual_transfer):
        return {}
    return {b"cICP": bytes([primaries, transfer, 0, 1])}  # decoded to RGB of full range


def heic(path: Path) -> Decoded:
    """The main picture of a HEIC file, at its own depth."""
    try:
        from pillow_heif import open_heif
    except ImportError:
        raise InputError(
            f"{path}: HEIC needs a decoder; install qlr with its `heic` extra, "
            "or pip install pillow-heif"
        ) from None
    file = open_heif(path, convert_hdr_to_8bit=False)
    check_header(path, file.size[1], file.size[0])
    picture = _split_alpha(
        np.array(file),
        icc=file.info.get("icc_profile"),
        premultiplied=file.premultiplied_alpha,
        png_colour_chunks=_colour_description(file.info),
        metadata=_metadata(file.info),
        storage=Storage(lossy=True),
    )
    if len(file) > 1:
        picture.assumed = (f"of its {len(file)} pictures, the main one is taken",)
    return Decoded(picture)  # The decoder has turned it, whatever its EXIF says.
