"""List the pictures in a folder, and find a picture's mask or ground truth there by its name."""

import re
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path

from qlr_cli._errors import InputError, one_line
from qlr_cli.formats.arrays import holds_no_picture, split_variable
from qlr_cli.formats.table import READABLE, UNREADABLE_SUFFIXES, VIDEO_SUFFIXES


def same_file(first: Path, second: Path) -> bool:
    """Return whether both paths name one existing file, whichever of its variables they name."""
    first, second = split_variable(first)[0], split_variable(second)[0]
    return first.exists() and second.exists() and first.samefile(second)


def _is_same_array(partner: Path, picture: Path) -> bool:
    """Whether two paths name one picture. Another variable of its file is not the same."""
    variable = split_variable(partner)[1]
    return same_file(partner, picture) and variable in ("", split_variable(picture)[1])


def split_folder_variable(path: Path) -> tuple[Path, str]:
    """Split FOLDER:NAME into the folder and the name of a variable in each of its files.

    The name is empty for any other path.
    """
    folder, _, variable = str(path).rpartition(":")
    if folder and variable and not path.exists() and Path(folder).is_dir():
        return Path(folder), variable
    return path, ""


def with_variable(file: Path, variable: str) -> Path:
    """Return FILE:NAME for a .mat or .npz file, and any other file as it is."""
    has_variables = file.suffix.lower() in (".mat", ".npz")
    return file.with_name(f"{file.name}:{variable}") if variable and has_variables else file


class Partners:
    """The masks or the truths of many pictures: one file for all, or a folder, listed once."""

    def __init__(self, source: Path, kind: str) -> None:
        """`kind` is "mask" or "truth", as in messages and in names such as `a_mask.png`."""
        self.source, self._variable = split_folder_variable(source)
        self.kind = kind

    def of(self, picture: Path) -> Path:
        """Return the picture's mask or truth. Raises if there is none, or if there are two."""
        if partner := self.named_after(picture):
            return partner
        raise InputError(
            f"{picture}: {self.source} has no {self.kind} for it; add one named {picture.stem}.png"
        )

    def named_after(self, picture: Path) -> Path | None:
        """Return the picture's mask or truth, or None. Raises if two names fit equally well.

        For `a.jpg` that is the first of `a.jpg` or `a.jpg.*`, `a_mask.*` and its like, and `a.*`.
        """
        if not self.source.is_dir():
            return self.source
        name, stem = split_variable(picture)[0].name.casefold(), picture.stem.casefold()
        of_same_stem = self._files_with_stem(stem)
        by_rank = [
            [path for path in of_same_stem if path.name.casefold() == name]
            + self._files_with_stem(name),
            self._files_with_stem(*(f"{stem}{joint}{self.kind}" for joint in "_-. ")),
            of_same_stem,
        ]
        for candidates in by_rank:
            found = (with_variable(path, self._variable) for path in candidates)
            matches = sorted(path for path in found if not _is_same_array(path, picture))
            if len(matches) > 1:
                names = " and ".join(path.name for path in matches)
                raise InputError(
                    f"{picture}: both {names} in {self.source} could be its {self.kind}; keep one"
                )
            if matches:
                return matches[0]
        return None

    @cached_property
    def listed(self) -> list[Path]:
        """The pictures in the folder."""
        return list_pictures(self.source)

    @cached_property
    def _by_stem(self) -> dict[str, list[Path]]:
        files = defaultdict(list)
        for path in self.listed:
            files[path.stem.casefold()].append(path)
        return files

    def _files_with_stem(self, *stems: str) -> list[Path]:
        return [path for stem in stems for path in self._by_stem.get(stem, [])]


def list_pictures(folder: Path) -> list[Path]:
    """Return the pictures directly in a folder, sorted by name, without hidden files.

    Cameras keep videos among their photographs, so videos count only where there is nothing else. A
    raw file or an editor's document does not count beside a readable picture of the same name.
    """
    try:
        entries = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: cannot list it ({one_line(error)}); check the path") from None
    files = [path for path in entries if not (path.name.startswith(".") or path.is_dir())]

    def with_suffix(suffixes: set[str]) -> list[Path]:
        return [path for path in files if path.suffix.lower() in suffixes]

    readable = with_suffix(READABLE.keys() - VIDEO_SUFFIXES)
    stems = {path.stem for path in readable}
    unreadable = [path for path in with_suffix(UNREADABLE_SUFFIXES) if path.stem not in stems]
    return sorted(readable + unreadable) or with_suffix(VIDEO_SUFFIXES)


def list_data(folder: Path) -> list[Path]:
    """Return a folder's pictures without the arrays that go with data, such as labels and masks."""
    listed = list_pictures(folder)
    return [path for path in listed if not holds_no_picture(path)] or listed


def in_natural_order(paths: Iterable[Path]) -> list[Path]:
    """Sort paths by name, with numbers by their value, so that 2.png comes before 10.png."""

    def key(path: Path) -> list[str | int]:
        parts = re.split(r"([0-9]+)", path.stem.casefold())
        return [int(part) if index % 2 else part for index, part in enumerate(parts)]

    return sorted(sorted(paths), key=key)
