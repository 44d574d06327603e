"""The set-up of the experiments, stated once so that the captions can be short."""

import json
import tomllib
from collections.abc import Iterable, Iterator, Mapping, Sequence

import pandas as pd

from qlr_cli.bench.variants import short
from qlr_cli.plugins import kind_of_stored
from qlr_cli.plugins.contract import LEVELS, is_none_or_zero
from qlr_cli.registry import METHODS
from qlr_cli.report import latex as tex
from qlr_cli.report.conditions import corruptions_of
from qlr_cli.report.frame import Run, entries_of
from qlr_cli.report.latex import Table
from qlr_cli.report.means import interpreted_among
from qlr_cli.report.section.english import agreeing, counted, listed, named, names, setting
from qlr_cli.report.section.exhibits import Files, Passage, refer
from qlr_cli.report.section.material import Config, damage_sentences, data_sentences
from qlr_cli.report.section.part import SectionOptions
from qlr_cli.report.section.provenance import parameter_sources, provenance, titles_of
from qlr_cli.report.section.references import References
from qlr_cli.report.text import latex_safe
from qlr_cli.scores.table import Score

_MOST_RANGES = 3
_BACKENDS = {"fast": "compiled kernels", "reference": "plain NumPy routines"}
_MOST_PARAMETER_ROWS = 16
_TITLE_LETTERS = 12


def protocol(
    runs: Sequence[Run], options: Sequence[SectionOptions], files: Files, references: References
) -> dict[str, Passage]:
    """Return the paragraphs of the set-up of these runs, each with its options, by their headings.

    What does not hold for all runs names its experiments. A test holds the paragraphs to every key
    of the config that can change a score.
    """
    data = [list(_data(run, references)) for run in runs]
    methods = _methods(runs, [own.ours for own in options], files, references)
    pairs = list(zip(runs, options, strict=True))
    scores = [text for run, own in pairs for text in _definitions(run, own, references)]
    computation = [[*_computation(run, references), *_times(run, own)] for run, own in pairs]
    ranges = _stated_once([list(_ranges(run.cells)) for run in runs])
    return {
        "Data": _plain(*_one_after_another(data)),
        "Methods": methods,
        "Scores": _plain(*dict.fromkeys(scores), *ranges),
        "Computation": _plain(*_stated_once(computation)),
    }


def _config(run: Run) -> Config:
    return tomllib.loads(run.config)


def _data(run: Run, references: References) -> Iterator[str]:
    yield from data_sentences(run.cells, _config(run), references)
    yield from damage_sentences(run.cells, _config(run))


def experiments(numbers: Iterable[int]) -> str:
    """Name runs by their numbers, as in `Experiment~2` or `Experiments~1 and 3`."""
    texts = list(map(str, numbers))
    return f"{agreeing(texts, 'Experiment', 'Experiments')}~{listed(texts)}"


def _numbers_by_text(texts_of_runs: Iterable[Iterable[str]]) -> dict[str, list[int]]:
    """Return each text once, with the numbers of the runs that have it, counted from 1."""
    numbers: dict[str, list[int]] = {}
    for number, texts in enumerate(texts_of_runs, 1):
        for text in dict.fromkeys(texts):
            numbers.setdefault(text, []).append(number)
    return numbers


def _stated_once(sentences_of_runs: Sequence[list[str]]) -> Iterator[str]:
    """Yield each sentence once. One that some run lacks ends with the experiments that have it."""
    for sentence, numbers in _numbers_by_text(sentences_of_runs).items():
        is_shared = len(numbers) == len(sentences_of_runs)
        yield sentence if is_shared else f"{sentence.removesuffix('.')} ({experiments(numbers)})."


