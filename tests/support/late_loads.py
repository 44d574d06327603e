"""`late_loads.py METHOD:BANDS...` counts the kernels that a solve loads after its warm-up.

Each case has a process of its own. Where that is forked, it shares these imports and no kernel.
"""

import multiprocessing
import sys

import scipy.linalg  # noqa: F401
from helpers import briefly, photo, singly
from numba.core import event, registry

from qlr_cli import engine
from qlr_cli.bench.solving import warm_up
from qlr_cli.methods.base import PRESETS, Context
from qlr_cli.problem import Problem
from qlr_cli.registry import METHODS

PHOTO = photo(64, 70) / 255
registry.cpu_target.target_context.refresh()


def late_loads(case):
    name, bands = case.split(":")
    method, problem = METHODS[name], Problem.of(PHOTO, singly((64, 70, int(bands))))
    warm_up(method, method.configure({}), "fast", problem)
    with event.install_recorder("numba:compiler_lock") as loads:
        for parameters in {method.configure(briefly(name), preset) for preset in PRESETS}:
            engine.solve(problem, method, parameters, Context())
    return f"{case}={len(loads.buffer)}"


if __name__ == "__main__":
    with multiprocessing.Pool(1, maxtasksperchild=1) as pool:
        print(*pool.map(late_loads, sys.argv[1:], chunksize=1))
