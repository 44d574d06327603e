"""Compute one cell: hand its problem to a worker process, and score what comes back.

`execute` is the same function under local threads and under Dask, which is why scores agree.
"""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from qlr_cli._arrays import Samples
from qlr_cli._errors import InputError
from qlr_cli._files import printable
from qlr_cli.bench.pool import POOL
from qlr_cli.bench.worker import Answer, Failure, Request
from qlr_cli.images.metrics import score
from qlr_cli.methods.base import Result
from qlr_cli.plugins.folder import read_result

_CURVE_POINTS = 64


@dataclass(frozen=True)
class Task:
    request: Request
    truth: Samples
    name: str  # of the problem, as `qlr problems` writes it
    timeout: float
    keep_estimate: bool


def execute(task: Task) -> dict[str, Any]:
    """The cell's columns in the store, and its `estimate` if that is asked for."""
    answer = _read(task) if task.request.variant.source.kind == "folder" else _compute(task)
    if isinstance(answer, Answer) and not np.isfinite(answer.result.estimate).all():
        answer = Failure("nan", "the method returned NaN or infinity")
    if isinstance(answer, Failure):
        return {"status": printable(f"{answer.kind}: {answer.cause}")}
    result = answer.result
    steps = np.unique(np.linspace(1, len(result.history), _CURVE_POINTS).astype(int))
    curve = [[int(s), float(f"{result.history[s - 1]:.3g}")] for s in steps if result.history]
    return {
        **score(task.request.problem, task.truth, result.estimate),
        "seconds": result.seconds,
        "iterations": len(result.history),
        "stop": "finished" if result.converged else "iteration limit",
        "status": "ok",
        "history": json.dumps(curve),
        "reads": json.dumps(answer.reads) if answer.reads else None,
        "estimate": result.estimate if task.keep_estimate else None,
    }


def _compute(task: Task) -> Answer | Failure:
    answer = POOL.ask(task.request, task.timeout)
    if isinstance(answer, Failure) and answer.kind == "crashed":
        return POOL.ask(task.request, task.timeout)  # it may have been killed from outside
    return answer


def _read(task: Task) -> Answer | Failure:
    folder = Path(task.request.variant.source.spec)
    try:
        return Answer(Result(read_result(folder, task.name, task.request.problem)))
    except FileNotFoundError as error:
        return Failure("absent", str(error))
    except InputError as error:
        return Failure("error", str(error))
