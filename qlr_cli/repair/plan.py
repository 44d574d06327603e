"""Settle a repair: from the options its methods, and for each input its scale and its layers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qlr_cli import plugins
from qlr_cli._arrays import Mask, Samples
from qlr_cli._errors import InputError
from qlr_cli.engine.filling import Choice
from qlr_cli.engine.frames import Frames, Piece
from qlr_cli.engine.loop import solve_frames
from qlr_cli.engine.marks import Marks
from qlr_cli.formats.limits import check_header
from qlr_cli.formats.picture import Picture
from qlr_cli.linalg import usable_backend
from qlr_cli.marking.marker import Marker
from qlr_cli.marking.masks import MaskReader
from qlr_cli.marking.selection import Selection
from qlr_cli.methods.base import Context, Method
from qlr_cli.options import RepairOptions
from qlr_cli.patches import NONLOCAL, TEXTURED
from qlr_cli.plugins.settings import parameter_grids, parse_setting
from qlr_cli.problem import some_observed_in
from qlr_cli.problem.data_term import LEVELS_OF_WHITE, data_term_of
from qlr_cli.problem.regions import Window, whole_window
from qlr_cli.problem.scale import Scale, guess_scale
from qlr_cli.registry import admit_gaps, check_installed
from qlr_cli.repair.denoising import Denoising
from qlr_cli.repair.layers import CHROMA_PLANES, LUMA_PLANE, RepairLayer, YuvLayer
from qlr_cli.repair.notices import Notices
from qlr_cli.repair.sources import Source, VideoSource
from qlr_cli.system.machine import available_cores, blas_threads


@dataclass(frozen=True)
class Setup:
    """The options of a repair, with what follows from them for all its inputs."""

    options: RepairOptions
    for_photographs: Choice
    for_other_data: Choice
    denoising: Denoising
    marker: Marker
    context: Context

    @classmethod
    def of(
        cls, options: RepairOptions, notify: Callable[[str], object], choice: Choice | None = None
    ) -> "Setup":
        """Check the options together. A `choice` takes the place of `--method` and `--set`."""
        for_photographs, for_other_data = (choice, choice) if choice else _choices(options)
        denoising = Denoising(options.noise or (), options.outliers or 0.0)
        denoising.check(for_photographs.method)
        check_installed(for_photographs.method, notify)
        if denoising.sigma_warning:
            notify(denoising.sigma_warning)
        marker, backend = _marker(options), options.backend
        if for_photographs.method.uses_backend:
            backend = usable_backend(backend, notify)
        context = Context(backend, threads=options.jobs or available_cores())
        return cls(options, for_photographs, for_other_data, denoising, marker, context)

    def choice_for(self, picture: Picture) -> Choice:
        """Return the method and the parameters that fill this picture, or a clip of such frames."""
        return self.for_photographs if _is_photograph(picture) else self.for_other_data


def _is_photograph(picture: Picture) -> bool:
    """Whether texture may be invented in it. Other data are measurements."""
    dtype = picture.colour.dtype
    if picture.bands == "rgb":
        return dtype.kind in "ui"
    return picture.bands == "grey" and dtype == "uint8"


def _choices(options: RepairOptions) -> tuple[Choice, Choice]:
    """For photographs, and for other data. Without a name, nonlocal's settings are for both."""
    names = [options.method or NONLOCAL.name]
    if not (options.method or TEXTURED.absence()):
        names.append(TEXTURED.name)
    sources, settings = list(map(plugins.locate, names)), list(map(parse_setting, options.settings))
    values: dict[str, Any] = {}
    choices = []
    for source, grid in parameter_grids(sources, {}, settings).items():
        if any(len(listed) > 1 for listed in grid.values()):
            raise InputError(
                "--set takes one value here; write one vector as [[1,2]], or compare several "
                "with `qlr bench`"
            )
        values |= {key: listed[0] for key, listed in grid.items()}
        method = plugins.load(source).method
        choices.append(Choice(method, method.configure(values, options.preset)))
    return choices[-1], choices[0]


def _marker(options: RepairOptions) -> Marker:
    if (options.mask_reads != "auto" or options.mask_values) and not options.mask:
        raise InputError("--mask-reads and --mask-values say how to read a --mask; give one")
    reader = MaskReader(
        options.mask_marks,
        options.mask_per_channel,
        options.mask_reads,
        options.mask_values,
        options.mask_above,
    )
    return Marker(
        reader,
        options.missing_color,
        options.grow,
        Selection.parse(options.box, options.frames),
        options.inner,
        options.outer,
        # A level of 0 too says that no mask is to be expected.
        is_denoising=options.noise is not None or options.outliers is not None,
    )


