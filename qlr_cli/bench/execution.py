"""Compute one cell: hand its observed pixels to a worker process, and score what comes back.

`execute` is the same function under local threads and under Dask, which is why scores agree.
"""

import json
import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from qlr_cli._arrays import Array
from qlr_cli._files import printable
from qlr_cli.bench.cells import Variant
from qlr_cli.bench.worker import READY, Request, send
from qlr_cli.images.metrics import score
from qlr_cli.images.picture import from_unit, to_unit
from qlr_cli.methods.base import Result

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)
_CRASHED = "crashed"
_CURVE_POINTS = 64


@dataclass(frozen=True)
class Task:
    pixels: Array
    missing: Array
    variant: Variant
    backend: str
    seed: int
    timeout: float
    keep_image: bool


class _Worker:
    def __init__(self) -> None:
        self.process: Any = subprocess.Popen(
            [sys.executable, "-P", "-m", "qlr_cli.bench.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, **dict.fromkeys(THREAD_VARIABLES, "1")},
            process_group=0,  # Ctrl-C is for the runner, which then ends its workers
        )

    def ask(self, request: Request, timeout: float) -> tuple[Result, float] | str:
        expired = threading.Event()

        def expire() -> None:
            expired.set()
            self.process.kill()

        timer = threading.Timer(min(timeout, threading.TIMEOUT_MAX), expire)
        try:
            send(self.process.stdin, request)
            answer = pickle.load(self.process.stdout)
            if answer == READY:
                if timeout:
                    timer.start()
                answer = pickle.load(self.process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            answer = f"{_CRASHED}: the worker exited with code {self.close()}"
        finally:
            timer.cancel()
        if expired.is_set():
            self.close()
            return f"timeout: over {timeout:g} s"
        return answer

    def close(self) -> int:
        with suppress(OSError):
            self.process.stdin.close()
        self.process.kill()
        self.process.stdout.close()
        return int(self.process.wait())


class _Pool:
    """Workers outlive their cells, because starting one takes a second."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[_Worker] = []
        self._busy: set[_Worker] = set()
        self.aborted = False

    def ask(self, request: Request, timeout: float) -> tuple[Result, float] | str:
        with self._lock:
            if self.aborted:
                return "interrupted"
            worker = self._idle.pop() if self._idle else _Worker()
            self._busy.add(worker)
        answer = worker.ask(request, timeout)
        with self._lock:
            self._busy.remove(worker)
            if worker.process.returncode is None:
                self._idle.append(worker)
        return answer

    def abort(self) -> None:
        with self._lock:
            self.aborted = True
            for worker in self._busy:
                worker.process.kill()

    def close_idle(self) -> None:
        with self._lock:
            while self._idle:
                self._idle.pop().close()
            self.aborted = False


POOL = _Pool()


def close_idle_workers() -> None:
    POOL.close_idle()


def execute(task: Task) -> dict[str, Any]:
    truth, variant = to_unit(task.pixels), task.variant
    observed = np.where(task.missing[..., None], 0.0, truth)
    request = Request(
        variant.source,
        variant.fingerprint,
        variant.params,
        task.backend,
        task.seed,
        observed,
        task.missing,
    )
    answer = POOL.ask(request, task.timeout)
    if isinstance(answer, str) and answer.startswith(_CRASHED):
        answer = POOL.ask(request, task.timeout)  # it may have been killed from outside
    if isinstance(answer, str):
        return {"status": printable(answer)}
    result, seconds = answer
    if not np.isfinite(result.estimate).all():
        return {"status": "nan: the method returned NaN or infinity"}
    steps = np.unique(np.linspace(1, len(result.history), _CURVE_POINTS).astype(int))
    curve = [[int(s), float(f"{result.history[s - 1]:.3g}")] for s in steps if result.history]
    outcome: dict[str, Any] = {
        **score(truth, result.estimate, task.missing),
        "seconds": seconds,
        "iterations": len(result.history),
        "stop": "finished" if result.converged else "iteration limit",
        "status": "ok",
        "history": json.dumps(curve),
    }
    if task.keep_image:
        depth = np.uint8 if task.pixels.dtype == np.uint8 else np.uint16
        outcome["image"] = from_unit(result.estimate, depth)
    return outcome
