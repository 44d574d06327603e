"""Read the images of an experiment, and refuse those that cannot be used."""

from collections.abc import Callable
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path

from qlr_cli._arrays import Samples
from qlr_cli._errors import InputError, naming, unknown
from qlr_cli.bench.cells import Case, Subject
from qlr_cli.bench.config import Experiment
from qlr_cli.bench.masks import Masks
from qlr_cli.bench.pairs import truths_for, with_damaged
from qlr_cli.data.datasets import Sample, find_samples
from qlr_cli.data.sampling import digest
from qlr_cli.engine.filling import Choice, admit
from qlr_cli.formats.folders import Partners
from qlr_cli.formats.picture import Picture, scale_for
from qlr_cli.problem import some_observed
from qlr_cli.problem.scale import Scale, has_own_white, scoring_scale, usual_range
from qlr_cli.system.files import printable

Notify = Callable[[str], object]


def samples_of(experiment: Experiment, notify: Notify) -> list[Sample]:
    """The images that the experiment names, with their preparation. None is read yet."""
    samples, truths = _listed(experiment, notify)
    if experiment.images:
        samples = _named(samples, experiment.images)
    if truths:
        samples = [replace(s, path=truths[s.dataset].of(s.path), damaged=s.path) for s in samples]
    if experiment.is_paired and (alone := [s for s in samples if not s.damaged]):
        raise InputError(f"{alone[0].dataset} has no pairs, unlike another data set; run it apart")
    if experiment.size:
        samples = [replace(s, resize=(*s.resize, experiment.size)) for s in samples]
    return [replace(sample, axes=experiment.axes, crop=experiment.crop) for sample in samples]


def _listed(experiment: Experiment, notify: Notify) -> tuple[list[Sample], dict[str, Partners]]:
    """The first images of each data set, and by data set the truths that --truth names."""
    if experiment.truth and len(experiment.truth) != len(experiment.dataset):
        raise InputError("give one --truth for each --dataset, in the same order")
    samples: list[Sample] = []
    truths: dict[str, Partners] = {}
    for source, truth in zip_longest(experiment.dataset, experiment.truth):
        arrays = experiment.objects.get(source)
        if truth and (arrays is None) != (truth not in experiment.objects):
            raise InputError("give both the data set and its truth as dicts of arrays, or neither")
        if arrays:
            found = _of_arrays(source.removesuffix("()"), arrays, experiment.objects.get(truth))
            truth = None
        else:
            found = find_samples(source, notify)
        dataset = found[0].dataset
        if any(sample.dataset == dataset for sample in samples):
            dataset = printable(source)
        if truth:
            found, truths[dataset] = truths_for(found, Path(truth))
        first = enumerate(found[: experiment.limit or None])
        samples += [replace(sample, dataset=dataset, place=place) for place, sample in first]
    return samples, truths


def _of_arrays(
    dataset: str, pictures: dict[str, Picture], truths: dict[str, Picture] | None
) -> list[Sample]:
    """The samples of pictures in memory. With `truths` of the same names, they are damaged."""
    if truths and (lone := [name for name in pictures if name not in truths]):
        raise InputError(f"{lone[0]}: the truth has no array of this name; add one")
    samples = []
    for name, picture in pictures.items():
        held = (truths[name], picture) if truths else (picture,)
        path = Path(printable(name))
        samples.append(
            Sample(dataset, printable(name), path, damaged=path if truths else None, held=held)
        )
    return samples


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
    sample: Sample, experiment: Experiment, masks: Masks, choices: list[Choice], notify: Notify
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
    notices = [f"{sample.path}: {line}" for line in picture.assumed]
    if scale.warning:
        notices.append(f"{sample.path}: {scale.notice()}")
    damaged = None
    if sample.damaged:
        has_white = bool(experiment.white)
        subject, damaged = with_damaged(subject, original, truth, has_white, notices.append)
    # An estimate is slow. A sigma of 0 stands in for it, since a denoiser refuses to have none.
    stated = dict.fromkeys(
        replace(levels, noise=(0.0,) if "noise" in levels.estimated else levels.noise, estimated=())
        for levels in experiment.levels()
    )
    damages = [replace(mask, levels=levels) for mask in masks.damages for levels in stated]
    cases = [Case(subject, subject.under(damage), experiment.seed) for damage in damages]
    for notice in [*notices, *_admit(cases, truth, damaged, choices)]:
        notify(notice)
    return subject


def _admit(
    cases: list[Case], truth: Samples, damaged: Samples | None, choices: list[Choice]
) -> list[str]:
    """Raise unless every method takes the lowest rate of each mask, and return their cautions."""
    by_falling_rate = sorted(cases, key=lambda case: -case.damage.observed)
    hardest = {(case.damage.name, case.damage.levels): case for case in by_falling_rate}
    notices = []
    for case in hardest.values():
        cautions: list[str] = []
        with naming(case.subject.sample.path):
            problem = case.problem(truth, damaged)
            for choice in choices:
                admit(problem, choice, cautions.append)
        notices += [f"warning: under the mask {case.damage.name}, {text}" for text in cautions]
    return notices
