"""Pair damaged pictures with their ground truths, by their names."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from functools import cached_property
from itertools import takewhile
from operator import eq
from pathlib import Path
from typing import NamedTuple

from qlr_cli._errors import InputError
from qlr_cli.formats.folders import Partners, same_file

_WORDS = re.compile(r"[0-9]+|[^\W\d_]+|.", re.S)  # a number, a run of letters, or one sign
_TRUTH_WORDS = {"truth", "gt", "groundtruth", "clean"}
_NAMES_TRIED = 32  # pictures, on which a renaming is tested


class _Renaming(NamedTuple):
    """One constant ending or beginning, by which a truth's name differs from its picture's."""

    old: str
    new: str
    at_end: bool

    @classmethod
    def between(cls, picture: str, truth: str, at_end: bool) -> "_Renaming | None":
        """Return what turns one stem into the other, if they share a word and no number changes."""
        step = 1 if at_end else -1
        first, second = (_WORDS.findall(stem)[::step] for stem in (picture, truth))
        shared = sum(takewhile(bool, map(eq, first, second)))
        old, new = ("".join(words[shared:][::step]) for words in (first, second))
        numbers = [re.findall("[0-9]+", affix) for affix in (old, new)]
        is_renumbered = all(numbers) and numbers[0] != numbers[1]
        has_core = any(word.isalnum() for word in first[:shared])
        return cls(old, new, at_end) if has_core and not is_renumbered else None

    def applied(self, stem: str) -> str:
        """Return the truth's stem, or nothing if the picture's lacks the ending or beginning."""
        if self.at_end:
            return stem.removesuffix(self.old) + self.new if stem.endswith(self.old) else ""
        return self.new + stem.removeprefix(self.old) if stem.startswith(self.old) else ""


class Truths(Partners):
    """The truths of a set of pictures: one file, or a folder, which may hold the pictures too."""

    def __init__(
        self, source: Path, pictures: Sequence[Path], notify: Callable[[str], object]
    ) -> None:
        """`self.pictures` are those of `pictures` that are not truths themselves."""
        super().__init__(source, "truth")
        self._notify = notify
        self.pictures = self._without_truths(pictures) or list(pictures)

    def of(self, picture: Path) -> Path:
        """Return a picture's truth: that of its name, or of its name with a constant change."""
        if self._renaming and (stem := self._renaming.applied(picture.stem.casefold())):
            renamed = self.named_after(picture.with_stem(stem))
            if renamed:
                return renamed
        return super().of(picture)

    def check(self, pictures: Sequence[Path]) -> None:
        """Refuse to score these pictures against a truth that cannot be theirs."""
        if not self.source.is_dir():
            self._check_one_for_all(pictures)
            return
        by_stem = defaultdict(list)
        for picture in filter(self._lies_here, pictures):
            by_stem[picture.stem.casefold()].append(picture)
        for first, *others in by_stem.values():
            if others and self.named_after(first) in others:
                raise InputError(
                    f"{first}: it and {others[0].name} could each be the other's truth; move the "
                    "truths to a folder of their own, or end their names in _truth"
                )

    def _check_one_for_all(self, pictures: Sequence[Path]) -> None:
        """Several pictures share a truth only if named after it, as a_10.png and a_25.png are."""
        words = [word for word in _words_of(self.source) if word not in _TRUTH_WORDS]
        for picture in pictures if len(pictures) > 1 else ():
            if not set(words) <= set(_words_of(picture)) or not words:
                raise InputError(
                    f"{self.source}: one truth for {len(pictures)} pictures, and {picture.name} is "
                    "not named after it; give a folder with a truth for each, or name the "
                    "pictures one by one"
                )

    def _lies_here(self, picture: Path) -> bool:
        return same_file(self.source, picture.parent)

    def _without_truths(self, pictures: Sequence[Path]) -> list[Path]:
        if not self.source.is_dir():
            return [picture for picture in pictures if not same_file(picture, self.source)]
        here = [picture for picture in pictures if self._lies_here(picture)]
        named = {picture: self.named_after(picture) for picture in here}
        if any(named.values()):  # of a.jpg and a.png, nothing says which is the truth
            truths = {t for p, t in named.items() if t and t.stem.casefold() != p.stem.casefold()}
        else:
            truths = {picture for picture in here if _TRUTH_WORDS.intersection(_words_of(picture))}
        return [picture for picture in pictures if picture not in truths]

    @cached_property
    def _renaming(self) -> _Renaming | None:
        """The change that pairs most of the names, where no picture has a truth of its own name."""
        if not self.source.is_dir() or any(map(self.named_after, self.pictures)):
            return None
        names = {picture.name for picture in self.pictures if self._lies_here(picture)}
        truths = {path.stem.casefold(): path for path in self.listed if path.name not in names}
        stems = [picture.stem.casefold() for picture in self.pictures[:_NAMES_TRIED]]
        best = {truths[each.applied(stems[0])]: each for each in _best_renamings(stems, truths)}
        if not best:
            return None
        first, *others = best
        if others:
            raise InputError(
                f"{self.pictures[0]}: both {first.name} and {others[0].name} in {self.source} "
                "could be its truth; give each truth its picture's name"
            )
        part = "ending" if best[first].at_end else "beginning"
        self._notify(
            f"{self.pictures[0].name} is paired with {first.name}, and so are all names that "
            f"differ by that {part}"
        )
        return best[first]


def _best_renamings(stems: list[str], truths: Collection[str]) -> list[_Renaming]:
    """Return the changes that pair the first stem and the most others, if that is over half."""
    found = (_Renaming.between(stems[0], truth, end) for truth in truths for end in (True, False))
    counts = {each: sum(each.applied(stem) in truths for stem in stems) for each in found if each}
    most = max(counts.values(), default=0)
    return [each for each in counts if counts[each] == most and 2 * most > len(stems)]


def _words_of(path: Path) -> list[str]:
    """Return the numbers and the runs of letters in a file's stem."""
    return [word for word in _WORDS.findall(path.stem.casefold()) if word.isalnum()]
