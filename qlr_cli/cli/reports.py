"""`qlr report` and `qlr figures`, which read stored runs."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from qlr_cli._errors import InputError, naming, unknown
from qlr_cli.cli import common
from qlr_cli.options import readers
from qlr_cli.system.shell import command_line

if TYPE_CHECKING:
    from qlr_cli.report.frame import Run
    from qlr_cli.report.section.folder import Outcome


@click.command()
@click.argument("folder", metavar="DIR", type=common.PATH)
@click.option("--output", "-o", type=common.PATH, help="[default: DIR/report.html]")
def report(folder: Path, output: Path | None) -> None:
    """Write one self-contained HTML page for the run in DIR."""
    from qlr_cli.report.frame import read_run
    from qlr_cli.report.webpage import render_page
    from qlr_cli.system.files import prepare_file, write_whole

    run = read_run(folder)
    output = output or folder / "report.html"
    prepare_file(output)
    write_whole(output, render_page(run))
    click.echo(output)


class _Absent(InputError):
    """A run lacks what an option names, which another run may have."""


def _zoom(context: Any, option: Any, text: str | None) -> tuple[int, ...] | None:
    parts = [part.strip() for part in (text or "").split(",")]
    if text and not (len(parts) == 3 and all(map(str.isdecimal, parts)) and int(parts[2])):
        raise click.BadParameter(f"'{text}': give a column, a row and a side, as in 120,40,64.")
    return tuple(map(int, parts)) if text else None


def _rate(context: Any, option: Any, text: str | None) -> float | None:
    if text is None:
        return None
    first, *others = readers.rates("sr", text)
    if others:
        raise click.BadParameter(f"'{text}': give one rate, as in 0.1 or 10%.")
    return first


@click.command()
@click.argument("folders", metavar="RUN [RUN]...", type=common.PATH, nargs=-1, required=True)
@click.option(
    "--output", "-o", type=common.PATH, metavar="DIR", help="[default: figures, in the first RUN]"
)
@click.option(
    "--format", "form", type=common.choice("pdf", "svg", "png"), default="pdf", show_default=True
)
@click.option(
    "--ours",
    metavar="METHOD",
    help="The proposed method, to set last and test against the rest. Its sweep is an ablation.",
)
@click.option(
    "--zoom", metavar="X,Y,SIDE", callback=_zoom, help="The inset's top left corner and side."
)
@click.option(
    "--images", metavar="A,B", default="", help="Those to show.  [default: the first few]"
)
@click.option(
    "--sr",
    "rate",
    metavar="RATE",
    callback=_rate,
    help="The rate whose pictures are shown.  [default: the first and the last]",
)
@click.option(
    "--score",
    metavar="COLUMN",
    help="Of results.csv, for the text, tests, plots and pictures.  "
    "[default: the first of --columns, or psnr; and the run's --scores]",
)
@click.option(
    "--columns",
    metavar="A,B",
    default="",
    help="The scores of the tables, as in psnr,ssim_channels,cpu_seconds.",
)
@click.option("--force", is_flag=True, help="Also replace the files that you have changed.")
def figures(
    folders: tuple[Path, ...],
    output: Path | None,
    form: str,
    ours: str | None,
    zoom: tuple[int, int, int] | None,
    images: str,
    rate: float | None,
    score: str | None,
    columns: str,
    force: bool,
) -> None:
    """Write the figures and tables of runs, and one experiments section that sets them.

    Each RUN is the --out folder of a `qlr bench`.
    """
    from qlr_cli.report.figures.scene import Zoom
    from qlr_cli.report.frame import read_run
    from qlr_cli.report.section.experiments import MAIN_FILE, compose
    from qlr_cli.report.section.folder import write_folder
    from qlr_cli.report.section.part import SectionOptions
    from qlr_cli.system.files import prepare_folder

    for place, folder in enumerate(folders):
        if folder.resolve() in [earlier.resolve() for earlier in folders[:place]]:
            raise InputError(f"{folder}: this run is named twice; name each once")
    runs, output = [read_run(folder) for folder in folders], output or folders[0] / "figures"
    notices: list[str] = []
    labels = _in_each(runs, "--ours", [ours] if ours else [], _label_of, notices)
    shown = _in_each(runs, "--images", _words(images), _image_named, [])
    rates = _in_each(runs, "--sr", [rate] if rate else [], _rate_in, notices)
    tabled = _in_each(runs, "--columns", _words(columns), _score_named, notices)
    options = []
    for run, label, own_images, own_rate, own_columns in zip(
        runs, labels, shown, rates, tabled, strict=True
    ):
        # A run without the score that was asked for must not be judged by another in silence.
        with naming(len(runs) > 1 and run.folder):
            with naming("--score"):
                judged = _score_named(score, run) if score else None
            if _words(columns) and not own_columns:
                raise InputError("--columns: this run has none of them; add one that it has")
        square = Zoom(*zoom) if zoom else None
        chosen = next(iter(label), None), square, own_images, next(iter(own_rate), None)
        options.append(SectionOptions(form, judged, own_columns, *chosen))
    prepare_folder(output)
    section = compose(runs, options)
    outcome = write_folder(output, section.files, force)
    for notice in [*notices, *section.notices, *_shortcomings(runs)]:
        common.say(notice)
    _tell(outcome, output)
    click.echo(output / MAIN_FILE)


def _shortcomings(runs: list["Run"]) -> Iterator[str]:
    for run in runs:
        name = run.folder if len(runs) > 1 else "this run"
        if not (run.folder / "images").is_dir():
            yield f"{name} has no pictures to set side by side; run it again with --save"
        if failed := int((run.cells["status"] != "ok").sum()):
            cells = f"{failed} cells of {run.folder}" if len(runs) > 1 else f"{failed} cells"
            yield f"warning: {cells} have no result, so their methods lack a mean and a test"


def _in_each(
    runs: list["Run"],
    option: str,
    values: list[Any],
    find: Callable[[Any, "Run"], Any],
    notices: list[str],
) -> list[tuple[Any, ...]]:
    """Return, for each run, what `find` makes of those of an option's values that the run has.

    A value that no run has is an error. One that some run lacks adds a line to `notices`.
    """
    found: list[list[Any]] = [[] for _ in runs]
    for value in values:
        errors = []
        for run, own in zip(runs, found, strict=True):
            try:
                own.append(find(value, run))
            except _Absent as error:
                errors.append(f"{run.folder}: {error}" if len(runs) > 1 else str(error))
        if len(errors) == len(runs):
            raise InputError(f"{option}: {errors[0]}")
        notices += [f"{option} {value} is left out for {error}" for error in errors]
    return list(map(tuple, found))


def _tell(outcome: "Outcome", output: Path) -> None:
    from qlr_cli.report.section.experiments import MAIN_FILE, SECTION

    common.say(f"wrote {len(outcome.written)} files in {output}")
    if outcome.changed:
        common.say(f"kept {', '.join(outcome.changed)}, which you changed")
    if outcome.unrecorded:
        common.say(
            f"kept {', '.join(outcome.unrecorded)}, which you may have changed: "
            "qlr has no record of writing them"
        )
    fresh = list(outcome.fresh)
    if MAIN_FILE in outcome.changed + outcome.unrecorded and SECTION in outcome.written:
        fresh.append(SECTION)  # the kept document may hold a text of its own
    if fresh:
        common.say(f"the fresh text is in {' and '.join(fresh)}")
    if outcome.outdated:
        common.say(f"warning: the kept text sets {', '.join(outcome.outdated)} of an earlier run")
    if outcome.changed or outcome.unrecorded:
        common.say("warning: what was kept may show older results; --force replaces it")


def _words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",") if word.strip()]


def _score_named(word: str, run: "Run") -> str:
    """Return the column of a score that some cell has, from its name in any case."""
    from qlr_cli.scores.table import BUILT_IN

    name = {name.lower(): name for name in run.scores}.get(word.lower())
    if name is None and word.lower() in BUILT_IN:
        raise _Absent(f"this run lacks {word}; run it again with --scores {word.lower()}")
    if name is None:
        raise _Absent(unknown("score in this run", word, run.scores))
    if run.cells[name].isna().all():
        raise _Absent(f"no cell has the score {name}; choose another")
    return name


def _image_named(word: str, run: "Run") -> str:
    if word.lower() not in set(run.cells["image"].str.lower()):
        raise _Absent(unknown("image", word, run.cells["image"].unique()))
    return word.lower()


def _rate_in(rate: float, run: "Run") -> float:
    from qlr_cli.report.conditions import cells_at, percent

    if cells_at(run.cells, rate).empty:
        rates = ", ".join(map(percent, run.cells["sr"].unique()))
        raise _Absent(f"this run has no cell at {percent(rate)}; its rates are {rates}")
    return rate


def _label_of(word: str, run: "Run") -> str:
    """Return the label that a label, one less its parameters, or a method's name stands for.

    Of a sweep that is the first, since to take the best would choose parameters on the test images.
    """
    from qlr_cli.plugins.settings import named
    from qlr_cli.plugins.source import MethodSource

    methods = dict(zip(run.cells["label"], run.cells["method"], strict=True))
    if word in methods:
        return word
    sources = named(word, [MethodSource(name) for name in dict.fromkeys(methods.values())])
    found = [
        label for label in methods if word.lower() in (label.lower(), label.lower().split(" (")[0])
    ]
    found = found or [label for label, name in methods.items() if MethodSource(name) in sources]
    if not found:
        raise _Absent(unknown("method in this run", word, methods))
    if len({methods[label] for label in found}) > 1:
        raise InputError(f"--ours: '{word}' fits several methods; name one, such as '{found[0]}'")
    if len(found) > 1:
        common.say(
            f"the first variant, {found[0]}, is compared with the baselines, and all are in the "
            f"ablation; for another, pass {command_line(['--ours', found[1]])}"
        )
    return str(found[0])
