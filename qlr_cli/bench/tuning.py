"""Choose a method's parameters from listed values, on a budget that is the same for all."""

import json
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

from qlr_cli import plugins
from qlr_cli._errors import InputError
from qlr_cli.bench import runner
from qlr_cli.bench.config import Experiment
from qlr_cli.bench.plan import Plan, make_plan
from qlr_cli.bench.storage.checking import check_stored
from qlr_cli.bench.storage.store import Store, quoted
from qlr_cli.bench.variants import INPUT, Variant, expand
from qlr_cli.bench.workers.sites import Site
from qlr_cli.options import RunOptions
from qlr_cli.plugins.settings import Grid, parameter_grids, parse_setting
from qlr_cli.plugins.source import MethodSource
from qlr_cli.scores.table import BUILT_IN, Score

Values = dict[str, Any]
# A smaller gain does not move a parameter: in decibels, or else as a share of the score.
_WORTHWHILE_DB, _WORTHWHILE_SHARE = 0.01, 0.001


@dataclass(frozen=True)
class Trial:
    """One set of a method's values, and its mean scores over all problems."""

    method: str
    values: Values
    means: dict[str, float | None]  # of PSNR and the added scores; None unless every cell has it
    unfinished: int  # cells that failed or stopped at the iteration limit


def prepare(
    experiment: Experiment, options: RunOptions, announce: Callable[[str], None]
) -> tuple[Plan, dict[MethodSource, Grid]]:
    """The plan of every method at its starting values, and the values that each is to try."""
    sources = plugins.locate_all(experiment.methods)
    settings = list(map(parse_setting, options.settings))
    grids = parameter_grids(sources, experiment.params, settings, experiment.described, announce)
    for source, grid in grids.items():
        for name, values in grid.items():
            expand(source, {name: values}, experiment.preset)  # a bad value fails now
    common = make_plan(replace(experiment, params={}, trace=False), announce)
    if common.skipped:
        raise InputError(common.skipped[0])
    common.variants = [variant for variant in common.variants if variant is not INPUT]
    goal = _goal(common)
    if unfit := [subject for subject in common.subjects if not goal.applies(subject.shape)]:
        raise InputError(
            f"{unfit[0].sample.path}: {goal.name} is for {goal.applies_to}; "
            "put another score first in --scores"
        )
    return common, grids


def _goal(plan: Plan) -> Score:
    return plan.scores[0].score if plan.scores else BUILT_IN["psnr"]


def _merit(trial: Trial, goal: Score) -> float:
    """More is better, and a failure is worst."""
    if (mean := trial.means[goal.name]) is None:
        return -math.inf
    return -mean if goal.lower_is_better else mean


def tune_methods(
    common: Plan,
    grids: Mapping[MethodSource, Grid],
    budget: int,
    store: Store,
    site: Site,
    announce: Callable[[str], None],
    trust_stored: bool = False,
) -> tuple[dict[str, Values], list[Trial]]:
    """The values chosen for each method of which a trial succeeded, and every trial.

    Trials are stored cells, so this resumes.
    """
    experiment, goal = common.experiment, _goal(common)
    best, trials = {}, []

    def evaluate(start: Variant, values: Values) -> float:
        point = {name: [value] for name, value in values.items()}
        [variant] = expand(
            start.source, point, experiment.preset, start.name, present=experiment.corruptions()
        )
        single = replace(experiment, methods=(start.source.spec,), params={variant.name: point})
        plan = replace(common, experiment=single, variants=[variant])
        run = runner.begin(plan, store, site)
        if not trust_stored:
            check_stored(plan, store, site, run, announce)
        runner.compute(plan, store, site, run)
        trial = Trial(variant.name, values, _means(store), store.count("stop IS NOT 'finished'"))
        trials.append(trial)
        announce(f"{variant.name} {values}: {_in_words(trial, goal, store)}")
        if plan.logs and (failure := store.first_not_done(1).fetchone()):
            for line in plan.logs.last_lines(failure):
                announce(line)
        for [warning] in store.query(
            "SELECT DISTINCT warning FROM results WHERE warning NOT NULL LIMIT 1"
        ):
            announce(f"warning: {variant.name}: {warning}")
        return _merit(trial, goal)

    for start in common.variants:
        if grid := grids[start.source]:
            origin = {name: start.params.get(name, values[0]) for name, values in grid.items()}
            chosen = search(grid, origin, budget, partial(evaluate, start), goal.unit == "dB")
            scores = [_merit(trial, goal) for trial in trials if trial.method == start.name]
            if max(scores) == -math.inf:
                continue
            if scores[1:] and len(set(scores)) == 1:
                announce(f"every trial of {start.name} scores the same; is a name misspelt?")
            best[start.name] = chosen
    return best, trials


