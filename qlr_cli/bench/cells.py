"""Expand an experiment into cells: one image, one mask, one method with one set of parameters."""

import hashlib
import json
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from qlr_cli import plugins
from qlr_cli._arrays import Array
from qlr_cli._errors import InputError, unknown
from qlr_cli._files import printable
from qlr_cli.bench.config import Experiment
from qlr_cli.images.datasets import Sample, find_samples
from qlr_cli.images.masks import MASK_SUFFIXES, check_fits, read_mask
from qlr_cli.images.reading import list_pictures
from qlr_cli.images.sampling import PATTERNS, digest, draw_mask, observed_count
from qlr_cli.methods import registry
from qlr_cli.plugins import MethodSource

PROTOCOL = 1  # raise it when masks or scores change, so that stored cells are recomputed


def _key(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]


@dataclass(frozen=True)
class Variant:
    """A method with every parameter settled."""

    source: MethodSource
    name: str
    label: str
    params: dict[str, Any]
    fingerprint: str


@dataclass(frozen=True)
class Damage:
    """A drawn pattern at a rate, or a user's mask."""

    name: str
    rate: float
    given: Array | None = None
    content: str = ""

    def missing(self, pixels: Array, seed: int) -> Array:
        return draw_mask(pixels, self.rate, seed, self.name) if self.given is None else self.given


@dataclass(frozen=True)
class Cell:
    sample: Sample
    content: str  # digest of the prepared image
    damage: Damage
    seed: int
    variant: Variant
    backend: str

    @property
    def problem_key(self) -> str:
        mask = self.damage.content or self.damage.name
        return _key(PROTOCOL, self.content, mask, self.damage.rate, self.seed)

    @property
    def key(self) -> str:
        """Changes with anything that could change the result, and with nothing else."""
        return _key(self.problem_key, self.variant.fingerprint, self.variant.params, self.backend)


@dataclass
class Plan:
    experiment: Experiment  # with every method and parameter written out
    variants: list[Variant]
    damages: list[Damage]
    samples: list[tuple[Sample, str]] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)  # why each unusable picture was left out

    def cells(self) -> Iterator[Cell]:
        """Made on demand, so that a grid of any size takes no memory."""
        e = self.experiment
        for damage, (index, (sample, content)) in product(self.damages, enumerate(self.samples)):
            if e.rotate_rates and damage.given is None and damage.rate != e.sr[index % len(e.sr)]:
                continue
            for seed in range(e.seed, e.seed + e.repeats):
                for variant in self.variants:
                    yield Cell(sample, content, damage, seed, variant, e.backend)


def make_plan(
    experiment: Experiment,
    settings: list[tuple[str, str, list[Any]]],
    announce: Callable[[str], None],
) -> Plan:
    """Check everything that can be checked before the first cell runs."""
    sources = plugins.locate_all(experiment.methods)
    for source in sources:  # a missing extra is no picture's fault, so say it before reading any
        plugins.load(source)[0].check(np.zeros((1, 1), bool))
    grids = parameter_grids(sources, experiment, settings)
    variants = [v for source in sources for v in expand(source, grids[source], experiment.preset)]
    for label, count in Counter(variant.label for variant in variants).items():
        if count > 1:
            raise InputError(f"two methods are both called {label}; rename one of the files")
    written_out: dict[str, dict[str, list[Any]]] = {}
    for variant in variants:
        for name, value in variant.params.items():
            values = written_out.setdefault(variant.name, {}).setdefault(name, [])
            values += [] if value in values else [value]
    resolved = replace(experiment, methods=tuple(s.spec for s in sources), params=written_out)
    plan = Plan(resolved, variants, _damages(experiment))
    for sample in _samples(experiment, announce):
        try:
            plan.samples.append((sample, _checked_digest(sample, plan.damages, sources)))
        except InputError as error:
            plan.skipped.append(str(error))
    if not plan.samples:
        raise InputError(plan.skipped[0])
    return plan


