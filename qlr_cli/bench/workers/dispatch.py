"""Keep a site busy with cells, and give back their outcomes as they come."""

from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from itertools import groupby, islice
from typing import Any

from qlr_cli import plugins
from qlr_cli._errors import one_line
from qlr_cli.bench.cells import Cell
from qlr_cli.bench.plan import Plan, ProblemMaker
from qlr_cli.bench.solving import warm_up
from qlr_cli.bench.storage.saved import problem_name
from qlr_cli.bench.workers.sites import Site
from qlr_cli.bench.workers.task import Task, execute
from qlr_cli.bench.workers.worker import Request
from qlr_cli.problem import Problem

Outcome = dict[str, Any]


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
