"""A stored run as a table in memory."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from qlr_cli._arrays import Samples
from qlr_cli._errors import InputError
from qlr_cli.bench.saved import saved_path
from qlr_cli.bench.store import SCORES, open_store
from qlr_cli.images.reading import read_picture

GROUP = ["dataset", "mask", "sr"]


@dataclass(frozen=True)
class Run:
    folder: Path
    cells: pd.DataFrame  # the columns of the store's `results` view
    config: str
    environment: dict[str, Any]

    def has_saved(self, kind: str, cell: Any) -> bool:
        return (self.folder / saved_path(kind, cell)).is_file()

    def saved(self, kind: str, cell: Any) -> Samples:
        """A saved picture in 0..1, with all of its bands."""
        return read_picture(self.folder / saved_path(kind, cell)).unit()


def read_run(folder: Path) -> Run:
    with open_store(folder) as store:
        records = [dict(row) for row in store.query("SELECT * FROM results ORDER BY position")]
        if not records:
            raise InputError(f"{folder}: the store is empty; run `qlr bench --out {folder}` first")
        latest = store.query("SELECT * FROM runs ORDER BY run DESC").fetchone()
    cells = pd.DataFrame(records).astype(dict.fromkeys(SCORES, float))
    return Run(folder, cells, latest["config"], json.loads(latest["environment"]))


def by_image(cells: pd.DataFrame, metric: str = "psnr", columns: str = "label") -> pd.DataFrame:
    """Images by methods, averaged over all else. A failed cell makes its entry NaN."""
    grouped = cells.groupby(["dataset", "image", columns], sort=False)[metric]
    means = grouped.mean().where(grouped.count() == grouped.size())
    return means.unstack(columns, sort=False)[cells[columns].unique()]
