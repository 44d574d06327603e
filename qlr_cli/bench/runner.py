"""Run the cells of a plan that the store lacks, committing each as it finishes."""

import json
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from qlr_cli import plugins
from qlr_cli._errors import one_line
from qlr_cli._files import prepare_folder, write_whole
from qlr_cli._progress import progress_bar
from qlr_cli.bench import saved
from qlr_cli.bench.cells import Cell
from qlr_cli.bench.environment import describe
from qlr_cli.bench.execution import Task, execute
from qlr_cli.bench.executors import Site
from qlr_cli.bench.freshness import Freshness
from qlr_cli.bench.plan import Plan, ProblemMaker
from qlr_cli.bench.store import Store, open_store
from qlr_cli.bench.warming import warm_up
from qlr_cli.bench.worker import Request


@contextmanager
def own_folder(folder: Path, announce: Callable[[str], None]) -> Iterator[Store]:
    """The folder's store, for this run alone. The lock dies with its process."""
    prepare_folder(folder)
    # A soft lock would outlive a job that was killed on another node, and block its resumption.
    lock = FileLock(folder / ".lock", fallback_to_soft=False)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        announce(f"{folder}: another run is using this folder; waiting for it to end")
        lock.acquire()
    except OSError:
        announce(f"{folder}: this file system has no locks; start no second run on this folder")
    try:
        with open_store(folder, create=True, locking=lock.is_locked) as store:
            yield store
    finally:
        lock.release()


def begin(plan: Plan, store: Store, site: Site, recompute: Iterable[str] = ()) -> int:
    """Record the run, make its cells the grid, and drop stale results. Returns the run's number."""
    config = plan.experiment.to_toml()
    environment = {**describe(), **site.details, "skipped": plan.skipped}
    run = store.begin_run(config, environment)
    store.set_grid(cell.row() for cell in plan.cells())
    for method in recompute:
        store.forget_method(method)
    freshness = Freshness()

    def is_stale(cell: Cell) -> bool:
        if not (stored := store.finished(cell.key)):
            return False
        return stored[plan.needed_score] is None or not freshness.stands(stored, cell.variant)

    store.forget([cell.key for cell in plan.cells() if is_stale(cell)])
    write_whole(store.folder / "resolved.toml", config)
    write_whole(store.folder / "environment.json", json.dumps(environment, indent=2) + "\n")
    return run


def compute(plan: Plan, store: Store, site: Site, run: int) -> int:
    """Returns how many cells were computed. Failed cells of earlier runs are tried again."""

    def is_due(cell: Cell) -> bool:
        if not store.finished(cell.key):
            return True
        paths = (store.folder / saved.saved_path(kind, cell.row()) for kind in saved.KINDS)
        return plan.experiment.save and not all(path.exists() for path in paths)

    started = time.monotonic()
    count = sum(map(is_due, plan.cells()))  # a list of them would grow with the grid
    if not count:
        return 0
    if plan.experiment.save:
        prepare_folder(store.folder / "images")
    tasks = _tasks(filter(is_due, plan.cells()), plan)
    running: dict[Future[dict[str, Any]], tuple[Cell, Task]] = {}
    with progress_bar(count, unit="cell") as bar:
        while True:
            for cell, task in islice(tasks, max(0, site.slots() + 1 - len(running))):
                running[_submit(task, site)] = cell, task
            if not running:
                return count
            for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
                cell, task = running.pop(future)
                outcome = {**_outcome(future), "method": cell.variant.name}
                if outcome.get("estimate") is not None:
                    saved.save(store.folder, cell.row(), task, outcome["estimate"])
                store.record(cell.key, run, outcome, time.monotonic() - started)
                name = cell.case.subject.sample.name
                bar.set_postfix_str(f"{name} {cell.variant.name}", refresh=False)
                bar.update()


def _tasks(cells: Iterator[Cell], plan: Plan) -> Iterator[tuple[Cell, Task]]:
    make_problem, e = ProblemMaker(), plan.experiment
    for cell in cells:
        problem, truth = make_problem(cell.case)
        request = Request(problem, cell.variant, cell.backend, cell.case.seed)
        yield cell, Task(request, truth, saved.problem_name(cell.row()), e.timeout, e.save)


def _submit(task: Task, site: Site) -> Future[dict[str, Any]]:
    request, source = task.request, task.request.variant.source
    if site.is_local and source.kind == "built in":
        # Compile here once, rather than in every worker at the same time.
        method = plugins.load(source).method
        warm_up(method, method.configure(request.variant.params), request.backend, request.problem)
    if site.is_local or source.kind != "folder":
        return site.executor.submit(execute, task)
    here: Future[dict[str, Any]] = Future()  # a cluster does not have the files
    here.set_result(execute(task))
    return here


def _outcome(future: Future[dict[str, Any]]) -> dict[str, Any]:
    try:
        return future.result()
    except CancelledError:
        raise OSError(None, "lost the Dask scheduler; finished cells are kept") from None
    except Exception as error:  # Dask gave up on the cell, or scoring ran out of memory
        return {"status": f"crashed: {type(error).__name__}: {one_line(error)[:300]}"}
