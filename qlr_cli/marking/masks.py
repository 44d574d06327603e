"""Turn mask files, as people save them, into masks in which True marks a missing sample."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from math import prod
from pathlib import Path
from typing import NamedTuple

import numpy as np

from qlr_cli._arrays import Array, Mask, PixelMask, Samples
from qlr_cli._errors import InputError, naming
from qlr_cli.formats.picture import Picture, opaque_level
from qlr_cli.formats.reading import read_picture
from qlr_cli.formats.sequence import FrameSequence, stacked, zip_frames
from qlr_cli.formats.writing import as_rgb, losses
from qlr_cli.marking import guessing, readings
from qlr_cli.marking.copies import CopyDetector
from qlr_cli.marking.pixels import as_sheet, is_flat, two_colours_within
from qlr_cli.problem import as_mask
from qlr_cli.problem.axes import AxesRule, Shape, fits

READINGS = {
    "bright": "the mask's bright parts",
    "nonzero": "all of the mask that is not 0",
    "strokes": "the strokes on the mask's layer",
    "clear": "the mask's transparent parts",
    "copy": "where the mask, a copy of the picture, differs",
}
_ALIKE = 0.05  # of what either of two readings marks, the share on which they may differ
_LEFT_OF_DIM = 0.2  # A guess that leaves less than this share of its dim marks is not taken.
_SAMPLE_PIXELS = 4_000_000
_LEAST_SAMPLE_FRAMES = 4


class MaskReading(NamedTuple):
    """A mask, and how it was read."""

    marked: Mask  # True where a sample is missing
    reads: str  # the name of the reading, if it is a guess
    description: str  # that guess in words


@dataclass(frozen=True)
class MaskReader:
    """Reads mask files as the `--mask-...` options say, and guesses what they leave open."""

    marks: str | None = None  # what white, or a stroke, stands for: "missing" or "known"
    per_channel: bool = False
    reads: str = "auto"  # or the name of a reading
    values: tuple[float, ...] = ()
    above: float | None = None  # the threshold of --mask-above

    def __post_init__(self) -> None:
        if self.above is not None and self._is_stated:
            other = "--mask-values" if self.values else "--mask-reads"
            raise InputError(f"--mask-above and {other} both say how to read it; give one")
        if self.above is not None and not np.isfinite(self.above):
            raise InputError(f"--mask-above {self.above} is no level; give a number")
        if self.values and self.reads != "auto":
            raise InputError("--mask-values and --mask-reads both say how to read it; give one")

    def read(self, path: Path, picture: Picture | None = None) -> tuple[Mask, str]:
        """Read a mask file for this picture. Also return how it was read, if that is a guess.

        The mask has the file's own rows, columns and frames. `check_fits` compares them with the
        picture's.
        """
        rule = AxesRule(None, picture.colour.shape, picture.storage.axes) if picture else None
        reading = self.interpret(read_picture(path, boolean=True, rule=rule), picture, path)
        return reading.marked, reading.description

    def interpret(self, mask: Picture, picture: Picture | None, name: object) -> MaskReading:
        """Read a mask that is already decoded, as `read` does. Messages call it `name`."""
        if self.above is not None:
            return self._by_threshold(mask, self.above)
        mask = as_rgb(mask)
        shape, is_lossy = mask.colour.shape, mask.storage.lossy
        void, void_is_background = mask.void, readings.no_data_is_background(mask)
        by_sample = self._marks_samples(mask)
        # The rules take a still. The name is bound anew, so that one copy is held at a time.
        mask = _side_by_side(mask) if by_sample else mask.mapped(as_sheet)
        with naming(name):
            if by_sample:
                marked, reading = self._by_sample(mask)
            else:
                marked, reading = self._by_pixel(mask, _copied_picture(picture, shape, mask))
        missing = self._missing(_from_sheet(marked, shape), void, void_is_background)
        return MaskReading(as_mask(missing), reading, self._in_words(reading, is_lossy))

    @property
    def _is_stated(self) -> bool:
        return bool(self.values) or self.reads != "auto"

    def _marks_samples(self, mask: Picture) -> bool:
        """Return whether the mask marks single samples, as arrays and files of many bands do."""
        if self.per_channel:
            return True
        is_array = mask.storage.is_array or mask.bands not in ("grey", "rgb")
        if not is_array or self.reads == "copy":
            return False
        return not readings.is_drawn_in_one_colour(readings.without_no_data(mask).colour)

    def _by_threshold(self, mask: Picture, above: float) -> MaskReading:
        """Mark the stored values over a level: whole pixels of a picture, and samples of a cube."""
        stored = mask.stored_values
        # A float is compared in its own type, in which the level may be one of its values.
        with np.errstate(over="ignore"):
            level = stored.dtype.type(above) if stored.dtype.kind == "f" else above
        marked = stored > level
        description = f"the values over {above:g}"
        if self.marks == "known":
            marked, description = ~marked, f"all but {description}"
        if mask.void is not None:
            marked = marked & ~mask.void
        if mask.bands in ("grey", "rgb") and not self.per_channel:
            marked = np.any(marked, axis=2, keepdims=True)
        return MaskReading(as_mask(marked), "", description)

    def _by_sample(self, plane: Picture) -> tuple[PixelMask, str]:
        """Return the marked samples, and the name of the reading if it is a guess."""
        if self._is_stated:
            return self._as_stated(plane, None), ""
        plane = readings.without_no_data(plane)
        if plane.storage.native_suffix and is_flat(plane.colour.ravel()):
            marked, reading = readings.nonzero(plane), "nonzero"
        else:
            guess = guessing.by_levels(plane, is_array=True)
            marked, reading = _read_if_unambiguous(guess, plane, None, self.marks == "known")
        return marked, "" if plane.colour.dtype == bool else reading

    def _by_pixel(self, mask: Picture, original: Picture | None) -> tuple[PixelMask, str]:
        """Return the marked pixels, and the name of the reading if it is a guess."""
        detector = CopyDetector(mask, original) if original else None
        if self._is_stated:
            return self._as_stated(mask, detector), ""
        mask = readings.without_no_data(mask)
        guess = guessing.for_pixels(mask, detector, bool(self.marks))
        return _read_if_unambiguous(guess, mask, detector, self.marks == "known")

    def _as_stated(self, mask: Picture, detector: CopyDetector | None) -> PixelMask:
        if self.values:
            return readings.of_values(mask, self.values)
        return _read_as(self.reads, readings.without_no_data(mask), detector)

    def _missing(self, marked: Mask, void: Mask | None, void_is_background: bool) -> Mask:
        """Return the marks, or the rest if they are "known". No-data samples mark nothing."""
        if void is None:
            return ~marked if self.marks == "known" else marked
        if marked.shape[2] == 1:
            void = np.asarray(void.all(axis=2, keepdims=True))
        if not self.values:  # The user may name the no-data value itself.
            marked = marked & ~void
        if self.marks != "known":
            return marked
        return ~marked if void_is_background else ~marked & ~void

    def _in_words(self, reading: str, is_lossy: bool) -> str:
        if not reading:
            return ""
        words = f"{READINGS[reading]}, as --mask-reads {reading}"
        if reading == "copy" and is_lossy:
            words += "; it was saved with loss, so check the paint's outline with --save-mask"
        return f"all but {words}" if self.marks == "known" else words


class MaskFrames:
    """Yields the mask of each frame of a clip, as (rows, columns, 1 or the clip's bands).

    How to read the mask is guessed once, from a sample of its frames. If each frame were guessed
    alone, the codec's noise in a blank one would be taken for marks.
    """

    def __init__(
        self, reader: MaskReader, masks: FrameSequence, clip: FrameSequence, shape: tuple[int, ...]
    ) -> None:
        """`shape` is (rows, columns, bands) of the clip's frames."""
        self._masks, self._clip = masks, clip
        first = next(iter(masks))
        _check_shape((*first.colour.shape[:2], 1), masks.path, shape, clip.path)
        masks.check_as_long_as(clip, "mask")
        most = max(_SAMPLE_PIXELS // (shape[0] * shape[1]), _LEAST_SAMPLE_FRAMES)
        self._is_short = masks.count <= most
        extremes, sampled = ([], range(most)) if self._is_short else _sample_frames(masks, most)
        reading = reader.interpret(
            stacked(list(masks.at(sampled))), stacked(list(clip.at(sampled))), masks.path
        )
        _check_shape(reading.marked.shape[:3], masks.path, shape, clip.path)
        self.description = reading.description  # how it is read, if that is a guess
        self._sampled_masks = reading.marked
        self._reader = replace(reader, reads=reading.reads) if reading.reads else reader
        self._extremes = list(masks.at(extremes))

    def __iter__(self) -> Iterator[Mask]:
        if self._is_short:
            yield from np.moveaxis(self._sampled_masks, 3, 0)
        elif self._reader.reads == "copy":
            for frame, mask in zip_frames(self._clip, self._masks, self._masks.path):
                yield self._reader.interpret(mask, frame, self._masks.path).marked
        else:
            yield from self._read_on_common_range()

    def _read_on_common_range(self) -> Iterator[Mask]:
        """Read each frame stacked with the darkest and the brightest, so all share one range."""
        previous, marked = None, np.zeros(0, bool)
        for mask in self._masks:
            if previous is None or not _is_same(previous, mask):
                together = stacked([*self._extremes, mask])
                marked = self._reader.interpret(together, None, self._masks.path).marked[..., -1]
            previous = mask
            yield marked


def _side_by_side(mask: Picture) -> Picture:
    """Lay a mask out as a still of one band, bands across and frames down, to share one range."""
    _, columns, bands = mask.colour.shape[:3]

    def laid_out(values: Array) -> Array:
        clip = np.broadcast_to(values, mask.colour.shape).reshape(len(values), columns, bands, -1)
        return clip.transpose(3, 0, 2, 1).reshape(-1, bands * columns, 1)

    has_indices = mask.stored is not None and bands == mask.stored.shape[2] == 1
    stored = mask.stored if has_indices else None
    return replace(mask, alpha=None, stored=stored).mapped(laid_out)


def _from_sheet(marked: PixelMask, shape: Shape) -> Mask:
    """Give the marks of a sheet, whose bands may stand side by side, the shape of their file."""
    rows, columns, _, *frames = shape
    clip = marked.reshape(prod(frames), rows, -1, columns).transpose(1, 3, 2, 0)
    return clip.reshape(*clip.shape[:3], *frames)


def _copied_picture(picture: Picture | None, mask_shape: Shape, mask: Picture) -> Picture | None:
    """Return what the mask could be a copy of: the picture, a clip's first frame, or None."""
    if picture is None or mask.colour.dtype == bool:
        return None
    if picture.colour.ndim > len(mask_shape):
        picture = picture.mapped(lambda values: values[..., 0])
    picture = as_rgb(picture)
    rows, columns, bands, *frames = picture.colour.shape
    is_same_size = (rows * prod(frames), columns) == mask.colour.shape[:2]
    return picture if is_same_size and bands in (1, 3) else None


def _read_as(reading: str, mask: Picture, detector: CopyDetector | None) -> PixelMask:
    if reading == "copy":
        if detector is None:
            raise InputError("--mask-reads copy needs one grey or RGB picture of the mask's size")
        return detector.differences
    if reading in ("strokes", "clear") and mask.alpha is None:
        raise InputError(f"--mask-reads {reading} needs transparency, and it has none; try bright")
    marked: PixelMask = getattr(readings, reading)(mask)
    return marked


def _read_if_unambiguous(
    guess: list[str], mask: Picture, detector: CopyDetector | None, white_is_known: bool
) -> tuple[PixelMask, str]:
    """Return the marks and the name of the likeliest reading. Raises if another differs much."""
    likeliest, *others = guess
    marked = _read_as(likeliest, mask, detector)
    if likeliest == "nonzero" and not white_is_known:
        _refuse_dark_frame(mask, marked)
    for other in others:
        instead = _read_as(other, mask, detector)
        if (marked != instead).sum() > _ALIKE * (marked | instead).sum():
            raise InputError(
                f"it can be read in two ways; pass --mask-reads {likeliest} for "
                f"{READINGS[likeliest]} ({100 * marked.mean():.3g}%), or --mask-reads {other} for "
                f"{READINGS[other]} ({100 * instead.mean():.3g}%)"
            )
    return marked, likeliest


def _refuse_dark_frame(mask: Picture, nonzero: PixelMask) -> None:
    """Refuse a mask that is dim nearly all over, as a camera's dark frame with hot pixels is."""
    dim = np.count_nonzero(nonzero & ~readings.bright(mask))
    if np.count_nonzero(~nonzero) < _LEFT_OF_DIM * dim:
        middle = (np.nanmedian(mask.colour) + np.nanmax(mask.colour)) / 2
        raise InputError(
            f"{100 * nonzero.mean():.3g}% of it is not 0, which would leave almost nothing; mark "
            f"its bright dots with --mask-above N, such as {middle:.0f}, or pass "
            "--mask-reads nonzero"
        )


def mask_picture(missing: Mask) -> Picture:
    """Return the mask as an 8-bit picture to be saved, white where samples are missing."""
    return Picture(missing * np.uint8(255))


def check_mask_output(mask: Picture, path: Path) -> None:
    """Refuse to save a mask in a format that would change it."""
    if losses(mask, path):
        raise InputError(f"{path}: JPEG would blur the mask; end the name in .png")


def check_fits(missing: Mask, mask_name: object, samples: Samples, picture_name: object) -> None:
    """Refuse a mask whose size, bands or frames are not the picture's, or that marks everything."""
    _check_shape(missing.shape, mask_name, samples.shape, picture_name)
    check_some_observed([missing], mask_name)


def _check_shape(mask: Shape, mask_name: object, picture: Shape, picture_name: object) -> None:
    if mask[:2] != picture[:2]:
        raise InputError(
            f"{mask_name}: the mask is {mask[1]}x{mask[0]} but {picture_name} is "
            f"{picture[1]}x{picture[0]}; make the mask the same size as the picture"
        )
    if mask[2] not in (1, picture[2]):
        raise InputError(
            f"{mask_name}: the mask has {mask[2]} bands but {picture_name} has {picture[2]}; "
            "give a mask of one band, or of as many"
        )
    if not fits(mask, picture):
        raise InputError(
            f"{mask_name}: the mask has {mask[3]} frames but {picture_name} has "
            f"{prod(picture[3:])}; give a still mask, or one of as many"
        )


def check_some_observed(masks: Iterable[Mask], mask_name: object) -> None:
    """Refuse a mask that marks everything, in each of these frames."""
    if all(missing.all() for missing in masks):
        raise InputError(
            f"{mask_name}: the mask leaves no pixel observed; white marks what is missing, "
            "unless you pass --mask-marks known"
        )


def looks_inverted(frames: Iterable[tuple[Samples, Mask]]) -> bool:
    """Return whether all that the masks call observed is one colour, and the rest is not."""
    observed: set[bytes] = set()
    marked: set[bytes] = set()
    for samples, missing in frames:
        observed |= two_colours_within(samples, ~missing)
        if len(observed) > 1:  # the first frame nearly always settles it
            return False
        marked |= two_colours_within(samples, missing)
    return len(observed) == 1 and len(marked) > 1


def _sample_frames(masks: FrameSequence, most: int) -> tuple[set[int], set[int]]:
    """Choose up to `most` frames from which to guess how the mask is read.

    Returns the numbers of the darkest and the brightest frame, and those of the sample. The sample
    has those two, then any frames that bring a new level, and then evenly spread ones.
    """
    lows, highs = [], []
    with_new_levels: list[int] = []
    known = np.zeros(256, bool)
    for index, mask in enumerate(masks):
        levels = _alpha_or_colour(mask)
        lows.append(float(np.nanmin(levels)))
        highs.append(float(np.nanmax(levels)))
        if levels.dtype == np.uint8 and len(with_new_levels) < most:
            present = np.bincount(levels[::2, ::2].ravel(), minlength=256) > 0
            if (present & ~known).any():
                with_new_levels.append(index)
            known |= present
    numbers = range(len(lows))
    brightest = max(numbers, key=lambda index: (highs[index], -lows[index]))
    darkest = max(numbers, key=lambda index: (-lows[index], highs[index]))
    spread = np.linspace(0, len(lows) - 1, most).astype(int).tolist()
    by_rank = list(dict.fromkeys([brightest, darkest, *with_new_levels, *spread]))
    return {brightest, darkest}, set(by_rank[:most])


def _alpha_or_colour(mask: Picture) -> Array:
    """Return the array that holds a mask's marks: its alpha if it is a layer, or its colour."""
    if mask.alpha is not None and mask.alpha.min() < opaque_level(mask.alpha):
        return mask.alpha
    return mask.colour


def _is_same(first: Picture, second: Picture) -> bool:
    return all(
        np.array_equal(getattr(first, name), getattr(second, name))
        for name in ("colour", "alpha", "stored", "void")
    )
