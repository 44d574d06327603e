"""Read the images of an experiment, and refuse those that cannot be used.

An image may be a pair: a picture that is damaged already, with its truth in another file.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path

from qlr_cli._arrays import Samples
from qlr_cli._errors import InputError, naming, unknown
from qlr_cli.bench.cells import Case, Subject
from qlr_cli.bench.config import Experiment
from qlr_cli.bench.masks import Masks
from qlr_cli.data.datasets import Sample, find_samples
from qlr_cli.data.sampling import digest
from qlr_cli.engine.filling import Choice, admit
from qlr_cli.formats.arrays import split_variable
from qlr_cli.formats.folders import split_folder_variable, with_variable
from qlr_cli.formats.picture import Picture, scale_for
from qlr_cli.formats.truths import Truths
from qlr_cli.problem import some_observed
from qlr_cli.problem.scale import Scale, has_own_white, scoring_scale, usual_range
from qlr_cli.scores.whites import Side, Whites, find_whites
from qlr_cli.system.files import printable

Notify = Callable[[str], object]


class PairError(InputError):
    """Two files are no pair. That stops the run, as the others may be mismatched too."""


def samples_of(experiment: Experiment, notify: Notify) -> list[Sample]:
    """The images that the experiment names, with their preparation. None is read yet."""
    samples, truths = _listed(experiment, notify)
    if experiment.images:
        samples = _named(samples, experiment.images)
    for dataset, its_truths in truths.items():
        its_truths.check([sample.path for sample in samples if sample.dataset == dataset])
    samples = [
        replace(s, path=truths[s.dataset].of(s.path), damaged=s.path) if s.dataset in truths else s
        for s in samples
    ]
    if experiment.is_paired and (alone := [s for s in samples if not s.damaged]):
        raise InputError(f"{alone[0].dataset} has no pairs, unlike another data set; run it apart")
    if experiment.size:
        samples = [replace(s, resize=(*s.resize, experiment.size)) for s in samples]
    return [replace(sample, axes=experiment.axes, crop=experiment.crop) for sample in samples]


def _listed(experiment: Experiment, notify: Notify) -> tuple[list[Sample], dict[str, Truths]]:
    """The first images of each data set, and by data set the truths that --truth names."""
    if experiment.truth and len(experiment.truth) != len(experiment.dataset):
        raise InputError("give one --truth for each --dataset, in the same order")
    samples: list[Sample] = []
    truths: dict[str, Truths] = {}
    for source, truth in zip_longest(experiment.dataset, experiment.truth):
        arrays = experiment.objects.get(source)
        if truth and (arrays is None) != (truth not in experiment.objects):
            raise InputError("give both the data set and its truth as dicts of arrays, or neither")
        if arrays:
            found = _of_arrays(source.removesuffix("()"), arrays, experiment.objects.get(truth))
            truth = None
        else:
            found = _found_in(source, notify)
        dataset = found[0].dataset
        if any(sample.dataset == dataset for sample in samples):
            dataset = printable(source)
        if truth:
            found, truths[dataset] = _truths_for(found, Path(truth), notify)
        first = enumerate(found[: experiment.limit or None])
        samples += [replace(sample, dataset=dataset, place=place) for place, sample in first]
    return samples, truths


def _found_in(source: str, notify: Notify) -> list[Sample]:
    """Return the images of a data set. FOLDER:NAME means that variable of each file there."""
    folder, variable = split_folder_variable(Path(source))
    if not variable:
        return find_samples(source, notify)
    found = [
        replace(sample, dataset=printable(f"{sample.dataset}:{variable}"), path=path)
        for sample in find_samples(f"{folder}/", notify)
        if (path := with_variable(sample.path, variable)) != sample.path
    ]
    if not found:
        raise InputError(f"{folder}: no .mat or .npz file is here; leave out :{variable}")
    return found


def _truths_for(found: list[Sample], truth: Path, notify: Notify) -> tuple[list[Sample], Truths]:
    """Return the damaged pictures among those of a data set, and where their truths are.

    Its folder may hold the truths too, as `a_truth.png` beside `a.png`.
    """
    if found[0].function or found[0].damaged:
        raise InputError(
            f"{found[0].dataset} has its own truth; name your damaged pictures with --dataset"
        )
    if not split_folder_variable(split_variable(truth)[0])[0].exists():
        raise InputError(f"{truth}: no such file or folder; name the clean pictures with --truth")
    truths = Truths(truth, [sample.path for sample in found], notify)
    damaged = set(truths.pictures)
    return [sample for sample in found if sample.path in damaged], truths


def _read_damaged(
    sample: Sample,
    truth: Picture,
    prepared: Picture,
    white: float | None,
    black: float | None,
    notify: Notify,
) -> tuple[Samples, Whites]:
    """Return the damaged picture of a pair in the units of its truth, and the whites of both.

    `truth` is as its file has it, and `prepared` as it is scored against.
    """
    damaged = sample.original(damaged=True)
    if damaged.colour.shape != truth.colour.shape:
        advice = "give the two one size"
        if damaged.colour.shape[2:] == truth.colour.shape[2:]:
            advice += ": if the picture was cropped, crop its truth in the same way"
        raise PairError(
            f"{sample.damaged}: it is {_shape_text(damaged)}, but its truth {sample.path} is "
            f"{_shape_text(truth)}; {advice}"
        )
    damaged = sample.prepared(damaged)
    first, second = (Side(some_observed(p.colour, None), p.white) for p in (damaged, prepared))
    whites = find_whites(first, second, white, black)
    for line in damaged.assumed:
        notify(f"{sample.damaged}: {line}")
    for line in whites.notices:  # without the file's name, so that a folder gets each line once
        notify(f"a picture of {sample.dataset}: {line}")
    return whites.units.converted(damaged.colour), whites


def _shape_text(picture: Picture) -> str:
    rows, columns, *others = picture.colour.shape
    return "x".join(map(str, [columns, rows, *others]))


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
    """Return what a key says of the scale: nothing where it is plain, as in earlier releases."""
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
    white, black = experiment.white or sample.white, experiment.black
    notices = [f"{sample.path}: {line}" for line in picture.assumed]
    damaged = units = None
    if sample.damaged:
        damaged, whites = _read_damaged(sample, original, picture, white, black, notices.append)
        white, black, units = whites.white, whites.black, whites.units
    white = white or picture.white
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
        damaged_content="" if damaged is None else digest(damaged),
        units=units,
    )
    if scale.warning:
        notices.append(f"{sample.path}: {scale.notice()}")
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
