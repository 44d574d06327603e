"""The one model of a table: how cells become means, and how means are ranked.

The console, CSV, LaTeX and HTML all write what `aggregate` and `rank` give. Cells are taken as they
come, so memory does not grow with a run.
"""

import math
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

from qlr_cli.bench.variants import INPUT
from qlr_cli.plugins import kind_of_stored
from qlr_cli.scores.table import TIMES, Score

Record = Mapping[str, Any]  # a row of the store's `results`
# The columns from which an entry takes its notes. Cells from elsewhere may lack them.
NOTED = "method", "status", "stop", "reused", "unmodelled", *TIMES
# Wall time and processor time count as different beyond this share, and so many seconds more.
_TIMES_APART_SHARE, _TIMES_APART_SECONDS = 0.25, 0.05


@dataclass
class Entry:
    """What a row holds of one method: its mean scores, and counts of the cells behind them."""

    method: str = ""
    sums: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    terms: int = 0  # of each sum: the cells of an image, or the images of a mean
    cells: int = 0
    failed: int = 0  # or still pending
    limited: int = 0  # stopped at the iteration limit
    reused: int = 0
    unmodelled: str = ""  # the noise or outliers that the method does not model
    has_time: bool = False
    timed: int = 0  # cells with both times, of which the next three are sums
    wall: float = 0.0
    cpu: float = 0.0
    shorter: float = 0.0

    def mean(self, score: str) -> float:
        """Return the mean of a score, or NaN if any cell lacks it."""
        return self.sums[score] / self.terms

    @property
    def times_differ(self) -> bool:
        """Whether the wall time is far from the processor time."""
        allowed = _TIMES_APART_SECONDS * self.timed + _TIMES_APART_SHARE * self.shorter
        return abs(self.wall - self.cpu) > allowed

    def add_term(self, values: Mapping[str, float | None]) -> None:
        """Add one value of each score to the sums."""
        self.terms += 1
        for score, value in values.items():
            self.sums[score] += math.nan if value is None else value

    def count(self, cell: Record) -> None:
        """Add one cell to the counts."""
        self.method = cell.get("method", "")
        self.cells += 1
        self.failed += cell.get("status", "ok") != "ok"
        self.limited += cell.get("stop") == "iteration limit"
        self.reused += isinstance(cell.get("reused"), str)
        self.unmodelled = max(self.unmodelled, cell.get("unmodelled", ""), key=len)
        wall, cpu = cell.get("seconds"), cell.get("cpu_seconds")
        if wall is None or math.isnan(wall):
            return
        self.has_time = True
        if cpu is not None and not math.isnan(cpu):
            self.timed += 1
            self.wall += wall
            self.cpu += cpu
            self.shorter += min(wall, cpu)


Entries = Mapping[str, Entry]  # by the method's label, in the order in which they came


class Row(NamedTuple):
    """The methods' entries on one image, or with None for `image` their means over all."""

    dataset: str
    image: str | None
    entries: Entries


def aggregate(cells: Iterable[Record], scores: Sequence[str], by: str = "label") -> Iterator[Row]:
    """Yield a row for each image, with the means of its cells, and last the mean of those rows.

    The cells of an image must follow each other. A row has an entry for each value of `by`.
    """
    overall: dict[str, Entry] = defaultdict(Entry)
    dataset, images = "", 0
    for (dataset, image), own in groupby(cells, key=itemgetter("dataset", "image")):
        entries: dict[str, Entry] = defaultdict(Entry)
        for cell in own:
            entries[cell[by]].add_term({score: cell[score] for score in scores})
            entries[cell[by]].count(cell)
            overall[cell[by]].count(cell)
        for label, entry in entries.items():
            overall[label].add_term({score: entry.mean(score) for score in scores})
        images += 1
        yield Row(dataset, image, dict(entries))
    for entry in overall.values():
        if entry.terms < images:  # a mean over other images would not compare
            entry.add_term(dict.fromkeys(scores))
    yield Row(dataset, None, dict(overall))


def mean_row(cells: Iterable[Record], scores: Sequence[str] = (), by: str = "label") -> Row:
    """Return the last row of `aggregate`, and keep none of the others."""
    return deque(aggregate(cells, scores, by), maxlen=1)[0]


def without_lone_mean(rows: Iterable[Row]) -> Iterator[Row]:
    """Yield the rows of `aggregate`, less the mean if it would only repeat a single image."""
    return (row for place, row in enumerate(rows) if row.image is not None or place > 1)


def interpreted_among(entries: Entries) -> list[str]:
    """Return the labels of the .m methods, if their times stand beside those of other code."""
    timed = [label for label, entry in entries.items() if entry.has_time]
    in_matlab = [label for label in timed if kind_of_stored(entries[label].method) == "matlab"]
    return [] if in_matlab == timed else in_matlab


def best_first(entries: Entries, score: Score) -> list[str]:
    """Return the labels in the order of their means. Those without one come last."""
    sign = 1 if score.lower_is_better else -1
    means = {label: sign * entry.mean(score.name) for label, entry in entries.items()}
    return sorted(means, key=lambda label: (math.isnan(means[label]), means[label]))


def rank(entries: Entries, score: Score, decimals: int | None = None) -> dict[str, int]:
    """Return each method's place, counted from 1. Means that are printed alike share a place.

    A method without a mean has none, nor has the input of a pair. Times are not ranked where only
    some of the methods are interpreted.
    """
    if score.name in TIMES and interpreted_among(entries):
        return {}
    printed = {
        label: float(format(entries[label].mean(score.name), score.style(decimals)))
        for label in best_first(entries, score)
        if entries[label].method != INPUT.name and not math.isnan(entries[label].mean(score.name))
    }
    order = list(dict.fromkeys(printed.values()))
    return {label: 1 + order.index(printed[label]) for label in entries if label in printed}


def podium(
    entries: Entries, score: Score, places: int = 1, decimals: int | None = None
) -> dict[str, int]:
    """Return those of `rank` that a table marks: the first `places`, but fewer than the methods."""
    places = min(places, sum(entry.method != INPUT.name for entry in entries.values()) - 1)
    return {label: n for label, n in rank(entries, score, decimals).items() if n <= places}
