"""A cell's trace as the store holds it: JSON, with a row for each step.

A row has the four `TRACE_COLUMNS`. Where the run added scores, a fifth item maps their stored
names to their values, with null for one that failed.
"""

import json
from collections.abc import Callable, Iterable
from typing import Any

from qlr_cli.scores.table import TIMES, Score

TRACE_COLUMNS = "iteration", "seconds", "psnr", "rse"
_FROM_PSNR: dict[str, Callable[[float], float]] = {
    "mse": lambda psnr: 10 ** (-psnr / 10),
    "rmse": lambda psnr: 10 ** (-psnr / 20),
}


def is_stored_apart(score: Score) -> bool:
    """Whether tracing this score needs the fifth item of a row. The times are never traced."""
    return score.stored_as not in (*TRACE_COLUMNS, *_FROM_PSNR, *TIMES)


def trace_columns(scores: Iterable[Score]) -> list[str]:
    """Return the columns of trace.csv for the steps of a run that added these scores."""
    return list(dict.fromkeys([*TRACE_COLUMNS, *(s.name for s in scores if s.name not in TIMES)]))


def read_trace(text: str, scores: Iterable[Score] = ()) -> dict[str, list[Any]]:
    """Return the `TRACE_COLUMNS` of a stored trace, and those of `scores` that it has, by name.

    The lists have one length. A value is None at a step where its score was not taken.
    """
    rows = json.loads(text)
    columns = {name: [row[place] for row in rows] for place, name in enumerate(TRACE_COLUMNS)}
    added = [_added(row) for row in rows]
    for score in scores:
        if convert := _FROM_PSNR.get(score.stored_as):
            columns[score.name] = [float(f"{convert(psnr):.8g}") for psnr in columns["psnr"]]
        elif score.name != "iteration" and any(score.stored_as in values for values in added):
            columns[score.name] = [values.get(score.stored_as) for values in added]
        elif score.code and score.name == "rse":  # ours must not pass for the user's own
            del columns["rse"]
    return columns


def lacks_scores(text: str, scores: Iterable[Score]) -> bool:
    """Whether a stored trace has steps, and was made without one of these scores."""
    wanted = {score.stored_as for score in scores if is_stored_apart(score)}
    rows = json.loads(text) if wanted else []
    return bool(rows) and not wanted <= _added(rows[-1]).keys()


def without_score(text: str, score: Score) -> str:
    """Return a stored trace less the values of one added score."""
    rows = json.loads(text)
    for row in rows:
        _added(row).pop(score.stored_as, None)
    return json.dumps(rows)


def _added(row: list[Any]) -> dict[str, float | None]:
    return row[-1] if len(row) > len(TRACE_COLUMNS) else {}
