"""Worker processes, each of which can be killed alone.

loky and concurrent.futures end a whole pool when one worker dies, and have no timeout for a task.
"""

import atexit
import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from typing import Any

from qlr_cli.bench.workers.worker import READY, Failure, Request, ScoreRequest, send
from qlr_cli.plugins.interpreter import remove_folders_of
from qlr_cli.system.processes import end, start_apart

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)


class _Worker:
    def __init__(self, tenant: str, sees_truth: bool) -> None:
        self.tenant, self.sees_truth = tenant, sees_truth
        self.process: Any = start_apart(
            [sys.executable, "-P", "-m", "qlr_cli.bench.workers.worker", str(os.getpid())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, **dict.fromkeys(THREAD_VARIABLES, "1")},
        )

    def ask(self, request: Request | ScoreRequest, timeout: float) -> Any:
        expired = threading.Event()

        def expire() -> None:
            expired.set()
            end(self.process)

        timer = threading.Timer(min(timeout, threading.TIMEOUT_MAX), expire)
        try:
            send(self.process.stdin, request)
            answer = pickle.load(self.process.stdout)
            if answer == READY:
                if timeout:
                    timer.start()
                answer = pickle.load(self.process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            answer = Failure("crashed", f"the worker exited with code {self.close()}")
        finally:
            timer.cancel()
        if expired.is_set():
            self.close()
            return Failure("timeout", f"over {timeout:g} s")
        return answer

    def close(self) -> int:
        end(self.process)
        if self.tenant:
            remove_folders_of(self.process.pid)
        with suppress(OSError):
            self.process.stdin.close()
        self.process.stdout.close()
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

    def ask(self, request: Request | ScoreRequest, timeout: float, run: str) -> Any:
        """A method's `Answer`, a score's value, or a `Failure`."""
        sees_truth = isinstance(request, ScoreRequest)
        source = request.source if isinstance(request, ScoreRequest) else request.variant.source
        tenant = run if source.is_users_code else ""
        with self._lock:
            if self.aborted:
                return Failure("interrupted", "the run was stopped")
            if tenant:  # a run that was interrupted on a cluster leaves its workers behind
                self._close_idle(keep=("", tenant))
            fitting = [w for w in self._idle if (w.tenant, w.sees_truth) == (tenant, sees_truth)]
            worker = fitting[-1] if fitting else _Worker(tenant, sees_truth)
            self._idle = [other for other in self._idle if other is not worker]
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
