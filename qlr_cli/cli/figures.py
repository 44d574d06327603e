"""`qlr figures`"""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from qlr_cli._errors import InputError, unknown
from qlr_cli.cli import common

if TYPE_CHECKING:
    from qlr_cli.report.frame import Run
    from qlr_cli.report.section.folder import Outcome


def _zoom(context: Any, option: Any, text: str | None) -> tuple[int, ...] | None:
    parts = [part.strip() for part in (text or "").split(",")]
    if text and not (len(parts) == 3 and all(map(str.isdecimal, parts)) and int(parts[2])):
        raise click.BadParameter(f"'{text}': give a column, a row and a side, as in 120,40,64.")
    return tuple(map(int, parts)) if text else None


@click.command()
@click.argument("folder", metavar="DIR", type=common.PATH)
@click.option("--output", "-o", type=common.PATH, metavar="DIR", help="[default: DIR/figures]")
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
    "--score",
    metavar="COLUMN",
    help="Of results.csv, for the plots and the tests.  [default: psnr, and the run's --scores]",
)
@click.option(
    "--columns",
    metavar="A,B",
    default="",
    help="The scores of the tables, as in psnr,ssim_channels,cpu_seconds.",
)
@click.option("--force", is_flag=True, help="Also replace the files that you have changed.")
def figures(
    folder: Path,
    output: Path | None,
    form: str,
    ours: str | None,
    zoom: tuple[int, int, int] | None,
    images: str,
    score: str | None,
    columns: str,
    force: bool,
) -> None:
    """Write the figures and tables of the run in DIR, and an experiments section that sets them."""
    from qlr_cli.report.figures.scene import Zoom
    from qlr_cli.report.frame import read_run
    from qlr_cli.report.section.experiments import MAIN_FILE, compose
    from qlr_cli.report.section.folder import write_folder
    from qlr_cli.report.section.part import Options
    from qlr_cli.system.files import prepare_folder

    run, output = read_run(folder), output or folder / "figures"
    shown = _images_named(images, run.cells)
    judged = _score_named("--score", score, run) if score else None
    tabled = tuple(_score_named("--columns", word, run) for word in _words(columns))
    label = _label_of(ours, run.cells) if ours else None
    prepare_folder(output)
    section = compose(
        run, Options(form, judged, tabled, label, Zoom(*zoom) if zoom else None, shown)
    )
    outcome = write_folder(output, section.files, force)
    for notice in section.notices:
        common.say(notice)
    if not (folder / "images").is_dir():
        common.say("this run has no pictures to set side by side; run it again with --save")
    if failed := int((run.cells["status"] != "ok").sum()):
        common.say(
            f"warning: {failed} cells have no result, so their methods lack a mean and a test"
        )
    _tell(outcome, output)
    click.echo(output / MAIN_FILE)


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


def _score_named(option: str, word: str, run: "Run") -> str:
    """The column of a score that some cell has, from its name in any case."""
    from qlr_cli.scores.table import BUILT_IN

    name = {name.lower(): name for name in run.scores}.get(word.lower())
    if name is None and word.lower() in BUILT_IN:
        raise InputError(
            f"{option}: this run lacks {word}; run it again with --scores {word.lower()}"
        )
    if name is None:
        raise InputError(f"{option}: {unknown('score in this run', word, run.scores)}")
    if run.cells[name].isna().all():
        raise InputError(f"{run.folder}: no cell has the score {name}; change {option}")
    return name


def _images_named(text: str, cells: Any) -> tuple[str, ...]:
    names = tuple(word.lower() for word in _words(text))
    for name in set(names) - set(cells["image"].str.lower()):
        raise unknown("image", name, cells["image"].unique())
    return names


def _label_of(word: str, cells: Any) -> str:
    """The heading that a label, a label less its parameters, or a method's name stands for.

    Of a sweep that is the first, since to take the best would choose parameters on the test images.
    """
    from qlr_cli.plugins.names import named
    from qlr_cli.plugins.source import MethodSource

    methods = dict(zip(cells["label"], cells["method"], strict=True))
    if word in methods:
        return word
    sources = named(word, [MethodSource(name) for name in dict.fromkeys(methods.values())])
    found = [
        label for label in methods if word.lower() in (label.lower(), label.lower().split(" (")[0])
    ]
    found = found or [label for label, name in methods.items() if MethodSource(name) in sources]
    if not found:
        raise InputError(f"--ours: {unknown('method in this run', word, methods)}")
    if len({methods[label] for label in found}) > 1:
        raise InputError(f"--ours: '{word}' fits several methods; name one, such as '{found[0]}'")
    if len(found) > 1:
        common.say(
            f"the first variant, {found[0]}, is compared with the baselines, and all are in the "
            f"ablation; for another, pass --ours {shlex.quote(found[1])}"
        )
    return str(found[0])
