"""The process in which methods run: `python -m qlr_cli.bench.workers.worker PARENT`.

It is sent the problem, and never the truth. Being a process of its own, it can be killed at a
timeout, and its crash costs one cell. Users' scores, which need the truth, run in workers that
never run a method.
"""

import ctypes
import io
import os
import pickle
import sys
import threading
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import IO, Literal

from qlr_cli import plugins
from qlr_cli._arrays import Samples
from qlr_cli._errors import one_line
from qlr_cli.bench.environment import versions_of
from qlr_cli.bench.solving import seeded, solve_timed, warm_up
from qlr_cli.bench.variants import Variant
from qlr_cli.engine.filling import Choice
from qlr_cli.methods.base import Context, Result
from qlr_cli.plugins.matlab import InterpreterDied, MatlabError
from qlr_cli.plugins.scores import load_score
from qlr_cli.plugins.source import Loaded, MethodSource, is_users_file
from qlr_cli.plugins.watching import Iterate
from qlr_cli.problem import Problem
from qlr_cli.system.processes import find, is_alive

READY = "ready"


@dataclass(frozen=True)
class Request:
    """All that a worker is sent for one cell."""

    problem: Problem
    variant: Variant
    backend: str
    seed: int
    is_traced: bool = False


@dataclass(frozen=True)
class ScoreRequest:
    """A user's score, to be taken of two arrays with white at 1."""

    source: MethodSource
    estimate: Samples
    truth: Samples


@dataclass(frozen=True)
class Answer:
    """A method's result, with its warnings and the time at which it started."""

    result: Result
    warnings: list[str]
    started: float = 0.0


@dataclass(frozen=True)
class Failure:
    """Why a cell has no result. Its status is `kind: cause`."""

    kind: Literal["error", "nan", "timeout", "crashed", "absent", "interrupted"]
    cause: str


@cache
def _loaded(source: MethodSource) -> Loaded:
    return seeded(0, lambda: plugins.load.__wrapped__(source))


@cache
def _loaded_score(source: MethodSource) -> Callable[[Samples, Samples], float]:
    return seeded(0, lambda: load_score(source)[1])


def _answer(request: Request, requests: IO[bytes], replies: IO[bytes]) -> Answer | Failure:
    variant = request.variant

    def hand_over(iterate: Iterate) -> None:
        send(replies, iterate)
        pickle.load(requests)  # it waits, or the scoring would run beside a timed step

    try:
        method, fingerprint, prepare, *_ = _loaded(variant.source)
        same_code = bool(variant.source.code) or fingerprint == variant.fingerprint
        same_code &= method.clip_version == variant.clip_version
        same_code &= method.inexact_version == variant.inexact_version
        if not same_code or versions_of(method.libraries) != variant.libraries:
            return Failure("error", "the worker has another version of this method")
        parameters = method.configure(variant.params)
        prepare()
        if variant.source.kind == "built in":
            warm_up(method, parameters, request.backend, request.problem)
        send(replies, READY)
        notices: list[str] = []
        context, started = Context(request.backend, request.seed, warn=notices.append), time.time()
        on_iterate = hand_over if request.is_traced else None
        result = solve_timed(request.problem, Choice(method, parameters), context, on_iterate)
        return Answer(result, list(dict.fromkeys(notices)), started)
    except InterpreterDied as error:
        return Failure("crashed", str(error))
    except MatlabError as error:
        return Failure("error", one_line(error)[-400:])
    except (Exception, SystemExit) as error:
        return _failure(error, variant.source)


def _score(request: ScoreRequest, replies: IO[bytes]) -> float | Failure:
    try:
        take = _loaded_score(request.source)
        send(replies, READY)
        return seeded(0, lambda: take(request.estimate, request.truth))
    except (Exception, SystemExit) as error:
        return _failure(error, request.source)


def _failure(error: BaseException, source: MethodSource) -> Failure:
    """Describe an error with the user's innermost line, which is quoted if it has no file."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [f for f in frames if is_users_file(f.filename)]
    place = ""
    if own and source.kind == "function":
        line = f": {own[-1].line}" if own[-1].line else ""
        place = f" (line {own[-1].lineno}, in {own[-1].name}{line})"
    elif own:
        place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})"
    return Failure("error", f"{type(error).__name__}: {one_line(error)[:300]}{place}")


def send(stream: IO[bytes], message: object) -> None:
    """Write one message to the other process, at once."""
    pickle.dump(message, stream)
    stream.flush()


def _flush_output() -> None:
    """Flush Python's and C's output, which would otherwise reach another cell's log."""
    sys.stdout.flush()
    if os.name == "posix":
        ctypes.CDLL(None).fflush(None)


def _exit_with(parent_pid: int) -> None:
    parent = find(parent_pid)
    while is_alive(parent):
        time.sleep(0.2)
    os._exit(1)


def serve(parent_pid: int) -> None:
    """Answer the requests on standard input until it closes, or the parent ends."""
    threading.Thread(target=_exit_with, args=(parent_pid,), daemon=True).start()
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # What a user's method reads or prints must not touch the two pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    if isinstance(sys.stderr, io.TextIOWrapper):  # Windows would take the local code page
        sys.stderr.reconfigure(encoding="utf-8", errors="backslashreplace")
    sys.stdout = sys.stderr  # which writes each line at once, so that a crash loses none
    try:
        while True:
            request = pickle.load(requests)
            if isinstance(request, ScoreRequest):
                answer: object = _score(request, replies)
            else:
                answer = _answer(request, requests, replies)
            del request
            _flush_output()
            send(replies, answer)
    except (EOFError, BrokenPipeError, pickle.UnpicklingError):
        os._exit(0)


if __name__ == "__main__":
    # By its own name, or the replies would be pickled as classes of __main__.
    from qlr_cli.bench.workers import worker

    worker.serve(int(sys.argv[1]))
