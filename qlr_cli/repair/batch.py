"""Pair the pictures that `qlr complete` is given with their masks and their outputs."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from qlr_cli._errors import InputError
from qlr_cli.images.masks import MASK_SUFFIXES
from qlr_cli.images.reading import list_pictures

_MARK = "_filled"


def same_file(first: Path, second: Path) -> bool:
    return first.exists() and second.exists() and first.samefile(second)


def _stem(path: Path) -> str:
    return path.stem.casefold()


def gather(inputs: Iterable[Path], mask: Path | None) -> list[Path]:
    """The files named and the pictures in the folders named, less masks and earlier outputs."""
    pictures: dict[Path, Path] = {}
    for source in inputs:
        found = [source]
        if source.is_dir():
            listed = list_pictures(source)
            outputs = {stem.casefold() + _MARK for path in listed for stem in _output_stems(path)}
            found = [
                path
                for path in listed
                if _stem(path) not in outputs
                and not (mask and same_file(path, mask))
                and not (mask and same_file(source, mask) and _stem(path).endswith("mask"))
            ]
        if not found:
            raise InputError(
                f"{source}: no pictures directly in this folder; name one that has some"
            )
        pictures.update({path.resolve(): path for path in found})
    return list(pictures.values())


def find_partner(picture: Path, source: Path, kind: str) -> Path:
    """`source` if it is a file, else the file in it that is named after the picture."""
    if not source.is_dir():
        return source
    files = [path for path in list_pictures(source, MASK_SUFFIXES) if not same_file(path, picture)]
    name, stem = picture.name.casefold(), _stem(picture)
    for matches in (
        [path for path in files if name in (path.name.casefold(), _stem(path))],
        [path for path in files if _stem(path) in (f"{stem}{joint}{kind}" for joint in "_-. ")],
        [path for path in files if _stem(path) == stem],
    ):
        if len(matches) > 1:
            names = " and ".join(path.name for path in matches)
            raise InputError(f"{picture}: both {names} in {source} could be its {kind}; keep one")
        if matches:
            return matches[0]
    raise InputError(f"{picture}: {source} has no {kind} for it; add one named {picture.stem}.png")


def _output_stems(picture: Path) -> tuple[str, str]:
    return picture.stem, f"{picture.stem}_{picture.suffix.lstrip('.')}"


def output_stems(pictures: list[Path], folder: Path | None) -> dict[Path, Path]:
    """Where each result goes, less its suffix. `a.png` beside `a.jpg` becomes `a_png_filled`."""
    folders = {picture.parent for picture in pictures if picture.parent.is_dir()}
    siblings = Counter((f, _stem(path)) for f in folders for path in list_pictures(f))
    taken: Counter[tuple[Path, str]] = Counter()
    stems = {}
    for picture in pictures:
        place = folder or picture.parent
        stem = _output_stems(picture)[siblings[picture.parent, _stem(picture)] > 1]
        taken[place, stem.casefold()] += 1
        count = taken[place, stem.casefold()]
        stems[picture] = place / f"{stem}{f'_{count}' if count > 1 else ''}{_MARK}"
    return stems
