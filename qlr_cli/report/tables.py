"""results.csv and the tables, streamed from the store so that memory does not grow with a grid."""

import csv
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any

from qlr_cli._files import replacing
from qlr_cli.bench.saved import KINDS, saved_path
from qlr_cli.bench.store import Store
from qlr_cli.report.text import latex_safe, spreadsheet_safe

COLUMNS = (
    *("dataset", "image", "method", "params", "sr", "seed", "psnr", "ssim", "seconds"),
    *("iterations", "status", "stop", "ssim_channels", "psnr_missing", "psnr_observed_kept"),
    *("mask", "backend", "label", "ssim_observed_kept", "white", "psnr_bands", "sam", "ergas"),
)
TABLES = {
    "psnr": ("psnr",),
    "ssim": ("ssim",),
    "seconds": ("seconds",),
    "psnr_ssim": ("psnr", "ssim"),
}
CUBE_SCORES = {"MPSNR": "psnr_bands", "MSSIM": "ssim_channels", "SAM": "sam", "ERGAS": "ergas"}
CUBE_TABLES = {title.lower(): (score,) for title, score in CUBE_SCORES.items()}
EXPORTS = ("results.csv", *(f"{n}.{kind}" for n in TABLES | CUBE_TABLES for kind in ("csv", "tex")))
_LESS_IS_BETTER = ("seconds", "sam", "ergas")
MEAN = "(mean)"
_DIGITS = 3


@dataclass(frozen=True)
class Row:
    """One image, or the mean over a data set's images, under one kind of mask at one rate."""

    dataset: str
    mask: str
    sr: float
    image: str
    entries: dict[str, Any]  # by method label: mean scores, `cells`, `done` and `limited`


def labels(store: Store) -> list[str]:
    return [
        r[0] for r in store.query("SELECT label FROM grid GROUP BY label ORDER BY min(position)")
    ]


def _mean_of_all(score: str) -> str:
    return f"CASE count({score}) WHEN count(*) THEN avg({score}) END AS {score}"


_AGGREGATES = f"""avg(psnr) AS psnr, avg(ssim) AS ssim, avg(psnr_missing) AS psnr_missing,
    {", ".join(map(_mean_of_all, ["seconds", *CUBE_SCORES.values()]))},
    count(*) AS cells, sum(status = 'ok') AS done, sum(stop IS 'iteration limit') AS limited"""


def means(store: Store) -> Iterator[Row]:
    return _rows(store, "dataset, mask, sr", f"'{MEAN}'")


def _rows(store: Store, group: str, image: str) -> Iterator[Row]:
    records = store.query(
        f"""SELECT dataset, mask, sr, {image} AS image, label, {_AGGREGATES},
            min(min(position)) OVER (PARTITION BY {group}) AS first
        FROM results GROUP BY {group}, label ORDER BY first, min(position)"""
    )
    for (dataset, mask, sr, name), entries in groupby(records, key=itemgetter(0, 1, 2, 3)):
        yield Row(dataset, mask, sr, name, {entry["label"]: entry for entry in entries})


def _images_then_mean(store: Store) -> Iterator[Row]:
    groups = groupby(
        _rows(store, "dataset, mask, sr, image", "image"), key=lambda r: (r.dataset, r.mask, r.sr)
    )
    for (_, images), mean in zip(groups, list(means(store)), strict=True):
        count = 0
        for count, row in enumerate(images, start=1):  # noqa: B007
            yield row
        if count > 1:
            yield mean


def shown(entry: Any, metric: str) -> str:
    """A mean is given only if every cell under it succeeded."""
    if entry["done"] < entry["cells"]:
        return f"{entry['cells'] - entry['done']} of {entry['cells']} missing"
    return "" if entry[metric] is None else f"{entry[metric]:.{_DIGITS}f}"


def write_csv(path: Path, rows: Iterable[Iterable[Any]]) -> None:
    with replacing(path) as out:
        csv.writer(out).writerows([spreadsheet_safe(value) for value in row] for row in rows)


