"""The process in which methods run: `python -m qlr_cli.bench.worker`.

It is sent the observed pixels and the mask, and never the truth. Being a process of its own, it can
be killed at a timeout, and its crash costs one cell.
"""

import os
import pickle
import random
import sys
import threading
import time
from dataclasses import dataclass
from functools import cache
from typing import IO, Any

import numpy as np

from qlr_cli import plugins
from qlr_cli._arrays import Array
from qlr_cli._errors import one_line
from qlr_cli.linalg import load_backend
from qlr_cli.methods.base import Context, Result
from qlr_cli.methods.registry import PAPER

READY = "ready"


@dataclass(frozen=True)
class Request:
    source: plugins.MethodSource
    fingerprint: str
    params: dict[str, Any]
    backend: str
    seed: int
    observed: Array
    missing: Array


@cache
def warm_up(source: plugins.MethodSource, backend: str) -> None:
    """Load libraries and compiled code on a tiny problem, so that no cell is timed with that."""
    method = plugins.load(source)[0]
    if source.is_builtin:
        rng = np.random.default_rng(0)
        brief = {"max_iter": 100, "max_outer": 1}  # far enough for a change of precision
        names = method.parameters.meanings()
        parameters = method.configure({name: brief[name] for name in brief if name in names})
        image, missing = rng.random((32, 32, 3)), rng.random((32, 32)) < 0.5
        method.run(image, missing, parameters, Context(backend))
    if method in PAPER:  # a tiny problem may keep too few singular values for the full product
        algebra = load_backend(backend)
        algebra.matmul(*np.ones((2, 4, 32, 32), algebra.DTYPE))


def _answer(request: Request, replies: IO[bytes]) -> tuple[Result, float] | str:
    try:
        method, fingerprint = plugins.load(request.source)
        if request.source.code is None and fingerprint != request.fingerprint:
            return "error: the worker has another version of this method"
        parameters = method.configure(request.params)
        warm_up(request.source, request.backend)
        send(replies, READY)
        random.seed(request.seed)
        np.random.seed(request.seed % 2**32)  # noqa: NPY002 - a user's method may draw from it
        context = Context(request.backend, request.seed)
        start = time.perf_counter()
        result = method.run(request.observed, request.missing, parameters, context)
        return result, time.perf_counter() - start
    except (Exception, SystemExit) as error:
        return f"error: {type(error).__name__}: {one_line(error)[:300]}"


def send(stream: IO[bytes], message: object) -> None:
    pickle.dump(message, stream)
    stream.flush()


def _exit_with_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)


def serve() -> None:
    threading.Thread(target=_exit_with_parent, args=(os.getppid(),), daemon=True).start()
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # What a user's method reads or prints must not touch the two pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    try:
        while True:
            answer = _answer(pickle.load(requests), replies)
            sys.stdout.flush()
            send(replies, answer)
    except (EOFError, BrokenPipeError, pickle.UnpicklingError):
        os._exit(0)


if __name__ == "__main__":
    serve()
