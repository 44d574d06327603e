"""Expand an experiment into cells, checking all that can be checked before the first one runs."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from itertools import product
from typing import Any

from qlr_cli import plugins, registry
from qlr_cli._arrays import Samples
from qlr_cli._errors import InputError
from qlr_cli.bench.cells import Case, Cell, Degradation, Subject
from qlr_cli.bench.config import YIELDING_NAMES, Experiment
from qlr_cli.bench.inputs import Notify, PairError, read_subject, samples_of
from qlr_cli.bench.masks import Masks, pool_dealt_rates
from qlr_cli.bench.storage.saved import Logs
from qlr_cli.bench.storage.store import OTHER_COLUMNS
from qlr_cli.bench.storage.traces import lacks_scores
from qlr_cli.bench.variants import INPUT, Variant, expand
from qlr_cli.data.datasets import Sample
from qlr_cli.engine.filling import Choice
from qlr_cli.linalg import usable_backend
from qlr_cli.options import RunOptions
from qlr_cli.options.readers import AUTO
from qlr_cli.plugins.scores import AddedScore, find_scores
from qlr_cli.plugins.settings import (
    Grid,
    Setting,
    named,
    names_of,
    parameter_grids,
    parse_setting,
    required,
)
from qlr_cli.plugins.source import MethodSource
from qlr_cli.problem import Problem
from qlr_cli.problem.data_term import sigma_warning
from qlr_cli.scores.table import USUAL
from qlr_cli.system.files import printable

_OTHER_FILES = "results", "psnr_ssim", "mssim", "trials"


class Need(IntEnum):
    """What a cell still needs, from the least to the most."""

    NOTHING = 0
    USERS_SCORES = 1  # which are taken of its kept estimate
    SOLVING = 2  # for a trace, a score or a picture; its result holds until then
    NEW_RESULT = 3  # it has none, or one that must not be shown


@dataclass
class Plan:
    """All cells of a run: each variant on each subject under each damage."""

    experiment: Experiment  # with every method and parameter written out
    variants: list[Variant]
    damages: list[Degradation]
    scores: list[AddedScore] = field(default_factory=list)
    subjects: list[Subject] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)  # why each unusable picture was left out
    needed: tuple[str, ...] = ("psnr",)  # a stored cell that lacks one of these is recomputed
    pictured_rate: float = 0.0  # at which even reused cells are computed for their pictures
    logs: Logs | None = None  # for what its methods print, once the run has a folder

    def cases(self) -> Iterator[Case]:
        """Every problem, made on demand so that a grid of any size takes no memory."""
        experiment = self.experiment
        seeds = range(experiment.seed, experiment.seed + experiment.repeats)
        for common, (index, subject) in product(self.damages, enumerate(self.subjects)):
            damage, rates = subject.under(common), experiment.rates_of(common.name)
            its_turn = damage.given is not None or damage.observed == rates[index % len(rates)]
            if its_turn or not experiment.rotate_rates:
                yield from (Case(subject, damage, seed) for seed in seeds)

    def cells(self) -> Iterator[Cell]:
        """Every variant on every case, in the order of the tables."""
        for case in self.cases():
            yield from (Cell(case, variant, self.experiment.backend) for variant in self.variants)

    def pictures(self, case: Case) -> bool:
        """Whether the figures show this case, so that even a reused cell of it needs pictures."""
        return case.damage.observed == self.pictured_rate or case.key == next(self.cases()).key

    @property
    def has_users_scores(self) -> bool:
        """Whether some score is the user's, for which the estimates are kept."""
        return any(added.source for added in self.scores)

    def needs(self, cell: Cell, stored: Mapping[str, Any] | None) -> Need:
        """Return what a cell still needs, given a stored result of it or None."""
        if not stored or any(stored["scores"].get(name) is None for name in self.needed):
            return Need.NEW_RESULT
        if cell.variant.source.kind == "folder":  # scoring costs no more than checking would
            return Need.NEW_RESULT
        lacking = self.lacking_scores(cell, stored)
        if self._lacks_trace(cell, stored.get("trace")) or any(
            not added.source for added in lacking
        ):
            return Need.SOLVING
        return Need.USERS_SCORES if lacking else Need.NOTHING

    def _lacks_trace(self, cell: Cell, trace: str | None) -> bool:
        scores = (score for score, _ in self.scores if score.applies(cell.case.subject.shape))
        return self.experiment.trace and (not trace or lacks_scores(trace, scores))

    def lacking_scores(self, cell: Cell, stored: Mapping[str, Any]) -> list[AddedScore]:
        """Return the added scores that apply to a cell, and that its stored result lacks."""
        shape = cell.case.subject.shape
        absent = (added for added in self.scores if added.score.stored_as not in stored["scores"])
        # Earlier formats of the store did not tell an empty score from one that was never taken.
        return [a for a in absent if a.score.applies(shape) and (a.source or a.score.take)]


