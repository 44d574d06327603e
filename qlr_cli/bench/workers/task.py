"""Compute one cell: hand its problem to a worker process, and score what comes back.

`execute` is the same function under local threads and under Dask, which is why scores agree.
"""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from qlr_cli._arrays import Samples
from qlr_cli._errors import InputError
from qlr_cli.bench.elsewhere import read_answer
from qlr_cli.bench.storage.traces import is_stored_apart, read_trace
from qlr_cli.bench.workers.pool import POOL, Overheard
from qlr_cli.bench.workers.trace import Trace
from qlr_cli.bench.workers.worker import Answer, Failure, Request, ScoreRequest
from qlr_cli.methods.base import Result
from qlr_cli.plugins.scores import AddedScore
from qlr_cli.problem.scale import Scale
from qlr_cli.scores.metrics import Scores, profile, score
from qlr_cli.scores.pair import Pair
from qlr_cli.scores.table import built_in_scores, named_scores
from qlr_cli.system.files import printable

_EVEN_POINTS, _EARLY_POINTS = 40, 24  # of a stored history
_DECIBELS_APART = 3.0  # a last step may differ by less, as when observed samples are put back
_EXACT_DECIBELS = 60.0  # above this, two estimates differ by little more than rounding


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

    @property
    def is_exact(self) -> bool:
        """Whether the observed samples are those of the truth."""
        return self.request.problem.data_term.is_exact and not self.is_paired


def execute(task: Task) -> dict[str, Any]:
    """Solve and score a task. Returns its columns in the store.

    Beside them stand the `estimate` and the named `pictures`, if the task keeps them, and under
    `printed` what the method and the user's scores printed.
    """
    overheard = Overheard()
    if task.kept is not None:
        outcome = {"status": "ok", **_users_scores(task, task.scores, task.kept, overheard)}
        return outcome | {"printed": overheard.printed}
    trace = Trace(task.truth, task.scale, task.request.problem.scale, _step_scorer(task, overheard))
    overheard.on_iterate = trace.add
    try:
        outcome = _scored(task, _solve(task, overheard), trace, overheard)
    finally:
        trace.clear()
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
    usual = score(truth, estimate, problem.missing, exact=task.is_exact)
    usual |= {"seconds": result.seconds, "cpu_seconds": result.cpu_seconds}
    scores = built_in_scores(usual, task.truth, task.scale.from_unit(estimate), task.scale)
    users = _users_scores(task, task.scores, estimate, overheard)
    steps = trace.as_json(result) if task.request.is_traced else None
    warnings = [*answer.warnings, *_disagreement(steps, usual["psnr"])]
    return {
        "scores": scores | users["scores"],
        "faults": users["faults"],
        "profile": json.dumps(profile(truth, estimate)),
        "iterations": len(history),
        "stop": "finished" if result.converged else "iteration limit",
        "status": "ok",
        "history": json.dumps(_curve(history)),
        "trace": steps,
        "warning": printable("\n".join(warnings)) or None,
        "started": answer.started,
        "estimate": estimate if task.keep_estimate else None,
        "pictures": result.pictures if task.keep_estimate else {},
    }


def _disagreement(trace: str | None, psnr: float | None) -> list[str]:
    """Return a warning if the last step of a trace scores far from the result."""
    steps = read_trace(trace)["psnr"] if trace else []
    if not steps or psnr is None:
        return []
    if abs(min(steps[-1], _EXACT_DECIBELS) - min(psnr, _EXACT_DECIBELS)) <= _DECIBELS_APART:
        return []
    return [
        f"its last traced step scores {steps[-1]:.2f} dB, but its result {psnr:.2f} dB; give "
        "watch the estimate as it would be returned, with white at 1"
    ]


def _step_scorer(task: Task, overheard: Overheard) -> Callable[[Samples], Scores] | None:
    """Return the function that takes the run's added scores of an iterate, if it has any."""
    added = [
        a for a in task.scores if is_stored_apart(a.score) and a.score.applies(task.truth.shape)
    ]
    built_in, problem = [a.score.name for a in added if not a.source], task.request.problem
    names = [a.score.stored_as for a in added]

    def take(iterate: Samples) -> Scores:
        scores: Scores = dict.fromkeys(names)
        if not np.isfinite(iterate).all():
            return scores
        samples = problem.scale.from_unit(iterate)
        scores |= named_scores(
            built_in, task.truth, samples, problem.missing, task.scale, task.is_exact
        )
        users = _users_scores(task, added, task.scale.to_unit(samples), overheard)
        # A score that hangs or crashes would cost a new worker at every step.
        fatal = {name for name, fault in users["faults"].items() if not fault.startswith("error")}
        added[:] = [a for a in added if a.score.stored_as not in fatal]
        scores.update(users["scores"])
        return scores

    return take if added else None


def _users_scores(
    task: Task, wanted: Sequence[AddedScore], estimate: Samples, overheard: Overheard
) -> dict[str, Any]:
    """Take the user's among these scores. Returns `scores` and `faults`, by their stored names."""
    scores, faults = {}, {}
    for added, source in wanted:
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
    """Return a history as (step, value). A long one is thinned, and its early steps least.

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
