"""The processor, and what this process may use: cores, memory, and the threads of BLAS."""

import platform
import re
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

_MEMORY_QUOTAS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"
_CPU_INFO = Path("/proc/cpuinfo")
_BLAS_OWNER = threading.RLock()


@cache
def processor() -> str:
    """The model name of this machine's processor, as far as the system tells it."""
    with suppress(OSError, subprocess.CalledProcessError):
        if sys.platform == "darwin":  # Python calls every chip of Apple's "arm"
            command = ["/usr/sbin/sysctl", "-n", "machdep.cpu.brand_string"]
            return subprocess.check_output(command, text=True).strip()
        facts = dict(re.findall(r"^(\w.*?)\s*: *(.*\S)", _CPU_INFO.read_text(), re.MULTILINE))
        if "model name" in facts:
            return str(facts["model name"])
        if "CPU part" in facts:  # Linux on Arm has only numbers for the maker and the model
            return f"{platform.machine()} {facts.get('CPU implementer')} {facts['CPU part']}"
    return platform.processor() or platform.machine()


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


@cache
def _blas() -> Any:
    """Finding the loaded libraries takes longer than a small solve."""
    import scipy.linalg  # noqa: F401 - its BLAS must be loaded before it can be limited
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def blas_threads(limit: int) -> Iterator[None]:
    """The setting belongs to the whole process, so of calls that overlap only the first changes it.

    A later one would take the first's limit for the host's own, and restore that.
    """
    with ExitStack() as stack:
        if _BLAS_OWNER.acquire(blocking=False):
            stack.callback(_BLAS_OWNER.release)
            stack.enter_context(_blas().limit(limits=limit))
        yield
