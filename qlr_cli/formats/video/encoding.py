"""Which container, codec and pixel format a video is written in, and what that loses."""

from dataclasses import dataclass, replace
from pathlib import Path

from qlr_cli._errors import InputError
from qlr_cli.formats.video.description import (
    BT709,
    BT2020,
    LIMITED_RANGE,
    UNSPECIFIED,
    Description,
    Mastering,
    Orientation,
    PixelFormat,
)
from qlr_cli.formats.video.pyav import import_av


@dataclass(frozen=True)
class VideoFormat:
    """A container that qlr writes. `formats.table` makes a row of each."""

    name: str
    muxer: str  # FFmpeg's name for it
    copied_codecs: str  # a pattern for the decoders of the sound and subtitles that players expect
    sound_codec: str  # to which other sound is converted
    subtitle_codec: str
    alpha: bool = False  # whether it holds alpha
    deep: bool = False  # whether a clip that is held whole keeps 16 bits in it


_IN_MP4 = r"aac|mp3.*|e?ac3|alac|mov_text"
_IN_WEBM = r"(lib)?(opus|vorbis)|webvtt"
VIDEO_FORMATS = {
    ".mkv": VideoFormat("MKV", "matroska", r"(?!mov_text).*", "flac", "srt", alpha=True, deep=True),
    ".mp4": VideoFormat("MP4", "mp4", rf"{_IN_MP4}|flac|(lib)?opus|dvdsub", "aac", "mov_text"),
    ".mov": VideoFormat("MOV", "mov", rf"{_IN_MP4}|pcm_[suf]\d.*", "aac", "mov_text"),
    ".webm": VideoFormat("WebM", "webm", _IN_WEBM, "libopus", "webvtt", alpha=True),
}


@dataclass(frozen=True)
class _Codec:
    name: str  # of FFmpeg's encoder
    bits: int
    default_crf: int  # at which the loss is hard to see
    worst_crf: int
    options: tuple[tuple[str, str], ...] = ()
    least_side: int = 1  # pixels


# Its usual lookahead of 40 frames takes 0.3 GiB at 1080p.
_H264 = _Codec("libx264", 8, 18, 51, (("rc-lookahead", "10"),))
_HEVC = _Codec("libx265", 10, 20, 51, least_side=64)  # below that it can corrupt its memory
_VP9 = _Codec("libvpx-vp9", 8, 24, 63, (("cpu-used", "3"), ("row-mt", "1")))
_AV1 = _Codec("libsvtav1", 10, 24, 63, least_side=64)
# For more than 8 bits, in order of preference. The last serves 8 bits too.
_FOR_WEBM = replace(_VP9, bits=10), _AV1, _VP9
_FOR_OTHERS = _HEVC, replace(_H264, bits=10), _H264
_PACKED_FOR_FFV1 = {"gbrp": "bgr0", "gbrap": "bgra"}


@dataclass(frozen=True)
class Encoding:
    """How the frames of a source become the video stream of a file."""

    form: VideoFormat
    codec: str
    pixel_format: str
    options: dict[str, str]
    written: Description
    filters: tuple[str, ...]  # from the source's frames to the encoder's
    losses: tuple[str, ...] = ()  # beside what the codec itself loses


def plan_encoding(path: Path, source: Description, crf: int | None) -> Encoding:
    """Choose the encoding: FFV1 for .mkv without `crf`, or else 4:2:0 that players open."""
    muxer = VIDEO_FORMATS[path.suffix.lower()].muxer
    written, filters = source, list[str]()
    # Few players heed a rotation in Matroska.
    if muxer in ("matroska", "webm"):
        written, filters = _upright(source)
    if muxer == "matroska" and crf is None:
        encoding = _lossless(path, written, filters)
    else:
        encoding = _lossy(path, written, filters, crf)
    return replace(encoding, losses=_losses(source, encoding.written))


def _upright(source: Description) -> tuple[Description, list[str]]:
    """Return the video with its frames turned as displayed, and the filters that turn them."""
    turned = replace(source, orientation=Orientation(), pixel_aspect=source.shown_pixel_aspect)
    filters = source.orientation.filters()
    if filters:
        turned = replace(turned, field_order=0, chroma_siting="")
        filters.append("setfield=prog")
    if source.orientation.transposed:
        turned = replace(turned, width=source.height, height=source.width)
        if source.pixels.block[0] != source.pixels.block[1]:  # 4:2:2 cannot lie on its side
            turned = replace(turned, pixels=replace(source.pixels, block=(1, 1)))
            filters = ["scale=flags=neighbor", f"format={turned.pixels.name}", *filters]
    return turned, filters


def _lossless(path: Path, written: Description, filters: list[str]) -> Encoding:
    if written.pixels.alpha and written.pixels.bits in (12, 14):  # only a new FFmpeg reads those
        written = replace(written, pixels=replace(written.pixels, bits=16))
        filters = [*filters, f"scale=out_range={written.range_name}"]
    name = _PACKED_FOR_FFV1.get(written.pixels.name, written.pixels.name)
    if not _encoder_accepts(path, "ffv1", name):
        raise InputError(f"{path}: FFV1 cannot hold {name} samples; use .mp4 or .tif")
    return Encoding(VIDEO_FORMATS[".mkv"], "ffv1", name, {}, written, (*filters, f"format={name}"))


