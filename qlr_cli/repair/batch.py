"""Pair the pictures that `qlr complete` is given with their masks and their outputs."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from qlr_cli._errors import InputError
from qlr_cli.formats.arrays import split_variable
from qlr_cli.formats.folders import Partners, in_natural_order, list_data, list_pictures, same_file
from qlr_cli.formats.sequence import is_video
from qlr_cli.formats.truths import Truths
from qlr_cli.formats.writing import is_picture_name
from qlr_cli.options import RepairOptions
from qlr_cli.system.progress import say

FileIdentity = tuple[int, int]  # the same for every name of one file
_MARK = "_filled"
_LEAST_NUMBERED = 3  # pictures that look like the frames of a clip


@dataclass(frozen=True)
class Paths:
    """All that one repair reads and writes."""

    source: Path
    frames: tuple[Path, ...]  # of `--clip`, in order; `source` is then their folder
    masks: Partners | None
    truths: Partners | None
    output: Path | None  # if the user named it; for `frames` it may be a folder
    output_stem: Path
    saved_mask: Path | None
    saved_mask_is_stem: bool
    inputs: frozenset[FileIdentity]  # of the whole command, which no output may replace unasked

    def partner_in(
        self, partners: Partners | None, is_clip: bool, notify: Callable[[str], object]
    ) -> Path | list[Path] | None:
        """The file that is named after the input; for a clip without one, a file for each frame."""
        if partners is None:
            return None
        if not is_clip:
            return partners.of(self.source)
        named = partners.named_after(self.source)
        if named is None:
            return self._one_for_each_frame(partners)
        if (
            partners is self.masks
            and named != partners.source
            and _is_among_frames(named, partners)
        ):
            notify(
                f"warning: {named} has the clip's name, so it alone is the mask; remove it, and "
                "each frame gets its own"
            )
        return named

    def _one_for_each_frame(self, partners: Partners) -> list[Path]:
        own_folder = partners.source / self.source.stem
        listed = list_pictures(own_folder) if own_folder.is_dir() else partners.listed
        # Masks may lie among the frames, and the frames may be their own truth.
        read = {path.resolve() for path in (self.source, *self.frames)}
        others = [path for path in listed if path.resolve() not in read]
        if others or (partners is self.truths and self.frames and listed):
            return in_natural_order(others or listed)
        raise InputError(
            f"{self.source}: {partners.source} has no {partners.kind} for it; "
            "add one for each frame"
        )


class Batch:
    """The inputs of one command. Masks, truths and outputs are files, or folders for several."""

    def __init__(self, inputs: Sequence[Path], options: RepairOptions) -> None:
        mask, truth = options.mask, options.truth
        self._masks = Partners(mask, "mask") if mask else None
        self._frames = _clips(inputs, mask) if options.clip else {}
        self.pictures = list(self._frames) or _gather(inputs, mask)
        self._truths: Truths | None = None
        if truth:
            self._take_truths(Truths(truth, self.pictures, say), inputs)
        several = len(self.pictures) > 1 or (inputs[0].is_dir() and not self._frames)
        folder, self._output = _folder_or_file(options.output, several)
        self._mask_folder, self._saved_mask = _folder_or_file(options.save_mask, several)
        if self._frames and not several:  # a folder then takes the frames of the one clip
            folder, self._output = None, folder or self._output
            self._mask_folder, self._saved_mask = None, self._mask_folder or self._saved_mask
        self._stems = _stems_for(self.pictures, folder)
        frames = [path for paths in self._frames.values() for path in paths]
        self._inputs = identities(frames or self.pictures)

    def _take_truths(self, truths: Truths, inputs: Sequence[Path]) -> None:
        """Leave the truths out of the pictures, unless the one truth is named as an input too."""
        self._truths = truths
        if truths.source.is_dir() or truths.source not in inputs:
            self.pictures = truths.pictures
        # Files that are named one by one may well be versions of one picture.
        if truths.source.is_dir() or any(path.is_dir() for path in inputs):
            truths.check(self.pictures)

    def paths(self, picture: Path) -> Paths:
        """Those of one of `pictures`."""
        stem, folder = self._stems[picture], self._mask_folder
        return Paths(
            picture,
            self._frames.get(picture, ()),
            self._masks,
            self._truths,
            self._output,
            stem,
            folder / f"{stem.name.removesuffix(_MARK)}_mask" if folder else self._saved_mask,
            saved_mask_is_stem=bool(folder),
            inputs=self._inputs,
        )

    def looks_like_frames(self) -> bool:
        """Whether the pictures are numbered stills, which are yet to be filled one by one."""
        if self._frames or is_video(self.pictures[0]):
            return False
        return _are_numbered(tuple(self.pictures))


@lru_cache(maxsize=2)  # each clip of a folder asks it of the same masks
def _are_numbered(paths: tuple[Path, ...]) -> bool:
    """Whether several files have one name but for a number, which counts up by one."""
    names, numbers = set(), []
    for path in paths:
        if not (match := re.fullmatch(r"(.*?)([0-9]+)([^0-9]*)", path.stem)):
            return False
        names.add((path.parent, match[1], match[3], path.suffix))
        numbers.append(int(match[2]))
    if len(numbers) < _LEAST_NUMBERED or len(names) > 1:
        return False
    return max(numbers) - min(numbers) == len(numbers) - 1


def _is_among_frames(partner: Path, partners: Partners) -> bool:
    """Whether all other files in its folder are numbered, as the masks of a clip's frames are."""
    others = (path for path in partners.listed if path != partner)
    return not _are_numbered(tuple(partners.listed)) and _are_numbered(tuple(others))


