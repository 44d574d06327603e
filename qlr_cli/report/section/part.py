"""The options of the section, and the part of it that is about one data set and mask."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from qlr_cli.report.conditions import CONDITION, cells_at
from qlr_cli.report.figures.scene import Zoom
from qlr_cli.report.frame import Run, entries_of
from qlr_cli.report.section.exhibits import Files
from qlr_cli.scores.table import TIMES, Score
from qlr_cli.system.shell import command_line

_STILLS_SHOWN, _OTHERS_SHOWN = 1, 4


@dataclass(frozen=True)
class SectionOptions:
    """The options of `qlr figures`, as they apply to one run."""

    form: str = "pdf"
    score: str | None = None  # by which the methods are judged
    columns: tuple[str, ...] = ()  # the scores of the tables
    ours: str | None = None  # a label; the other labels of its method are an ablation
    zoom: Zoom | None = None
    images: tuple[str, ...] = ()  # in lower case; by default the first ones
    rate: float | None = None  # the sampling rate of the examples

    def judged_by(self, run: Run) -> list[Score]:
        """Return the scores of the text, the tests and the plots. Every table has them.

        That is `score`, or else the first of `columns` and those of the default that are among
        them. The default is PSNR and the scores that the run adds.
        """
        if self.score:
            return _scores(run, [self.score])
        default = _untimed(["psnr", *run.added])
        first = (_untimed(self.columns) or self.columns)[:1]
        return _scores(run, [*first, *(n for n in default if n in (self.columns or default))])

    def under_pictures(self, run: Run) -> list[Score]:
        """Return the one or two scores that stand under a recovered picture."""
        chosen = [self.score] if self.score else _untimed(self.columns)[:2] or self.columns[:1]
        return _scores(run, chosen or ["psnr", "ssim_channels"])

    def of_each_image(self, run: Run) -> list[Score]:
        """Return the scores of the table of single images."""
        return self._with_chosen(run, self.columns or ["psnr", "ssim_channels", *run.added])

    def of_the_means(self, run: Run, cells: pd.DataFrame) -> list[Score]:
        """Return the scores of the table of these cells' means: by default all that have one."""
        if self.columns:
            return self._with_chosen(run, self.columns)
        names = [name for name, score in run.scores.items() if not score.is_minor]
        if cells["mask"].isin(["random", "samples"]).all() and "psnr_missing" not in run.added:
            names.remove("psnr_missing")  # under scattered loss it adds nothing to PSNR
        tables = [entries_of(own, names) for _, own in cells.groupby(["dataset", *CONDITION])]
        entries = [entry for table in tables for entry in table.values()]
        taken = [name for name in names if not all(math.isnan(e.mean(name)) for e in entries)]
        return self._with_chosen(run, taken or ["psnr"])

    def _with_chosen(self, run: Run, names: Sequence[str]) -> list[Score]:
        return _scores(
            run, [self.score, *names] if self.score and self.score not in names else names
        )


def _untimed(names: Iterable[str]) -> list[str]:
    return [name for name in names if name not in TIMES]


def _scores(run: Run, names: Iterable[str]) -> list[Score]:
    return [run.scores[name] for name in dict.fromkeys(names)]


class Omissions:
    """Collects what the figures of one run lack, to tell the user."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._lacking: dict[str, list[pd.DataFrame]] = {}
        self._remarks: dict[str, None] = {}

    def remark(self, text: str) -> None:
        """Note a line that is said once, however many parts note it."""
        self._remarks[text] = None

    def add(self, what: str, cells: pd.DataFrame) -> None:
        """Note that cells lack `pictures`, `times`, `histories` or `profiles`, if they ran."""
        if len(done := cells[cells["status"] == "ok"]):
            self._lacking.setdefault(what, []).append(done)

    def notices(self) -> Iterator[str]:
        """Yield a line for each kind of omission, and last the command that mends them."""
        yield from self._remarks
        to_recompute: dict[str, None] = {}
        for what, parts in self._lacking.items():
            cells = pd.concat(parts)
            reused = cells[cells["reused"].notna()]
            to_recompute |= dict.fromkeys(reused["method"])
            cause = (
                "reused without them" if len(reused) == len(cells) else "not in the run's folder"
            )
            labels = ", ".join(cells["label"].unique())
            if what != "times":
                labels += " on " + ", ".join(cells["image"].unique())
            yield f"the figures lack the {what} of {labels} ({cause})"
        if self._lacking:
            config = self._folder / "resolved.toml"
            command = ["qlr", "bench", "--config", str(config), "--out", str(self._folder)]
            if "pictures" in self._lacking:
                command.append("--save")
            for method in to_recompute:
                command += ["--recompute", method]
            yield f"to bring them in, run: {command_line(command)}"


@dataclass(frozen=True)
class Part:
    """The cells of one data set under one mask, and where their files and omissions go."""

    run: Run
    cells: pd.DataFrame  # of our method and the baselines
    variants: pd.DataFrame  # of our method under each of its labels; empty without a sweep of it
    options: SectionOptions
    where: str  # for captions, as in " (the Kodak suite, random blocks missing)"; empty if alone
    files: Files
    omissions: Omissions

    def cells_and_input(self) -> pd.DataFrame:
        """Return the cells for the tables. Of pairs, the input comes first, like a method."""
        inputs = self.run.inputs
        if inputs.empty:
            return self.cells
        is_own = inputs[["dataset", "mask"]].eq(self.cells[["dataset", "mask"]].iloc[0]).all(axis=1)
        return pd.concat([inputs[is_own], self.cells], ignore_index=True)

    def examples(self) -> pd.DataFrame:
        """Return the cells from which examples are shown: those at the chosen rate, or all."""
        chosen = cells_at(self.cells, self.options.rate) if self.options.rate else self.cells
        return self.cells if chosen.empty else chosen

    def name_for(self, name: str, score: Score) -> str:
        """Return the name of a file about this score. The first score's have the plain name."""
        return name if score == self.options.judged_by(self.run)[0] else f"{name}_{score.name}"

    def singled_out(self, cells: pd.DataFrame) -> dict[str, pd.DataFrame]:
        """Return the images that get figures of their own, with their cells.

        Unless the user names some, that is the first photograph, which is no choice of ours, or
        the first few cubes or clips.
        """
        images = {}
        for index, (image, own) in enumerate(cells.groupby("image", sort=False)):
            is_still = (own["profile"].dropna() == "[]").all()
            is_early = index < (_STILLS_SHOWN if is_still else _OTHERS_SHOWN)
            if str(image).lower() in self.options.images if self.options.images else is_early:
                images[str(image)] = own
        return images