class ProblemMaker:
    """Makes the problem of each case, and reads an image again only when the cases move on."""

    def __init__(self) -> None:
        self._case: Case | None = None

    def __call__(self, case: Case) -> tuple[Problem, Samples]:
        """The case's problem, and its truth in the file's own type."""
        if not self._case or case.subject is not self._case.subject:
            self._truth, self._damaged = case.subject.load()
        if case is not self._case:
            self._case, self._problem = case, case.problem(self._truth, self._damaged)
        return self._problem, self._truth


def make_plan(
    experiment: Experiment,
    notify: Notify,
    options: RunOptions | None = None,
    announce: Notify | None = None,
) -> Plan:
    """Settle the methods, read every image once, and refuse what cannot run.

    `options` may set further parameters and labels. Downloads go to `announce`, if it is given.
    """
    options = options or RunOptions()
    settings = list(map(parse_setting, options.settings))
    experiment = experiment.settled()
    sources = plugins.locate_all(experiment.methods, experiment.objects)
    methods = [plugins.load(source).method for source in sources]
    for method in methods:  # a missing extra is no picture's fault, so say it before reading any
        registry.check_installed(method, announce or notify)
    notices: dict[str, None] = {}  # each once, and only if the run goes ahead
    resolved, variants = _settled(experiment, sources, settings, options.label, notices.setdefault)
    scores = _added_scores(experiment)
    resolved = replace(resolved, scores=tuple(added.spec for added in scores))
    samples = samples_of(experiment, announce or notify)
    masks = Masks(experiment, samples[0], notices.setdefault)
    if experiment.deal_masks:
        whole_sets = replace(experiment, images=(), limit=0, truth=())
        masks.check_dealing(samples, samples_of(whole_sets, lambda _: None))
    damages = [replace(m, levels=levels) for m in masks.damages for levels in experiment.levels()]
    plan = Plan(resolved, variants, damages, scores)
    _read_subjects(plan, samples, masks, notices.setdefault)
    notices |= dict.fromkeys(notices_on_levels(experiment, variants))
    for notice in [
        *notices_on_names(experiment),
        *notices,
        *notices_on_scores(scores, plan.subjects),
    ]:
        notify(notice)
    if any(method.uses_backend for method in methods):
        plan.experiment = replace(resolved, backend=usable_backend(resolved.backend, notify))
    return plan


def _read_subjects(plan: Plan, samples: list[Sample], masks: Masks, notify: Notify) -> None:
    """Add each image to the plan's subjects, or to those that it skips."""
    variants = [variant for variant in plan.variants if variant is not INPUT]
    methods = [plugins.load(variant.source).method for variant in variants]
    choices = [Choice(m, m.configure(v.params)) for m, v in zip(methods, variants, strict=True)]
    for sample in samples:
        try:
            plan.subjects.append(read_subject(sample, plan.experiment, masks, choices, notify))
        except PairError:
            raise
        except InputError as error:
            plan.skipped.append(str(error))
    if not plan.subjects:
        raise InputError(plan.skipped[0])
    pool_dealt_rates(plan.subjects)