def _results(store: Store, with_files: bool) -> Iterator[list[Any]]:
    kinds = KINDS if with_files else ()
    yield [*COLUMNS, *(f"{kind}_file" for kind in kinds)]
    for record in store.query("SELECT * FROM results ORDER BY position"):
        files = [
            saved_path(k, record).as_posix() if record["status"] == "ok" else "" for k in kinds
        ]
        values = [record[name] for name in COLUMNS]
        rounded = [
            round(value, 6) if isinstance(value, float) and name != "sr" else value
            for name, value in zip(COLUMNS, values, strict=True)
        ]
        yield rounded + files


def _csv_table(store: Store, metrics: tuple[str, ...]) -> Iterator[list[Any]]:
    methods = labels(store)
    titles = [f"{m} {metric}" if metrics[1:] else m for m in methods for metric in metrics]
    yield ["dataset", "mask", "sr", "image", *titles]
    for row in _images_then_mean(store):
        texts = [shown(row.entries[m], metric) for m in methods for metric in metrics]
        numbers = [float(text) if text.startswith("-") else text for text in texts]
        yield [row.dataset, row.mask, row.sr, row.image, *numbers]


def _latex_entry(row: Row, label: str, metrics: tuple[str, ...]) -> str:
    entry = row.entries[label]
    if entry["done"] < entry["cells"]:
        return shown(entry, metrics[0])
    texts = []
    for metric in metrics:
        complete = [e[metric] for e in row.entries.values() if e["done"] == e["cells"]]
        choose = min if metric in _LESS_IS_BETTER else max
        best = choose((value for value in complete if value is not None), default=0)
        text = shown(entry, metric)
        is_best = text == f"{best:.{_DIGITS}f}"
        text = text.replace("inf", r"$\infty$")
        texts.append(rf"\textbf{{{text}}}" if is_best else text)
    return "/".join(texts) + (r"$^\dagger$" if entry["limited"] else "")


def _latex_table(store: Store, metrics: tuple[str, ...]) -> Iterator[str]:
    methods = labels(store)
    several = store.query("SELECT count(DISTINCT dataset) FROM grid").fetchone()[0] > 1
    yield r"% Needs \usepackage{booktabs}. A dagger marks a stop at the iteration limit."
    yield rf"\begin{{tabular}}{{ll{'r' * len(methods)}}}"
    yield r"\toprule"
    yield " & ".join(["SR", "Image", *map(latex_safe, methods)]) + r" \\"
    last = None
    for row in _images_then_mean(store):
        heading = [row.dataset] * several + [row.mask] * (row.mask != "random")
        title = latex_safe(" ".join([*heading, f"{100 * row.sr:.4g}%"]))
        if title != last:
            yield r"\midrule"
        entries = [_latex_entry(row, label, metrics) for label in methods]
        yield " & ".join([title * (title != last), latex_safe(row.image), *entries]) + r" \\"
        last = title
    yield r"\bottomrule"
    yield r"\end{tabular}"


def export(store: Store, folder: Path, with_files: bool = False) -> None:
    write_csv(folder / "results.csv", _results(store, with_files))
    has_cubes = store.count("psnr_bands IS NOT NULL")
    for name, metrics in (TABLES | CUBE_TABLES if has_cubes else TABLES).items():
        write_csv(folder / f"{name}.csv", _csv_table(store, metrics))
        with replacing(folder / f"{name}.tex") as out:
            out.writelines(line + "\n" for line in _latex_table(store, metrics))


def summary(store: Store) -> Iterator[str]:
    """Mean scores as lines for a terminal."""
    width = max(len(label) for label in ["method", *labels(store)])
    for row in means(store):
        yield f"{row.dataset}, mask {row.mask}, {100 * row.sr:.4g}% observed"
        columns = {"PSNR": "psnr", "SSIM": "ssim", "missing": "psnr_missing", "seconds": "seconds"}
        if any(entry["psnr_bands"] is not None for entry in row.entries.values()):
            columns |= CUBE_SCORES
        yield f"  {'method':<{width}}" + "".join(f"{title:>9}" for title in columns)
        for label, entry in row.entries.items():
            if entry["done"] < entry["cells"]:
                yield f"  {label:<{width}}  no mean: {shown(entry, 'psnr')}"
                continue
            scores = (shown(entry, name) for name in columns.values())
            note = f"  ({entry['limited']} at the iteration limit)" if entry["limited"] else ""
            yield f"  {label:<{width}}" + "".join(f"{text:>9}" for text in scores) + note
