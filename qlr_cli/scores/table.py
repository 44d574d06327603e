"""The one table of scores: how each is named, printed, explained and taken."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Literal

from qlr_cli._arrays import Mask, Samples
from qlr_cli.problem.scale import Scale
from qlr_cli.scores import metrics
from qlr_cli.scores.pair import Pair

Data = Literal["all", "cubes", "clips", "grey or RGB", "none"]


@dataclass(frozen=True)
class Score:
    """A column of results. All texts are plain, so LaTeX and HTML must escape them."""

    name: str  # of its column in results.csv
    heading: str
    sentence: str = ""  # its definition, which starts with the heading
    unit: str = ""
    digits: int = 2  # as a paper prints it
    notation: Literal["f", "e", "g"] = "f"  # as in Python's formats
    lower_is_better: bool = False
    applies_to: Data = "all"
    shown_for: Data = "all"  # unless --scores names it
    reference: str = ""  # the name of its entry in report/templates/references.bib
    prose: str = ""  # its name within a sentence, if that is not the heading
    file: str = ""  # the stem of its tables of images by methods, if it has any
    is_minor: bool = False  # results.csv has it, but tables of means leave it out
    code: str = ""  # the fingerprint of a user's function
    take: Callable[[Pair], float] | None = None  # unless `metrics.score` gives it

    @property
    def title(self) -> str:
        """The heading with the unit, as in `PSNR (dB)`."""
        return f"{self.heading} ({self.unit})" if self.unit else self.heading

    @property
    def in_prose(self) -> str:
        """Its name within a sentence."""
        return self.prose or self.heading

    @property
    def stored_as(self) -> str:
        """Its name in the store. That of a user's score changes with the code."""
        return f"{self.name} {self.code}" if self.code else self.name

    def style(self, decimals: int | None = None) -> str:
        """The format of its values. `decimals` overrides its own where it has a fixed point."""
        if self.notation == "f":
            return f".{self.digits if decimals is None else decimals}f"
        return f"#.{self.digits}{self.notation}"

    def applies(self, shape: tuple[int, ...]) -> bool:
        """Whether data of this shape, (rows, columns, bands) or with frames, have this score."""
        kinds = {
            "cubes": shape[2] >= metrics.CUBE_BANDS,
            "clips": len(shape) == 4,
            "grey or RGB": shape[2] in (1, 3),
        }
        return kinds.get(self.applies_to, True)


_ON_LUMA = "the luma of BT.601, as MATLAB's rgb2ycbcr gives it"
_ENTRIES = (
    Score(
        "psnr",
        "PSNR",
        "PSNR is taken over all samples of a method's output, clipped to the data's range.",
        unit="dB",
        file="psnr",
    ),
    Score(
        "psnr_missing",
        "Missing PSNR",
        "Missing PSNR is taken over the missing samples alone.",
        unit="dB",
        prose="missing PSNR",
    ),
    Score(
        "psnr_frames",
        "Frame PSNR",
        "Frame PSNR is the mean PSNR of the damaged frames.",
        unit="dB",
        applies_to="clips",
        prose="frame PSNR",
        file="psnr_frames",
    ),
    Score(
        "psnr_bands",
        "MPSNR",
        "MPSNR is the mean PSNR of the bands.",
        unit="dB",
        shown_for="cubes",
        file="mpsnr",
        take=metrics.mean_psnr_of_bands,
    ),
    Score(
        "ssim",
        "SSIM (3-D)",
        "SSIM (3-D) is MATLAB's on a colour array: its window also runs across the channels.",
        digits=3,
        reference="ssim",
        prose="3-D SSIM",
        file="ssim",
    ),
    Score(
        "ssim_channels",
        "SSIM (usual)",
        "SSIM (usual) is taken channel by channel, and averaged.",
        digits=3,
        reference="ssim",
        prose="SSIM",
        file="ssim_usual",
    ),
    Score(
        "fsim",
        "FSIM",
        "FSIM is taken in its colour form on RGB data, and band by band otherwise.",
        digits=3,
        reference="fsim",
        file="fsim",
    ),
    Score(
        "sam",
        "SAM",
        "SAM is the mean angle between spectra.",
        unit="degrees",
        lower_is_better=True,
        applies_to="cubes",
        file="sam",
    ),
    Score(
        "ergas",
        "ERGAS",
        "ERGAS is 100 times the root mean square, over the bands, of RMSE divided by mean.",
        lower_is_better=True,
        applies_to="cubes",
        file="ergas",
    ),
    Score(
        "psnr_y",
        "PSNR-Y",
        f"PSNR-Y is the PSNR of {_ON_LUMA}.",
        unit="dB",
        applies_to="grey or RGB",
        shown_for="none",
        file="psnr_y",
        take=metrics.psnr_of_luma,
    ),
    Score(
        "ssim_y",
        "SSIM-Y",
        f"SSIM-Y is the usual SSIM of {_ON_LUMA}.",
        digits=3,
        applies_to="grey or RGB",
        shown_for="none",
        reference="ssim",
        file="ssim_y",
        take=metrics.ssim_of_luma,
    ),
    Score(
        "rse",
        "RSE",
        "RSE is the Frobenius norm of the error, divided by that of the ground truth.",
        notation="e",
        lower_is_better=True,
        shown_for="none",
        file="rse",
        take=metrics.relative_error,
    ),
    Score(
        "mse",
        "MSE",
        "MSE is the mean squared error over all samples, on a scale from 0 to 1.",
        notation="e",
        lower_is_better=True,
        shown_for="none",
        file="mse",
        take=metrics.mean_squared_error,
    ),
    Score(
        "rmse",
        "RMSE",
        "RMSE is the root of the mean squared error over all samples, on a scale from 0 to 1.",
        notation="e",
        lower_is_better=True,
        shown_for="none",
        file="rmse",
        take=metrics.root_mean_squared_error,
    ),
    Score(
        "psnr_observed_kept",
        "Kept PSNR",
        "Kept PSNR is taken with the observed samples put back.",
        unit="dB",
        prose="kept PSNR",
        is_minor=True,
    ),
    Score(
        "ssim_observed_kept",
        "Kept SSIM",
        "Kept SSIM is the 3-D one, with the observed samples put back.",
        digits=3,
        reference="ssim",
        prose="kept SSIM",
        is_minor=True,
    ),
    Score(
        "seconds",
        "Time",
        unit="s",
        lower_is_better=True,
        prose="time",
        file="seconds",
    ),
    Score(
        "cpu_seconds",
        "Processor time",
        unit="s",
        lower_is_better=True,
        prose="processor time",
        file="cpu_seconds",
        is_minor=True,
    ),
)
BUILT_IN = {score.name: score for score in _ENTRIES}
USUAL = {score.name: score for score in _ENTRIES if score.shown_for != "none"}  # of every run
TIMES = "seconds", "cpu_seconds"
# Papers that give MPSNR give the usual SSIM beside it, under this name.
MSSIM = replace(BUILT_IN["ssim_channels"], heading="MSSIM", file="mssim")


