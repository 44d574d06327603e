"""The rows of a run's tables, streamed from the store so that memory does not grow with a grid."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from qlr_cli.bench.storage.store import Store, quoted
from qlr_cli.report.conditions import CONDITION, Condition
from qlr_cli.report.notices import TIMES_DIFFER
from qlr_cli.scores.table import Score

MEAN = "(mean)"
DECIMALS = 3
_GROUP = ", ".join(["dataset", *CONDITION, "paired"])
_COUNTS = f"""{TIMES_DIFFER} AS "times differ", count(reused) AS reused,
    max(unmodelled) AS unmodelled, count(*) AS "all cells", sum(status = 'ok') AS "ok cells",
    sum(stop IS 'iteration limit') AS "limited cells" """  # with a space, which no score's name has


@dataclass(frozen=True)
class Row:
    """One image, or the mean over a data set's images, under one condition."""

    dataset: str
    condition: Condition
    image: str
    entries: dict[str, Any]  # by the method's label: each score's mean, and `_COUNTS`


def labels(store: Store) -> list[str]:
    """The methods' headings, in the order in which they ran."""
    sql = "SELECT label FROM grid GROUP BY label ORDER BY min(position)"
    return [record["label"] for record in store.query(sql)]


def means(store: Store) -> Iterator[Row]:
    """A row for each data set and condition."""
    return _rows(store, _GROUP, f"'{MEAN}'")


def images_then_mean(store: Store) -> Iterator[Row]:
    """For each data set and condition its images, and their mean if there are several."""
    rows = _rows(store, f"{_GROUP}, image", "image")
    groups = groupby(rows, key=lambda row: (row.dataset, row.condition))
    for (_, images), mean in zip(groups, list(means(store)), strict=True):
        count = 0
        for row in images:
            count += 1
            yield row
        if count > 1:
            yield mean


def _rows(store: Store, group: str, image: str) -> Iterator[Row]:
    def place(record: Any) -> tuple[str, Condition, str]:
        return record["dataset"], Condition.of(record), record["image"]

    means = ", ".join(
        f"CASE count({column}) WHEN count(*) THEN avg({column}) END AS {column}"
        for column in map(quoted, store.scores())
    )
    records = store.query(
        f"""SELECT {_GROUP}, {image} AS image, label, {means}, {_COUNTS},
            min(min(position)) OVER (PARTITION BY {group}) AS "first position"
        FROM results GROUP BY {group}, label ORDER BY "first position", min(position)"""
    )
    for (dataset, condition, name), entries in groupby(records, key=place):
        yield Row(dataset, condition, name, {entry["label"]: entry for entry in entries})


def is_complete(entry: Any) -> bool:
    """Whether every cell under this entry of a row succeeded."""
    return bool(entry["ok cells"] == entry["all cells"])


def shown(entry: Any, score: Score) -> str:
    """An entry's mean score as text, or how many cells it lacks."""
    if not is_complete(entry):
        return f"{entry['all cells'] - entry['ok cells']} of {entry['all cells']} missing"
    return "" if entry[score.name] is None else format(entry[score.name], score.style(DECIMALS))
