"""All that is settled once for an input: its scale, its method, its region and its windows."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby, islice
from math import prod

import numpy as np

from qlr_cli._arrays import Mask, PixelMask, Samples
from qlr_cli._errors import InputError
from qlr_cli.formats.limits import check_header
from qlr_cli.formats.video.planes import ALIGNMENT
from qlr_cli.marking.damage import Damage, Marks
from qlr_cli.marking.pixels import strongest
from qlr_cli.methods.base import Method
from qlr_cli.methods.windows import shortened
from qlr_cli.problem import some_observed_in
from qlr_cli.problem.levels import LEVELS_OF_WHITE, data_term_of
from qlr_cli.problem.rectangles import aligned_window, bounding_window, size_of, whole_window
from qlr_cli.problem.regions import Window, clusters, widened_window
from qlr_cli.problem.scale import Scale, guess_scale
from qlr_cli.registry import admit_gaps
from qlr_cli.repair.layers import CHROMA, LUMA, Layer, YuvLayer
from qlr_cli.repair.request import Request
from qlr_cli.repair.sources import Source, VideoSource

Place = tuple[Window, PixelMask | None]  # a region, and the pixels that are its own to fill, or all
_COST_OF_HOLDING = 0.4  # a pixel between two places, beside one that the method gets


@dataclass(frozen=True)
class Plan:
    """How one input is repaired. The format that it is written in has no part in this."""

    source: Source
    marks: Marks
    request: Request
    scale: Scale  # of the frames as they are shown
    layers: list[Layer]  # each is solved in turn; there are none if nothing is to be done
    surround: int  # pixels around the damage that the method gets; 0 is the whole frame

    @property
    def method(self) -> Method:
        """The one that the user is told of."""
        return self.request.choice_for(self.source.first).method

    @property
    def region(self) -> Window:
        """All that is held of each frame. What lies outside it stays as it is."""
        return self.around(self.marks.extent)

    def around(self, window: Window) -> Window:
        """What the method is to see of a frame whose damage lies in this window."""
        shape = self.source.first.colour.shape
        if not self.surround:
            return whole_window(shape)
        return aligned_window(widened_window(window, self.surround, shape), ALIGNMENT, shape)

    def places(self, damages: Iterable[Damage]) -> list[Place]:
        """The parts of frames with these marks that are solved apart."""
        if not self.surround:
            return [(self.region, None)]
        unknown, to_mend = np.zeros((2, *self.source.first.colour.shape[:2]), bool)
        for _, same in groupby(damages, id):  # frames often share their marks
            damage = next(same)
            unknown[damage.window] |= strongest(damage.unknown) | damage.to_mend
            to_mend[damage.window] |= damage.to_mend
        places: list[Place] = []
        for box, pixels in clusters(unknown, 2 * self.surround):
            own = np.zeros_like(unknown)
            own[box] = pixels
            if (own & to_mend).any():
                region = self.around(bounding_window(own))
                places.append((region, own[region].copy()))
        together: list[Place] = [(self.around(bounding_window(unknown)), None)]
        return min(together, places, key=_pixels_in)

    def window_lengths(self) -> tuple[int, int]:
        """The frames of a span and of its overlap; fewer than the method asks if they are huge."""
        method, count = self.method, len(self.marks)
        if not self.layers:
            return 1, 0
        if not method.frames:
            return 2 * count, 0  # with room for frames that were not counted
        solved = _pixels_in(self.places(islice(self.marks, count)))
        pixels = max(solved, round(_COST_OF_HOLDING * prod(size_of(self.region))))
        bands = self.source.first.colour.shape[2]
        return shortened(method.frames, method.overlap, pixels * bands, count)


def _pixels_in(places: list[Place]) -> int:
    return sum(prod(size_of(region)) for region, _ in places)


def make_plan(source: Source, marks: Marks, request: Request) -> Plan:
    """Raises, before any work, if the method cannot take these marks or this many frames."""
    method, cleans = request.choice_for(source.first).method, bool(request.cleaning.corruptions)
    scale = _scale(source, marks, request)
    surround = method.surround if source.is_clip and not cleans else 0
    if not (marks.missing_share or cleans):
        return Plan(source, marks, request, scale, [], surround)
    if source.first.palette is not None and marks.bands > 1:
        raise InputError("a palette has no single samples to fill; give a mask of whole pixels")
    admit_gaps(method, marks.empty_bands[~marks.idle_bands], source.is_clip)
    if isinstance(source, VideoSource) and source.is_yuv and cleans and not method.is_users:
        layers = _yuv_layers(source, request)
    else:
        layers = [_shown_layer(source, marks, request, scale)]
    return Plan(source, marks, request, scale, layers, surround)


def check_can_be_held(source: Source, method: Method) -> None:
    """Refuse a video that is too long for a method that takes a clip whole."""
    if method.frames:
        return
    rows, columns, bands = source.first.colour.shape
    try:
        check_header(source.frames.path, rows, columns, bands, source.frames.count)
    except InputError as error:
        raise InputError(
            f"{error}; {method.name} takes a clip whole, and the default method does not"
        ) from None


def _scale(source: Source, marks: Marks, request: Request) -> Scale:
    """One for all frames, guessed from the observed samples of all as far as it is not stated."""
    white, black = source.stated_scale(request.white, request.black)
    first = source.first.colour
    if first.dtype == np.uint8 or (white and black is not None):  # so no video is decoded for it
        return guess_scale(np.zeros(1, first.dtype), white, black)
    whole = whole_window(first.shape)

    def frames() -> Iterator[tuple[Samples, Mask]]:
        for frame, damage in zip(source.frames, marks, strict=False):
            yield frame.colour, damage.within(whole).unknown

    size = first[:, :, 0].size * int(np.count_nonzero(~marks.idle_bands)) * len(marks)
    return guess_scale(some_observed_in(frames, size), white, black)


def _shown_layer(source: Source, marks: Marks, request: Request, scale: Scale) -> Layer:
    choice, idle = request.choice_for(source.first), marks.idle_bands
    if choice.method.only_copies:
        scale = Scale(1.0)  # on which no value is rounded
    elif isinstance(source, VideoSource):
        factor = source.layout.white / np.iinfo(source.first.colour.dtype).max
        scale = replace(scale, white=factor * scale.white, black=factor * scale.black)
    return Layer(
        choice,
        request.cleaning,
        scale,
        white_is_stated=bool(request.white) or source.is_yuv,
        which=np.flatnonzero(~idle).tolist() if idle.any() else slice(None),
        bands="other" if idle.any() else source.first.bands,
    )


def _yuv_layers(source: VideoSource, request: Request) -> list[Layer]:
    """A user's method is promised RGB, and gets none of these."""
    scale = Scale(2**source.video.description.pixels.bits - 1)
    layers: list[Layer] = []
    for name, which, choice in (
        ("luma", LUMA, request.choice_for(source.first)),
        ("chroma", CHROMA, request.for_other_data),
    ):
        cleaning = request.cleaning
        if cleaning.noise and cleaning.noise != "auto":  # it is stated for RGB, before the encoding
            sigmas = source.layout.stored_noise(data_term_of(cleaning.noise, 0.0, 3).sigmas(3))
            cleaning = replace(cleaning, noise=tuple(LEVELS_OF_WHITE * sigmas[which]))
        layers.append(
            YuvLayer(
                choice,
                cleaning,
                scale,
                white_is_stated=True,
                which=which,
                notice_prefix=f"in {name}, ",
            )
        )
    return layers