def _added_scores(experiment: Experiment) -> list[AddedScore]:
    """Find the scores of --scores, and refuse a user's whose name a column or a table has."""
    taken = {*OTHER_COLUMNS, *USUAL, *(score.file for score in USUAL.values()), *_OTHER_FILES}
    scores = find_scores(experiment.scores, experiment.objects)
    for score, source in scores:
        if source and score.name.lower() in taken:
            raise InputError(
                f"{source.spec}: the results have a column or a table `{score.name}` already; "
                f"rename the function, as in my_{score.name}"
            )
    return scores


def _settled(
    experiment: Experiment,
    sources: list[MethodSource],
    settings: list[Setting],
    labels: Iterable[str],
    notify: Notify,
) -> tuple[Experiment, list[Variant]]:
    """The experiment with every method, parameter and label written out, and its variants."""
    grids = parameter_grids(sources, experiment.params, settings, experiment.described, notify)
    names, titles = names_of(sources), _titles(experiment, sources, labels)
    variants, present = [INPUT] if experiment.is_paired else [], experiment.corruptions()
    for source, name in names.items():
        title = titles.get(source, "")
        variants += expand(source, grids[source], experiment.preset, name, title, present)
    for label, count in Counter(variant.label for variant in variants).items():
        if count > 1:
            raise InputError(f"two methods are both called {label}; give one another --label")
    resolved = replace(
        experiment,
        methods=tuple(source.spec for source in sources),
        params=_written_out(variants),
        labels={names[source]: title for source, title in titles.items()},
    )
    return resolved, variants


def _written_out(variants: list[Variant]) -> dict[str, Grid]:
    grids: dict[str, Grid] = {}
    for variant in variants:
        for name, value in variant.params.items():
            values = grids.setdefault(variant.name, {}).setdefault(name, [])
            if value not in values:
                values.append(value)
    return grids


def _titles(
    experiment: Experiment, sources: list[MethodSource], options: Iterable[str]
) -> dict[MethodSource, str]:
    titles: dict[MethodSource, str] = {}
    for word, title in experiment.labels.items():
        titles |= dict.fromkeys(named(word, sources, experiment.described), title)
    for option in options:
        word, _, title = (part.strip() for part in option.partition("="))
        if not title:
            raise InputError(f"--label '{option}': write METHOD=TEXT, as in mine.py:fill=Ours")
        titles |= dict.fromkeys(required("--label", word, sources), printable(title))
    return titles


def notices_on_levels(experiment: Experiment, variants: list[Variant]) -> Iterator[str]:
    """One line for each option or parameter that has no effect, or not the likely one."""
    present = experiment.corruptions()
    if experiment.is_paired:
        yield from _on_pairs(experiment, variants)
    elif experiment.outlier_kind and "outliers" not in present:
        yield "warning: the kind of outliers has no effect without a share; set --outliers"
    for sigmas in experiment.noise:
        if sigmas != AUTO and (warning := sigma_warning(sigmas)):
            yield warning
    for variant in variants:
        for name in sorted(variant.params.keys() - variant.acting_params(present).keys()):
            needed = variant.only_with[name]
            yield f"warning: {variant.name}.{name} has no effect without --{needed}"


def _on_pairs(experiment: Experiment, variants: list[Variant]) -> Iterator[str]:
    if experiment.outlier_kind:
        yield "warning: the kind of outliers has no effect on pairs, to which nothing is added"
    is_idle = not experiment.corruptions() and experiment.sr == (1,)
    if is_idle and any(variant.source.kind == "built in" for variant in variants):
        yield "built-in methods take these pictures for exact; to denoise them, pass --noise auto"


def notices_on_names(experiment: Experiment) -> Iterator[str]:
    """One line for each folder that stands in the way of a built-in name."""
    for name in YIELDING_NAMES:
        if f"./{name}" in (*experiment.dataset, *experiment.masks):
            yield f"{name} is taken as the folder here; rename that to get qlr's own {name}"


def notices_on_scores(scores: list[AddedScore], subjects: list[Subject]) -> Iterator[str]:
    """One line for each score that was asked for, and that some image cannot have."""
    for score, _ in scores:
        if unfit := [s.sample.name for s in subjects if not score.applies(s.shape)]:
            more = f" and {len(unfit) - 1} more" if unfit[1:] else ""
            yield f"warning: {unfit[0]}{more}: no {score.name}, which is for {score.applies_to}"