def _one_after_another(sentences_of_runs: Sequence[list[str]]) -> list[str]:
    """Return each run's own sentences under its number, and once those that all runs share."""
    first = sentences_of_runs[0]
    shared = [text for text in first if all(text in own for own in sentences_of_runs)]
    apart = []
    for number, sentences in enumerate(sentences_of_runs, 1):
        if own := [text for text in sentences if text not in shared]:
            apart += [rf"\emph{{{experiments([number])}:}}", *own]
    if first[0] in shared:  # the data sets come first
        return [*shared, *apart]
    return [*apart, r"\emph{All experiments:}", *shared]


def _plain(*sentences: str) -> Passage:
    return Passage("\n".join(sentences), [])


def _methods(
    runs: Sequence[Run], ours: Sequence[str | None], files: Files, references: References
) -> Passage:
    """Name and cite the methods, and add the table of their parameters.

    Every variant of our method is ours, so none of them cites anything.
    """
    proposed: list[str] = []
    cited, baselines, ablations, sources = [], [], [], []
    for run, label in zip(runs, ours, strict=True):
        cells = run.cells
        is_ours = cells["method"].isin(cells.loc[cells["label"] == label, "method"])
        proposed += map(named, titles_of(cells[is_ours]).values())
        baselines.append(cells[~is_ours])
        cited += [
            f"{named(title)}~{references.cite(method, title)}"
            for method, title in titles_of(cells[~is_ours]).items()
        ]
        ablations.append(list(_ablation(cells[is_ours], label)))
        preset = _config(run).get("preset", "default")
        sources.append(list(parameter_sources(cells[~is_ours], preset)))
    floats = [
        files.add("parameters", table, "Parameters of the methods")
        for table in _parameter_tables(runs)
    ]
    sentences = [
        _who_is_compared(list(dict.fromkeys(proposed)), list(dict.fromkeys(cited))),
        *_stated_once(ablations),
        *provenance(pd.concat(baselines), references),
        *_stated_once(sources),
        *_unmodelled(pd.concat(run.cells for run in runs)),
        *differences(runs),
        f"The parameters are listed in {refer(floats)}.",
    ]
    return Passage("\n".join(sentences), floats)


def _who_is_compared(proposed: list[str], cited: list[str]) -> str:
    if not proposed:
        return f"We {agreeing(cited, 'evaluate', 'compare')} {listed(cited)}."
    ours = f"the proposed method ({listed(proposed, 'or')})"
    return f"We compare {ours} with {listed(cited)}." if cited else f"We evaluate {ours}."


def _ablation(cells: pd.DataFrame, ours: str | None) -> Iterator[str]:
    if (count := cells["label"].nunique()) > 1:
        yield (
            f"Its {counted(count, 'variant')} form an ablation; "
            f"all other results are those of {named(ours)}."
        )


def _cells_by_title(runs: Sequence[Run]) -> dict[str, dict[int, pd.DataFrame]]:
    """Return each method's cells by its title, and then by the number of their run."""
    found: dict[str, dict[int, pd.DataFrame]] = {}
    for number, run in enumerate(runs, 1):
        for method, title in titles_of(run.cells).items():
            found.setdefault(title, {})[number] = run.cells[run.cells["method"] == method]
    return found


def _by_experiment(texts: Mapping[int, str]) -> list[str]:
    """Return the distinct texts of some runs. If there are several, each names its experiments."""
    numbers = {text: [n for n in texts if texts[n] == text] for text in texts.values()}
    if len(numbers) == 1:
        return list(numbers)
    return [f"{text} in {experiments(own)}" for text, own in numbers.items()]


def differences(runs: Sequence[Run]) -> Iterator[str]:
    """Say where the runs differ in their methods, or in a method's parameters or code."""
    methods = _cells_by_title(runs)
    for number in range(1, len(runs) + 1):
        if absent := [title for title, cells in methods.items() if number not in cells]:
            yield f"{experiments([number])} leaves out {names(absent)}."
    for title, cells in methods.items():
        sources = _by_experiment({n: named(own["method"].iloc[0]) for n, own in cells.items()})
        if len(sources) > 1:
            yield f"{named(title)} is {listed(sources)}."
        elif settings := _unlike_settings(cells):
            yield f"{named(title)} has {'; '.join(settings)}."
        elif _was_changed(cells):
            yield f"{named(title)} was not the same file or version in {experiments(cells)}."


