"""results.csv, and the tables of images by methods that stand beside it as CSV and LaTeX."""

import csv
import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from qlr_cli.bench.storage.saved import KINDS, kinds_of, saved_path
from qlr_cli.bench.storage.store import Store, quoted
from qlr_cli.bench.workers.trace import TRACE_COLUMNS
from qlr_cli.report.conditions import CONDITION, LEVELS, percent
from qlr_cli.report.rows import DECIMALS, Row, images_then_mean, is_complete, labels, shown
from qlr_cli.report.terminal import summary
from qlr_cli.report.text import latex_safe, spreadsheet_safe
from qlr_cli.scores.table import MSSIM, Score
from qlr_cli.system.files import replacing

__all__ = ["COLUMNS", "export", "remove_exports", "summary", "write_csv"]

COLUMNS = (
    *("dataset", "image", "method", "params", "sr", "seed", "psnr", "ssim", "seconds"),
    *("iterations", "status", "stop", "ssim_channels", "psnr_missing", "psnr_observed_kept"),
    *("mask", "backend", "label", "ssim_observed_kept", "white", "psnr_bands", "sam", "ergas"),
    *("cpu_seconds", "fsim", "psnr_frames", "black", "warning", "reused", "processor", "key"),
    *("noise", "outliers", "outlier_kind", "unmodelled"),
)
_NOT_ROUNDED = "sr", "outliers"
_ALWAYS_WRITTEN = "psnr", "ssim", "seconds", "ssim_channels"


def _tables(store: Store) -> dict[str, tuple[Score, ...]]:
    """By the stem of its files, the scores of each table that the latest run may have."""
    scores = store.scores()
    tables = {score.file: (score,) for score in [*scores.values(), MSSIM] if score.file}
    return {**tables, "psnr_ssim": (scores["psnr"], scores["ssim"])}


def remove_exports(store: Store) -> None:
    """Delete what `export` wrote for the latest run in the store's folder."""
    tables = (f"{stem}.{kind}" for stem in _tables(store) for kind in ("csv", "tex"))
    for name in ("results.csv", "trace.csv", *tables):
        (store.folder / name).unlink(missing_ok=True)


def export(store: Store, folder: Path, with_files: bool = False) -> None:
    """Write results.csv and every table that has scores. `with_files` lists saved pictures."""
    write_csv(folder / "results.csv", _results(store, with_files))
    if store.count("trace NOT NULL"):
        write_csv(folder / "trace.csv", _traces(store))
    for stem, scores in _tables(store).items():
        name = "psnr_bands" if scores == (MSSIM,) else scores[0].name
        if name in _ALWAYS_WRITTEN or store.count(f"{quoted(name)} NOT NULL"):
            write_csv(folder / f"{stem}.csv", _csv_table(store, scores))
            with replacing(folder / f"{stem}.tex") as out:
                out.writelines(line + "\n" for line in _latex_table(store, scores))


def write_csv(path: Path, rows: Iterable[Iterable[Any]]) -> None:
    """Whole or not at all, and with no text that a spreadsheet would run."""
    with replacing(path) as out:
        csv.writer(out).writerows([spreadsheet_safe(value) for value in row] for row in rows)


def _has_levels(store: Store) -> bool:
    return bool(store.count("noise != '0' OR outlier_kind != ''"))


def _results(store: Store, with_files: bool) -> Iterator[list[Any]]:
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
    yield [*cell, *TRACE_COLUMNS]
    for record in store.query("SELECT * FROM results WHERE trace NOT NULL ORDER BY position"):
        for step in json.loads(record["trace"]):
            yield [*(record[name] for name in cell), *step]


def _rounded(record: Any, column: str, scores: dict[str, Score]) -> Any:
    value = record[column]
    if not isinstance(value, float) or column in _NOT_ROUNDED:
        return value
    may_be_tiny = column in scores and scores[column].notation != "f"
    return float(f"{value:.9g}") if may_be_tiny else round(value, 6)


def _saved_files(store: Store, record: Any) -> dict[str, str]:
    """By kind; none unless all are there."""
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
    for row in images_then_mean(store):
        line = [row.dataset, *(getattr(row.condition, name) for name in fields), row.image]
        line += [_csv_entry(row.entries[method], score) for method in methods for score in scores]
        if has_levels:
            line.append("; ".join(m for m in methods if row.entries[m]["unmodelled"]))
        yield line


def _csv_entry(entry: Any, score: Score) -> str | float:
    """As text, a negative score would be guarded like a formula."""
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
    last = None
    for row in images_then_mean(store):
        title = _title(row, names_dataset)
        if title != last:
            yield r"\midrule"
        entries = [_latex_entry(row, label, scores) for label in methods]
        yield " & ".join([title if title != last else "", latex_safe(row.image), *entries]) + r" \\"
        last = title
    yield r"\bottomrule"
    for note in _notes(store, scores):  # of no width, so that it widens no column
        yield rf"\multicolumn{{{len(methods) + 2}}}{{l}}{{\rlap{{\footnotesize {note}}}}} \\"
    yield r"\end{tabular}"


def _title(row: Row, names_dataset: bool) -> str:
    words = [row.dataset] if names_dataset else []
    if row.condition.mask != "random":
        words.append(row.condition.mask)
    words.append(percent(row.condition.sr))
    return latex_safe(", ".join([" ".join(words), *row.condition.levels()]))


def _latex_entry(row: Row, label: str, scores: tuple[Score, ...]) -> str:
    entry = row.entries[label]
    if not is_complete(entry):
        return shown(entry, scores[0])
    text, marks = "/".join(_bold_if_best(row, entry, score) for score in scores), ""
    if entry["unmodelled"]:
        marks += r"\ast"
    if entry["limited cells"]:
        marks += r"\dagger"
    if entry["times differ"] and scores[0].name == "seconds":
        marks += r"\ddagger"
    return f"{text}$^{{{marks}}}$" if marks else text


def _bold_if_best(row: Row, entry: Any, score: Score) -> str:
    """Scores that are printed alike share the first place."""
    values = [other[score.name] for other in row.entries.values() if is_complete(other)]
    choose = min if score.lower_is_better else max
    best = choose((value for value in values if value is not None), default=0)
    text = shown(entry, score)
    typeset = text.replace("inf", r"$\infty$")
    return rf"\textbf{{{typeset}}}" if text == format(best, score.style(DECIMALS)) else typeset


def _notes(store: Store, scores: tuple[Score, ...]) -> Iterator[str]:
    yield from (latex_safe(score.sentence) for score in scores if score.reference == "ssim")
    if store.count("unmodelled != ''"):
        yield r"$^\ast$The method does not model the noise or the outliers."
    if store.count("reused NOT NULL"):
        yield r"$^\circ$Reused from another run."
    entries = (entry for row in images_then_mean(store) for entry in row.entries.values())
    if scores[0].name == "seconds" and any(entry["times differ"] for entry in entries):
        yield r"$^\ddagger$The wall time differs markedly from the processor time."
