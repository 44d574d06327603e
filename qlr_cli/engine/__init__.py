"""The one way from a problem to a method, under the benchmark, the command and the Python calls.

`loop.solve_frames` cuts the input into windows and crops them to the damage, and `filling.fill`
runs the method on each and puts the observed samples back. `solve` does so for a problem that is
held whole. Nothing here knows of files or commands.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qlr_cli._errors import MethodError
from qlr_cli.engine.filling import Choice
from qlr_cli.engine.frames import ArrayPlanes, Frames, Layer, Piece
from qlr_cli.engine.loop import Solved, solve_frames
from qlr_cli.engine.marks import Marks
from qlr_cli.methods.base import Context, Method, Result, side_by_side
from qlr_cli.methods.parameters import Parameters
from qlr_cli.problem import Problem, each_frame, with_frames
from qlr_cli.problem.regions import Window


def solve(problem: Problem, method: Method, parameters: Parameters, context: Context) -> Result:
    """Return the method's own output for a whole problem, in the shape of its samples.

    This is what a benchmark scores, so it is not clipped or rounded, and stray samples are not
    hidden. Where the method was not shown a clip, outside its crops, the observed samples stand.
    The caller asks `filling.admit` first whether the method takes the problem.
    """
    samples, term = problem.samples.copy(), problem.data_term
    marks = Marks.of_mask(problem.missing, samples.shape[:3])

    def pieces(region: Window) -> Iterator[Piece]:
        for frame, damage in zip(each_frame(samples), marks, strict=False):
            yield Piece(ArrayPlanes(frame[region]), region, damage, not term.is_exact)

    frames = Frames(marks, problem.is_clip, pieces, held=samples)
    layer = Layer(Choice(method, parameters), problem.scale, problem.bands, data_term=term)
    parts: list[Solved] = []
    run_through(
        solve_frames(
            frames, [layer], context, hide_strays=False, admitted=True, own_output=parts.append
        )
    )
    if len(parts) == 1 and parts[0].result.estimate.shape == samples.shape:
        return parts[0].result
    return _joined(parts, problem)


def run_through(pieces: Iterator[Piece]) -> None:
    """Solve pieces that are repaired in place. If the method fails, raise its own exception."""
    try:
        for _ in pieces:
            pass
    except MethodError as error:
        cause = error.__cause__ or error
    else:
        return
    raise cause  # outside the handler, so that the traceback is the method's alone


def _joined(parts: list[Solved], problem: Problem) -> Result:
    """The results of all windows and crops of a clip, laid over the observed samples."""
    estimate = problem.unit(parts[0].result.estimate.dtype.type if parts else np.float64)
    has_outliers = any(part.result.outliers is not None for part in parts)
    outliers = np.zeros(estimate.shape, bool) if has_outliers else None
    for result, span, (region, own) in parts:
        where = True if own is None else own[..., None, None]
        for whole, part in (estimate, result.estimate), (outliers, result.outliers):
            if whole is not None and part is not None:
                np.copyto(whole[region][..., span], with_frames(part), where=where)
    return replace(side_by_side([part.result for part in parts], estimate), outliers=outliers)
