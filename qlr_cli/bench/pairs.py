"""Pairs: pictures that are damaged already, each with its truth in another file."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from qlr_cli._arrays import Samples
from qlr_cli._errors import InputError
from qlr_cli.bench.cells import Subject
from qlr_cli.data.datasets import Sample
from qlr_cli.data.sampling import digest
from qlr_cli.formats.arrays import split_variable
from qlr_cli.formats.folders import Partners, same_file
from qlr_cli.formats.picture import Picture, scale_for
from qlr_cli.problem import some_observed
from qlr_cli.problem.scale import Scale, has_own_white

_USUAL_WHITES = 1.0, 255.0, 65535.0
_UNITS_APART = 30  # times; a pair's files are taken to differ in their units by no less


class PairError(InputError):
    """Two files are no pair. That stops the run, as the others may be mismatched too."""


def truths_for(found: list[Sample], truth: Path) -> tuple[list[Sample], Partners]:
    """The damaged pictures among those of a data set, and where their truths are.

    Its folder may hold the truths too, as `a_truth.png` beside `a.png`.
    """
    if found[0].function or found[0].damaged:
        raise InputError(
            f"{found[0].dataset} has its own truth; name your damaged pictures with --dataset"
        )
    if not split_variable(truth)[0].exists():
        raise InputError(f"{truth}: no such file or folder; name the clean pictures with --truth")
    truths = Partners(truth, "truth")
    if same_file(truth, found[0].path.parent):
        clean = {truths.named_after(sample.path) for sample in found}
    else:
        clean = {sample.path for sample in found if same_file(sample.path, truth)}
    return [sample for sample in found if sample.path not in clean] or found, truths


def with_damaged(
    subject: Subject,
    original: Picture,
    truth: Samples,
    has_stated_white: bool,
    notify: Callable[[str], object],
) -> tuple[Subject, Samples]:
    """The subject as a pair, and its damaged samples as `Subject.load` gives them.

    `original` is the truth as its file has it, and `truth` the prepared samples.
    """
    sample = subject.sample
    damaged = sample.original(damaged=True)
    if damaged.colour.shape != original.colour.shape:
        raise PairError(
            f"{sample.damaged}: it is {_shape_text(damaged)}, but its truth {sample.path} is "
            f"{_shape_text(original)}; give the two one size"
        )
    damaged = sample.prepared(damaged)
    for assumption in damaged.assumed:
        notify(f"{sample.damaged}: {assumption}")
    if not has_stated_white and (own := _own_scale(damaged, truth, subject.scale)):
        subject = replace(subject, damaged_scale=own)
        notify(
            f"{sample.dataset}: white is taken as {own.white:g} in a damaged picture, and as "
            f"{subject.scale.white:g} in its truth; --white states one for both"
        )
    samples = subject.in_own_units(damaged.colour)
    return replace(subject, damaged_content=digest(samples)), samples


def _shape_text(picture: Picture) -> str:
    rows, columns, *others = picture.colour.shape
    return "x".join(map(str, [columns, rows, *others]))


def _own_scale(damaged: Picture, truth: Samples, scale: Scale) -> Scale | None:
    """The damaged picture's scale if its units are not the truth's, as for floats beside 8 bits."""
    types = damaged.colour.dtype, truth.dtype
    if all(has_own_white(dtype) and dtype.kind == "u" for dtype in types):
        own = Scale(damaged.white) if damaged.white else scale_for(damaged.colour)
        return own if types[0].itemsize != types[1].itemsize else None
    values, levels = some_observed(damaged.colour, None), scale.to_unit(some_observed(truth, None))
    others = [
        Scale(white)
        for white in _USUAL_WHITES
        if not 1 / _UNITS_APART < white / scale.white < _UNITS_APART
    ]
    nearest = min([scale, *others], key=lambda each: np.abs(each.to_unit(values) - levels).mean())
    return None if nearest is scale else nearest
