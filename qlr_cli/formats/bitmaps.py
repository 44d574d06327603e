"""The bitmap formats that a library decodes whole: Pillow, imageio, netpbmfile or pillow-heif."""

import io
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageSequence

from qlr_cli._arrays import Array
from qlr_cli._errors import InputError
from qlr_cli.formats import png
from qlr_cli.formats.limits import check_header, check_still
from qlr_cli.formats.metadata import EXIF_PREFIX, orientation_of
from qlr_cli.formats.picture import Metadata, Picture, Storage, widened, widening_notice
from qlr_cli.problem.axes import AxesRule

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


def decode_with_pillow(name: str, path: Path, _rule: AxesRule) -> Picture:
    """Read a file of the format that Pillow calls `name`. An animated GIF is a clip."""
    Image.preinit()
    if name not in Image.OPEN:
        Image.init()  # which loads all plugins, though this build may still lack the format
    with Image.open(path, formats=[name] if name in Image.OPEN else []) as file:
        # The further frames of a camera's JPEG are previews and gain maps, not pictures.
        frames = 1 if file.format == "MPO" else getattr(file, "n_frames", 1)
        if file.format == "GIF" and frames > 1:
            check_header(path, file.height, file.width, bands=3, frames=frames)
            return _animation(file, frames)
        check_header(path, file.height, file.width)
        check_still(path, frames)
        return _still(path, file)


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
        metadata=replace(metadata, orientation=orientation_of(metadata)),
        storage=Storage(lossy=is_lossy),
        assumed=(widening_notice(2**bits - 1),) if bits < 8 and file.mode != "P" else (),
        stored=np.array(file)[:, :, None] if file.mode == "P" else None,
        palette=_palette(file) if file.mode == "P" else None,
    )


def _palette(file: Image.Image) -> Array:
    """Return the palette as (entries, 3), or with alpha. Each index in use has an entry."""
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


def _plain_mode(file: Image.Image) -> str:
    """Return Pillow's name for grey, RGB or CMYK, with any alpha. A palette of greys is grey."""
    mode = {"1": "L", "L": "L", "CMYK": "CMYK"}.get(file.mode, "RGB")
    if file.mode == "P" and not np.ptp(np.reshape(file.getpalette() or [], (-1, 3)), axis=1).any():
        mode = "L"
    return mode + "A" if file.has_transparency_data else mode


def decode_with_imageio(path: Path, _rule: AxesRule) -> Picture:
    """Read the first picture of a file. Its format must be of 8 bits, or Pillow would cut it."""
    from imageio import v3

    with v3.imopen(path, "r", plugin="pillow") as file:
        check_header(path, *file.properties(index=0).shape)
        samples, has_palette = np.array(file.read(index=0)), file.metadata(index=0)["mode"] == "P"
    if samples.dtype == bool:
        return _split_alpha(widened(samples, 1), assumed=(widening_notice(1),))
    return _split_alpha(samples, storage=Storage(had_palette=has_palette))


def decode_netpbm(path: Path, _rule: AxesRule) -> Picture:
    """Read a PBM, PGM, PPM or PAM. An unusual white is stretched to 8 or 16 bits."""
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
        picture.assumed = (widening_notice(white),)
    return picture


def _colour_description(info: dict[str, Any]) -> dict[bytes, bytes]:
    """Return HEIC's nclx as PNG's cICP chunk, unless there is a profile or it is plain sRGB."""
    nclx = info.get("nclx_profile") or {}
    primaries = nclx.get("color_primaries", _UNSPECIFIED)
    transfer = nclx.get("transfer_characteristics", _UNSPECIFIED)
    has_usual_primaries = primaries in (_SRGB_PRIMARIES, _UNSPECIFIED)
    has_usual_transfer = transfer in (_SRGB_TRANSFER, _UNSPECIFIED)
    if info.get("icc_profile") or (has_usual_primaries and has_usual_transfer):
        return {}
    return {b"cICP": bytes([primaries, transfer, 0, 1])}  # decoded to RGB of full range


def decode_heic(path: Path, _rule: AxesRule) -> Picture:
    """Read the main picture of a HEIC file, at its own depth."""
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
    return picture  # The decoder has turned it, whatever its EXIF says.


def encode_with_pillow(name: str, picture: Picture, **options: Any) -> bytes:
    """Return an 8-bit picture as a file of the format that Pillow calls `name`."""
    samples, metadata = picture.colour_and_alpha(), picture.metadata
    samples = samples[..., 0] if samples.shape[2] == 1 else samples
    if picture.palette is not None:
        image = png.indexed_image(samples, picture.palette)
    elif picture.bands == "cmyk":
        image = Image.frombytes("CMYK", samples.shape[1::-1], samples.tobytes())
    else:
        image = Image.fromarray(samples)
    exif = metadata.exif and EXIF_PREFIX + metadata.exif
    details = {"icc_profile": picture.icc, "dpi": picture.dpi, "exif": exif, "xmp": metadata.xmp}
    out = io.BytesIO()
    image.save(out, name, **options, **{key: value for key, value in details.items() if value})
    return out.getvalue()
