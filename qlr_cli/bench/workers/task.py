"""Compute one cell: hand its problem to a worker process, and score what comes back.

`execute` is the same function under local threads and under Dask, which is why scores agree.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from qlr_cli._arrays import Samples
from qlr_cli._errors import InputError
from qlr_cli.bench.elsewhere import read_answer
from qlr_cli.bench.workers.pool import POOL, Overheard
from qlr_cli.bench.workers.trace import Trace
from qlr_cli.bench.workers.worker import Answer, Failure, Request, ScoreRequest
from qlr_cli.methods.base import Result
from qlr_cli.plugins.scores import AddedScore
from qlr_cli.problem.scale import Scale
from qlr_cli.scores.metrics import profile, score
from qlr_cli.scores.pair import Pair
from qlr_cli.scores.table import built_in_scores
from qlr_cli.system.files import printable

_EVEN_POINTS, _EARLY_POINTS = 40, 24  # of a stored history


@dataclass(frozen=True)
class Task:
    """A request for a worker, with what it must not see: the truth, in its own type."""

    request: Request
    truth: Samples
    scale: Scale  # of the scores
    run: str
    name: str  # of the problem, as `qlr problems` writes it
    timeout: float
    is_paired: bool = False
    keep_estimate: bool = False
    scores: Sequence[AddedScore] = ()
    kept: Samples | None = None  # the cell's earlier estimate, if only users' scores are due


def execute(task: Task) -> dict[str, Any]:
    """Solve and score a task. Returns its columns in the store, and the `estimate` if asked.

    Under `printed` stands what the method and the user's scores printed.
    """
    trace = Trace(task.truth, task.scale, task.request.problem.scale)
    overheard = Overheard(trace.add)
    if task.kept is None:
        outcome = _scored(task, _solve(task, overheard), trace, overheard)
    else:
        outcome = {"status": "ok", **_users_scores(task, task.kept, overheard)}
    return outcome | {"printed": overheard.printed}


def _scored(
    task: Task, answer: Answer | Failure, trace: Trace, overheard: Overheard
) -> dict[str, Any]:
    if isinstance(answer, Answer) and not np.isfinite(answer.result.estimate).all():
        answer = Failure("nan", "the method returned NaN or infinity")
    if isinstance(answer, Failure):
        return {"status": printable(f"{answer.kind}: {answer.cause}")}
    result = answer.result
    problem, history = task.request.problem, result.history
    estimate = task.scale.converted(result.estimate, problem.scale)
    truth = task.scale.to_unit(task.truth)
    is_exact = problem.data_term.is_exact and not task.is_paired
    usual = score(truth, estimate, problem.missing, exact=is_exact)
    usual |= {"seconds": result.seconds, "cpu_seconds": result.cpu_seconds}
    scores = built_in_scores(usual, task.truth, task.scale.from_unit(estimate), task.scale)
    users = _users_scores(task, estimate, overheard)
    return {
        "scores": scores | users["scores"],
        "faults": users["faults"],
        "profile": json.dumps(profile(truth, estimate)),
        "iterations": len(history),
        "stop": "finished" if result.converged else "iteration limit",
        "status": "ok",
        "history": json.dumps(_curve(history)),
        "trace": trace.as_json(result) if task.request.is_traced else None,
        "warning": printable("\n".join(answer.warnings)) or None,
        "started": answer.started,
        "estimate": estimate if task.keep_estimate else None,
    }


def _users_scores(task: Task, estimate: Samples, overheard: Overheard) -> dict[str, Any]:
    """The `scores` that were taken and the `faults` of the others, by their stored names."""
    scores, faults = {}, {}
    for added, source in task.scores:
        if source:
            truth, clipped = Pair.clipping(task.scale.to_unit(task.truth), estimate).levels()
            value = POOL.ask(
                ScoreRequest(source, clipped, truth), task.timeout, task.run, overheard
            )
            if isinstance(value, Failure):
                faults[added.stored_as] = printable(f"{value.kind}: {value.cause}")
            else:
                scores[added.stored_as] = value
    return {"scores": scores, "faults": faults}


def _curve(history: list[float]) -> list[tuple[int, float]]:
    """Steps with their values: all of a short history, and of a long one the early ones above all.

    MATLAB code often allocates its history for more steps than it takes, so that padding is cut.
    """
    taken = [step for step, value in enumerate(history, start=1) if value and np.isfinite(value)]
    last = taken[-1] if taken else len(history)
    steps = np.arange(1, last + 1)
    if last > _EVEN_POINTS + _EARLY_POINTS:
        even, early = np.linspace(1, last, _EVEN_POINTS), np.geomspace(1, last, _EARLY_POINTS)
        steps = np.union1d(even.round(), early.round()).astype(int)
    return [(int(step), float(f"{history[step - 1]:.6g}")) for step in steps]


def _solve(task: Task, overheard: Overheard) -> Answer | Failure:
    request = task.request
    if request.variant.source.kind == "input":
        return Answer(Result(request.problem.unit()), [])
    if request.variant.source.kind == "folder":
        return _read(task)
    answer: Answer | Failure = POOL.ask(request, task.timeout, task.run, overheard)
    if isinstance(answer, Failure) and answer.kind == "crashed":
        # It may have been killed from outside, so it gets a second try.
        overheard.printed = ""
        answer = POOL.ask(request, task.timeout, task.run, overheard)
    return answer


def _read(task: Task) -> Answer | Failure:
    folder = Path(task.request.variant.source.spec)
    notices: list[str] = []
    try:
        return Answer(
            Result(read_answer(folder, task.name, task.request.problem, notices.append)), notices
        )
    except FileNotFoundError as error:
        return Failure("absent", str(error))
    except InputError as error:
        return Failure("error", str(error))
