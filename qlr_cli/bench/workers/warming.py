"""Load libraries and compiled code on a tiny problem, so that no cell is timed with that."""

from collections.abc import Callable

import numpy as np

from qlr_cli.linalg import load_backend
from qlr_cli.methods.base import Context, Method
from qlr_cli.methods.parameters import Parameters
from qlr_cli.problem import Problem
from qlr_cli.problem.data_term import DataTerm
from qlr_cli.registry import METHODS, PAPER

_BRIEF = {"max_iter": 100, "max_outer": 1, "rounds": 2}  # far enough for a change of precision
_SIDE = 32
_DONE: set[tuple[object, ...]] = set()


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
    if (kind := (method.name, brief, backend, bands, like.whole_pixels, term)) not in _DONE:
        before()
        _solve_tiny(*kind)
        _DONE.add(kind)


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