def _folder_or_file(name: str | None, several: bool) -> tuple[Path | None, Path | None]:
    if not name:
        return None, None
    target = Path(name)
    is_folder = target.is_dir() or name.endswith(("/", "\\"))
    if several and not is_folder and is_picture_name(target):
        raise InputError(
            f"{target}: several pictures need a folder to be written to; name one, or pass --clip "
            "if they are the frames of one clip"
        )
    return (target, None) if several or is_folder else (None, target)


def identities(paths: Iterable[Path]) -> frozenset[FileIdentity]:
    """Of the files that exist among these, whichever of their variables the paths name."""
    files = (split_variable(path)[0] for path in paths)
    statuses = (file.stat() for file in files if file.exists())
    return frozenset((status.st_dev, status.st_ino) for status in statuses)


def _stem(path: Path) -> str:
    return path.stem.casefold()


def _gather(inputs: Iterable[Path], mask: Path | None) -> list[Path]:
    """The files named and the pictures in the folders named, less masks and earlier outputs."""
    pictures: dict[Path, Path] = {}
    for source in inputs:
        found = _pictures_in(source, mask) if source.is_dir() else [source]
        if not found:
            raise InputError(
                f"{source}: no pictures directly in this folder; name one that has some"
            )
        pictures.update({path.resolve(): path for path in found})
    return list(pictures.values())


def _pictures_in(folder: Path, mask: Path | None) -> list[Path]:
    listed = list_data(folder)
    outputs = {stem.casefold() + _MARK for path in listed for stem in _output_stems(path)}
    found = [path for path in listed if _stem(path) not in outputs]
    if mask and same_file(folder, mask):
        return [path for path in found if not _stem(path).endswith("mask")]
    return [path for path in found if not (mask and same_file(path, mask))]


def _clips(inputs: Sequence[Path], mask: Path | None) -> dict[Path, tuple[Path, ...]]:
    """The frames of each clip by its folder. Each folder is a clip, and so are the files named."""
    files = [path for path in inputs if not path.is_dir()]
    if len(inputs) == 1 and files:
        return {}  # one file is a clip already, if it is one at all
    groups = {folder: [folder] for folder in inputs if folder.is_dir()}
    if files:
        groups[files[0].parent] = files
    return {
        # "." and ".." have no name for the result to take.
        (folder if folder.name.strip(".") else folder.resolve()): tuple(
            in_natural_order(_gather(group, mask))
        )
        for folder, group in groups.items()
    }


def _output_stems(picture: Path) -> tuple[str, str]:
    """The usual stem of its result, and the one that tells it from a namesake in another format."""
    if picture.is_dir():
        return picture.name, picture.name
    picture = split_variable(picture)[0]
    return picture.stem, f"{picture.stem}_{picture.suffix.lstrip('.')}"


def _stems_for(pictures: list[Path], folder: Path | None) -> dict[Path, Path]:
    """Where each result goes, less its suffix. `a.png` beside `a.jpg` becomes `a_png_filled`."""
    folders = {picture.parent for picture in pictures if picture.parent.is_dir()}
    siblings = Counter((f, _stem(path)) for f in folders for path in list_pictures(f))
    taken: Counter[tuple[Path, str]] = Counter()
    stems = {}
    for picture in pictures:
        place = folder or picture.parent
        usual, distinct = _output_stems(picture)
        stem = distinct if siblings[picture.parent, _stem(picture)] > 1 else usual
        taken[place, stem.casefold()] += 1
        count = taken[place, stem.casefold()]
        stems[picture] = place / f"{stem}{f'_{count}' if count > 1 else ''}{_MARK}"
    return stems
