"""results.csv, and the tables of images by methods that stand beside it as CSV and LaTeX."""

import csv
import math
from collections.abc import Iterable, Iterator
from itertools import groupby, zip_longest
from operator import itemgetter
from pathlib import Path
from typing import Any

from qlr_cli.bench.storage.saved import KINDS, kinds_of, saved_path
from qlr_cli.bench.storage.store import Store, quoted
from qlr_cli.bench.storage.traces import read_trace, trace_columns
from qlr_cli.report.conditions import CONDITION, LEVELS, Condition, percent
from qlr_cli.report.latex import raised
from qlr_cli.report.means import NOTED, Entry, Record, Row, aggregate, podium, without_lone_mean
from qlr_cli.report.text import latex_safe, spreadsheet_safe
from qlr_cli.scores.table import MSSIM, Score
from qlr_cli.system.files import replacing

COLUMNS = (
    *("dataset", "image", "method", "params", "sr", "seed", "psnr", "ssim", "seconds"),
    *("iterations", "status", "stop", "ssim_channels", "psnr_missing", "psnr_observed_kept"),
    *("mask", "backend", "label", "ssim_observed_kept", "white", "psnr_bands", "sam", "ergas"),
    *("cpu_seconds", "fsim", "psnr_frames", "black", "warning", "reused", "processor", "key"),
    *("noise", "outliers", "outlier_kind", "unmodelled"),
)
_NOT_ROUNDED = "sr", "outliers"
_ALWAYS_WRITTEN = "psnr", "ssim", "seconds", "ssim_channels"
_DECIMALS = 3
_MEAN = "(mean)"


def stored_tables(
    store: Store, scores: Iterable[str]
) -> Iterator[tuple[Condition, Iterable[Record]]]:
    """Yield each data set's cells under each condition, image by image, straight from the store."""
    names = "dataset", *CONDITION, "paired"
    table = ", ".join(names)
    columns = ", ".join(map(quoted, dict.fromkeys(["image", "label", *NOTED, *scores])))
    records = store.query(
        f"""SELECT {table}, {columns} FROM results
        ORDER BY min(position) OVER (PARTITION BY {table}),
            min(position) OVER (PARTITION BY {table}, image), position"""
    )
    for key, cells in groupby(map(dict, records), key=itemgetter(*names)):
        yield Condition.of(dict(zip(names, key, strict=True))), cells


def shown(entry: Entry, score: Score) -> str:
    """Return an entry's mean score as text, or how many cells it lacks."""
    if entry.failed:
        return f"{entry.failed} of {entry.cells} missing"
    mean = entry.mean(score.name)
    return "" if math.isnan(mean) else format(mean, score.style(_DECIMALS))


def labels(store: Store) -> list[str]:
    """Return the methods' headings, in the order in which they ran."""
    sql = "SELECT label FROM grid GROUP BY label ORDER BY min(position)"
    return [record["label"] for record in store.query(sql)]


def _rows(store: Store, scores: tuple[Score, ...]) -> Iterator[tuple[Condition, Row]]:
    names = [score.name for score in scores]
    for condition, cells in stored_tables(store, names):
        yield from ((condition, row) for row in without_lone_mean(aggregate(cells, names)))


def row_name(row: Row) -> str:
    """Return the name of a row in CSV: its image's, or `(mean)`."""
    if row.image == _MEAN:
        return f"./{_MEAN}"  # no image's name holds a slash
    return _MEAN if row.image is None else row.image


def _tables(store: Store) -> dict[str, tuple[Score, ...]]:
    """Return the scores of each table that the latest run has, by the stem of its files."""
    scores = store.scores()
    tables: dict[str, tuple[Score, ...]] = {}
    for score in [*scores.values(), MSSIM]:
        name = "psnr_bands" if score is MSSIM else score.name
        if score.file and (name in _ALWAYS_WRITTEN or store.count(f"{quoted(name)} NOT NULL")):
            tables[score.file] = (score,)
    return {**tables, "psnr_ssim": (scores["psnr"], scores["ssim"])}


def _has_traces(store: Store) -> bool:
    return bool(store.count("trace NOT NULL"))


def remove_exports(store: Store) -> None:
    """Delete what `export` wrote for the latest run in the store's folder, and no other file."""
    if not store.count():
        return
    names = ["results.csv", "trace.csv"] if _has_traces(store) else ["results.csv"]
    names += [f"{stem}.{kind}" for stem in _tables(store) for kind in ("csv", "tex")]
    for name in names:
        (store.folder / name).unlink(missing_ok=True)


def export(store: Store, folder: Path, with_files: bool = False) -> None:
    """Write results.csv and every table that has scores. `with_files` lists saved pictures."""
    write_csv(folder / "results.csv", result_rows(store, with_files))
    if _has_traces(store):
        write_csv(folder / "trace.csv", _traces(store))
    for stem, scores in _tables(store).items():
        write_csv(folder / f"{stem}.csv", _csv_table(store, scores))
        with replacing(folder / f"{stem}.tex") as out:
            out.writelines(line + "\n" for line in _latex_table(store, scores))


def write_csv(path: Path, rows: Iterable[Iterable[Any]]) -> None:
    """Write a CSV file whole or not at all, with no text that a spreadsheet would run."""
    with replacing(path) as out:
        csv.writer(out).writerows([spreadsheet_safe(value) for value in row] for row in rows)


def _has_levels(store: Store) -> bool:
    return bool(store.count("noise != '0' OR outlier_kind != ''"))