def _means(store: Store) -> dict[str, float | None]:
    names = dict.fromkeys(["psnr", *(score.name for score in store.added_scores())])
    sql = "SELECT CASE count({0}) WHEN count(*) THEN avg({0}) END FROM results"
    return {name: store.query(sql.format(quoted(name))).fetchone()[0] for name in names}


def _in_words(trial: Trial, goal: Score, store: Store) -> str:
    """The mean that is tuned, or why there is none."""
    if failure := store.first_not_done(1).fetchone():
        return str(failure["status"])
    if (mean := trial.means[goal.name]) is None:
        fault = store.score_faults(goal).fetchone()
        return f"no {goal.name}" + (f" ({fault['fault']})" if fault else "")
    name = "" if goal.name == "psnr" else goal.name
    return f"{name} {mean:{goal.style(3)}} {goal.unit}".strip()


def trials_table(plan: Plan, trials: list[Trial]) -> Iterator[list[Any]]:
    """The rows of trials.csv, with its header."""
    added = [score for score, _ in plan.scores if score.name != "psnr"]
    yield ["method", "params", "psnr", "unfinished_cells", *(score.name for score in added)]
    for trial in trials:
        psnr = round(_merit(trial, BUILT_IN["psnr"]), 3)
        others = (trial.means[score.name] for score in added)
        yield [trial.method, json.dumps(trial.values), psnr, trial.unfinished, *others]


def search(
    grid: Mapping[str, list[Any]],
    start: Values,
    budget: int,
    evaluate: Callable[[Values], float],
    in_decibels: bool = True,
) -> Values:
    """The best values found in at most `budget` evaluations.

    A grid that fits the budget is tried whole. A larger one is climbed from `start`: each parameter
    in turn steps along its list for as long as that pays, and rounds repeat until none does.
    """
    if math.prod(map(len, grid.values())) <= budget:
        return max((dict(zip(grid, v, strict=True)) for v in product(*grid.values())), key=evaluate)
    ladders = {name: _ladder(values, start[name]) for name, values in grid.items()}
    scores: dict[str, float] = {}

    def score(values: Values) -> float:
        key = repr(values)
        if key not in scores and len(scores) < budget:
            scores[key] = evaluate(values)
        return scores.get(key, -math.inf)

    def pays(values: Values, before: Values) -> bool:
        base = score(before)
        is_relative = math.isfinite(base) and not in_decibels
        margin = _WORTHWHILE_SHARE * abs(base) if is_relative else _WORTHWHILE_DB
        return score(values) > base + margin

    best = {name: _first_rung(ladder, start[name]) for name, ladder in ladders.items()}
    score(best)
    while True:
        before = best
        for name, ladder in ladders.items():
            best = _climbed(best, name, ladder, pays)
        if best == before:
            return best


def _first_rung(ladder: list[Any], start: Any) -> Any:
    """The ladder's own spelling of the start, or 1.0 and 1 would be two trials."""
    return ladder[ladder.index(start)] if start in ladder else ladder[0]


def _climbed(
    best: Values, name: str, ladder: list[Any], pays: Callable[[Values, Values], bool]
) -> Values:
    """Step one parameter up its ladder for as long as that pays, or else down."""
    origin = ladder.index(best[name])
    for direction in (ladder[origin + 1 :], ladder[:origin][::-1]):
        for value in direction:
            if not pays({**best, name: value}, best):
                break
            best = {**best, name: value}
        if best[name] != ladder[origin]:
            break
    return best


def _ladder(values: list[Any], start: Any) -> list[Any]:
    if len(values) == 1 or start in values:
        return values
    rungs = [start, *values]
    return sorted(rungs) if all(isinstance(rung, int | float) for rung in rungs) else rungs
