"""Where cells run, on this machine's cores or on a Dask cluster, and keeping that site busy."""

import logging
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    CancelledError,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, field
from itertools import groupby, islice
from math import prod
from secrets import token_hex
from typing import Any

from qlr_cli import __version__, plugins
from qlr_cli._errors import InputError, one_line
from qlr_cli.bench.cells import Cell
from qlr_cli.bench.environment import describe
from qlr_cli.bench.plan import Plan, ProblemMaker
from qlr_cli.bench.solving import warm_up
from qlr_cli.bench.storage.saved import problem_name
from qlr_cli.bench.workers.pool import POOL, close_idle_workers
from qlr_cli.bench.workers.task import Task, execute
from qlr_cli.bench.workers.worker import Request
from qlr_cli.options import RunOptions
from qlr_cli.problem import Problem
from qlr_cli.system.machine import available_cores, available_memory

_CONNECT_SECONDS = 5
_IDLE_WORKER, _PER_SAMPLE = 350 * 2**20, 250  # bytes; the second covers the solve and its scoring
Outcome = dict[str, Any]


@dataclass(frozen=True)
class Site:
    """Where the cells of one run are computed."""

    executor: Executor
    slots: Callable[[], int]  # how many cells can run at once, now
    details: dict[str, Any] = field(default_factory=dict)
    is_local: bool = True
    token: str = field(default_factory=token_hex)  # tells this run's workers from an earlier one's


def open_site(
    plan: Plan, options: RunOptions, announce: Callable[[str], None]
) -> AbstractContextManager[Site]:
    """Open the cluster if a scheduler is named, or else as many local workers as fit."""
    if options.scheduler:
        return cluster(options.scheduler, announce)
    largest = max(prod(subject.shape) for subject in plan.subjects)
    return local(options.jobs or default_jobs(largest))


def default_jobs(samples: int) -> int:
    """A worker for each core, as far as memory goes for cells of this many samples."""
    fitting = available_memory() // (_IDLE_WORKER + _PER_SAMPLE * samples)
    return max(1, min(available_cores(), fitting))


@contextmanager
def local(jobs: int) -> Iterator[Site]:
    """This machine, with a thread for each job that waits on a worker and scores its answer."""
    executor = ThreadPoolExecutor(jobs)
    try:
        yield Site(executor, lambda: jobs, {"jobs": jobs})
    finally:
        POOL.abort()
        executor.shutdown(cancel_futures=True)
        POOL.close_idle(keep=("",))


@contextmanager
def cluster(address: str, announce: Callable[[str], None]) -> Iterator[Site]:
    """The workers of the Dask scheduler at this address, which must have this version of qlr."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask; install qlr with its `dask` extra, or pip install distributed"
        ) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"{address}: no Dask scheduler answers there; start one with `dask scheduler` and pass "
            "the address that it prints"
        ) from None
    with client:
        if not client.nthreads():
            announce(f"waiting for a worker; start one with `dask worker {address}`")
            client.wait_for_workers(1)
        workers = client.run(describe, on_error="return")
        for name, found in workers.items():
            if not isinstance(found, dict) or found["versions"]["qlr-cli"] != __version__:
                raise InputError(f"{name}: this worker lacks qlr {__version__}; install it there")
        try:
            yield Site(
                client.get_executor(pure=False),
                lambda: max(1, sum(client.nthreads().values())),
                {"scheduler": address, "workers": workers},
                is_local=False,
            )
        finally:
            with suppress(OSError, RuntimeError):
                if client.status == "running":
                    client.run(close_idle_workers, on_error="ignore")


def outcomes(
    cells: Iterable[Cell],
    plan: Plan,
    site: Site,
    adjust: Callable[[Cell, Task], Task] = lambda cell, task: task,
) -> Iterator[tuple[Cell, Task, Outcome]]:
    """Compute the cells at the site, and yield each as it finishes, with its task and outcome.

    A task solves its cell and takes the built-in scores, unless `adjust` makes it do otherwise.
    """
    running: dict[Future[Outcome], tuple[Cell, Task]] = {}
    tasks = ((cell, adjust(cell, task)) for cell, task in _tasks(cells, plan, site, running))
    while True:
        for cell, task in islice(tasks, max(0, site.slots() + 1 - len(running))):
            running[_submit(task, site)] = cell, task
        if not running:
            return
        for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
            (cell, task), outcome = running.pop(future), _outcome(future)
            if plan.logs:
                plan.logs.write(cell.row(), outcome.get("printed", ""), task.kept is None)
            yield cell, task, outcome


def _tasks(
    cells: Iterable[Cell], plan: Plan, site: Site, running: Collection[Future[Outcome]]
) -> Iterator[tuple[Cell, Task]]:
    make_problem, timeout = ProblemMaker(), plan.experiment.timeout
    for _, same in groupby(cells, key=lambda cell: id(cell.case)):
        of_case = list(same)
        case = of_case[0].case
        problem, truth = make_problem(case)
        if site.is_local:
            _compile_kernels(of_case, problem, running)
        scale, is_paired = case.subject.scale, bool(case.subject.sample.damaged)
        for cell in of_case:
            request = Request(problem, cell.variant, cell.backend, case.seed)
            name = problem_name(cell.row())
            yield cell, Task(request, truth, scale, site.token, name, timeout, is_paired)


def _compile_kernels(
    cells: list[Cell], problem: Problem, running: Collection[Future[Outcome]]
) -> None:
    """Compile here once, rather than in every worker, and while no cell is being timed."""
    for cell in cells:
        if cell.variant.source.kind == "built in":
            method = plugins.load(cell.variant.source).method
            parameters = method.configure(cell.variant.params)
            warm_up(method, parameters, cell.backend, problem, before=lambda: wait(running))


def _submit(task: Task, site: Site) -> Future[Outcome]:
    source = task.request.variant.source
    if site.is_local or source.kind != "folder":
        return site.executor.submit(execute, task)
    here: Future[Outcome] = Future()  # a cluster does not have the files
    here.set_result(execute(task))
    return here


def _outcome(future: Future[Outcome]) -> Outcome:
    try:
        return future.result()
    except CancelledError:
        raise OSError(None, "lost the Dask scheduler; finished cells are kept") from None
    except Exception as error:  # Dask gave up on the cell, or scoring ran out of memory
        return {"status": f"crashed: {type(error).__name__}: {one_line(error)[:300]}"}
