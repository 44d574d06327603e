"""The set-up of the experiments, stated once so that the captions can be short."""

import json
import tomllib
from collections.abc import Iterator

import pandas as pd

from qlr_cli.bench.variants import short
from qlr_cli.plugins import kind_of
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
from qlr_cli.report.section.part import Options
from qlr_cli.report.section.provenance import parameter_sources, provenance, titles_of
from qlr_cli.report.section.references import References
from qlr_cli.report.text import latex_safe
from qlr_cli.scores.table import Score

_MOST_RANGES = 3
_BACKENDS = {"fast": "compiled kernels", "reference": "plain NumPy routines"}
_MOST_PARAMETER_ROWS = 16
_TITLE_LETTERS = 12


def protocol(
    run: Run, options: Options, files: Files, references: References
) -> dict[str, Passage]:
    """The paragraphs of the set-up, by their headings.

    A test holds them to every key of the config that can change a score.
    """
    cells, config = run.cells, tomllib.loads(run.config)
    return {
        "Data": _plain(
            *data_sentences(cells, config, references), *damage_sentences(cells, config)
        ),
        "Methods": _methods(cells, config, options.ours, files, references),
        "Scores": _plain(*_scores(run, options, references), *_ranges(cells)),
        "Computation": _plain(*_computation(run, config, references), *_times(run, options)),
    }


def _plain(*sentences: str) -> Passage:
    return Passage("\n".join(sentences), [])


def _methods(
    cells: pd.DataFrame, config: Config, ours: str | None, files: Files, references: References
) -> Passage:
    """Every variant of our method is ours, so none of them cites anything."""
    is_ours = cells["method"].isin(cells.loc[cells["label"] == ours, "method"])
    baselines, proposed = cells[~is_ours], list(map(named, titles_of(cells[is_ours]).values()))
    cited = [
        f"{named(title)}~{references.cite(method, title)}"
        for method, title in titles_of(baselines).items()
    ]
    if proposed and cited:
        sentences = [f"We compare the proposed method ({proposed[0]}) with {listed(cited)}."]
    elif proposed:
        sentences = [f"We evaluate the proposed method ({proposed[0]})."]
    else:
        sentences = [f"We {agreeing(cited, 'evaluate', 'compare')} {listed(cited)}."]
    if (count := cells.loc[is_ours, "label"].nunique()) > 1:
        sentences.append(
            f"Its {counted(count, 'variant')} form an ablation; "
            f"all other results are those of {named(ours)}."
        )
    sentences += provenance(baselines, references)
    sentences += parameter_sources(baselines, config.get("preset", "default"))
    sentences += _unmodelled(cells)
    subject = "Parameters of the methods"
    floats = [files.add("parameters", table, subject) for table in parameter_tables(cells)]
    sentences.append(f"The parameters are listed in {refer(floats)}.")
    return Passage("\n".join(sentences), floats)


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


def _shown(run: Run, options: Options) -> list[Score]:
    """Return every score that some table, plot or picture has."""
    used = {*options.judged_by(run), *options.of_each_image(run)}
    for _, cells in run.cells.groupby("mask"):
        used.update(options.of_the_means(run, cells))
    if (run.folder / "images").is_dir():
        used.update(run.scores[name] for name in ("psnr", "ssim_channels"))
    return [score for score in run.scores.values() if score in used]


def _scores(run: Run, options: Options, references: References) -> Iterator[str]:
    shown = _shown(run, options)
    for score in (score for score in shown if score.sentence):
        source = f"~{references.cite(score.reference)}" if score.reference else ""
        yield named(score.heading) + source + latex_safe(score.sentence.removeprefix(score.heading))
    if run.scores["ssim_channels"] in shown:
        yield "Where no variant is named, SSIM is the usual one."
    if run.cells["frames"].notna().any():
        yield "On a clip, SSIM and FSIM are means over the frames, which are counted from~0."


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


def _computation(run: Run, config: Config, references: References) -> Iterator[str]:
    version = named(run.environment["versions"]["qlr-cli"])
    yield f"The experiments were run with qlr~{version}~{references.cite('qlr')}."
    titles = titles_of(run.cells)
    if any(METHODS[name].uses_backend for name in titles if name in METHODS):
        yield f"The low-rank methods in qlr run on its {_BACKENDS[run.cells['backend'].iloc[0]]}."
    interpreters = run.environment.get("interpreters", {})
    for name, title in titles.items():
        if kind_of(name) == "matlab":
            program = named(interpreters.get(name, "GNU Octave or MATLAB"))
            yield f"{named(title)} is MATLAB code, which {program} interprets."
        elif kind_of(name) == "folder":
            yield f"The results of {named(title)} were computed elsewhere, and scored by qlr."
    if python := [title for name, title in titles.items() if kind_of(name) == "python"]:
        yield f"{names(python)} {agreeing(python, 'is', 'are')} Python code."
    if seconds := config.get("timeout"):
        yield f"A recovery is given up after {seconds:g}~s."


def _times(run: Run, options: Options) -> Iterator[str]:
    timed = run.cells.dropna(subset="seconds")
    if timed.empty:
        return
    processors = timed["processor"].dropna().unique()
    machine = f" (processor: {names(processors)})" if len(processors) else ""
    yield f"Time is the wall time of one recovery on a single thread{machine}."
    if run.scores["cpu_seconds"] in _shown(run, options):
        yield "Processor time leaves out the time for which it waited."
    if slow := titles_of(timed[timed["label"].isin(interpreted_among(entries_of(timed)))]).values():
        yield f"Since {names(slow)} {agreeing(slow, 'is', 'are')} interpreted, the times"
        yield "compare implementations and not algorithms, and we do not rank them."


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


def parameter_tables(cells: pd.DataFrame) -> Iterator[Table]:
    """A row for each method, in as many parts as it takes to fit a column."""
    rows = [
        tex.line(
            [
                tex.boxed(title, letters=_TITLE_LETTERS),
                tex.paragraph(_settings(cells[cells["method"] == method]), r"0.72\linewidth"),
            ]
        )
        for method, title in titles_of(cells).items()
    ]
    for first, *others in tex.evenly(rows, _MOST_PARAMETER_ROWS):
        body = [first, *(rf"\addlinespace[2pt] {row}" for row in others)]
        yield Table(tex.tabular("ll", [tex.line(["Method", "Parameters"])], body), [])


def _settings(cells: pd.DataFrame) -> str:
    """List one method's parameters. Those inside a .m file or behind a folder are not known."""
    method = cells["method"].iloc[0]
    known = ", ".join(setting(name, values) for name, values in _values_of(cells).items())
    if kind_of(method) == "matlab":
        return (
            f"{known}; any others as set in {named(method)}"
            if known
            else f"As set in {named(method)}"
        )
    return known or ("Not recorded" if kind_of(method) == "folder" else "None")
