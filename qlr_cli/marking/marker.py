"""Decide what is missing from each frame of an input. A still is a clip of one frame."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import repeat
from pathlib import Path

import numpy as np

from qlr_cli._arrays import Array, Mask, PixelMask
from qlr_cli._errors import InputError, naming
from qlr_cli.engine.marks import Damage, Marks
from qlr_cli.formats.picture import Picture, opaque_level
from qlr_cli.formats.sequence import FrameSequence, open_frames, zip_frames
from qlr_cli.marking import masks
from qlr_cli.marking.paint import PaintSearch, dilated
from qlr_cli.marking.pixels import hysteresis, touching_the_border
from qlr_cli.marking.selection import Box, Selection, area_of
from qlr_cli.problem import each_band, not_numbers, unmarked
from qlr_cli.problem.regions import bounding_window, whole_window, widened_window
from qlr_cli.system.progress import progress_bar

MaskSource = Path | list[Path]  # a file, or one for each frame
Notify = Callable[[str], object]
_AROUND_PAINT = 40  # pixels past a box by which its paint is judged


@dataclass(frozen=True)
class Marker:
    """The options of `qlr complete` that say what is missing."""

    reader: masks.MaskReader = field(default_factory=masks.MaskReader)
    colour: str | None = None
    grow: int = 0
    selection: Selection = field(default_factory=Selection)
    inner: bool = False  # whether only the marked areas that do not touch the border are filled
    outer: bool = False  # or only those that do
    is_denoising: bool = False  # of noise or outliers, for which nothing need be missing

    def __post_init__(self) -> None:
        if self.inner and self.outer:
            raise InputError("--inner and --outer exclude each other; give one, or none for both")

    def mark(self, frames: FrameSequence, mask: MaskSource | None, notify: Notify) -> Marks:
        """Mark what the options say, or without any, what the file calls absent; and any NaN."""
        return _Marking(self, frames, mask, notify).marks()

    def states_damage(self, mask: MaskSource | None) -> bool:
        """Return whether the options say what is damaged. Alpha and no-data then mark nothing."""
        return bool(self.has_marks(mask) or self.selection.boxes or self.is_denoising)

    def has_marks(self, mask: MaskSource | None) -> bool:
        """Return whether a mask, a colour or a level marks the damage. Boxes then confine it."""
        return bool(mask or self.colour or self.reader.above is not None)


def name_of(mask: MaskSource) -> Path:
    """Return the mask's file, or the folder of its files."""
    return mask if isinstance(mask, Path) else mask[0].parent


