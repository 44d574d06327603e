"""Read the images of an experiment, and refuse those that cannot be used."""

from collections.abc import Callable
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path

import numpy as np

from qlr_cli._arrays import Samples
from qlr_cli._errors import InputError, unknown
from qlr_cli.bench.cells import Case, Subject
from qlr_cli.bench.config import Experiment
from qlr_cli.bench.masks import Masks
from qlr_cli.data.datasets import Sample, find_samples
from qlr_cli.data.sampling import digest
from qlr_cli.formats.arrays import split_variable
from qlr_cli.formats.partners import Partners, same_file
from qlr_cli.formats.picture import Picture, scale_for
from qlr_cli.methods import registry
from qlr_cli.methods.base import Method
from qlr_cli.problem import some_observed
from qlr_cli.problem.scale import Scale, has_own_white, scoring_scale, usual_range
from qlr_cli.system.files import printable

Notify = Callable[[str], object]
_USUAL_WHITES = 1.0, 255.0, 65535.0
_UNITS_APART = 30  # times; a pair's files are taken to differ in their units by no less


class PairError(InputError):
    """Two files are no pair. That stops the run, as the others may be mismatched too."""


def samples_of(experiment: Experiment, notify: Notify) -> list[Sample]:
    """The images that the experiment names, with their preparation. None is read yet."""
    if experiment.truth and len(experiment.truth) != len(experiment.dataset):
        raise InputError("give one --truth for each --dataset, in the same order")
    samples: list[Sample] = []
    truths: dict[str, Partners] = {}
    for source, truth in zip_longest(experiment.dataset, experiment.truth):
        found = find_samples(source, notify)
        if truth:
            partners = _truths(Path(truth), source, found)
            found = _less_their_truths(found, partners)
        found = [replace(sample, place=place) for place, sample in enumerate(found)]
        if any(sample.dataset == found[0].dataset for sample in samples):
            found = [replace(sample, dataset=printable(source)) for sample in found]
        if truth:
            truths[found[0].dataset] = partners
        samples += found[: experiment.limit or None]
    if experiment.images:
        samples = _named(samples, experiment.images)
    if truths:
        samples = [replace(s, path=truths[s.dataset].of(s.path), damaged=s.path) for s in samples]
    if experiment.is_paired and (alone := [s for s in samples if not s.damaged]):
        raise InputError(f"{alone[0].dataset} has no pairs, unlike another data set; run it apart")
    if experiment.size:
        samples = [replace(s, resize=(*s.resize, experiment.size)) for s in samples]
    return [replace(sample, axes=experiment.axes, crop=experiment.crop) for sample in samples]


def _truths(truth: Path, source: str, found: list[Sample]) -> Partners:
    if found[0].function or found[0].damaged:
        raise InputError(f"{source} has its own truth; name your damaged pictures with --dataset")
    if not split_variable(truth)[0].exists():
        raise InputError(f"{truth}: no such file or folder; name the clean pictures with --truth")
    return Partners(truth, "truth")


def _less_their_truths(found: list[Sample], truths: Partners) -> list[Sample]:
    """A folder may hold the truths too, as `a_truth.png` beside `a.png`."""
    if not truths.source.is_dir() and found[1:]:
        return [sample for sample in found if not same_file(sample.path, truths.source)]
    if not same_file(truths.source, found[0].path.parent):
        return found
    partners = {truths.named_after(sample.path) for sample in found}
    return [sample for sample in found if sample.path not in partners] or found


def _named(samples: list[Sample], names: tuple[str, ...]) -> list[Sample]:
    wanted = {name.lower() for name in names}
    if absent := wanted - {sample.name.lower() for sample in samples}:
        raise unknown("image", min(absent), [sample.name for sample in samples])
    return [sample for sample in samples if sample.name.lower() in wanted]


def _scaling(
    truth: Samples, scale: Scale, white: float | None, black: float | None
) -> tuple[object, ...]:
    """Problems that no guess touches keep the keys under which releases stored them."""
    is_certain = (white or has_own_white(truth.dtype)) and not scale.black and black is None
    if not (is_certain and usual_range(truth.ravel()) == (truth.min(), truth.max())):
        return "from the observed", white, black
    return () if has_own_white(truth.dtype) and scale == scale_for(truth) else (white, 0.0)


def read_subject(
    sample: Sample, experiment: Experiment, masks: Masks, methods: list[Method], notify: Notify
) -> Subject:
    """Read an image and settle its scale. Raises if some method cannot take it so damaged."""
    original = sample.original()
    picture = sample.prepared(original)
    truth = picture.colour
    white, black = experiment.white or sample.white or picture.white, experiment.black
    scale = scoring_scale(some_observed(truth, None), white, black)
    fits_levels = truth.min() >= 0 == scale.black and truth.max() <= scale.white
    subject = Subject(
        sample=sample,
        content=digest(truth),
        shape=truth.shape,
        bands=picture.bands,
        scale=scale,
        stated_white=white,
        stated_black=black,
        scaling=_scaling(truth, scale, white, black),
        saved_as="levels" if fits_levels else "values",
        masks=masks.fitted_to(sample, original, picture),
    )
    notices = [f"{sample.path}: {said}" for said in picture.assumed]
    if scale.doubt:
        notices.append(f"{sample.path}: {scale.notice()}")
    damaged = None
    if sample.damaged:
        partner = _damaged_partner(sample, original)
        notices += [f"{sample.damaged}: {said}" for said in partner.assumed]
        if not experiment.white and (own := _own_scale(partner, truth, scale)):
            subject = replace(subject, damaged_scale=own)
            notices.append(
                f"{sample.dataset}: white is taken as {own.white:g} in a damaged picture, and as "
                f"{scale.white:g} in its truth; --white states one for both"
            )
        damaged = subject.in_own_units(partner.colour)
        subject = replace(subject, damaged_content=digest(damaged))
    # An estimate is slow, and changes nothing that a method might refuse.
    stated = dict.fromkeys(replace(levels, estimated=()) for levels in experiment.levels())
    damages = [replace(mask, levels=levels) for mask in masks.damages for levels in stated]
    cases = [Case(subject, subject.under(damage), experiment.seed) for damage in damages]
    for notice in [*notices, *_admit(cases, truth, damaged, methods)]:
        notify(notice)
    return subject


def _damaged_partner(sample: Sample, truth: Picture) -> Picture:
    """The prepared damaged picture of a pair. `truth` is not prepared yet."""
    damaged = sample.original(damaged=True)
    if damaged.colour.shape != truth.colour.shape:
        raise PairError(
            f"{sample.damaged}: it is {_shape_text(damaged)}, but its truth {sample.path} is "
            f"{_shape_text(truth)}; give the two one size"
        )
    return sample.prepared(damaged)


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


def _admit(
    cases: list[Case], truth: Samples, damaged: Samples | None, methods: list[Method]
) -> list[str]:
    """Raise unless every method takes the lowest rate of each mask, and return their cautions."""
    by_falling_rate = sorted(cases, key=lambda case: -case.damage.observed)
    hardest = {(case.damage.name, case.damage.levels): case for case in by_falling_rate}
    cautions = []
    for case in hardest.values():
        try:
            problem = case.problem(truth, damaged)
            for method in methods:
                registry.admit(method, problem)
                if caution := method.caution(problem):
                    cautions.append(f"warning: under the mask {case.damage.name}, {caution}")
        except InputError as error:
            raise InputError(f"{case.subject.sample.path}: {error}") from None
    return cautions
