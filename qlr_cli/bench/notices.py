"""Tell the user, before a run, where its options may not do what was meant."""

from collections.abc import Iterator

from qlr_cli.bench.cells import Subject
from qlr_cli.bench.config import YIELDING_NAMES, Experiment
from qlr_cli.bench.variants import Variant
from qlr_cli.options.readers import AUTO
from qlr_cli.plugins.scores import AddedScore
from qlr_cli.problem.levels import sigma_warning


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
