"""Solve the bands of a picture a step at a time, so that each step has a whole picture to show."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from queue import SimpleQueue

import numpy as np

from qlr_cli._arrays import Matrix
from qlr_cli.methods.base import Result
from qlr_cli.methods.low_rank import Watch


class _Band:
    """A solve that waits before each step. Its thread only keeps its place: one runs at a time."""

    estimate: Callable[[], Matrix]  # gives its latest

    def __init__(self, solve: Callable[[Watch], Result], threads: ThreadPoolExecutor) -> None:
        self.may_go_on: SimpleQueue[bool] = SimpleQueue()
        self._has_stepped: SimpleQueue[bool] = SimpleQueue()
        self.outcome = threads.submit(self._run, solve)
        self.outcome.add_done_callback(lambda _: self._has_stepped.put(False))

    def _run(self, solve: Callable[[Watch], Result]) -> Result:
        self._wait()
        return solve(self._pause)

    def _pause(self, estimate: Callable[[], Matrix]) -> None:
        self.estimate = estimate
        self._has_stepped.put(True)
        self._wait()

    def _wait(self) -> None:
        if not self.may_go_on.get():
            raise InterruptedError

    def step(self) -> bool:
        """Let it take one step, or else finish. Returns whether it took one."""
        self.may_go_on.put(True)
        if self._has_stepped.get():
            return True
        final = self.outcome.result().estimate
        self.estimate = lambda: final
        return False


def in_lockstep(solves: list[Callable[[Watch], Result]], watch: Watch) -> list[Result]:
    """The result of each solve. After each round of steps, `watch` gets all estimates joined."""
    with ThreadPoolExecutor(len(solves)) as threads:
        running = bands = [_Band(solve, threads) for solve in solves]
        try:
            while running := [band for band in running if band.step()]:
                watch(lambda: np.concatenate([band.estimate() for band in bands]))
        finally:
            for band in bands:
                band.may_go_on.put(False)
    return [band.outcome.result() for band in bands]
