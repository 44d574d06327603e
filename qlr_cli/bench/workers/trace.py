"""Score a method's iterates as they come, in the process that has the truth."""

import json
import os
import tempfile
from bisect import bisect_right
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import IO, Any, NamedTuple

import numpy as np

from qlr_cli._arrays import Samples
from qlr_cli.methods.base import Result
from qlr_cli.plugins.watching import BandOrFrame, Iterate, is_kept
from qlr_cli.problem.scale import Scale
from qlr_cli.scores.metrics import Scores, decibels, relative_to_truth
from qlr_cli.scores.pair import Pair

_SPOOLED_PER_DOUBLING = 8  # steps; far fewer than a trace has, as each takes a picture's space


class _Step(NamedTuple):
    number: int
    seconds: float  # since the method's start
    squared_error: float  # the sum over its band or frame


class _Spool:
    """Keeps some iterates of each band or frame in a temporary file, to join them at the end."""

    def __init__(self) -> None:
        self._file: IO[bytes] = tempfile.TemporaryFile()  # noqa: SIM115 - `close` closes it
        self._offsets: dict[tuple[BandOrFrame, int], int] = {}
        self._latest: dict[BandOrFrame, Iterate] = {}

    def add(self, iterate: Iterate) -> None:
        self._latest[iterate.part] = iterate
        if is_kept(iterate.step, _SPOOLED_PER_DOUBLING):
            self._offsets[iterate.part, iterate.step] = self._file.seek(0, os.SEEK_END)
            np.save(self._file, iterate.estimate.astype(np.float32))

    def joined(self, shape: tuple[int, ...]) -> Iterator[tuple[int, Samples]]:
        """Yield the steps that were kept, and the last, each with the whole estimate."""
        last = max(iterate.step for iterate in self._latest.values())
        for step in sorted({last, *(step for _, step in self._offsets)}):
            whole = np.zeros(shape)
            for part, latest in self._latest.items():
                if latest.step <= step:
                    whole[part.region] = latest.estimate
                else:
                    self._file.seek(self._offsets[part, step])
                    whole[part.region] = np.load(self._file)
            yield step, whole

    def close(self) -> None:
        self._file.close()


class Trace:
    """The scores of one solve at each step.

    Bands or frames that are solved in turn count as if they had taken their steps together.
    """

    def __init__(
        self,
        truth: Samples,
        scale: Scale,
        methods_scale: Scale,
        added_scores: Callable[[Samples], Scores] | None = None,
    ) -> None:
        """`truth` is in the units of `scale`, and iterates have white at 1 on `methods_scale`.

        `added_scores` gives the run's further scores of a whole iterate, by their stored names.
        """
        self._truth, self._scale, self._methods_scale = truth, scale, methods_scale
        self._added_scores = added_scores
        self._parts: dict[BandOrFrame, list[_Step]] = {}
        self._added: dict[int, Scores] = {}  # by step
        self._spool: _Spool | None = None

    @cached_property
    def _pair(self) -> Pair:
        return Pair.clipping(self._truth, self._truth, self._scale)

    def add(self, iterate: Iterate) -> None:
        """Score one iterate."""
        if (earlier := self._parts.get(iterate.part)) and iterate.step <= earlier[-1].number:
            self.clear()  # the method was started again
        truth = self._truth[iterate.part.region]
        estimate = self._methods_scale.from_unit(iterate.estimate)
        pair = Pair(truth, estimate, self._scale, self._pair.low, self._pair.high)
        step = _Step(iterate.step, iterate.seconds, float(np.sum(np.subtract(*pair.levels()) ** 2)))
        self._parts.setdefault(iterate.part, []).append(step)
        if self._added_scores and iterate.part == BandOrFrame():
            self._added[iterate.step] = self._added_scores(iterate.estimate)
        elif self._added_scores:
            self._spool = self._spool or _Spool()
            self._spool.add(iterate)

    def clear(self) -> None:
        """Forget all steps, and delete any temporary file."""
        if self._spool:
            self._spool.close()
        self._parts, self._added, self._spool = {}, {}, None

    def as_json(self, result: Result) -> str:
        """Return the trace as the store holds it. A method that showed no step gets one row."""
        if not self._parts and result.seconds is not None:
            self.add(Iterate(len(result.history) or 1, result.seconds, result.estimate))
        if self._spool and self._added_scores:
            for step, estimate in self._spool.joined(self._truth.shape):
                self._added[step] = self._added_scores(estimate)
        numbers = sorted({step.number for steps in self._parts.values() for step in steps})
        return json.dumps([self._row(n) for n in numbers if is_kept(n) or n == numbers[-1]])

    def _row(self, number: int) -> list[Any]:
        seconds = squared_error = start = 0.0
        for steps in self._parts.values():
            step = steps[bisect_right(steps, number, key=lambda step: step.number) - 1]
            seconds += step.seconds - start
            squared_error += step.squared_error
            start = steps[-1].seconds
        psnr = decibels(squared_error / self._truth.size)
        rse = relative_to_truth(squared_error**0.5, self._truth_norm)
        row: list[Any] = [number, *map(_rounded, (seconds, psnr, rse))]
        if added := self._added.get(number):
            row.append({name: _rounded(value) for name, value in added.items()})
        return row

    @cached_property
    def _truth_norm(self) -> float:
        return float(np.linalg.norm(self._truth.astype(np.float64))) / self._scale.white


def _rounded(value: float | None) -> float | None:
    return None if value is None else float(f"{value:.9g}")