def result_rows(store: Store, with_files: bool) -> Iterator[list[Any]]:
    """Yield the header and the rows of results.csv."""
    kinds = list(KINDS) if with_files else []
    if with_files and (_has_levels(store) or store.count("paired")):
        kinds.append("observed")
    scores = store.scores()
    columns = [*COLUMNS, *(name for name in scores if name not in COLUMNS)]
    if store.count("dealt_mask NOT NULL"):
        columns += ["dealt_mask", "dealt_sr"]
    yield [*columns, *(f"{kind}_file" for kind in kinds)]
    for record in store.query("SELECT * FROM results ORDER BY position"):
        files = _saved_files(store, record) if with_files else {}
        yield [*(_rounded(record, name, scores) for name in columns), *map(files.get, kinds)]


def _traces(store: Store) -> Iterator[list[Any]]:
    cell = "key", "dataset", "image", "mask", "sr", "seed", "method", "label"
    added = store.added_scores()
    columns = trace_columns(added)
    yield [*cell, *columns]
    for record in store.query("SELECT * FROM results WHERE trace NOT NULL ORDER BY position"):
        trace = read_trace(record["trace"], added)
        for step in zip_longest(*(trace.get(name, ()) for name in columns)):
            yield [*(record[name] for name in cell), *step]


def _rounded(record: Any, column: str, scores: dict[str, Score]) -> Any:
    value = record[column]
    if not isinstance(value, float) or column in _NOT_ROUNDED:
        return value
    may_be_tiny = column in scores and scores[column].notation != "f"
    return float(f"{value:.9g}") if may_be_tiny else round(value, 6)


def _saved_files(store: Store, record: Any) -> dict[str, str]:
    """Return the paths of a cell's pictures by kind, or none unless all are there."""
    paths = {kind: saved_path(kind, record) for kind in kinds_of(record)}
    if record["status"] == "ok" and all((store.folder / path).exists() for path in paths.values()):
        return {kind: path.as_posix() for kind, path in paths.items()}
    return {}


def _csv_table(store: Store, scores: tuple[Score, ...]) -> Iterator[list[Any]]:
    methods, has_levels = labels(store), _has_levels(store)
    fields = [name for name in CONDITION if has_levels or name not in LEVELS]
    titles = methods
    if len(scores) > 1:
        titles = [f"{method} {score.name}" for method in methods for score in scores]
    header = ["dataset", *fields, "image", *titles]
    yield [*header, "unmodelled"] if has_levels else header
    for condition, row in _rows(store, scores):
        line = [row.dataset, *(getattr(condition, name) for name in fields), row_name(row)]
        line += [_csv_entry(row.entries[method], score) for method in methods for score in scores]
        if has_levels:
            line.append("; ".join(m for m in methods if row.entries[m].unmodelled))
        yield line


def _csv_entry(entry: Entry, score: Score) -> str | float:
    """Return a score for CSV. A negative one is a number, since text would be guarded."""
    text = shown(entry, score)
    return float(text) if text.startswith("-") else text


def _latex_table(store: Store, scores: tuple[Score, ...]) -> Iterator[str]:
    methods = labels(store)
    names_dataset = store.query("SELECT count(DISTINCT dataset) FROM grid").fetchone()[0] > 1
    reused = {row[0] for row in store.query("SELECT label FROM results WHERE reused NOT NULL")}
    headings = [latex_safe(label) + (r"$^\circ$" if label in reused else "") for label in methods]
    yield r"% Needs \usepackage{booktabs}. A dagger marks a stop at the iteration limit."
    yield rf"\begin{{tabular}}{{ll{'r' * len(methods)}}}"
    yield r"\toprule"
    yield " & ".join(["SR", "Image", *headings]) + r" \\"
    last, times_differ = None, False
    for condition, row in _rows(store, scores):
        title = _title(row.dataset if names_dataset else "", condition)
        if title != last:
            yield r"\midrule"
        best = {score: podium(row.entries, score, decimals=_DECIMALS) for score in scores}
        entries = [_latex_entry(row.entries[label], label, best) for label in methods]
        name = latex_safe(row_name(row))
        yield " & ".join([title if title != last else "", name, *entries]) + r" \\"
        last = title
        times_differ |= any(entry.times_differ for entry in row.entries.values())
    yield r"\bottomrule"
    for note in _notes(store, scores, times_differ):  # of no width, so that it widens no column
        yield rf"\multicolumn{{{len(methods) + 2}}}{{l}}{{\rlap{{\footnotesize {note}}}}} \\"
    yield r"\end{tabular}"


def _title(dataset: str, condition: Condition) -> str:
    words = [dataset, "" if condition.mask == "random" else condition.mask, percent(condition.sr)]
    return latex_safe(", ".join([" ".join(filter(None, words)), *condition.levels()]))


def _latex_entry(entry: Entry, label: str, best: dict[Score, dict[str, int]]) -> str:
    """Return an entry's scores with its marks. `best` has the labels to set in bold, by score."""
    first = next(iter(best))
    if entry.failed:
        return shown(entry, first)
    texts = []
    for score in best:
        text = shown(entry, score).replace("inf", r"$\infty$")
        texts.append(rf"\textbf{{{text}}}" if label in best[score] else text)
    applies = {
        r"\ast": entry.unmodelled,
        r"\dagger": entry.limited,
        r"\ddagger": entry.times_differ and first.name == "seconds",
    }
    return "/".join(texts) + raised(mark for mark in applies if applies[mark])


def _notes(store: Store, scores: tuple[Score, ...], times_differ: bool) -> Iterator[str]:
    yield from (latex_safe(score.sentence) for score in scores if score.reference == "ssim")
    if store.count("unmodelled != ''"):
        yield r"$^\ast$The method does not model the noise or the outliers."
    if store.count("reused NOT NULL"):
        yield r"$^\circ$Reused from another run."
    if scores[0].name == "seconds" and times_differ:
        yield r"$^\ddagger$The wall time differs markedly from the processor time."
