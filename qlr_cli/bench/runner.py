"""Run the cells of a plan that the store lacks, committing each as it finishes."""

import json
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from qlr_cli import plugins
from qlr_cli.bench.cells import Cell
from qlr_cli.bench.environment import describe
from qlr_cli.bench.plan import Plan
from qlr_cli.bench.storage import saved
from qlr_cli.bench.storage.store import Store, open_store
from qlr_cli.bench.workers.dispatch import outcomes
from qlr_cli.bench.workers.sites import Site
from qlr_cli.bench.workers.task import Task
from qlr_cli.system.files import prepare_folder, write_whole
from qlr_cli.system.machine import processor
from qlr_cli.system.progress import progress_bar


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
    in_matlab = {v.name: v.source for v in plan.variants if v.source.kind == "matlab"}
    if in_matlab:
        titles = {name: plugins.load(source).interpreter() for name, source in in_matlab.items()}
        environment["interpreters"] = titles
    run = store.begin_run(config, environment)
    store.set_grid((cell.row() for cell in plan.cells()), (added.score for added in plan.scores))
    for method in recompute:
        store.forget_method(method)

    def is_stale(cell: Cell) -> bool:
        if not (stored := store.finished(cell.key)):
            return False
        if cell.variant.source.kind == "folder":  # scoring costs no more than checking would
            return True
        if libraries := cell.variant.libraries:
            then = json.loads(stored["environment"])["versions"]
            if not libraries.items() <= then.items():
                return True
        return any(stored["scores"].get(name) is None for name in plan.needed)

    store.forget([cell.key for cell in plan.cells() if is_stale(cell)])
    write_whole(store.folder / "resolved.toml", config)
    write_whole(store.folder / "environment.json", json.dumps(environment, indent=2) + "\n")
    return run


class _Work:
    """What the cells of a plan still need, given the store and the files beside it."""

    def __init__(self, plan: Plan, store: Store) -> None:
        self._plan, self._store = plan, store
        self._first, self._withheld = next(plan.cases()).key, store.withheld()

    def is_due(self, cell: Cell) -> bool:
        """Whether it has no result, or one that lacks something."""
        if not (stored := self._store.finished(cell.key)):
            return True
        if cell.variant.label in self._withheld:
            return False
        return self._needs_solving(cell, stored) or bool(self._plan.lacking(cell, stored))

    def task_for(self, cell: Cell, task: Task) -> Task:
        """A cell that lacks only users' scores gets them from its kept estimate."""
        plan, stored = self._plan, self._store.finished(cell.key)
        if stored and not self._needs_solving(cell, stored):
            kept = saved.kept_estimate(self._store.folder, cell.key)
            if kept is not None:
                return replace(task, scores=plan.lacking(cell, stored), kept=kept)
        keeps_estimate = plan.experiment.save or plan.has_users_scores
        request = replace(task.request, is_traced=plan.experiment.trace)
        return replace(task, request=request, scores=plan.scores, keep_estimate=keeps_estimate)

    def _needs_solving(self, cell: Cell, stored: Mapping[str, Any]) -> bool:
        plan = self._plan
        if plan.lacks_trace(stored) or any(
            not added.source for added in plan.lacking(cell, stored)
        ):
            return True
        is_shown = cell.case.key == self._first or cell.case.damage.observed == plan.pictured_rate
        if not plan.experiment.save or (stored["reused"] and not is_shown):
            return False
        row = cell.row()
        paths = (self._store.folder / saved.saved_path(kind, row) for kind in saved.kinds_of(row))
        return not all(path.exists() for path in paths)


def compute(plan: Plan, store: Store, site: Site, run: int) -> int:
    """Run and store the cells that are due, failed ones again too, and count those solved."""
    work = _Work(plan, store)
    started, here = time.monotonic(), processor() if site.is_local else None
    count = sum(map(work.is_due, plan.cells()))  # a list of them would grow with the grid
    if not count:
        return 0
    if plan.experiment.save:
        prepare_folder(store.folder / "images")
    pictures, solved = saved.recovered_by_key(store.folder), 0
    due = filter(work.is_due, plan.cells())
    with progress_bar(count, unit="cell") as bar:
        for cell, task, outcome in outcomes(due, plan, site, work.task_for):
            if task.kept is None:
                for path in pictures.pop(cell.key[: saved.KEY_LENGTH], ()):  # of an earlier result
                    path.unlink(missing_ok=True)
                estimate = outcome.get("estimate")
                if estimate is not None and plan.experiment.save:
                    saved.save(store.folder, cell.row(), task, estimate)
                kept = estimate if plan.has_users_scores else None
                saved.keep_estimate(store.folder, cell.key, kept)
                wall = time.monotonic() - started
                store.record_all(run, [(cell, outcome | {"processor": here})], wall)
                solved += 1
            else:
                store.record_scores(cell.key, outcome)
            name = cell.case.subject.sample.name
            bar.set_postfix_str(f"{name} {cell.variant.name}", refresh=False)
            bar.update()
    return solved
