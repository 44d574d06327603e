"""Solve one problem as a benchmark does: warmed up, seeded, watched off the clock, and timed."""

import os
import random
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from qlr_cli import engine
from qlr_cli.engine.filling import Choice
from qlr_cli.linalg import load_backend
from qlr_cli.methods.base import Context, Method, Result
from qlr_cli.methods.parameters import Parameters
from qlr_cli.plugins.watching import Iterate, Watcher
from qlr_cli.problem import Problem
from qlr_cli.problem.data_term import DataTerm
from qlr_cli.registry import METHODS, PAPER

T = TypeVar("T")
_BRIEF = {"max_iter": 100, "max_outer": 1, "rounds": 2}  # far enough for a change of precision
_SIDE = 32
_WARMED_UP: set[tuple[object, ...]] = set()  # the tiny problems that this process has solved


def solve_timed(
    problem: Problem,
    choice: Choice,
    context: Context,
    on_iterate: Callable[[Iterate], object] | None = None,
    every_step: bool = False,
) -> Result:
    """Return the method's own output with its times, for a problem that has been admitted.

    `on_iterate` gets the steps that a trace keeps, or else `every_step`. Its time does not count.
    """

    def timed() -> Result:
        wall, cpu = time.perf_counter(), _cpu_time()
        shape = problem.samples.shape
        watcher = Watcher(shape, on_iterate or (lambda _: None), context.warn, every_step)
        result = engine.solve(problem, *choice, replace(context, watch=on_iterate and watcher))
        if result.seconds is None:
            result.seconds = time.perf_counter() - wall - watcher.wall
            result.cpu_seconds = _cpu_time() - cpu - watcher.cpu
        watcher.flush()
        return result

    return seeded(context.seed, timed) if choice.method.is_users else timed()


def _cpu_time() -> float:
    """Return the processor time of this process, and of the programs that it has run."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def seeded(seed: int, action: Callable[[], T]) -> T:
    """Run a user's code with the global generators seeded.

    An action that imports torch drew from it unseeded, so it is taken again.
    """
    had_torch = "torch" in sys.modules
    seed_generators(seed)
    outcome = action()
    return outcome if had_torch or "torch" not in sys.modules else seeded(seed, action)


def seed_generators(seed: int) -> None:
    """Seed the global generators of Python, NumPy and torch."""
    random.seed(seed)
    np.random.seed(seed % 2**32)  # noqa: NPY002 - a user's method may draw from it
    if torch := sys.modules.get("torch"):
        torch.manual_seed(seed)


def warm_up(
    method: Method,
    parameters: Parameters,
    backend: str,
    like: Problem,
    before: Callable[[], object] = lambda: None,
) -> None:
    """Run a method briefly on a tiny problem `like` the next, once in each process.

    Which code it needs depends on its choices, and on the kind of problem. `before` is called
    first, unless there is nothing to do.
    """
    values = parameters.by_name()
    limits = _BRIEF if backend == "fast" else _BRIEF | {"max_iter": 2}  # the other has no kernels
    brief = tuple((k, limits.get(k, v)) for k, v in values.items() if k in _BRIEF or type(v) is str)
    bands, present = min(like.samples.shape[2], 6), like.data_term.corruptions
    term = DataTerm((0.1,) if "noise" in present else (), 0.1 if "outliers" in present else 0.0)
    if (kind := (method.name, brief, backend, bands, like.whole_pixels, term)) not in _WARMED_UP:
        before()
        _solve_tiny(*kind)
        _WARMED_UP.add(kind)


def _solve_tiny(
    name: str,
    values: tuple[tuple[str, object], ...],
    backend: str,
    bands: int,
    whole_pixels: bool,
    term: DataTerm,
) -> None:
    method, rng = METHODS[name], np.random.default_rng(0)
    missing = rng.random((_SIDE, _SIDE, 1 if whole_pixels else bands)) < 0.5
    missing[8:24, 8:24] = True  # wide holes have code of their own
    problem = Problem.of(rng.random((_SIDE, _SIDE, bands)), missing, data_term=term)
    method.solve(problem, method.configure(dict(values)), Context(backend))
    if method in PAPER:  # a tiny problem may keep too few singular values for the full product
        algebra = load_backend(backend)
        algebra.matmul(*np.ones((2, 4, _SIDE, _SIDE), algebra.DTYPE))
