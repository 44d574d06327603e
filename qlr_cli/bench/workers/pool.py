"""Worker processes, each of which can be killed alone.

loky and concurrent.futures end a whole pool when one worker dies, and have no timeout for a task.
"""

import atexit
import locale
import math
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from qlr_cli.bench.workers.worker import READY, Failure, Request, ScoreRequest, send
from qlr_cli.plugins.matlab import remove_folders_of
from qlr_cli.plugins.watching import Iterate
from qlr_cli.system.processes import end, start_apart

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)
_LONGEST_LOG = 2**25  # bytes; of more than this the end is kept


@dataclass
class Overheard:
    """Receives what a worker sends before its answer: the iterates, and the text it prints."""

    on_iterate: Callable[[Iterate], object] = lambda iterate: None
    printed: str = ""


def _settings() -> dict[str, str]:
    """qlr's environment variables, which a caller in Python may change between two runs."""
    return {name: value for name, value in os.environ.items() if name.startswith("QLR_")}


def _decoded(line: bytes) -> str:
    """Decode a printed line. Python writes UTF-8, but MATLAB or a library the local code page."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode(locale.getencoding(), "replace")


class _Worker:
    def __init__(self, tenant: str, sees_truth: bool) -> None:
        self.tenant, self.sees_truth, self.settings = tenant, sees_truth, _settings()
        self._output = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 - `close` closes it
        self.process: Any = start_apart(
            [sys.executable, "-P", "-m", "qlr_cli.bench.workers.worker", str(os.getpid())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._output,
            env={**os.environ, **dict.fromkeys(THREAD_VARIABLES, "1")},
        )

    def ask(self, request: Request | ScoreRequest, timeout: float, overheard: Overheard) -> Any:
        expired, answer = threading.Event(), None
        try:
            send(self.process.stdin, request)
            answer = pickle.load(self.process.stdout)
            if answer == READY:
                answer = self._receive(timeout or math.inf, expired)
            while isinstance(answer, Iterate):
                overheard.on_iterate(answer)
                send(self.process.stdin, READY)
                answer = self._receive((timeout or math.inf) - answer.seconds, expired)
        except (EOFError, OSError, pickle.UnpicklingError):
            answer = None
        overheard.printed += self._take_output()
        if expired.is_set():
            self.close()
            return Failure("timeout", f"over {timeout:g} s")
        if answer is None:
            return Failure("crashed", f"the worker exited with code {self.close()}")
        return answer

    def _receive(self, seconds: float, expired: threading.Event) -> Any:
        """The next message. If it takes longer than this, the worker is killed."""

        def expire() -> None:
            expired.set()
            end(self.process)

        timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), expire)
        if seconds <= 0:
            expire()
        elif seconds < math.inf:
            timer.start()
        try:
            return pickle.load(self.process.stdout)
        finally:
            timer.cancel()

    def _take_output(self) -> str:
        """Return what the worker has printed since the last call, and empty the file for it."""
        self._output.seek(max(0, self._output.seek(0, os.SEEK_END) - _LONGEST_LOG))
        text = "".join(map(_decoded, self._output.read().splitlines(keepends=True)))
        self._output.seek(0)
        self._output.truncate()
        return text

    def close(self) -> int:
        end(self.process)
        if self.tenant:
            remove_folders_of(self.process.pid)
        with suppress(OSError):
            self.process.stdin.close()
        self.process.stdout.close()
        self._output.close()
        return int(self.process.wait())


class _Pool:
    """Workers outlive their cells, because starting one takes up to a second.

    One that has run a user's code holds what it imported and read, so it serves that run alone,
    which is its `tenant`. The others serve the built-in methods of any run. One that has seen
    the truth for a score is never given a method.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[_Worker] = []
        self._busy: set[_Worker] = set()
        self.aborted = False

    def ask(
        self, request: Request | ScoreRequest, timeout: float, run: str, overheard: Overheard
    ) -> Any:
        """Have a worker serve a request. Returns an `Answer`, a score's value or a `Failure`."""
        sees_truth = isinstance(request, ScoreRequest)
        source = request.source if isinstance(request, ScoreRequest) else request.variant.source
        tenant = run if source.is_users_code else ""
        with self._lock:
            if self.aborted:
                return Failure("interrupted", "the run was stopped")
            if tenant:  # a run that was interrupted on a cluster leaves its workers behind
                self._close_idle(keep=("", tenant))
            if any(worker.settings != _settings() for worker in self._idle):
                self._close_idle(keep=())
            fitting = [w for w in self._idle if (w.tenant, w.sees_truth) == (tenant, sees_truth)]
            worker = fitting[-1] if fitting else _Worker(tenant, sees_truth)
            self._idle = [other for other in self._idle if other is not worker]
            self._busy.add(worker)
        answer = worker.ask(request, timeout, overheard)
        with self._lock:
            self._busy.remove(worker)
            if worker.process.returncode is None:
                self._idle.append(worker)
        return answer

    def abort(self) -> None:
        with self._lock:
            self.aborted = True
            for worker in self._busy:
                end(worker.process)

    def close_idle(self, keep: tuple[str, ...] = ()) -> None:
        with self._lock:
            self._close_idle(keep)
            self.aborted = False

    def _close_idle(self, keep: tuple[str, ...]) -> None:
        for worker in [worker for worker in self._idle if worker.tenant not in keep]:
            self._idle.remove(worker)
            worker.close()


POOL = _Pool()
atexit.register(POOL.close_idle)


def close_idle_workers() -> None:
    """End this process's waiting workers. A cluster calls it on each node after a run."""
    POOL.close_idle()
