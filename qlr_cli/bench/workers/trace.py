"""Score a method's iterates as they come, where the truth is, and keep none of them."""

import json
from bisect import bisect_right
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qlr_cli._arrays import Samples
from qlr_cli.methods.base import Result
from qlr_cli.plugins.watching import BandOrFrame, Iterate, is_kept
from qlr_cli.problem.scale import Scale
from qlr_cli.scores.metrics import decibels, relative_to_truth
from qlr_cli.scores.pair import Pair

TRACE_COLUMNS = "iteration", "seconds", "psnr", "rse"


class _Step(NamedTuple):
    number: int
    seconds: float  # since the method's start
    squared_error: float  # the sum over its part


class Trace:
    """Bands or frames that are solved in turn count as if they had taken their steps together."""

    def __init__(self, truth: Samples, scale: Scale, methods_scale: Scale) -> None:
        """`truth` is in the units of `scale`, and iterates have white at 1 on the method's."""
        self._truth, self._scale, self._methods_scale = truth, scale, methods_scale
        self._parts: dict[BandOrFrame, list[_Step]] = {}

    @cached_property
    def _pair(self) -> Pair:
        return Pair.clipping(self._truth, self._truth, self._scale)

    def add(self, iterate: Iterate) -> None:
        """Take the error of one iterate."""
        if (earlier := self._parts.get(iterate.part)) and iterate.step <= earlier[-1].number:
            self._parts.clear()  # the method was started again
        truth = self._truth[iterate.part.region]
        estimate = self._methods_scale.from_unit(iterate.estimate)
        pair = Pair(truth, estimate, self._scale, self._pair.low, self._pair.high)
        step = _Step(iterate.step, iterate.seconds, float(np.sum(np.subtract(*pair.levels()) ** 2)))
        self._parts.setdefault(iterate.part, []).append(step)

    def as_json(self, result: Result) -> str:
        """Rows of `TRACE_COLUMNS`. A method that showed no iterate has one, of its result."""
        if not self._parts and result.seconds is not None:
            self.add(Iterate(len(result.history) or 1, result.seconds, result.estimate))
        numbers = sorted({step.number for steps in self._parts.values() for step in steps})
        return json.dumps([self._row(n) for n in numbers if is_kept(n) or n == numbers[-1]])

    def _row(self, number: int) -> list[float]:
        seconds = squared_error = start = 0.0
        for steps in self._parts.values():
            step = steps[bisect_right(steps, number, key=lambda step: step.number) - 1]
            seconds += step.seconds - start
            squared_error += step.squared_error
            start = steps[-1].seconds
        psnr = decibels(squared_error / self._truth.size)
        rse = relative_to_truth(squared_error**0.5, self._truth_norm)
        return [number, *(float(f"{value:.9g}") for value in (seconds, psnr, rse))]

    @cached_property
    def _truth_norm(self) -> float:
        return float(np.linalg.norm(self._truth.astype(np.float64))) / self._scale.white
