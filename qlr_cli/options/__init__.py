"""Every option, declared once: its default, how its value is checked, and its help.

The commands make their flags from these fields, a config has them as its keys, and the Python
functions check their arguments by them. Options that several commands take form a group. Nothing
here imports NumPy, so that `--help` is quick.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from fractions import Fraction
from pathlib import Path
from typing import Any, Literal, Self

from qlr_cli._errors import unknown
from qlr_cli.options import readers
from qlr_cli.options.readers import Number, OneOf, Reader


def option(default: Any, read: Reader, summary: str | None = None, **flag: Any) -> Any:
    """Declare an option as a field. One without a `summary` is a key of configs alone.

    `flag` may give its `metavar`, its spellings as `names`, and whether it is `multiple`.
    """
    details = {"read": read, "summary": summary, "flag": flag}
    return field(default_factory=lambda: default, metadata=details)


@dataclass(frozen=True)
class Options:
    """A group of options, or several groups in one."""

    @classmethod
    def readers(cls) -> dict[str, Reader]:
        """Return the reader of each option, by its name."""
        return {spec.name: spec.metadata["read"] for spec in fields(cls) if spec.metadata}

    def updated(self, values: Mapping[str, Any]) -> Self:
        """Return a copy with these values, checked and spelled one way. None changes nothing."""
        changes, known = {}, self.readers()
        for key, value in values.items():
            name = key.strip().lower().replace("-", "_")
            if name not in known:
                raise unknown("key", key, known)
            if value is not None:
                changes[name] = known[name](name, readers.plain(value))
        return replace(self, **changes)


@dataclass(frozen=True)
class ScaleOptions(Options):
    """What the numbers and the axes of the data mean."""

    white: float | None = option(
        None,
        Number(above=0),
        "The value of white, such as 4095.  [default: by the type, or guessed]",
    )
    black: float | None = option(
        None, Number(), "The value of black, such as -1.  [default: 0, or guessed]"
    )
    axes: str | None = option(
        None, readers.axes, "Of an array: Y rows, X columns, C bands, T frames.", metavar="YXC"
    )


@dataclass(frozen=True)
class MaskOptions(Options):
    """How a mask file is read."""

    mask_marks: str | None = option(
        None, OneOf("missing", "known"), "What white stands for in a mask file.  [default: missing]"
    )
    mask_reads: str = option(
        "auto",
        OneOf("auto", "bright", "nonzero", "strokes", "clear", "copy"),
        "Which parts of a mask file are its marks.  [default: auto]",
    )
    mask_values: tuple[float, ...] = option(
        (), readers.numbers, "The values that are marks.", metavar="V[,V]"
    )
    mask_per_channel: bool = option(
        False, readers.flag, "Each channel of a mask picture marks the samples of its own band."
    )


@dataclass(frozen=True)
class MethodOptions(Options):
    """How the methods are set up."""

    preset: str = option(
        "default", OneOf("default", "tuned", "printed"), "Parameters to start from."
    )
    backend: str = option("fast", OneOf("fast", "reference"), "[default: fast]")


@dataclass(frozen=True)
class CommandOptions(Options):
    """What every command that solves takes, and no config holds."""

    settings: tuple[str, ...] = option(
        (),
        readers.texts,
        "Set a parameter.",
        names=["--set"],
        metavar="METHOD.PARAM=VALUE",
        multiple=True,
    )
    jobs: int | None = option(
        None, Number(least=1, whole=True), "Cores.  [default: all]", names=["--jobs", "-j"]
    )


@dataclass(frozen=True)
class MarkOptions(Options):
    """What `qlr complete` takes as damaged."""

    mask: Path | None = option(
        None, readers.path, "A mask, or a folder of them: by name, or one for each frame."
    )
    mask_above: float | None = option(
        None, Number(), "The marks are the values over N: of the mask, or without one, of IN."
    )
    missing_color: str | None = option(
        None, readers.text, "Fill this colour, or this no-data value.", metavar="COLOUR"
    )
    box: tuple[str, ...] = option(
        (),
        readers.texts,
        "Fill this box of stored pixels, in frames A to B or in all; with a mask or a colour, "
        "only what they mark in it. Repeatable.",
        metavar="X,Y,W,H[@A-B]",
        multiple=True,
    )
    frames: tuple[str, ...] = option(
        (), readers.texts, "Change only these frames, counted from 0.", metavar="A-B", multiple=True
    )
    inner: bool = option(False, readers.flag, "Leave the marked areas that touch the border.")
    outer: bool = option(False, readers.flag, "Fill only the marked areas that touch the border.")
    grow: int = option(0, Number(least=0, whole=True), "Also fill N pixels around it.")
    noise: tuple[float, ...] | Literal["auto"] | None = option(
        None, readers.noise, "Remove Gaussian noise, in levels of 255.", metavar="SIGMA|auto"
    )
    outliers: float | Literal["auto"] | None = option(
        None, readers.outliers, "Find and mend this share of wrong samples.", metavar="SHARE|auto"
    )


@dataclass(frozen=True)
class FileOptions(Options):
    """What `qlr complete` reads beside its inputs, and what it writes."""

    clip: bool = option(
        False, readers.flag, "Take the pictures of a folder as the frames of a clip."
    )
    truth: Path | None = option(
        None, readers.path, "The undamaged picture, to print scores against."
    )
    output: str | None = option(
        None,
        readers.text,
        "A file or a folder.  [default: IN_filled.png, or .mkv for a video, beside IN]",
        names=["--output", "-o"],
        metavar="OUT",
    )
    save_mask: str | None = option(
        None, readers.text, "Write what was taken as missing, in white.", metavar="FILE"
    )
    crf: int | None = option(
        None,
        Number(least=0, most=63, whole=True),
        "The loss of .mp4, .mov or .webm; lower is better and larger.  [default: 18 for H.264]",
    )
    fps: Fraction | None = option(
        None,
        readers.frame_rate,
        "Of a video that is made from pictures or an array.  [default: 25]",
        metavar="RATE",
    )


@dataclass(frozen=True)
class RepairOptions(
    CommandOptions, MethodOptions, FileOptions, ScaleOptions, MaskOptions, MarkOptions
):
    """All options of `qlr complete`. Its help lists these groups from the last to the first."""

    method: str | None = option(
        None, readers.text, "[default: textured for photographs, else nonlocal]", metavar="NAME"
    )


@dataclass(frozen=True)
class ImageOptions(Options):
    """The images of a benchmark."""

    dataset: tuple[str, ...] = option(
        ("demo",),
        readers.names,
        "DIR:X and FILE:X name a variable of .mat files.  [default: demo]",
        metavar="NAME|DIR|FILE",
        multiple=True,
    )
    truth: tuple[str, ...] = option(  # one for each data set
        (),
        readers.optional_names,
        "The clean pictures, by name. The data set is then taken as damaged already.",
        metavar="DIR|FILE",
        multiple=True,
    )
    images: tuple[str, ...] = option(
        (), readers.optional_names, "Only the images with these names.", metavar="A,B"
    )
    limit: int = option(0, Number(least=0, whole=True), "Only the first N images of each set.")
    size: int = option(0, Number(least=0, whole=True), "Resize every image to N x N.")
    crop: int = option(0, Number(least=0, whole=True), "Keep the central N x N pixels of each.")


@dataclass(frozen=True)
class DamageOptions(Options):
    """The damage that a benchmark does to its images."""

    sr: tuple[float, ...] = option(
        (),
        readers.rates,
        "Shares observed.  [default: 0.25; 0.9 under text and scratches; 1 for pairs]",
        metavar="0.1,15%",
        multiple=True,
    )
    rotate_rates: bool = option(False, readers.flag)
    masks: tuple[str, ...] = option(
        (),
        readers.names,
        "random (default), samples, blocks, lines, logo, frames, text, scratches, FILE, DIR.",
        metavar="A,B",
        multiple=True,
    )
    deal_masks: bool = option(
        False, readers.flag, "Give each image one mask of the folder, scaled to it."
    )
    noise: tuple[tuple[float, ...] | Literal["auto"], ...] = option(
        (),
        readers.noise_levels,
        "Sigmas of Gaussian noise, in levels of 255. [40,20,30] is one for each channel. "
        "Of pairs it is told and not added, and may be auto.",
        metavar="15,25",
        multiple=True,
    )
    outliers: tuple[float | Literal["auto"], ...] = option(
        (),
        readers.outlier_shares,
        "Shares of the observed samples that are replaced. Of pairs, as for --noise.",
        metavar="0.1,30%",
        multiple=True,
    )
    outlier_kind: tuple[str, ...] = option(
        (),
        readers.outlier_kinds,
        "uniform (default), salt-pepper, or pixels: uniform in all channels at once.",
        metavar="A,B",
        multiple=True,
    )
    seed: int = option(0, Number(least=0, whole=True), "Seed of the first draw.  [default: 0]")
    repeats: int = option(1, Number(least=1, whole=True), "Draws per image and rate.  [default: 1]")


@dataclass(frozen=True)
class ProblemOptions(MaskOptions, DamageOptions, ScaleOptions, ImageOptions):
    """All that decides the problems of a benchmark."""


@dataclass(frozen=True)
class ExperimentOptions(MethodOptions, ProblemOptions):
    """The keys of a config."""

    methods: tuple[str, ...] = option(
        ("tnnr", "qlnf", "tqlna", "biharmonic"),
        readers.names,
        "Names, the sets paper, tensor and all, FILE.py:FUNCTION, FILE.m, or a DIR/ of results.  "
        "[default: tnnr,qlnf,tqlna,biharmonic]",
        metavar="A,B",
        multiple=True,
    )
    scores: tuple[str, ...] = option(
        (),
        readers.optional_names,
        "Further scores: psnr_y, ssim_y, rse, psnr_bands, or FILE.py:FUNCTION.",
        metavar="A,B",
        multiple=True,
    )
    timeout: float = option(
        0.0, Number(least=0), "Give up on a cell after this long.", metavar="SECONDS"
    )
    save: bool = option(
        False,
        readers.flag,
        "Keep originals, masks and recovered images.",
        names=["--save/--no-save"],
    )
    trace: bool = option(
        False,
        readers.flag,
        "Score every step of the methods, for trace.csv.",
        names=["--trace/--no-trace"],
    )
    params: Mapping[str, Mapping[str, list[Any]]] = option({}, readers.grids)
    labels: Mapping[str, str] = option({}, readers.labels)


@dataclass(frozen=True)
class RunOptions(CommandOptions):
    """How a benchmark is run. No config holds these."""

    label: tuple[str, ...] = option(
        (), readers.texts, "Its heading in tables.", metavar="METHOD=TEXT", multiple=True
    )
    recompute: tuple[str, ...] = option(
        (), readers.texts, "Drop its stored cells first.", metavar="METHOD", multiple=True
    )
    trust_stored: bool = option(
        False, readers.flag, "Do not check stored scores by computing one again."
    )
    reuse: tuple[Path, ...] = option(
        (), readers.paths, "Take matching cells from other runs.", metavar="DIR", multiple=True
    )
    scheduler: str | None = option(
        None, readers.text, "Run the cells on a Dask cluster.", metavar="ADDRESS"
    )
    verbose: bool = option(
        False, readers.flag, "Show what the methods print, which otherwise goes to logs."
    )
