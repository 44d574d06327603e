"""The table of file formats. Reading, writing and the listing of folders all follow from it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from qlr_cli.formats import arrays, bitmaps, png, tiff
from qlr_cli.formats.picture import Picture
from qlr_cli.formats.video.encoding import VIDEO_FORMATS
from qlr_cli.problem.axes import AxesRule


@dataclass(frozen=True)
class Format:
    """A file format: how it is recognised, read and written, and what it can hold.

    `holds` lists what a written file keeps beside the samples, from these words:

        alpha, premultiplied, cmyk, frames, icc, dpi
        exif           EXIF and XMP
        text           PNG's text and colour chunks
        times          the frames' times and the pixel aspect
        geo            georeferencing, GDAL's mask and a TIFF's own calibration
        bits           a depth such as 12
        indices        a palette's indices, even without the palette
        palette        the palette itself
        palette-alpha  its transparent entries
    """

    name: str
    suffixes: str  # with spaces between them
    signature: bytes = b""  # a pattern for the first 32 bytes; without one, the suffix decides
    decode: Callable[[Path, AxesRule], Picture] | None = None  # None for video, which is streamed
    encode: Callable[[Picture], bytes] | None = None
    holds: str = ""
    depths: tuple[type, ...] = (np.uint8,)  # empty for any, with any number of bands
    max_side: int = 2**31 - 1  # pixels
    max_exif: int = 2**63  # bytes, of EXIF and of XMP each
    is_lossy: bool = False  # whether `encode` changes the pixels
    rare_suffixes: str = ""  # which are read, but not written

    def keeps(self, what: str) -> bool:
        """Return whether `holds` has this word."""
        return what in self.holds.split()

    @property
    def is_video(self) -> bool:
        """Whether the package `video` reads and writes it."""
        return self.decode is None

    @property
    def read_suffixes(self) -> list[str]:
        """Every suffix by which a file of this format is found."""
        return f"{self.suffixes} {self.rare_suffixes}".split()


# Where two signatures match, the earlier format is tried first.
FORMATS = (
    Format(
        "PNG",
        ".png",
        rb"\x89PNG",
        partial(bitmaps.decode_with_pillow, "PNG"),
        png.encode,
        holds="alpha icc dpi exif text indices palette palette-alpha",
        depths=(np.uint8, np.uint16),
        max_side=1_000_000,
    ),
    Format(
        "TIFF",
        ".tif .tiff",
        rb"II[*+]\0|MM\0[*+]",
        tiff.decode,
        tiff.encode,
        holds="alpha premultiplied cmyk icc dpi exif geo frames bits indices palette",
        depths=(),
    ),
    Format(
        "JPEG",
        ".jpg .jpeg",
        rb"\xff\xd8\xff",
        partial(bitmaps.decode_with_pillow, "JPEG"),
        partial(bitmaps.encode_with_pillow, "JPEG", quality=95, subsampling=0),
        holds="cmyk icc dpi exif",
        max_side=65_500,
        max_exif=65_500,
        is_lossy=True,
        rare_suffixes=".jpe .jfif",
    ),
    Format(
        "WEBP",
        ".webp",
        rb"RIFF....WEBP",
        partial(bitmaps.decode_with_pillow, "WEBP"),
        partial(bitmaps.encode_with_pillow, "WEBP", lossless=True, exact=True),
        holds="alpha icc exif",
        max_side=16_383,
    ),
    Format(
        "BMP",
        ".bmp",
        rb"BM",
        partial(bitmaps.decode_with_pillow, "BMP"),
        partial(bitmaps.encode_with_pillow, "BMP"),
        holds="dpi indices palette",
    ),
    Format(
        "NPY",
        ".npy",
        rb"\x93NUMPY",
        arrays.decode_npy,
        arrays.encode_npy,
        holds="cmyk frames bits indices",
        depths=(),
    ),
    Format(
        "MAT",
        ".mat",
        b"|".join([b"MATLAB", *arrays.OCTAVE_SIGNATURES]),
        arrays.decode_variable,
        arrays.encode_variable,
        holds="cmyk frames bits indices",
        depths=(),
    ),
    Format("NPZ", ".npz", arrays.ZIP_SIGNATURE, arrays.decode_npz),
    Format("Netpbm", ".ppm .pgm .pbm .pnm .pam", rb"P[1-7]\s", bitmaps.decode_netpbm),
    Format("GIF", ".gif", rb"GIF8", partial(bitmaps.decode_with_pillow, "GIF")),
    Format("HEIC", ".heic .heif .hif", rb"....ftyp.*(hei[cxms]|hev[cx])", bitmaps.decode_heic),
    Format("AVIF", ".avif", rb"....ftyp", partial(bitmaps.decode_with_pillow, "AVIF")),
    Format("other 8-bit bitmaps", ".tga .pcx .qoi .dds", decode=bitmaps.decode_with_imageio),
    *(
        Format(
            form.name,
            suffix,
            holds="frames times alpha" if form.alpha else "frames times",
            depths=(np.uint8, np.uint16) if form.deep else (np.uint8,),
            max_side=16_384,
        )
        for suffix, form in VIDEO_FORMATS.items()
    ),
    Format(
        "other video",
        "",
        rare_suffixes=".avi .m4v .mpg .mpeg .y4m .ts .mts .m2ts .m2t .vob .flv .wmv .3gp .mxf .dv",
    ),
)
# Pictures that qlr cannot read. A folder lists them, so that they are refused and not passed over.
RAW_SUFFIXES = {".dng", ".cr2", ".cr3", ".nef", ".arw", ".orf", ".rw2", ".raf"}
_OTHERS = ".jp2 .j2k .jxl .exr .hdr .pfm .psd .xcf .h5 .hdf5 .fits .dcm .nii"
UNREADABLE_SUFFIXES = {*RAW_SUFFIXES, *_OTHERS.split()}

READABLE = {suffix: form for form in FORMATS for suffix in form.read_suffixes}
WRITABLE = {
    suffix: form
    for form in FORMATS
    if form.encode or form.is_video
    for suffix in form.suffixes.split()
}
VIDEO_SUFFIXES = {suffix for suffix, form in READABLE.items() if form.is_video}