def parameter_grids(
    sources: list[MethodSource],
    experiment: Experiment,
    settings: list[tuple[str, str, list[Any]]],
) -> dict[MethodSource, dict[str, list[Any]]]:
    """The config's values for each method, with --set over them."""
    names = {}
    for source in sources:
        name = plugins.load(source)[0].name
        for spelling in (name.rpartition(":")[2], name):
            names[registry.canonical(spelling)] = source
    grids: dict[MethodSource, dict[str, list[Any]]] = {source: {} for source in sources}
    configured = [(m, k, v) for m, grid in experiment.params.items() for k, v in grid.items()]
    for index, (method, name, values) in enumerate(configured + settings):
        spelling = registry.canonical(Path(method).name)
        if target := names.get(spelling):
            grids[target][name.lower().rstrip("_") if target.is_builtin else name] = values
        elif index >= len(configured):
            raise InputError(f"--set: {unknown('method in this run', method, names)}")
        elif not plugins.is_file_spec(method):
            plugins.locate(method)  # a config may describe methods that this run leaves out
    return grids


def expand(source: MethodSource, grid: Mapping[str, list[Any]], preset: str) -> list[Variant]:
    method, fingerprint = plugins.load(source)
    combinations = (dict(zip(grid, values, strict=True)) for values in product(*grid.values()))
    settled = [method.configure(values, preset).by_name() for values in combinations]
    varying = [name for name in settled[0] if len({repr(p[name]) for p in settled}) > 1]
    variants = {}
    for params in settled:
        shown = ", ".join(f"{name}={_short(params[name])}" for name in varying)
        label = f"{method.label} ({shown})" if shown else method.label
        variants[label] = Variant(source, method.name, label, params, fingerprint)
    return list(variants.values())


def _short(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) and float(f"{value:g}") == value else str(value)


def _damages(experiment: Experiment) -> list[Damage]:
    damages = []
    for spec in experiment.masks:
        if spec in PATTERNS:
            damages += [Damage(spec, rate) for rate in experiment.sr]
            continue
        path = Path(spec)
        files = list_pictures(path, MASK_SUFFIXES) if path.is_dir() else [path]
        if not (files and path.exists()):
            raise InputError(f"no mask file there, and {unknown('mask', spec, PATTERNS)}")
        for file in files:
            missing = read_mask(file, experiment.mask_marks)
            taken = any(damage.name == file.name for damage in damages)
            name = printable(str(file) if taken else file.name)
            damages.append(
                Damage(name, round(1 - float(missing.mean()), 6), missing, digest(missing))
            )
    return damages


def _samples(experiment: Experiment, announce: Callable[[str], None]) -> list[Sample]:
    samples: list[Sample] = []
    for source in experiment.dataset:
        found = find_samples(source, announce)[: experiment.limit or None]
        if any(sample.dataset == found[0].dataset for sample in samples):
            found = [replace(sample, dataset=printable(source)) for sample in found]
        samples += found
    if experiment.images:
        wanted = {name.lower() for name in experiment.images}
        for name in wanted - {sample.name.lower() for sample in samples}:
            raise unknown("image", name, [sample.name for sample in samples])
        samples = [sample for sample in samples if sample.name.lower() in wanted]
    if experiment.size:
        samples = [replace(s, resize=(*s.resize, experiment.size)) for s in samples]
    return samples


def _checked_digest(sample: Sample, damages: list[Damage], sources: list[MethodSource]) -> str:
    pixels = sample.load()
    for damage in damages:
        if damage.given is not None:
            check_fits(damage.given, damage.name, pixels, sample.path)
    rates = [damage.rate for damage in damages if damage.rate]
    try:
        fewest = observed_count(pixels.shape, min(rates, default=1))
        worst = np.ones(pixels.shape[:2], bool)
        worst.flat[:fewest] = False
        for source in sources:
            plugins.load(source)[0].check(worst)
    except InputError as error:
        raise InputError(f"{sample.path}: {error}") from None
    return digest(pixels)
