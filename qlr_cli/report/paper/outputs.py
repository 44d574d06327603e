"""Write the results folder from the stored runs."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from matplotlib.figure import Figure

from qlr_cli._errors import InputError
from qlr_cli.bench.storage.store import open_store
from qlr_cli.report import tables
from qlr_cli.report.figures import plots, style
from qlr_cli.report.frame import Run, read_exported_run
from qlr_cli.report.paper import figures, reproduction
from qlr_cli.report.paper.claims import judge_quality, judge_speed
from qlr_cli.report.paper.tables import has_baboon, numbered
from qlr_cli.report.section.english import named, names
from qlr_cli.report.section.provenance import parameter_sources, provenance
from qlr_cli.report.section.references import References
from qlr_cli.report.text import TEMPLATES
from qlr_cli.system.files import prepare_folder, write_whole

EXPERIMENTS = (
    *("tables", "baboon", "truncation", "bsd60", "beyond", "beyond-bsd60"),
    *("tuned", "printed", "speed", "speed-printed"),
)
TABLE_EXPERIMENTS = ("tables", "baboon", "bsd60", "beyond", "beyond-bsd60", "tuned", "printed")
FIGURE_EXPERIMENTS = ("tables", "baboon", "truncation", "bsd60")
FOLDER, DOCUMENT = "paper", "paper.tex"
GRID_RATE, _TRUNCATION_RATE = 0.15, 0.4


def write_tables(runs: Mapping[str, Run], results: Path) -> None:
    """Write each run's results.csv and tables, in a folder of its name."""
    for name, run in runs.items():
        prepare_folder(results / name)
        with open_store(run.folder) as store:
            tables.export(store, results / name)


def folder_of(experiment: str) -> str:
    """Return where an experiment of configs/paper keeps its scores, within the results."""
    # `tables` would be taken for the paper's tables, which stand beside it.
    return f"{FOLDER}/{'eight-images' if experiment == 'tables' else experiment}"


def with_stored_runs(runs: Mapping[str, Run], results: Path) -> dict[str, Run]:
    """Return the runs, and each other experiment that `results` holds for the same data sets."""
    found, datasets = dict(runs), {run.cells["dataset"].iloc[0] for run in runs.values()}
    for name in set(EXPERIMENTS) - runs.keys():
        with suppress(InputError):
            run = read_exported_run(results / folder_of(name))
            if run.cells["dataset"].isin(datasets).all():
                found[name] = run
    return found


def write_verdicts(runs: Mapping[str, Run], results: Path, page: Path) -> None:
    """Judge the paper's claims, and write claims.csv, comparison.md and the page about them."""
    quality, speed = judge_quality(runs), judge_speed(runs)
    claims = [*quality, *speed]
    header = ["claim", "verdict", "evidence", "verdict_observed_kept", "evidence_observed_kept"]
    rows = ([c.statement, *c.own_output, *(c.observed_kept or ("", ""))] for c in claims)
    tables.write_csv(results / FOLDER / "claims.csv", [header, *rows])
    link = Path(os.path.relpath(results, page.parent)).as_posix()
    in_manual = (page.parent / "speed.md").is_file()
    write_whole(page, reproduction.render(runs, quality, speed, link, in_manual))
    write_whole(results / FOLDER / "comparison.md", reproduction.comparison(runs))


def write_numbered_tables(runs: Mapping[str, Run], results: Path) -> None:
    """Write Tables 1 to 5 as LaTeX and CSV."""
    prepare_folder(results / FOLDER)
    for name, table in numbered(runs):
        write_whole(results / FOLDER / f"{name}.tex", table.latex)
        tables.write_csv(results / FOLDER / f"{name}.csv", table.rows)


def write_document(runs: Mapping[str, Run], results: Path) -> None:
    """Write paper.tex, which sets the numbered tables and figures and says how far they hold.

    It has the verdicts only if every experiment is among the runs.
    """
    cells = runs["tables"].cells
    first, many = runs["baboon"].cells.iloc[0], runs["bsd60"].cells.iloc[0]
    is_whole = runs.keys() >= set(EXPERIMENTS)
    claims = [*judge_quality(runs), *judge_speed(runs)] if is_whole else []
    text = TEMPLATES.get_template(DOCUMENT).render(
        has_baboon=has_baboon(runs),
        dataset=named(first["dataset"]),
        zoomed=named(first["image"]),
        many=named(many["dataset"]),
        processor=names(cells["processor"].fillna("a cluster").unique()),
        origins=provenance(cells, References()),
        departures=parameter_sources(cells, "default"),
        psnr=reproduction.psnr_by_values(runs) if is_whole else None,
        claims=claims,
        summary=reproduction.summary(claims) if is_whole else None,
        latex=_as_latex,
    )
    prepare_folder(results / FOLDER)
    write_whole(results / FOLDER / DOCUMENT, text)


def _as_latex(text: str) -> str:
    return named(re.sub('"(.*?)"', r"“\1”", text))


def _figures(
    runs: Mapping[str, Run], with_pictures: bool
) -> Iterator[tuple[Figure | None, int | None, str | None]]:
    """Yield each figure, its number in the paper, and its name as a PNG."""
    truncation = runs["truncation"]
    yield figures.surrogates(), 1, "plots/surrogates"
    if with_pictures:
        scenes = figures.scenes_at(runs["tables"], GRID_RATE)
        yield figures.originals(scenes), 2, None
        yield figures.visual_grid(scenes), 3, "pictures/grid_sr15"
        yield figures.zoomed(runs["baboon"]), 4, "pictures/zoomed_sr20"
    yield figures.truncation(truncation, [_TRUNCATION_RATE]), 5, None
    for number, (rate, cells) in enumerate(runs["bsd60"].cells.groupby("sr"), 6):
        yield figures.per_image(cells), number, f"plots/bsd60_sr{round(100 * rate)}"
    yield figures.truncation(truncation, truncation.cells["sr"].unique()), None, "plots/truncation"
    yield plots.score_against("sr", runs["tables"].cells), None, "plots/psnr_against_rate"


def write_figures(runs: Mapping[str, Run], results: Path, with_pictures: bool) -> None:
    """Write Figures 1 to 7 as PDF, and as PNG too. Figures 2 to 4 need `with_pictures`."""
    with style.styled():
        for figure, number, name in _figures(runs, with_pictures):
            files = {}
            if figure and name:
                dpi = 400 if name.startswith("pictures") else 200
                files[f"{name}.png"] = style.encode(figure, "png", dpi)
            if figure and number:
                files[f"figure{number}.pdf"] = style.encode(figure, "pdf")
            for path, content in files.items():
                prepare_folder((results / FOLDER / path).parent)
                write_whole(results / FOLDER / path, content)
