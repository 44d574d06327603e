"""`benchmark` and `read_results`: a run, as a DataFrame."""

import csv
import io
import tomllib
import warnings
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Lock
from typing import Any

import pandas as pd

from qlr_cli import plugins
from qlr_cli._errors import InputError
from qlr_cli.api.arguments import with_objects
from qlr_cli.bench.config import Experiment, read_config
from qlr_cli.bench.plan import Plan, make_plan
from qlr_cli.bench.storage.store import FILE_NAME, open_store
from qlr_cli.bench.workers.pool import close_idle_workers
from qlr_cli.options import RunOptions, readers
from qlr_cli.report.tables import result_rows
from qlr_cli.report.text import spreadsheet_safe
from qlr_cli.running import Runner
from qlr_cli.system.files import read_text
from qlr_cli.system.progress import say

_ONE_AT_A_TIME = Lock()  # all runs of a process share its workers
_TEXTS = {
    *("dataset", "image", "method", "params", "status", "stop", "mask", "backend", "label"),
    *("warning", "reused", "processor", "key", "outlier_kind", "unmodelled", "dealt_mask"),
}
# The store of the last run without a folder, if that was interrupted.
_interrupted: list[bytes] = []


def benchmark(
    methods: Any = None,
    dataset: Any = None,
    *,
    out: str | PathLike[str] | None = None,
    config: str | PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Score methods on images under damage, as `qlr bench` does.

    Args:
        methods: Names, sets and files as for the command, and functions `fill(image, missing)`.
            A dict gives functions their names. Each runs in a worker that never gets the truth.
        dataset: A data set's name, a folder, a file, or a dict of arrays by their names.
        out: The folder in which the run is stored and resumed. Without one, no file is left.
        config: A TOML experiment, which the other arguments override.
        jobs: Cells at a time; by default as many as the cores and the memory allow.
        scheduler: The address of a Dask cluster to run the cells on.
        **options: Any key of a config, such as `sr`, `noise`, `params` or `scores`; and `reuse`,
            `recompute`, `trust_stored` and `verbose`. Functions may be among the `scores`, and be
            keys of `params` and `labels`. `truth` and `masks` may be dicts of arrays.

    Returns:
        A row for each cell, with the columns of results.csv. A cell that failed has its cause
        under `status`, and gives a warning.

    Raises:
        InputError: A ValueError that says what is wrong with an argument.
        KeyboardInterrupt: The workers are stopped. The same call resumes, with `out` or without.

    >>> table = benchmark(["nearest", "biharmonic"], limit=1, size=24, sr=[0.2, 0.5])
    >>> table[["method", "sr"]].to_numpy().tolist()
    [['nearest', 0.2], ['biharmonic', 0.2], ['nearest', 0.5], ['biharmonic', 0.5]]
    """
    keys = {"methods": methods, "dataset": dataset, **options}
    of_the_run = {
        name: keys.pop(name, None) for name in ("reuse", "recompute", "trust_stored", "verbose")
    }
    how = RunOptions().updated({"jobs": jobs, "scheduler": scheduler, **of_the_run})
    folder = None if out is None else readers.path("out", readers.plain(out))
    start = (
        Experiment()
        if config is None
        else read_config(readers.text("config", readers.plain(config)))
    )
    notices: list[str] = []
    with _ONE_AT_A_TIME, ExitStack() as stack:
        plugins.load.cache_clear()  # the user's files may have changed since the last call
        stack.callback(plugins.load.cache_clear)
        plan = make_plan(with_objects(start, keys), notices.append, how, announce=say)
        if folder is None and (plan.experiment.save or plan.experiment.trace):
            notices.append("save and trace write to a folder, so without `out` they keep nothing")
        _warn(notices)
        runner = Runner(how, say, notices.append)
        try:
            table = _run_stored(runner, plan, folder) if folder else _run_unstored(runner, plan)
        except BaseException:
            close_idle_workers()
            raise
    if plan.logs and plan.logs.has_unseen_text:
        say("the methods printed something, which verbose=True shows")
    _warn(notices)
    return table


def _warn(notices: list[str]) -> None:
    """Give the notices so far as one warning, at the caller's line."""
    if notices:
        warnings.warn("\n".join(line.removeprefix("warning: ") for line in notices), stacklevel=3)
    notices.clear()


def _run_stored(runner: Runner, plan: Plan, folder: Path) -> pd.DataFrame:
    runner.run(plan, folder)
    return read_results(folder)


def _run_unstored(runner: Runner, plan: Plan) -> pd.DataFrame:
    """In a folder that is removed. What an interrupted run has finished stays in memory."""
    with TemporaryDirectory(prefix="qlr-run-") as name:
        store = Path(name, FILE_NAME)
        if _interrupted:
            store.write_bytes(_interrupted.pop())
        try:
            table = _run_stored(runner, plan, store.parent)
        except KeyboardInterrupt:
            with suppress(OSError):
                _interrupted.append(store.read_bytes())
            raise
    return table.drop(columns=[column for column in table if column.endswith("_file")])


def read_results(folder: str | PathLike[str]) -> pd.DataFrame:
    """Return the table of a stored run, as `benchmark` returns it.

    `folder` is the `out` of a run by any release, or one that holds only its results.csv. Numbers
    are numbers, and NaN where there is none. An absent text is "".
    """
    path = readers.path("folder", readers.plain(folder))
    if path.name in (FILE_NAME, "results.csv") and path.is_file():
        path = path.parent
    if (path / "results.csv").is_file() and not (path / FILE_NAME).is_file():
        return _exported_table(path / "results.csv")
    with open_store(path) as store:
        latest = store.query("SELECT config FROM runs ORDER BY run DESC").fetchone()
        has_pictures = bool(latest and tomllib.loads(latest["config"]).get("save"))
        return _table(result_rows(store, has_pictures))


def _exported_table(path: Path) -> pd.DataFrame:
    """The table of a results.csv, unless it has been edited out of its shape."""
    lines = csv.reader(io.StringIO(read_text(path)))
    rows = [list(map(_as_it_was, row)) for row in lines if "".join(row).strip()]
    try:
        if not (rows and {"method", "psnr", "status"} <= set(rows[0])):
            raise ValueError("its first line is not qlr's header, with commas between the names")
        if any(len(row) != len(rows[0]) or not row[rows[0].index("status")] for row in rows):
            raise ValueError("a row is no cell's")
        return _table(rows)
    except ValueError as error:
        raise InputError(
            f"{path}: it is not as qlr wrote it ({error}); name a folder with its {FILE_NAME}"
        ) from None


def _as_it_was(text: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from running it."""
    return text[1:] if spreadsheet_safe(text[1:]) == text != text[1:] else text


def _table(rows: Iterable[list[Any]]) -> pd.DataFrame:
    header, *cells = rows
    table = pd.DataFrame(cells, columns=header, dtype=object)
    for name in header:
        if name in _TEXTS or name.endswith("_file"):
            table[name] = [text or "" for text in table[name]]
        else:
            table[name] = [_number(name, value) for value in table[name]]
    return table


def _number(column: str, value: Any) -> Any:
    if value in (None, ""):
        return float("nan")
    if column == "noise" and not str(value)[0].isdigit():  # "auto", or a sigma for each band
        return value
    is_count = column in ("seed", "iterations") and str(value).isdigit()
    return int(value) if is_count else float(value)
