"""`score`: the scores of one estimate, as a benchmark takes them."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qlr_cli._errors import InputError
from qlr_cli.api.arguments import listed, name_of
from qlr_cli.api.images import Image
from qlr_cli.bench.config import Experiment
from qlr_cli.options import ScaleOptions
from qlr_cli.plugins.scores import find_scores, load_score, score_of
from qlr_cli.problem import some_observed
from qlr_cli.scores.pair import Pair
from qlr_cli.scores.table import TIMES, Score, named_scores
from qlr_cli.scores.whites import Side, find_whites

Function = Callable[..., Any]
_OF_THE_MASK = "psnr_missing", "psnr_observed_kept", "ssim_observed_kept"


def score(
    estimate: ArrayLike,
    truth: ArrayLike,
    *,
    missing: ArrayLike | None = None,
    scores: str | Function | Sequence[str | Function] | Mapping[str, Function] = (),
    white: float | None = None,
    black: float | None = None,
    axes: str | None = None,
) -> dict[str, float]:
    """Return the PSNR and the paper's SSIM of an estimate, by their columns in results.csv.

    Args:
        estimate: Of the truth's shape. It is clipped to the range of the data. If it is on another
            scale, as 0..1 beside 8 bits, it is converted, with a warning.
        truth: The whole image.
        missing: What was missing, which adds `psnr_missing`.
        scores: Further ones: names such as "fsim", "ssim_channels" or "rse", and functions
            `(estimate, truth)`, which get floats with white at 1. A dict gives them their names.
        white: The value of white; by default that of the truth's type, or guessed.
        black: The value of black, likewise.
        axes: The order of both arrays' axes, such as "TYXC".

    >>> round(score([[0.1, 0.6]], [[0.0, 0.5]])["psnr"], 6)
    20.0
    """
    options = ScaleOptions().updated({"white": white, "black": black, "axes": axes})
    given, result = (
        Image.of(truth, options.axes, "the truth"),
        Image.of(estimate, options.axes, "the estimate"),
    )
    samples, estimated = given.whole("the truth"), result.whole("the estimate")
    if estimated.shape != samples.shape:
        raise InputError(
            f"the estimate has shape {result.values.shape} but the truth {given.values.shape}; "
            "give the same picture"
        )
    lines = [given.warning] if given.warning else []
    mask = given.mask(missing, lines.append)
    first, second = (Side(some_observed(each, None)) for each in (estimated, samples))
    observed = ~some_observed(np.broadcast_to(mask, samples.shape), None)
    whites = find_whites(first, second, options.white, options.black, observed)
    scale, estimated = whites.scale(second.values), whites.units.converted(estimated)
    lines += [f"the estimate: {notice}" for notice in whites.notices]
    if scale.warning:
        lines.append(f"the truth: {scale.notice()}")
    names, functions = _asked_for(scores, samples.shape, has_mask=bool(mask.any()))
    pair = Pair.clipping(samples, estimated, scale)
    taken = named_scores(names, samples, estimated, mask, scale, exact=missing is not None)
    values = {name: float("nan") if value is None else value for name, value in taken.items()}
    for name, function in functions.items():
        levels, clipped = pair.levels()
        values[name] = function(clipped, levels)
    for line in lines:
        warnings.warn(line, stacklevel=2)
    return values


def _asked_for(
    scores: Any, shape: tuple[int, ...], has_mask: bool
) -> tuple[list[str], dict[str, Function]]:
    """The names of the built-in scores, and the user's functions by their names."""
    names, functions = ["psnr", "ssim", *(["psnr_missing"] if has_mask else [])], []
    for key, item in listed(() if scores is None else scores):
        if callable(item):
            functions.append(score_of(key or name_of(item), item))
            continue
        for entry, source in find_scores(Experiment().updated({"scores": [item]}).scores, {}):
            if source:
                functions.append(load_score(source))
            else:
                names.append(_checked(entry, shape, has_mask))
    own = [entry.name for entry, _ in functions]
    if twice := [name for name in own if name in names or own.count(name) > 1]:
        raise InputError(f"two scores are called {twice[0]}; name them in a dict")
    return names, {entry.name: take for entry, take in functions}


def _checked(score: Score, shape: tuple[int, ...], has_mask: bool) -> str:
    """The name of a built-in score that can be taken here."""
    if score.name in TIMES:
        raise InputError(f"{score.name} is a time, which `solve` gives; leave it out")
    if score.name in _OF_THE_MASK and not has_mask:
        raise InputError(f"{score.name} needs the mask; pass it as `missing`")
    if not score.applies(shape):
        raise InputError(f"{score.name} is for {score.applies_to}; leave it out")
    return score.name
