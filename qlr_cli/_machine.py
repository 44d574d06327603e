"""What this process may use: cores, memory, and the threads of BLAS."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_MEMORY_QUOTAS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"


def available_cores() -> int:
    """Within the affinity mask and a container's quota."""
    from loky import cpu_count

    return int(cpu_count())


def available_memory() -> int:
    """Bytes that are free, within a container's quota."""
    import psutil

    free = [psutil.virtual_memory().available]
    for quota in _MEMORY_QUOTAS:
        with suppress(OSError, ValueError):
            free.append(int(Path(quota).read_text()) - psutil.Process().memory_info().rss)
    return int(min(free))


def available_address_space() -> float:
    """Bytes that this process may still map, under `ulimit -v` and `ulimit -d`."""
    try:
        import resource
    except ImportError:  # Windows
        return float("inf")
    import psutil

    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    least = min((n for n in limits if n != resource.RLIM_INFINITY), default=float("inf"))
    return float(least - psutil.Process().memory_info().vms)


class _BlasThreads:
    """The setting belongs to the whole process, so calls that overlap must share one record of it.

    The smallest limit in force applies, and the last caller to leave restores the host's setting.
    """

    def __init__(self) -> None:
        self._lock, self._restore = threading.Lock(), ExitStack()
        self._limits: list[int] = []

    @contextmanager
    def __call__(self, limit: int) -> Iterator[None]:
        import scipy.linalg  # noqa: F401 - its BLAS must be loaded before it can be limited

        try:
            with self._lock:
                self._limits.append(limit)
                self._apply()
            yield
        finally:
            with self._lock:
                self._limits.remove(limit)
                self._apply()

    def _apply(self) -> None:
        from threadpoolctl import threadpool_limits

        if self._limits:
            self._restore.enter_context(threadpool_limits(min(self._limits), user_api="blas"))
        else:
            self._restore.close()


blas_threads = _BlasThreads()
