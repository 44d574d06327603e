"""Where cells run: on this machine's cores, or on a Dask cluster."""

import logging
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, field
from math import prod
from secrets import token_hex
from typing import Any

from qlr_cli import __version__
from qlr_cli._errors import InputError
from qlr_cli.bench.environment import describe
from qlr_cli.bench.plan import Plan
from qlr_cli.bench.workers.pool import POOL, close_idle_workers
from qlr_cli.options import RunOptions
from qlr_cli.system.machine import available_cores, available_memory

_CONNECT_SECONDS = 5
_IDLE_WORKER, _PER_SAMPLE = 350 * 2**20, 250  # bytes; the second covers the solve and its scoring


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