def _unlike_settings(cells: Mapping[int, pd.DataFrame]) -> list[str]:
    """Return a phrase for each parameter of one method whose values differ between the runs."""
    values = {number: _values_of(own) for number, own in cells.items()}
    is_matlab = kind_of_stored(next(iter(cells.values()))["method"].iloc[0]) == "matlab"
    phrases = []
    for name in dict.fromkeys(name for own in values.values() for name in own):
        # Elsewhere than in a .m file, whose defaults are not known, an absent one has no effect.
        unset = dict.fromkeys(values if is_matlab else (), f"its own {named(name)}")
        stated = {n: setting(name, own[name]) for n, own in values.items() if name in own}
        if len(texts := _by_experiment(unset | stated)) > 1:
            phrases.append(listed(texts))
    return phrases


def _was_changed(cells: Mapping[int, pd.DataFrame]) -> bool:
    """Whether one method, with the same parameters, was stored under several keys."""
    stacked = pd.concat(cells.values())
    if len(cells) == 1 or kind_of_stored(stacked["method"].iloc[0]) == "folder":
        return False
    return bool(stacked.groupby("params")["variant key"].nunique().max() > 1)


def _unmodelled(cells: pd.DataFrame) -> Iterator[str]:
    lacking: dict[str, list[str]] = {}
    for method, title in titles_of(cells).items():
        notes = " ".join(cells.loc[cells["method"] == method, "unmodelled"].unique())
        if corruptions := [name for name in ("noise", "outliers") if name in notes]:
            lacking.setdefault(" or ".join(corruptions), []).append(title)
    for corruptions_lacked, titles in lacking.items():
        yield f"{names(titles)} {agreeing(titles, 'does', 'do')} not model {corruptions_lacked}."
    if lacking:
        yield "Such methods are marked with an asterisk, and drawn with dashed lines."


def _shown(run: Run, options: SectionOptions) -> list[Score]:
    """Return every score that some table, plot or picture has."""
    used = {*options.judged_by(run), *options.of_each_image(run)}
    for _, cells in run.cells.groupby("mask"):
        used.update(options.of_the_means(run, cells))
    if (run.folder / "images").is_dir():
        used.update(options.under_pictures(run))
    if (run.cells["profile"].dropna() != "[]").any():
        used.add(run.scores["psnr"])
    return [score for score in run.scores.values() if score in used]


def _definitions(run: Run, options: SectionOptions, references: References) -> Iterator[str]:
    shown = _shown(run, options)
    for score in (score for score in shown if score.sentence):
        source = f"~{references.cite(score.reference)}" if score.reference else ""
        yield named(score.heading) + source + latex_safe(score.sentence.removeprefix(score.heading))
    if run.scores["ssim_channels"] in shown:
        yield "Where no variant is named, SSIM is the usual one."
    if run.cells["frames"].notna().any():
        if any(score.reference in ("ssim", "fsim") for score in shown):
            yield "On a clip, SSIM and FSIM are means over the frames, which are counted from~0."
        else:
            yield "The frames of a clip are counted from~0."


def _ranges(cells: pd.DataFrame) -> Iterator[str]:
    """State the range from black to white, which is the peak of PSNR, if the store has it."""
    ranges = cells[["black", "white"]].astype(float).fillna({"black": 0}).dropna().drop_duplicates()
    ranges["white"] += ranges["black"]  # it is stored as counted from black
    if len(ranges) > _MOST_RANGES:
        yield "The data's range, which is the peak of PSNR, is taken for each image apart."
    elif len(ranges):
        spans = (
            f"from {tex.typeset(f'{low:g}')} to {tex.typeset(f'{high:g}')}"
            for low, high in ranges.values
        )
        yield f"The data's range, which is the peak of PSNR, is {listed(spans, 'or')}."