def built_in_scores(
    usual: metrics.Scores, truth: Samples, estimate: Samples, scale: Scale
) -> metrics.Scores:
    """Every score of the table, of which `metrics.score` gave the `usual`; None if it has none.

    Both arrays are in the units of `scale`. The scores that wait for --scores are taken too, as
    that costs far less than to solve again when one is asked for.
    """
    pair, scores = Pair.clipping(truth, estimate, scale), dict.fromkeys(BUILT_IN) | usual
    for name, score in BUILT_IN.items():
        if score.take and name not in usual and score.applies(truth.shape):
            scores[name] = score.take(pair)
    return scores


def named_scores(
    names: Collection[str],
    truth: Samples,
    estimate: Samples,
    missing: Mask,
    scale: Scale,
    exact: bool,
) -> metrics.Scores:
    """Return only these built-in scores, as a benchmark takes them; None where one has no value.

    Both arrays are in the units of `scale`. `exact` is as for `metrics.Scorer`.
    """
    pair, usual = Pair.clipping(truth, estimate, scale), {}
    if any(name in USUAL for name in names):
        usual = metrics.score(
            truth, estimate, missing, scale, exact=exact, with_fsim="fsim" in names
        )
    scores = {}
    for name in names:
        take = BUILT_IN[name].take
        scores[name] = take(pair) if take and name not in usual else usual.get(name)
    return scores


def in_one_line(*all_scores: metrics.Scores) -> str:
    """Return the line of `qlr complete --truth`, of one input or with the means of several.

    Scripts read it, so it keeps its words for the scores whose headings have changed since.
    """
    words = {
        "psnr": "PSNR {}",
        "ssim": "SSIM {} (the paper's)",
        "psnr_missing": "PSNR on the filled pixels {}",
        "ssim_channels": "usual SSIM {}",
        "fsim": "FSIM {}",
        "psnr_frames": "mean PSNR of the damaged frames {}",
    }
    if all("psnr_bands" in scores for scores in all_scores):
        spectral = (BUILT_IN["psnr_bands"], MSSIM, BUILT_IN["sam"], BUILT_IN["ergas"])
        words |= {score.name: f"{score.heading} {{}}" for score in spectral}
    parts = []
    for name, text in words.items():
        score = BUILT_IN[name]
        taken = [value for scores in all_scores if (value := scores.get(name)) is not None]
        if len(taken) == len(all_scores):
            style = score.style(4 if score.digits > 2 else 2)
            parts.append(text.format(f"{sum(taken) / len(taken):{style}} {score.unit}".strip()))
    return "  ".join(parts)
