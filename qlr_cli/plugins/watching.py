"""Take a method's iterates for `--trace`, off its clock.

The iterates go to the process that has the truth, and nothing comes back.
"""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from qlr_cli._arrays import Samples
from qlr_cli._errors import one_line
from qlr_cli.plugins.contract import in_shape

# Every step under twice this is kept, and then this many in each doubling of their number.
STEPS_PER_DOUBLING = 128


class BandOrFrame(NamedTuple):
    """The band or the frame that a method is solving apart from the others; by default all."""

    band: int | None = None
    frame: int | None = None

    @property
    def region(self) -> tuple[slice | int, ...]:
        """Its index in an image. It keeps the axis of the bands, and not that of the frames."""
        bands = slice(None) if self.band is None else slice(self.band, self.band + 1)
        return slice(None), slice(None), bands, *([] if self.frame is None else [self.frame])


class Iterate(NamedTuple):
    """A method's estimate after some step, with white at 1."""

    step: int  # from 1 in each part
    seconds: float  # of the method's own time so far
    estimate: Samples
    part: BandOrFrame = BandOrFrame()


def is_kept(step: int, per_doubling: int = STEPS_PER_DOUBLING) -> bool:
    """Whether a trace has this step, even if it is not the last. qlr_serve.m has the same rule."""
    stride = 1 << max(0, (step // per_doubling).bit_length() - 1)
    return step % stride == 0


class Watcher:
    """The `watch` of one solve, whose clock starts when it is made."""

    def __init__(
        self,
        shape: tuple[int, ...],
        send: Callable[[Iterate], object],
        warn: Callable[[str], object],
        every_step: bool = False,
    ) -> None:
        """It sends the steps that a trace keeps, or else `every_step`."""
        self._every_step = every_step
        self._shape, self._send, self._warn = shape, send, warn
        self._start, self._steps, self._has_warned = time.perf_counter(), 0, False
        self._part = BandOrFrame()
        self._unsent: Iterate | None = None
        self.wall = self.cpu = 0.0  # the seconds that watching has taken

    def __call__(self, estimate: Callable[[], Any], **part: int) -> None:
        """Count a step, after which this function gives the estimate of a `BandOrFrame`."""
        wall, cpu = time.perf_counter(), time.process_time()
        if BandOrFrame(**part) != self._part:
            self.flush()
            self._part, self._steps = BandOrFrame(**part), 0
        self._steps += 1
        self.take(self._steps, wall - self._start - self.wall, estimate())
        self.cpu += time.process_time() - cpu
        self.wall += time.perf_counter() - wall

    def take(self, step: int, seconds: float, estimate: Any) -> None:
        """Record a step that was counted and timed already, as by a method in another program."""
        try:
            shape = np.broadcast_to(0, self._shape)[self._part.region].shape
            self._unsent = Iterate(step, seconds, in_shape(estimate, shape), self._part)
        except (ValueError, TypeError, RuntimeError) as error:  # it must not cost the result
            if not self._has_warned:
                self._warn(f"step {step} is not traced, as watch got {one_line(error)}")
            self._has_warned = True
        if self._every_step or is_kept(step):
            self.flush()

    def flush(self) -> None:
        """Send the latest iterate, if that has not been done."""
        if self._unsent:
            self._send(self._unsent)
        self._unsent = None