def _computation(run: Run, references: References) -> Iterator[str]:
    version = named(run.environment["versions"]["qlr-cli"])
    yield f"The experiments were run with qlr~{version}~{references.cite('qlr')}."
    titles = titles_of(run.cells)
    if any(METHODS[name].uses_backend for name in titles if name in METHODS):
        yield f"The low-rank methods in qlr run on its {_BACKENDS[run.cells['backend'].iloc[0]]}."
    interpreters = run.environment.get("interpreters", {})
    for name, title in titles.items():
        if kind_of_stored(name) == "matlab":
            program = named(interpreters.get(name, "GNU Octave or MATLAB"))
            yield f"{named(title)} is MATLAB code, which {program} interprets."
        elif kind_of_stored(name) == "folder":
            yield f"The results of {named(title)} were computed elsewhere, and scored by qlr."
    if python := [title for name, title in titles.items() if kind_of_stored(name) == "python"]:
        yield f"{names(python)} {agreeing(python, 'is', 'are')} Python code."
    if seconds := _config(run).get("timeout"):
        yield f"A recovery is given up after {seconds:g}~s."


def _times(run: Run, options: SectionOptions) -> Iterator[str]:
    timed = run.cells.dropna(subset="seconds")
    if timed.empty:
        return
    processors = timed["processor"].dropna().unique()
    machine = f" (processor: {names(processors)})" if len(processors) else ""
    yield f"Time is the wall time of one recovery on a single thread{machine}."
    if run.scores["cpu_seconds"] in _shown(run, options):
        yield "Processor time leaves out the time for which it waited."
    if slow := titles_of(timed[timed["label"].isin(interpreted_among(entries_of(timed)))]).values():
        yield (
            f"Since {names(slow)} {agreeing(slow, 'is', 'are')} interpreted, the times\n"
            "compare implementations and not algorithms, and we do not rank them."
        )


def _values_of(cells: pd.DataFrame) -> dict[str, list[str]]:
    """Return the values that each parameter took in one method's cells, as text."""
    values: dict[str, dict[str, None]] = {}
    for text in cells.sort_index()["params"].unique():
        for name, value in json.loads(text).items():
            if not (name in LEVELS and is_none_or_zero(value)):  # the problem sets such a one
                values.setdefault(name, {})[short(value)] = None
    idle = _idle(cells)
    return {name: list(texts) for name, texts in values.items() if name not in idle}


def _idle(cells: pd.DataFrame) -> set[str]:
    """Return the parameters that act only under a corruption which these cells do not have."""
    method = METHODS.get(cells["method"].iloc[0])
    needs = method.parameters.only_with() if method else {}
    return {name for name, corruption in needs.items() if corruption not in corruptions_of(cells)}


def _parameter_tables(runs: Sequence[Run]) -> Iterator[Table]:
    """Yield the table of each method's parameters, in as many parts as it takes to fit a column."""
    rows = []
    for title, cells in _cells_by_title(runs).items():
        settings = _by_experiment({number: _settings(own) for number, own in cells.items()})
        entry = tex.paragraph("; ".join(settings), r"0.72\linewidth")
        rows.append(tex.line([tex.boxed(title, letters=_TITLE_LETTERS), entry]))
    for first, *others in tex.evenly(rows, _MOST_PARAMETER_ROWS):
        body = [first, *(rf"\addlinespace[2pt] {row}" for row in others)]
        yield Table(tex.tabular("ll", [tex.line(["Method", "Parameters"])], body), [])


def _settings(cells: pd.DataFrame) -> str:
    """List one method's parameters. Those inside a .m file or behind a folder are not known."""
    method = cells["method"].iloc[0]
    known = ", ".join(setting(name, values) for name, values in _values_of(cells).items())
    if kind_of_stored(method) == "matlab":
        return (
            f"{known}; any others as set in {named(method)}"
            if known
            else f"As set in {named(method)}"
        )
    return known or ("Not recorded" if kind_of_stored(method) == "folder" else "None")
