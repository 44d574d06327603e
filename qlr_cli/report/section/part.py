"""What the user asks of the section, and the part of it that is about one data set and mask."""

from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from qlr_cli.report.conditions import CONDITION
from qlr_cli.report.figures.scene import Zoom
from qlr_cli.report.frame import Run
from qlr_cli.report.section.exhibits import Files
from qlr_cli.report.section.omissions import Omissions
from qlr_cli.scores.table import TIMES, Score

_STILLS_SHOWN, _OTHERS_SHOWN = 1, 4


@dataclass(frozen=True)
class Wishes:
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


@dataclass(frozen=True)
class Part:
    """The cells of one data set under one mask, and where their files and omissions go."""

    run: Run
    cells: pd.DataFrame  # of our method and the baselines
    variants: pd.DataFrame  # of our method under each of its labels; empty without a sweep of it
    wishes: Wishes
    where: str  # for captions, as in " (the Kodak suite, random blocks missing)"; empty if alone
    files: Files
    omissions: Omissions

    def cells_and_input(self) -> pd.DataFrame:
        """For the tables: of pairs, the input's own scores come first, as if it were a method."""
        inputs = self.run.inputs
        if inputs.empty:
            return self.cells
        is_own = inputs[["dataset", "mask"]].eq(self.cells[["dataset", "mask"]].iloc[0]).all(axis=1)
        return pd.concat([inputs[is_own], self.cells], ignore_index=True)

    def name_for(self, name: str, score: Score) -> str:
        """Of a file about this score. Those about the first score have the plain name."""
        return name if score == self.wishes.judged_by(self.run)[0] else f"{name}_{score.name}"

    def singled_out(self, cells: pd.DataFrame) -> dict[str, pd.DataFrame]:
        """The images that get figures of their own, with their cells.

        Unless the user names some, that is the first photograph, which is no choice of ours, or
        the first few cubes or clips.
        """
        images = {}
        for index, (image, own) in enumerate(cells.groupby("image", sort=False)):
            is_still = (own["profile"].dropna() == "[]").all()
            is_early = index < (_STILLS_SHOWN if is_still else _OTHERS_SHOWN)
            if str(image).lower() in self.wishes.images if self.wishes.images else is_early:
                images[str(image)] = own
        return images
