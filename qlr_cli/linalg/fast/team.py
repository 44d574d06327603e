"""Share a step of the fast backend between threads. The result never depends on how many.

BLAS is held to one thread meanwhile, as its idle threads spin on the cores that the kernels need.

Kernels on several threads share counters, the entries of a C-ordered int64 array. What a thread
wrote before it changed a counter is visible to any thread that sees the change.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from numba import types

from qlr_cli.linalg.fast.simd import intrinsic
from qlr_cli.system.machine import blas_threads

_WORTH_A_THREAD = 4e6  # multiplications; fewer take about as long as waking it

_helpers: ContextVar[tuple[ThreadPoolExecutor, int] | None] = ContextVar("helpers", default=None)


@contextmanager
def using_cores(threads: int) -> Iterator[None]:
    """A block within which `share` may use this many threads, this one among them."""
    if threads == 1:
        yield
        return
    with blas_threads(1), ThreadPoolExecutor(threads - 1) as pool:
        token = _helpers.set((pool, threads))
        try:
            yield
        finally:
            _helpers.reset(token)


def share(work: Callable[[int, int], object], count: int, multiplications: float) -> None:
    """Call work(start, stop) on spans that cover range(count), one to a thread."""
    pool, threads = _helpers.get() or (None, 1)
    threads = min(threads, count, int(multiplications / _WORTH_A_THREAD))
    if pool is None or threads < 2:
        work(0, count)
        return
    edges = [count * i // threads for i in range(threads + 1)]
    others = pool.map(work, edges[1:-1], edges[2:])
    work(0, edges[1])
    list(others)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.gep(data, [args[1]])


@intrinsic
def peek(typing: Any, counters: Any, index: Any) -> Any:
    """The value that a counter holds now."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args)
        return builder.load_atomic(address, "seq_cst", 8, typ=context.get_value_type(types.int64))

    return types.int64(counters, types.intp), emit


@intrinsic
def add(typing: Any, counters: Any, index: Any, amount: Any) -> Any:
    """Raise a counter by the amount. Returns the value before."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args)
        return builder.atomic_rmw("add", address, args[2], "seq_cst")

    return types.int64(counters, types.intp, types.int64), emit


@intrinsic
def exchange(typing: Any, counters: Any, index: Any, expected: Any, value: Any) -> Any:
    """Store the value only if the counter holds what is expected. Returns whether it did."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args)
        return builder.extract_value(builder.cmpxchg(address, args[2], args[3], "seq_cst"), 1)

    return types.boolean(counters, types.intp, types.int64, types.int64), emit
