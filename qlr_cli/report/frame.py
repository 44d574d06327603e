"""A stored run as a table in memory."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from qlr_cli._arrays import Samples
from qlr_cli._errors import InputError
from qlr_cli.bench.storage.saved import kinds_of, saved_path
from qlr_cli.bench.storage.store import open_store
from qlr_cli.bench.variants import INPUT
from qlr_cli.formats.picture import scale_for
from qlr_cli.formats.reading import read_picture
from qlr_cli.problem.scale import Scale
from qlr_cli.report.notices import TIMES_APART_SECONDS, TIMES_APART_SHARE
from qlr_cli.scores.table import USUAL, Score


@dataclass(frozen=True)
class Run:
    """The cells that the latest run in a folder asked for, with its config and its machine."""

    folder: Path
    cells: pd.DataFrame  # the columns of the store's `results` view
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
        """A saved picture: (rows, columns, bands), and frames for a clip, with white at 1."""
        samples = read_picture(self.folder / saved_path(kind, _plain(cell))).colour
        in_own_units = samples.dtype.kind == "f"
        scale = Scale(cell["white"], cell["black"]) if in_own_units else scale_for(samples)
        return scale.to_unit(samples)

    def pictured(self) -> list[pd.DataFrame]:
        """For each problem that has its pictures, the cells that have theirs."""
        if not (self.folder / "images").is_dir():
            return []
        saved = self.cells.loc[[self.has_pictures(cell) for cell in self.cells.to_dict("records")]]
        return [cells for _, cells in saved.groupby(["dataset", "image", "problem"], sort=False)]


def _plain(cell: Any) -> dict[str, Any]:
    return {name: None if pd.isna(value) else value for name, value in cell.items()}


def read_run(folder: Path) -> Run:
    """From the store in the --out folder of a `qlr bench`, which is left as it is."""
    with open_store(folder) as store:
        records = [dict(row) for row in store.query("SELECT * FROM results ORDER BY position")]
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
    try:
        cells = pd.read_csv(path, dtype={"dataset": str, "image": str, "noise": str})
        cells = cells.astype(dict.fromkeys(USUAL, float))
        is_whole = len(cells) > 0 and (cells["status"] == "ok").all()
    except (OSError, ValueError, KeyError):
        is_whole = False
    if not is_whole:
        raise InputError(f"{path}: missing, or not the scores of a finished run")
    exact = {"noise": "0", "outliers": 0.0, "outlier_kind": "", "unmodelled": ""}
    absent = {name: value for name, value in exact.items() if name not in cells}
    return Run(folder, cells.assign(**absent).fillna(exact), "", {})


def by_image(cells: pd.DataFrame, metric: str = "psnr", columns: str = "label") -> pd.DataFrame:
    """Images by methods, averaged over all else. A failed cell makes its entry NaN."""
    grouped = cells.groupby(["dataset", "image", columns], sort=False)[metric]
    means = grouped.mean().where(grouped.count() == grouped.size())
    return means.unstack(columns, sort=False)[cells[columns].unique()]


def means_of(cells: pd.DataFrame, metric: str = "psnr", columns: str = "label") -> pd.Series:
    """Each method's mean over the images; NaN if any of its cells lacks the score."""
    return by_image(cells, metric, columns).mean(skipna=False)


def times_differ(cells: pd.DataFrame) -> bool:
    """Whether wall time is far from processor time, as `notices.TIMES_DIFFER` has it in SQL."""
    times = cells[["seconds", "cpu_seconds"]].dropna()
    gap = abs((times["seconds"] - times["cpu_seconds"]).mean())
    return bool(gap > TIMES_APART_SECONDS + TIMES_APART_SHARE * times.min(axis=1).mean())


def unmodelled(cells: pd.DataFrame) -> list[str]:
    """The labels of the methods that do not model the noise or the outliers of these cells."""
    return list(cells.loc[cells["unmodelled"] != "", "label"].unique())
