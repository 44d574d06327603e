"""The options of the section, and the part of it that is about one data set and mask."""

import shlex
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from qlr_cli.report.conditions import CONDITION
from qlr_cli.report.figures.scene import Zoom
from qlr_cli.report.frame import Run
from qlr_cli.report.section.exhibits import Files
from qlr_cli.scores.table import TIMES, Score

_STILLS_SHOWN, _OTHERS_SHOWN = 1, 4


@dataclass(frozen=True)
class Options:
    """The options of `qlr figures`."""

    form: str = "pdf"
    score: str | None = None  # of the plots and the paired tests
    columns: tuple[str, ...] = ()  # the scores of the tables
    ours: str | None = None  # a label; the other labels of its method are an ablation
    zoom: Zoom | None = None
    images: tuple[str, ...] = ()  # in lower case; by default the first ones

    def judged_by(self, run: Run) -> list[Score]:
        """The scores that each get plots and tests: by default PSNR and those that the run adds."""
        added = (name for name in run.added if name not in TIMES)
        return _scores(run, [self.score] if self.score else ["psnr", *added])

    def of_each_image(self, run: Run) -> list[Score]:
        """The scores in the table of single images."""
        return _scores(run, self.columns or ["psnr", "ssim_channels", *run.added])

    def of_the_means(self, run: Run, cells: pd.DataFrame) -> list[Score]:
        """The scores in the table of these cells' means: by default all of which there is one."""
        if self.columns:
            return _scores(run, self.columns)
        groups = cells.groupby(["dataset", *CONDITION, "label"])[list(run.scores)]
        has_mean = groups.count().eq(groups.size(), axis=0).any()
        if cells["mask"].isin(["random", "samples"]).all() and "psnr_missing" not in run.added:
            has_mean["psnr_missing"] = False  # under scattered loss it adds nothing to PSNR
        taken = [score for name, score in run.scores.items() if has_mean[name]]
        return [score for score in taken if not score.is_minor] or _scores(run, ["psnr"])


def _scores(run: Run, names: Iterable[str]) -> list[Score]:
    return [run.scores[name] for name in dict.fromkeys(names)]


class Omissions:
    """Collects the cells that succeeded, but lack what a figure needs."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._lacking: dict[str, list[pd.DataFrame]] = {}

    def add(self, what: str, cells: pd.DataFrame) -> None:
        """Note that cells lack `pictures`, `times`, `histories` or `profiles`, if they ran."""
        if len(done := cells[cells["status"] == "ok"]):
            self._lacking.setdefault(what, []).append(done)

    def notices(self) -> Iterator[str]:
        """Yield a line for each kind of omission, and last the command that mends them."""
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
            yield f"to bring them in, run: {shlex.join(command)}"


@dataclass(frozen=True)
class Part:
    """The cells of one data set under one mask, and where their files and omissions go."""

    run: Run
    cells: pd.DataFrame  # of our method and the baselines
    variants: pd.DataFrame  # of our method under each of its labels; empty without a sweep of it
    options: Options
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
