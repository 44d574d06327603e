"""What a video says about its frames: their pixel format, colour, orientation and clock."""

import re
import struct
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal

from qlr_cli._arrays import Array
from qlr_cli.formats.video.pyav import Filters, ffmpeg_log

UNSPECIFIED, BT709, BT2020 = 2, 1, 9  # codes of ITU-T H.273, for a matrix and for primaries
LIMITED_RANGE, FULL_RANGE = 1, 2  # as FFmpeg counts them
# The weights of red and of blue in luma, by the matrix's code. Other codes are read as BT.601.
LUMA_WEIGHTS = {
    BT709: (0.2126, 0.0722),
    UNSPECIFIED: (0.299, 0.114),
    4: (0.30, 0.11),
    5: (0.299, 0.114),
    6: (0.299, 0.114),
    7: (0.212, 0.087),
    BT2020: (0.2627, 0.0593),
}
_HDR_TRANSFERS = 16, 18  # PQ and HLG
_SUBSAMPLINGS = {(1, 1): 444, (1, 2): 422, (2, 2): 420, (2, 1): 440, (1, 4): 411, (4, 4): 410}
_FIELD_ORDERS = {"T": 2, "B": 3}  # top first and bottom first, as FFmpeg counts them
_FASTEST = 1000  # frames a second; a higher rate is that of the clock, as DV states it
_DEPTHS = 8, 9, 10, 12, 14, 16


