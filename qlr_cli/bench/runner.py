"""Run the cells of a plan that the store lacks, committing each as it finishes."""

import json
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from qlr_cli._errors import InputError, one_line
from qlr_cli._files import prepare_folder, write_whole
from qlr_cli._progress import progress_bar
from qlr_cli.bench.cells import Cell, Plan
from qlr_cli.bench.environment import describe
from qlr_cli.bench.execution import Task, execute
from qlr_cli.bench.executors import Site
from qlr_cli.bench.saved import KINDS, saved_path
from qlr_cli.bench.store import Store, open_store
from qlr_cli.bench.worker import warm_up
from qlr_cli.images.masks import mask_picture
from qlr_cli.images.picture import Picture
from qlr_cli.images.sampling import digest
from qlr_cli.images.writing import write_picture


@contextmanager
def own_folder(folder: Path, announce: Callable[[str], None]) -> Iterator[Store]:
    """The folder's store, for this run alone. The lock dies with its process."""
    prepare_folder(folder)
    lock = FileLock(folder / ".lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        announce(f"{folder}: another run is using this folder; waiting for it to end")
        lock.acquire()
    try:
        with open_store(folder, create=True) as store:
            yield store
    finally:
        lock.release()


def grid_row(cell: Cell) -> dict[str, Any]:
    return {
        "key": cell.key,
        "problem": cell.problem_key,
        "dataset": cell.sample.dataset,
        "image": cell.sample.name,
        "mask": cell.damage.name,
        "sr": cell.damage.rate,
        "seed": cell.seed,
        "method": cell.variant.name,
        "label": cell.variant.label,
        "params": json.dumps(cell.variant.params),
        "backend": cell.backend,
    }


def begin(plan: Plan, store: Store, site: Site) -> int:
    """Record the run and make its cells the grid. Returns the run's number."""
    config = plan.experiment.to_toml()
    environment = {**describe(), **site.details, "skipped": plan.skipped}
    run = store.begin_run(config, environment)
    store.set_grid(map(grid_row, plan.cells()))
    write_whole(store.folder / "resolved.toml", config)
    write_whole(store.folder / "environment.json", json.dumps(environment, indent=2) + "\n")
    return run


def compute(plan: Plan, store: Store, site: Site, run: int) -> int:
    """Returns how many cells were computed. Failed cells of earlier runs are tried again."""

    def is_due(cell: Cell) -> bool:
        if not store.is_done(cell.key):
            return True
        paths = (saved_path(kind, grid_row(cell)) for kind in KINDS)
        return plan.experiment.save and not all((store.folder / path).exists() for path in paths)

    started = time.monotonic()
    count = sum(map(is_due, plan.cells()))  # a list of them would grow with the grid
    if not count:
        return 0
    if site.is_local:  # compile here once, rather than in every worker at the same time
        for variant in plan.variants:
            warm_up(variant.source, plan.experiment.backend)
    if plan.experiment.save:
        prepare_folder(store.folder / "images")
    tasks = _tasks(filter(is_due, plan.cells()), plan)
    running: dict[Future[dict[str, Any]], tuple[Cell, Task]] = {}
    with progress_bar(count, unit="cell") as bar:
        while True:
            for cell, task in islice(tasks, max(0, site.slots() + 1 - len(running))):
                running[site.executor.submit(execute, task)] = cell, task
            if not running:
                return count
            for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
                cell, task = running.pop(future)
                outcome = _outcome(future)
                if "image" in outcome:
                    _save(store.folder, cell, task, outcome["image"])
                store.record(cell.key, run, outcome, time.monotonic() - started)
                bar.set_postfix_str(f"{cell.sample.name} {cell.variant.name}", refresh=False)
                bar.update()


def _tasks(cells: Iterator[Cell], plan: Plan) -> Iterator[tuple[Cell, Task]]:
    sample = problem = None
    for cell in cells:
        if cell.sample != sample:
            sample, pixels = cell.sample, cell.sample.load()
            if digest(pixels) != cell.content:
                raise InputError(f"{sample.path}: it changed during the run; run again")
        if cell.problem_key != problem:
            problem, missing = cell.problem_key, cell.damage.missing(pixels, cell.seed)
        timeout, save = plan.experiment.timeout, plan.experiment.save
        yield cell, Task(pixels, missing, cell.variant, cell.backend, cell.seed, timeout, save)


def _outcome(future: Future[dict[str, Any]]) -> dict[str, Any]:
    try:
        return future.result()
    except CancelledError:
        raise OSError(None, "lost the Dask scheduler; finished cells are kept") from None
    except Exception as error:  # Dask gave up on the cell, or scoring ran out of memory
        return {"status": f"crashed: {type(error).__name__}: {one_line(error)[:300]}"}


def _save(folder: Path, cell: Cell, task: Task, recovered: Any) -> None:
    pictures = Picture(task.pixels), mask_picture(task.missing), Picture(recovered)
    for kind, picture in zip(KINDS, pictures, strict=True):
        path = folder / saved_path(kind, grid_row(cell))
        if kind == "recovered" or not path.exists():
            write_picture(picture, path)