class Repair:
    """The repair of one input. The format that it is written in has no part in this."""

    def __init__(self, source: Source, marks: Marks, setup: Setup) -> None:
        """Raise, before any work, if the method cannot take these marks."""
        self.source, self.marks, self.setup = source, marks, setup
        self.choice = setup.choice_for(source.first)
        self.scale = self._scale()  # of the frames as they are shown
        self.layers = self._layers()  # each is solved in turn; none if nothing is to be done

    def pieces(
        self, notices: Notices, progress: Callable[[float], object] = lambda share: None
    ) -> Iterator[Piece]:
        """Yield each frame's repaired piece in order. `progress` is told the share done."""

        def report(share: float) -> None:
            notices.start()
            progress(share)

        source, is_clip = self.source, self.source.frames.is_clip
        if self.scale.warning and not self.choice.method.only_copies:
            notices.tell(self.scale.notice())
        if self.layers:
            name = str(notices.source or "")
            frames = Frames(self.marks, is_clip, self._pieces_in, source.samples, name)
            notify = notices.collect if is_clip else notices.tell
            context = replace(self.setup.context, progress=report, notify=notify, warn=notices.warn)
            with blas_threads(context.threads):
                yield from solve_frames(frames, list(self.layers), context)
        else:
            yield from self._pieces_in(whole_window((0, 0)))
        notices.start()
        notices.conclude()
        if observed := sum(layer.observed_count for layer in self.layers):
            changed = sum(layer.changed_count for layer in self.layers)
            share = f"{100 * changed / observed:.3g}%"
            notices.tell(f"changed {changed:,} of {observed:,} observed samples ({share})")

    def _pieces_in(self, region: Window) -> Iterator[Piece]:
        denoises, selection = bool(self.setup.denoising.corruptions), self.setup.marker.selection
        frames = zip(self.source.planes(region), self.marks, strict=False)
        for index, (planes, damage) in enumerate(frames):
            if self.source.is_yuv and damage.tinted.any():  # the fill gives them their chroma
                damage = replace(damage, unknown=damage.unknown | damage.tinted)
            yield Piece(planes, region, damage, denoises and selection.includes(index))

    def _scale(self) -> Scale:
        """One for all frames, guessed from the observed samples as far as it is not stated."""
        source, marks, options = self.source, self.marks, self.setup.options
        white, black = source.stated_scale(options.white, options.black)
        first = source.first.colour
        if first.dtype == np.uint8 or (white and black is not None):  # so no video is decoded
            return guess_scale(np.zeros(1, first.dtype), white, black)
        whole = whole_window(first.shape)

        def frames() -> Iterator[tuple[Samples, Mask]]:
            for frame, damage in zip(source.frames, marks, strict=False):
                yield frame.colour, damage.within(whole).unknown

        size = first[:, :, 0].size * int(np.count_nonzero(~marks.idle_bands)) * len(marks)
        return guess_scale(some_observed_in(frames, size), white, black)

    def _layers(self) -> list[RepairLayer]:
        source, marks, method = self.source, self.marks, self.choice.method
        denoises = bool(self.setup.denoising.corruptions)
        if not (marks.missing_share or denoises):
            return []
        if source.first.palette is not None and marks.bands > 1:
            raise InputError("a palette has no single samples to fill; give a mask of whole pixels")
        admit_gaps(method, marks.empty_bands[~marks.idle_bands], source.frames.is_clip)
        # A user's method is promised RGB.
        if isinstance(source, VideoSource) and source.is_yuv and denoises and not method.is_users:
            return [
                self._yuv_layer(source, "luma", LUMA_PLANE, self.choice),
                self._yuv_layer(source, "chroma", CHROMA_PLANES, self.setup.for_other_data),
            ]
        return [self._shown_layer()]

    def _shown_layer(self) -> RepairLayer:
        source, method, scale = self.source, self.choice.method, self.scale
        idle, clipped_at = self.marks.idle_bands, None
        if method.only_copies:
            scale = Scale(1.0)  # on which no value is rounded
        elif isinstance(source, VideoSource):
            factor = source.layout.white / np.iinfo(source.first.colour.dtype).max
            scale = replace(scale, white=factor * scale.white, black=factor * scale.black)
            clipped_at = source.layout.white if method.is_users else None
        return RepairLayer(
            self.choice,
            scale,
            bands="other" if idle.any() else source.first.bands,
            which=np.flatnonzero(~idle).tolist() if idle.any() else slice(None),
            white_is_stated=bool(self.setup.options.white) or source.is_yuv,
            denoising=self.setup.denoising,
            clipped_at=clipped_at,
            no_data=source.first.metadata.no_data,
            for_rims=None if source.is_yuv or method.only_copies else self.setup.for_other_data,
        )

    def _yuv_layer(self, source: VideoSource, name: str, which: slice, choice: Choice) -> YuvLayer:
        denoising = self.setup.denoising
        if denoising.noise and denoising.noise != "auto":  # it is stated for RGB, before encoding
            sigmas = source.layout.stored_noise(data_term_of(denoising.noise, 0.0, 3).sigmas(3))
            denoising = replace(denoising, noise=tuple(LEVELS_OF_WHITE * sigmas[which]))
        return YuvLayer(
            choice,
            Scale(2**source.video.description.pixels.bits - 1),
            which=which,
            white_is_stated=True,
            denoising=denoising,
            notice_prefix=f"in {name}, ",
        )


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
