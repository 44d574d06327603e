"""Run the cells of a plan that the store lacks, committing each as it finishes."""

import json
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from filelock import FileLock, Timeout

from qlr_cli import plugins
from qlr_cli.bench.cells import Cell
from qlr_cli.bench.environment import describe
from qlr_cli.bench.plan import Need, Plan
from qlr_cli.bench.storage import saved
from qlr_cli.bench.storage.store import Store, open_store
from qlr_cli.bench.variants import INPUT
from qlr_cli.bench.workers.sites import Site, outcomes
from qlr_cli.bench.workers.task import Task
from qlr_cli.plugins.settings import named, required
from qlr_cli.registry import SETS
from qlr_cli.system.files import prepare_folder, write_whole
from qlr_cli.system.machine import processor
from qlr_cli.system.progress import progress_bar


@contextmanager
def own_folder(folder: Path, announce: Callable[[str], None]) -> Iterator[Store]:
    """Lock a run's folder and open its store. The lock ends with its process."""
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


def methods_named(plan: Plan, options: Iterable[str]) -> frozenset[str]:
    """Return the plan's names for the methods that --recompute lists."""
    sources, found = list(dict.fromkeys(v.source for v in plan.variants if v is not INPUT)), []
    for word in (part.strip() for option in options for part in option.split(",")):
        members = [s for method in SETS.get(word.lower(), ()) for s in named(method.name, sources)]
        found += members or required("--recompute", word, sources)
    return frozenset(variant.name for variant in plan.variants if variant.source in found)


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
    stale = (cell for cell in plan.cells() if _needs(cell, plan, store) == Need.NEW_RESULT)
    store.forget([cell.key for cell in stale if store.finished(cell.key)])
    write_whole(store.folder / "resolved.toml", config)
    write_whole(store.folder / "environment.json", json.dumps(environment, indent=2) + "\n")
    return run


def _needs(cell: Cell, plan: Plan, store: Store) -> Need:
    """Return what a cell still needs. Unlike `Plan.needs`, it checks libraries and saved files."""
    stored = store.finished(cell.key)
    if stored and (libraries := cell.variant.libraries):
        then = json.loads(stored["environment"])["versions"]
        if not libraries.items() <= then.items():
            return Need.NEW_RESULT
    need = plan.needs(cell, stored)
    if stored and plan.experiment.save and (not stored["reused"] or plan.pictures(cell.case)):
        row = cell.row()
        paths = (store.folder / saved.saved_path(kind, row) for kind in saved.kinds_of(row))
        if not all(path.exists() for path in paths):
            return max(need, Need.SOLVING)
    return need


def _task_for(plan: Plan, store: Store, cell: Cell, task: Task) -> Task:
    """Return a task that only scores a cell's kept estimate if that is enough, or else solves."""
    if _needs(cell, plan, store) == Need.USERS_SCORES:
        stored, kept = store.finished(cell.key), saved.kept_estimate(store.folder, cell.key)
        if stored and kept is not None:
            return replace(task, scores=plan.lacking_scores(cell, stored), kept=kept)
    keeps_estimate = plan.experiment.save or plan.has_users_scores
    request = replace(task.request, is_traced=plan.experiment.trace)
    return replace(task, request=request, scores=plan.scores, keep_estimate=keeps_estimate)


def compute(plan: Plan, store: Store, site: Site, run: int) -> int:
    """Run and store the cells that are due, failed ones again too, and count those solved."""
    withheld = store.withheld()

    def is_due(cell: Cell) -> bool:
        least = Need.NEW_RESULT if cell.variant.label in withheld else Need.USERS_SCORES
        return _needs(cell, plan, store) >= least

    started, here = time.monotonic(), processor() if site.is_local else None
    count = sum(map(is_due, plan.cells()))  # a list of them would grow with the grid
    if not count:
        return 0
    if plan.experiment.save:
        prepare_folder(store.folder / "images")
    pictures, solved = saved.recovered_by_key(store.folder), 0
    due = filter(is_due, plan.cells())
    with progress_bar(count, unit="cell") as bar:
        for cell, task, outcome in outcomes(due, plan, site, partial(_task_for, plan, store)):
            if task.kept is None:
                for path in pictures.pop(cell.key[: saved.KEY_LENGTH], ()):  # of an earlier result
                    path.unlink(missing_ok=True)
                estimate = outcome.get("estimate")
                if estimate is not None and plan.experiment.save:
                    saved.save(store.folder, cell.row(), task, estimate, outcome["pictures"])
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