@dataclass(frozen=True)
class PixelFormat:
    """A format that keeps each component in a plane of its own."""

    model: Literal["grey", "rgb", "yuv"]
    bits: int
    block: tuple[int, int] = (1, 1)  # the rows and columns of pixels that share a chroma sample
    alpha: bool = False

    @classmethod
    def holding(cls, frame: Any) -> "PixelFormat":
        """Return the format that holds every sample of PyAV's frame. Grey with alpha is RGB."""
        form = frame.format
        if form.has_palette:  # whose unused entries may be transparent
            return cls("rgb", 8, alpha=bool(frame.to_ndarray(format="rgba")[..., 3].min() < 255))
        deepest = max(component.bits for component in form.components)
        bits = next((depth for depth in _DEPTHS if depth >= deepest), _DEPTHS[-1])
        if len(form.components) == 1:
            return cls("grey", bits)
        alpha = len(form.components) in (2, 4)
        if form.is_rgb or len(form.components) == 2:
            return cls("rgb", bits, alpha=alpha)
        return cls("yuv", bits, (4 // form.chroma_height(4), 4 // form.chroma_width(4)), alpha)

    @property
    def name(self) -> str:
        """FFmpeg's name of the format, such as yuv420p10le."""
        alpha = "a" if self.alpha else ""
        depth = f"{self.bits}le" if self.bits > 8 else ""
        if self.model == "yuv":
            return f"yuv{alpha}{_SUBSAMPLINGS[self.block]}p{depth}"
        return f"gbr{alpha}p{depth}" if self.model == "rgb" else f"gray{depth}"

    @property
    def shown_name(self) -> str:
        """FFmpeg's name of the packed grey or RGB, of 8 or 16 bits, in which it is shown."""
        if self.model == "grey":
            return "gray16le" if self.bits > 8 else "gray"
        return "rgb48le" if self.bits > 8 else "rgb24"

    @property
    def bands(self) -> int:
        """The number of bands that a viewer sees."""
        return 1 if self.model == "grey" else 3


@dataclass(frozen=True)
class Orientation:
    """How a stored frame is turned for display: transposed first, and then flipped."""

    transposed: bool = False
    flips_rows: bool = False
    flips_columns: bool = False
    matrix: tuple[int, ...] = ()  # the file's own display matrix, of nine numbers

    @classmethod
    def of(cls, display_matrix: bytes | None) -> "Orientation":
        """Parse FFmpeg's matrix, which shows the pixel (x, y) at (ax + cy, bx + dy)."""
        if not display_matrix:
            return cls()
        matrix = struct.unpack("9i", display_matrix)
        a, b, _, c, d, *_ = matrix
        if abs(b) > abs(a):
            return cls(True, b < 0, c < 0, matrix)
        return cls(False, d < 0, a < 0, matrix)

    def shown(self, stored: Array) -> Array:
        """Return a view of (rows, columns, ...) as it is displayed."""
        view = stored.swapaxes(0, 1) if self.transposed else stored
        return view[:: -1 if self.flips_rows else 1, :: -1 if self.flips_columns else 1]

    def filters(self) -> list[str]:
        """Return the FFmpeg filters that turn a frame as `shown` turns an array."""
        steps = {
            "transpose=cclock_flip": self.transposed,
            "vflip": self.flips_rows,
            "hflip": self.flips_columns,
        }
        return [step for step, is_needed in steps.items() if is_needed]


@dataclass(frozen=True)
class Mastering:
    """The static metadata of HDR10, by which a display maps the video to its own brightness."""

    chromaticities: tuple[float, ...] = ()  # x and y of the display's red, green, blue and white
    darkest: float = 0.0  # of the display, in cd/m2
    brightest: float = 0.0
    light_levels: tuple[int, ...] = ()  # MaxCLL and MaxFALL, in cd/m2

    @classmethod
    def of(cls, display: bytes | None, light: bytes | None) -> "Mastering | None":
        """Parse FFmpeg's AVMasteringDisplayMetadata and AVContentLightMetadata."""
        levels = struct.unpack_from("2I", light) if light else ()
        if not display:
            return cls(light_levels=levels) if levels else None
        ratios = [top / (bottom or 1) for top, bottom in struct.iter_unpack("2i", display[:80])]
        return cls(tuple(ratios[:8]), ratios[8], ratios[9], levels)


@dataclass(frozen=True)
class Description:
    """All that an encoder must be told, so that its frames are shown as the source's are."""

    width: int  # as stored, before the orientation
    height: int
    pixels: PixelFormat
    rate: Fraction  # frames a second, on average
    time_base: Fraction  # seconds to a tick of the timestamps
    pixel_aspect: Fraction | None = None
    orientation: Orientation = Orientation()
    matrix: int = UNSPECIFIED
    primaries: int = UNSPECIFIED
    transfer: int = UNSPECIFIED
    colour_range: int = 0  # where it is not stated, it is limited
    mastering: Mastering | None = None
    field_order: int = 0  # as FFmpeg counts them; 0 where it is not interlaced
    chroma_siting: str = ""  # as FFmpeg spells it, such as "left"; empty where it is not stated
    side_data: frozenset[str] = frozenset()  # FFmpeg's names of what else the first frame carries

    @classmethod
    def of(cls, stream: Any, first: Any) -> "Description":
        """Describe PyAV's video stream, from the stream and its first frame."""
        context, pixels = stream.codec_context, PixelFormat.holding(first)
        side_data = {block.type.name: bytes(block) for block in first.side_data[:]}
        rates = stream.average_rate, context.framerate, stream.guessed_rate
        shown = _showinfo(first)
        return cls(
            first.width,
            first.height,
            pixels,
            Fraction(next((rate for rate in rates if rate and rate <= _FASTEST), 25)),
            Fraction(stream.time_base),
            Fraction(stream.sample_aspect_ratio) if stream.sample_aspect_ratio else None,
            Orientation.of(side_data.get("DISPLAYMATRIX")),
            int(first.colorspace),
            int(context.color_primaries),
            int(context.color_trc),
            FULL_RANGE if first.format.name.startswith("yuvj") else int(first.color_range),
            Mastering.of(
                side_data.get("MASTERING_DISPLAY_METADATA"), side_data.get("CONTENT_LIGHT_LEVEL")
            ),
            _FIELD_ORDERS.get(shown.get("i", ""), 0),
            "" if pixels.block == (1, 1) else shown.get("cl", "").replace("unspecified", ""),
            frozenset(side_data),
        )

    @property
    def is_hdr(self) -> bool:
        """Whether its transfer function is PQ or HLG."""
        return self.transfer in _HDR_TRANSFERS

    @property
    def is_limited_grey(self) -> bool:
        """Whether it is grey with black at 16. FFmpeg's converter takes all grey for full range."""
        return self.pixels.model == "grey" and self.colour_range == LIMITED_RANGE

    @property
    def range_name(self) -> str:
        """The colour range, as FFmpeg's filters spell it."""
        return "pc" if self.colour_range == FULL_RANGE else "tv"

    @property
    def shown_pixel_aspect(self) -> Fraction | None:
        """A pixel's width over its height, once the frame is turned for display."""
        if self.pixel_aspect and self.orientation.transposed:
            return 1 / self.pixel_aspect
        return self.pixel_aspect


def _showinfo(frame: Any) -> dict[str, str]:
    """Return what the filter `showinfo` logs of a frame. PyAV 18 exposes only some of it."""
    with ffmpeg_log("INFO") as log:
        Filters("showinfo=checksum=0")(frame)
    return dict(re.findall(r" (\w+):(\w+)", "".join(message for *_, message in log)))