class _Marking:
    """One pass over the frames of one input. Making it checks the options against the first."""

    def __init__(
        self, options: Marker, frames: FrameSequence, mask: MaskSource | None, notify: Notify
    ) -> None:
        self._options, self._frames, self._mask, self._notify = options, frames, mask, notify
        self._source, self._first = frames.path, next(iter(frames))
        self._shape = self._first.colour.shape
        self._states_damage, self._has_marks = options.states_damage(mask), options.has_marks(mask)
        selection, aspect = options.selection, self._first.storage.pixel_aspect
        selection.check_boxes(self._source, self._shape, aspect, notify)
        selection.check_frames(self._source, frames.count if frames.is_clip else None, notify)
        self._descriptions: dict[str, None] = {}  # of each way of marking that has marked something
        self._warnings: dict[str, None] = {}  # each once, however many frames give it
        self._is_marked = self._is_marked_in_a_box = False
        self._fills_from_all = False  # whether whatever is neither missing nor NaN is filled from
        self._paint_window = whole_window(self._shape)
        self._paint = self._paint_search(options.colour) if options.colour else None
        self._masks: Iterable[Mask] = repeat(unmarked(self._first.colour))
        self._mask_description = ""
        if mask:
            self._open_mask(mask)
        # A band without any data stays whole, since a fill of a part of it would be invented.
        self._void_bands = np.array(False)
        if self._states_damage and self._first.void is not None:
            self._void_bands = _bands_without_data(frames)

    def marks(self) -> Marks:
        """Mark all frames, and then refuse the result or warn of it, where that is due."""
        marks = Marks(self._damages(), self._shape)
        self._check(marks)
        if marks.empty_bands.all():  # there is nothing to fill from but what is to be left
            self._fills_from_all = True
            marks = Marks(self._damages(), self._shape)
        self._warn()
        marks.description = " and ".join(filter(None, self._descriptions))
        return marks

    def _paint_search(self, colour: str) -> PaintSearch:
        """Set up the search for a colour. Where there are boxes, it looks only around them."""
        options = self._options
        if options.selection.boxes and not (options.inner or options.outer):
            boxes = bounding_window(area_of(options.selection.boxes, self._shape)[..., 0])
            self._paint_window = widened_window(boxes, _AROUND_PAINT, self._shape)
        parts = replace(
            self._frames, at=lambda numbers: map(self._around_paint, self._frames.at(numbers))
        )
        with naming(self._source):
            return PaintSearch(colour, options.reader.per_channel, parts, options.outer)

    def _around_paint(self, frame: Picture) -> Picture:
        return frame.mapped(lambda array: array[self._paint_window])

    def _open_mask(self, mask: MaskSource) -> None:
        reader, name = self._options.reader, name_of(mask)
        opened = open_frames(mask, self._frames, self._first)
        if opened.is_clip:
            moving = masks.MaskFrames(reader, opened, self._frames, self._shape)
            self._masks, self._mask_description = moving, moving.description
            masks.check_some_observed(moving, name)
            is_blank = not any(marked.any() for marked in moving)
        else:
            reading = reader.interpret(next(iter(opened)), self._first, name)
            masks.check_fits(reading.marked, name, self._first.colour, self._source)
            self._masks, self._mask_description = repeat(reading.marked), reading.description
            is_blank = not reading.marked.any()
        samples = (frame.colour for frame in self._frames)
        if is_blank:
            how = f" ({self._mask_description})" if self._mask_description else ""
            self._notify(f"warning: {name}: nothing is marked by it{how}")
        elif masks.looks_inverted(zip(samples, self._masks, strict=False)):
            self._refuse_inverted_mask(name)

    def _refuse_inverted_mask(self, name: Path) -> None:
        """Refuse a mask that looks inverted, or only warn if the user said what white means."""
        stated = self._options.reader.marks
        message = (
            f"{name}: the mask looks the wrong way round, as all it calls observed is one flat "
            f"colour; pass --mask-marks {'missing' if stated == 'known' else 'known'}"
        )
        if stated is None:
            raise InputError(f"{message}, or --mask-marks missing if it is right")
        self._notify(f"warning: {message}")

    def _damages(self) -> Iterator[Damage]:
        selection, reads_samples = self._options.selection, self._depends_on_samples()
        # A video is not decoded for marks that do not depend on its samples.
        frames = self._frames if reads_samples else repeat(self._first, self._frames.count)
        pairs: Iterable[tuple[Picture, Mask]] = zip(frames, self._masks, strict=False)
        if isinstance(self._masks, masks.MaskFrames) and self._mask:
            pairs = zip_frames(self._frames, self._masks, name_of(self._mask))
        damage, previous_mask, previous_place = None, None, None
        with progress_bar(self._frames.count, desc="marking", unit=" frames", delay=2) as bar:
            for index, (frame, mask) in enumerate(pairs):
                place = selection.boxes_in(index), selection.includes(index)
                is_repeat = not reads_samples and mask is previous_mask and place == previous_place
                if damage is None or not is_repeat:
                    damage = self._damage_in(frame, mask, *place)
                previous_mask, previous_place = mask, place
                yield damage
                bar.update()

    def _depends_on_samples(self) -> bool:
        """Return whether the marks of a frame depend on what it shows."""
        first = self._first
        marks_itself = first.alpha is not None or first.void is not None
        has_threshold = self._options.reader.above is not None and not self._mask
        return bool(self._paint or has_threshold or marks_itself or first.colour.dtype.kind == "f")

    def _damage_in(
        self, frame: Picture, mask: Mask, boxes: tuple[Box, ...], is_included: bool
    ) -> Damage:
        """Mark one frame. `boxes` apply to it, and `is_included` is the word of `--frames`."""
        options, nan = self._options, not_numbers(frame.colour)
        marked, tinted = unmarked(nan), None
        if is_included or options.inner or options.outer:
            marked, tinted = self._marked_in(frame, mask, boxes)
        self._is_marked |= bool(marked.any() or (nan.any() and not self._states_damage))
        excluded = self._excluded_areas(marked | nan)
        if is_included:
            missing, tinted = self._restricted(marked, nan, excluded, tinted, boxes)
        else:
            missing, tinted = unmarked(nan), None
            if nan.any():
                self._warnings[f"{self._source}: its NaN samples outside --frames stay so"] = None
        if self._fills_from_all:
            return Damage.of(missing, missing | nan, tinted)
        return Damage.of(missing, missing | nan | excluded | self._unusable(frame, missing), tinted)

    def _restricted(
        self, marked: Mask, nan: Mask, excluded: Mask, tinted: Mask | None, boxes: tuple[Box, ...]
    ) -> tuple[Mask, Mask | None]:
        """Return what is to be filled and what recoloured, within the boxes. NaN is anywhere."""
        options = self._options
        has_boxes = options.selection.boxes and self._has_marks
        allowed = area_of(boxes, self._shape) if has_boxes else np.array(True)
        self._is_marked_in_a_box |= bool((marked & allowed).any())
        missing = ((marked & allowed) | nan) & ~excluded
        if options.grow:
            missing |= dilated(missing, options.grow) & allowed & ~excluded
        return missing & ~self._void_bands, None if tinted is None else tinted & allowed

    def _marked_in(
        self, frame: Picture, mask: Mask, boxes: tuple[Box, ...]
    ) -> tuple[Mask, Mask | None]:
        """Return all that the options or else the file mark in one frame, and any tinted rim."""
        reader, tinted = self._options.reader, None
        found: list[tuple[Mask, str]] = []  # each with how it was read
        if self._paint:
            paint = self._paint.find(self._around_paint(frame))
            found.append((self._in_whole_frame(paint.marked), self._paint.description))
            tinted = None if paint.tinted is None else self._in_whole_frame(paint.tinted)
        if self._mask:
            found.append((mask, self._mask_description))
        elif reader.above is not None:
            reading = reader.interpret(frame, None, self._source)
            found.append((reading.marked, reading.description))
        if not self._has_marks:
            found.append((area_of(boxes, self._shape), ""))
        if not self._states_damage and frame.void is not None:
            found.append((frame.void, "its no-data samples"))
        if not self._states_damage and frame.alpha is not None:
            found.append((_erased(frame.alpha)[..., None], "its transparent parts"))
        marked = unmarked(frame.colour)
        for part, description in found:
            if part.any():
                marked, self._descriptions[description] = marked | part, None
        return marked, tinted

    def _in_whole_frame(self, around_paint: Mask) -> Mask:
        whole = np.zeros((*self._shape[:2], around_paint.shape[2]), bool)
        whole[self._paint_window] = around_paint
        return whole

    def _excluded_areas(self, marked: Mask) -> Mask:
        """Return the marked areas that `--inner` or `--outer` leaves as they are."""
        if not (self._options.inner or self._options.outer):
            return unmarked(marked)
        touching = np.stack(list(map(touching_the_border, each_band(marked))), axis=2)
        return touching if self._options.inner else marked & ~touching

    def _unusable(self, frame: Picture, missing: Mask) -> Mask:
        """Return the samples that cannot be filled from: no-data ones, and transparent pixels."""
        unusable = unmarked(frame.colour) if frame.void is None else frame.void
        advice = "give no --noise or --outliers" if self._options.is_denoising else "give no mask"
        notices = []
        if (unusable > missing).any():
            notices.append(f"its no-data samples stay so; {advice} to fill them")
        if frame.alpha is not None:
            clear = frame.alpha[:, :, None] == 0
            unusable = unusable | clear
            if (clear & missing).any():
                notices.append(f"transparent pixels stay so; {advice} to make them opaque")
        if self._states_damage:
            self._warnings |= dict.fromkeys(f"{self._source}: {notice}" for notice in notices)
        return unusable

    def _check(self, marks: Marks) -> None:
        if self._paint:
            with naming(self._source):
                self._paint.check()
        if not (self._states_damage or self._is_marked):
            rows, columns = self._shape[:2]
            message = (
                f"{self._source}: it has no transparent, NaN or no-data pixels; say what is "
                "missing with --mask, --box or --missing-color"
            )
            if self._options.selection.ranges:
                message += f", such as --box 0,0,{columns},{rows} for the whole of those frames"
            raise InputError(message)
        if marks.missing_share == 1:
            raise InputError(
                f"{self._source}: every pixel is missing; some must be left to fill from"
            )

    def _warn(self) -> None:
        options, paint, warnings = self._options, self._paint, []
        if paint and not paint.is_found:
            warnings.append(f"nothing is marked by --missing-color {options.colour}")
            if options.selection.boxes:
                warnings[-1] += " in or near --box"
            if self._shape[2] > 1 and str(options.colour).isdigit():
                warnings[-1] += "; --mask-per-channel takes single samples"
        if paint and paint.fringe > options.grow + 1:
            warnings.append(
                "the paint has a soft fringe, which will tint the fill; "
                f"pass --grow {paint.fringe} to fill that too"
            )
        if self._is_marked and not self._is_marked_in_a_box and options.selection.boxes:
            warnings.append(
                "all that is marked lies outside --box, which confines a mask or a colour; to "
                "fill both, run qlr once for each"
            )
        for line in *(f"warning: {self._source}: {text}" for text in warnings), *self._warnings:
            self._notify(line)


def _bands_without_data(frames: FrameSequence) -> Mask:
    """Return which bands are void throughout every frame, as (1 or bands,)."""
    voids = [frame.void.all(axis=(0, 1)) for frame in frames if frame.void is not None]
    return np.asarray(np.all(voids, axis=0))


def _erased(alpha: Array) -> PixelMask:
    """Return the transparent pixels, and the soft edge that an eraser leaves around them."""
    opaque = opaque_level(alpha)
    is_translucent = (alpha == opaque).sum() <= ((alpha > 0) & (alpha < opaque)).sum()
    return alpha == 0 if is_translucent else hysteresis(alpha < opaque, alpha < opaque / 2)