def _lossy(path: Path, source: Description, filters: list[str], crf: int | None) -> Encoding:
    codec = _lossy_codec(path, source)
    if crf is not None and crf > codec.worst_crf:
        raise InputError(f"{path}: its codec takes a --crf up to {codec.worst_crf}; give a lower")
    is_vp9, is_h264 = codec.name == _VP9.name, codec.name == _H264.name
    written = replace(
        source if source.pixels.model == "yuv" else _tagged_as_yuv(source),
        pixels=PixelFormat("yuv", codec.bits, (2, 2), alpha=source.pixels.alpha and codec is _VP9),
        field_order=source.field_order if is_h264 else 0,
        chroma_siting=source.chroma_siting if source.pixels.block == (2, 2) else "left",
    )
    right, bottom = source.width % 2, -source.height % (4 if written.field_order else 2)
    if (right or bottom) and not is_vp9:
        written = replace(written, width=source.width + right, height=source.height + bottom)
        whole = replace(source.pixels, block=(1, 1), alpha=False)  # or the padding is rounded
        filters = [*filters, _scale_filter(source, source), f"format={whole.name}"]
        filters.append(f"pad={written.width}:{written.height}")
        filters.append(f"fillborders=right={right}:bottom={bottom}:mode=smear")
    filters = [*filters, _scale_filter(source, written), f"format={written.pixels.name}"]
    if source.field_order and not written.field_order:
        filters.append("setfield=prog")
    options = {"crf": str(codec.default_crf if crf is None else crf), **dict(codec.options)}
    options |= _options_for(codec.name, written)
    form = VIDEO_FORMATS[path.suffix.lower()]
    return Encoding(form, codec.name, written.pixels.name, options, written, (*filters,))


def _scale_filter(source: Description, written: Description) -> str:
    """Return the filter that converts samples. It keeps the fields of an interlaced frame apart."""
    scale = f"scale=flags=bicubic+accurate_rnd:interl={int(bool(source.field_order))}"
    if written.pixels.model != "yuv":
        return scale
    if source.pixels.model != "yuv":
        scale += f":out_color_matrix={'bt2020' if written.matrix == BT2020 else 'bt709'}"
    if written.chroma_siting:
        scale += f":out_chroma_loc={written.chroma_siting}"
    # The filter takes all grey for full range, so that range leaves the values as they are.
    return f"{scale}:out_range={'pc' if source.is_limited_grey else written.range_name}"


def _lossy_codec(path: Path, source: Description) -> _Codec:
    is_webm = path.suffix.lower() == ".webm"
    codecs = _FOR_WEBM if is_webm else _FOR_OTHERS
    keeps_alpha = is_webm and source.pixels.alpha and not source.is_hdr  # which takes 8 bits
    for codec in codecs if source.pixels.bits > 8 and not keeps_alpha else codecs[-1:]:
        fits = min(source.width, source.height) >= codec.least_side
        if fits and _encoder_accepts(path, codec.name, PixelFormat("yuv", codec.bits, (2, 2)).name):
            return codec
    raise InputError(f"{path}: this build of PyAV lacks {codecs[-1].name}; write lossless .mkv")


def _encoder_accepts(path: Path, codec: str, pixel_format: str) -> bool:
    av = import_av(path)
    if codec not in av.codecs_available:
        return False
    return any(form.name == pixel_format for form in av.Codec(codec, "w").video_formats)


def _losses(source: Description, written: Description) -> tuple[str, ...]:
    given, kept = source.pixels, written.pixels
    is_subsampled = given.model == "yuv" and 1 in given.block and kept.block == (2, 2)
    is_padded = written.width * written.height > source.width * source.height
    checks = {
        f"depth ({given.bits} bits become {kept.bits})": given.bits > kept.bits,
        "chroma resolution (it becomes 4:2:0)": is_subsampled,
        "alpha": given.alpha and not kept.alpha,
        "its odd size (the last row or column is repeated)": is_padded,
        "its interlacing (the fields stay woven)": source.field_order and not written.field_order,
    }
    return tuple(what for what, is_lost in checks.items() if is_lost)


def _tagged_as_yuv(rgb: Description) -> Description:
    """Describe grey or RGB as YUV. Unstated colours are BT.709, whose primaries sRGB has."""
    return replace(
        rgb,
        matrix=BT2020 if rgb.primaries == BT2020 else BT709,
        primaries=BT709 if rgb.primaries == UNSPECIFIED else rgb.primaries,
        transfer=BT709 if rgb.transfer == UNSPECIFIED else rgb.transfer,
        colour_range=LIMITED_RANGE,
    )


def _options_for(codec: str, source: Description) -> dict[str, str]:
    """Return the options that put interlacing and HDR10's metadata into H.264 or HEVC."""
    if codec == _HEVC.name:
        settings = ["log-level=none", *_hdr_settings(source.mastering, "master-display", "max-cll")]
        return {"x265-params": ":".join(settings)}
    options = {}
    if codec == _H264.name and source.mastering:
        settings = _hdr_settings(source.mastering, "mastering-display", "cll")
        options["x264-params"] = ":".join(settings)
    if codec == _H264.name and source.field_order:
        options["flags"] = "+ildct"
    return options


def _hdr_settings(mastering: Mastering | None, display_key: str, light_key: str) -> list[str]:
    settings = []
    if mastering and mastering.chromaticities:
        # The units are those of SMPTE ST 2086.
        steps = [round(value * 50_000) for value in mastering.chromaticities]
        red, green, blue, white = (f"({steps[i]},{steps[i + 1]})" for i in (0, 2, 4, 6))
        light = f"({round(mastering.brightest * 10_000)},{round(mastering.darkest * 10_000)})"
        settings.append(f"{display_key}=G{green}B{blue}R{red}WP{white}L{light}")
    if mastering and mastering.light_levels:
        settings.append("{}={},{}".format(light_key, *mastering.light_levels))
    return settings
