"""A stored run as a table in memory."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from qlr_cli._arrays import Samples
from qlr_cli._errors import InputError
from qlr_cli.bench.storage.saved import kinds_of, named_pictures, saved_path
from qlr_cli.bench.storage.store import open_store
from qlr_cli.bench.variants import INPUT
from qlr_cli.formats.picture import scale_for
from qlr_cli.formats.reading import read_picture
from qlr_cli.problem.scale import Scale
from qlr_cli.report.means import NOTED, Entries, Record, Row, aggregate, mean_row
from qlr_cli.scores.table import USUAL, Score


@dataclass(frozen=True)
class Run:
    """The cells that the latest run in a folder asked for, with its config and its machine."""

    folder: Path
    cells: pd.DataFrame  # the columns of the store's `results` view, and `variant key`
    config: str
    environment: dict[str, Any]
    scores: dict[str, Score] = field(default_factory=USUAL.copy)  # each is a column of `cells`
    added: tuple[str, ...] = ()  # those of them that --scores named
    # For pairs, the damaged pictures' own scores: a row for each problem, as in `cells`.
    inputs: pd.DataFrame = field(default_factory=pd.DataFrame)

    def has_pictures(self, cell: Any) -> bool:
        """Whether the cell succeeded, and every picture that belongs to it was saved."""
        row = _plain(cell)
        paths = (self.folder / saved_path(kind, row) for kind in kinds_of(row))
        return cell["status"] == "ok" and all(path.is_file() for path in paths)

    def saved(self, kind: str, cell: Any) -> Samples:
        """Read a saved picture: (rows, columns, bands), and frames for a clip, with white at 1."""
        samples = read_picture(self.folder / saved_path(kind, _plain(cell))).colour
        in_own_units = samples.dtype.kind == "f"
        scale = Scale(cell["white"], cell["black"]) if in_own_units else scale_for(samples)
        return scale.to_unit(samples)

    def named_pictures(self, cell: Any) -> dict[str, Samples]:
        """Read the further pictures that a cell's method returned, by name, with white at 1."""
        return named_pictures(self.folder, _plain(cell))

    def pictured(self) -> list[pd.DataFrame]:
        """Return the cells whose pictures were saved, in a frame for each problem."""
        if not (self.folder / "images").is_dir():
            return []
        saved = self.cells.loc[[self.has_pictures(cell) for cell in self.cells.to_dict("records")]]
        return [cells for _, cells in saved.groupby(["dataset", "image", "problem"], sort=False)]


def _plain(cell: Any) -> dict[str, Any]:
    return {name: None if pd.isna(value) else value for name, value in cell.items()}


def read_run(folder: Path) -> Run:
    """Read the latest run in the --out folder of a `qlr bench`, and change nothing there."""
    with open_store(folder) as store:
        # The space keeps the column's name apart from every score's.
        sql = """SELECT results.*, cells.variant AS "variant key"
            FROM results LEFT JOIN cells USING (key) ORDER BY position"""
        records = [dict(row) for row in store.query(sql)]
        if not records:
            raise InputError(f"{folder}: the store is empty; run `qlr bench --out {folder}` first")
        latest = store.query("SELECT * FROM runs ORDER BY run DESC").fetchone()
        scores, added = store.scores(), tuple(score.name for score in store.added_scores())
    cells = pd.DataFrame(records).astype(dict.fromkeys(scores, float))
    is_input = (cells["method"] == INPUT.name) & (cells["paired"] == 1)
    cells, inputs = (cells[rows].reset_index(drop=True) for rows in (~is_input, is_input))
    environment = json.loads(latest["environment"])
    return Run(folder, cells, latest["config"], environment, scores, added, inputs)


def read_exported_run(folder: Path) -> Run:
    """Read a run from the results.csv that it exported, which has no pictures and no config."""
    path = folder / "results.csv"
    texts = "dataset", "image", "noise", "outlier_kind", "unmodelled"
    try:
        cells = pd.read_csv(path, dtype=dict.fromkeys(texts, str))
        cells = cells.astype(dict.fromkeys(USUAL, float))
        is_whole = len(cells) > 0 and (cells["status"] == "ok").all()
    except (OSError, ValueError, KeyError):
        is_whole = False
    if not is_whole:
        raise InputError(f"{path}: missing, or not the scores of a finished run")
    exact = {"noise": "0", "outliers": 0.0, "outlier_kind": "", "unmodelled": ""}
    absent = {name: value for name, value in exact.items() if name not in cells}
    return Run(folder, cells.assign(**absent).fillna(exact), "", {})


def _records(cells: pd.DataFrame, columns: Sequence[str]) -> Iterator[Record]:
    """Yield the cells as `aggregate` takes them, image by image."""
    names = [name for name in {"dataset", "image", *NOTED, *columns} if name in cells]
    order = np.argsort(cells.groupby(["dataset", "image"], sort=False).ngroup(), kind="stable")
    values = [cells[name].to_numpy(object)[order] for name in names]
    return (dict(zip(names, record, strict=True)) for record in zip(*values, strict=True))


def rows_of(cells: pd.DataFrame, scores: Sequence[str], by: str = "label") -> list[Row]:
    """Return a row for each image of these cells, and last their mean."""
    return list(aggregate(_records(cells, [by, *scores]), scores, by))


def entries_of(cells: pd.DataFrame, scores: Sequence[str] = (), by: str = "label") -> Entries:
    """Return each method's means over the images of these cells, and its counts."""
    return mean_row(_records(cells, [by, *scores]), scores, by).entries


def _means(entries: Entries, score: str) -> dict[str, float]:
    return {label: entry.mean(score) for label, entry in entries.items()}


def by_image(cells: pd.DataFrame, metric: str = "psnr", columns: str = "label") -> pd.DataFrame:
    """Return the means as a frame of images by methods. A failed cell makes its entry NaN."""
    *rows, _ = rows_of(cells, [metric], columns)
    index = pd.MultiIndex.from_tuples([row[:2] for row in rows], names=["dataset", "image"])
    labels = pd.Index(cells[columns].unique(), name=columns)
    return pd.DataFrame([_means(row.entries, metric) for row in rows], index, labels, float)


def means_of(cells: pd.DataFrame, metric: str = "psnr", columns: str = "label") -> pd.Series:
    """Return each method's mean over the images, or NaN if any of its cells lacks the score."""
    return pd.Series(_means(entries_of(cells, [metric], columns), metric), dtype=float)


def deviations(cells: pd.DataFrame, score: str) -> dict[tuple[str | None, str], float]:
    """Return each mean's standard deviation from seed to seed, by its row's image and its label.

    The cells are of one data set. With a single seed there are none.
    """
    by_seed = [
        {
            (row.image, label): mean
            for row in rows_of(own, [score])
            for label, mean in _means(row.entries, score).items()
        }
        for _, own in cells.groupby("seed")
    ]
    if len(by_seed) == 1:
        return {}
    with np.errstate(invalid="ignore"):  # an infinite score has no deviation
        return {key: float(np.std([own[key] for own in by_seed], ddof=1)) for key in by_seed[0]}


def unmodelled(cells: pd.DataFrame) -> list[str]:
    """Return the labels of the methods that do not model these cells' noise or outliers."""
    return list(cells.loc[cells["unmodelled"] != "", "label"].unique())
