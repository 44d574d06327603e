"""The passages on the plots of one data set under one mask."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from qlr_cli.bench.workers.trace import TRACE_COLUMNS
from qlr_cli.report.conditions import Condition, by_condition
from qlr_cli.report.figures import plots
from qlr_cli.report.figures.sweeps import sweeps
from qlr_cli.report.figures.traces import traces, traces_of
from qlr_cli.report.frame import means_of
from qlr_cli.report.section.english import listed, named, names, under
from qlr_cli.report.section.exhibits import Float, Passage, refer
from qlr_cli.report.section.material import unit_of
from qlr_cli.report.section.part import Part
from qlr_cli.report.section.provenance import ORIGINS, interpreted, titles_of
from qlr_cli.scores.table import Score

# A field of the condition: the name of its plot's file, and its name in a sentence.
_AXES = {
    "sr": ("rate", "the sampling rate"),
    "noise": ("noise", "the noise level"),
    "outliers": ("outliers", "the share of outliers"),
}


def plotted(part: Part) -> Passage | None:
    """Every plot that the cells allow, with a sentence for each."""
    passages = []
    for score in part.wishes.judged_by(part.run):
        passages += [*_against_damage_and_time(part, score), *_sweeps(part, score)]
    passages += [*_traces(part), *_convergence(part), *_profiles(part)]
    if not passages:
        return None
    floats = [each for passage in passages for each in passage.floats]
    return Passage("\n".join(passage.text for passage in passages), floats)


def _against_damage_and_time(part: Part, score: Score) -> Iterator[Passage]:
    ours, mean = part.wishes.ours, f"Mean {named(score.in_prose)}"
    floats: dict[str, Float] = {}
    for field, (name, words) in _AXES.items():
        if figure := plots.score_against(field, part.cells, score, ours):
            if field != "sr" and len(part.run.inputs):
                words += " that the methods are told"
            subject = f"{mean} against {words}{part.where}"
            floats[words] = part.files.add(part.name_for(name, score), figure, subject)
    untimed = _untimed(part.cells)
    part.omissions.add("times", untimed[untimed["reused"].notna() & untimed["seconds"].isna()])
    if figure := plots.score_against_time(part.cells, score, ours):
        subject = f"{mean} against the mean time per {unit_of(part.cells)}{part.where}"
        notes = _on_times(part.cells)
        if len(untimed):
            notes.append(f"No time is available for {names(untimed['label'].unique())}.")
        name = part.name_for("time", score)
        floats["the running time"] = part.files.add(name, figure, subject, " ".join(notes))
    if floats:
        places = listed(f"against {words} in {refer([each])}" for words, each in floats.items())
        text = f"The mean {named(score.in_prose)} is plotted {places}."
        yield Passage(text, list(floats.values()))


def _untimed(cells: pd.DataFrame) -> pd.DataFrame:
    """The cells of the methods that have no mean time under their condition."""
    return pd.concat(
        own[own["label"].map(means_of(own, "seconds")).isna()] for _, own in by_condition(cells)
    )


def _sweeps(part: Part, score: Score) -> Iterator[Passage]:
    baselines = part.cells[~part.cells["method"].isin(part.variants["method"])]
    cells = pd.concat([baselines, part.variants])
    is_mixed, mean = len(dict(by_condition(cells))) > 1, named(score.in_prose)
    for method, title in titles_of(cells).items():
        for swept, figure in sweeps(cells[cells["method"] == method], score):
            subject = f"Mean {mean} of {named(title)} against {names(swept)}{part.where}"
            is_a_mean = is_mixed and len(swept) == 2
            notes = "Each value is a mean over all settings." if is_a_mean else ""
            name = part.name_for("_".join(["sweep", method, *swept]), score)
            added = part.files.add(name, figure, subject, notes)
            effect = f"The effect of {names(swept)} on the {mean} of {named(title)}"
            yield Passage(f"{effect} is shown in {refer([added])}.", [added])


def _first_problem(cells: pd.DataFrame) -> pd.DataFrame:
    return cells[cells["problem"] == cells["problem"].iloc[0]]


def _reused_from_csv(cells: pd.DataFrame) -> pd.DataFrame:
    """results.csv holds neither histories nor profiles."""
    return cells[cells["reused"].notna() & cells["profile"].isna()]


def _traces(part: Part) -> Iterator[Passage]:
    """Each image that is singled out gets a file for each condition. The section sets the first."""
    scores = [score for score in part.wishes.judged_by(part.run) if score.name in TRACE_COLUMNS]
    for score in scores or [part.run.scores["psnr"]]:
        subject, floats = f"{named(score.in_prose)} against the iteration and against time", []
        for image, own in part.singled_out(part.cells).items():
            for condition, cells in by_condition(own):
                if figure := traces(cells, score, part.wishes.ours):
                    name = f"trace_{image}_{condition.in_file_name}_{score.name}"
                    where = f", on {named(image)} {under(condition)}{part.where}"
                    notes = _on_traces(_first_problem(cells))
                    floats.append(part.files.add(name, figure, subject + where, notes))
        if floats:
            yield Passage(f"{refer(floats[:1])} shows the {subject}.", floats[:1])


def _on_traces(cells: pd.DataFrame) -> str:
    found, notes = traces_of(cells), ["The iterates are scored off the clock."]
    if points := [label for label, steps in found.items() if len(steps) == 1]:
        notes.append(f"For {names(points)} only the result is shown.")
    if absent := [label for label in cells["label"] if label not in found]:
        notes.append(f"No trace is available for {names(absent)}.")
    return " ".join([*notes, *_on_times(cells)])


def _on_times(cells: pd.DataFrame) -> list[str]:
    slow = interpreted(cells)
    return [f"The time of {names(slow)} is that of interpreted code."] if slow else []


def _convergence(part: Part) -> Iterator[Passage]:
    """Each image that is singled out gets a file, and the section sets the first."""
    floats = []
    for image, own in part.singled_out(part.cells).items():
        cells = _first_problem(own)
        lacking = _reused_from_csv(cells)
        lacking = lacking[lacking["iterations"].astype(float) > 1]
        part.omissions.add("histories", lacking)
        if figure := plots.convergence(cells, part.wishes.ours):
            subject = f"Convergence on {named(image)} {under(Condition.of(cells.iloc[0]))}"
            notes = _measures(cells[cells["label"].isin(plots.histories(cells))])
            if len(lacking):
                notes += f" No history is available for {names(lacking['label'])}."
            floats.append(
                part.files.add(f"convergence_{image}", figure, subject + part.where, notes)
            )
    if floats:
        yield Passage(f"Convergence is shown in {refer(floats[:1])}.", floats[:1])


def _measures(cells: pd.DataFrame) -> str:
    users = cells[~cells["method"].isin(ORIGINS)]
    if users.empty:
        return "Each panel shows the relative change or residual in that method's stopping rule."
    if len(users) == len(cells):
        return "Each panel shows the measure that the method itself reports."
    own = names(titles_of(users).values())
    return (
        f"For {own}, the measure is the one that the method reports; for the others, "
        "it is the relative change or residual in the stopping rule."
    )


def _profiles(part: Part) -> Iterator[Passage]:
    """Each cube or clip that is singled out gets a file, and the section sets them as one."""
    shown = {}
    for image, own in part.singled_out(part.cells).items():
        cells = _first_problem(own)
        if figure := plots.profiles(cells, part.wishes.ours):
            part.omissions.add("profiles", _reused_from_csv(cells))
            added = part.files.add(f"{_slice_name(cells)}s_{image}", figure)
            shown[image] = cells
    if not shown:
        return
    cells = pd.concat(shown.values())
    if len(shown) > 1 and (figure := plots.profiles(cells, part.wishes.ours)):
        added = part.files.add(f"{_slice_name(cells)}s", figure)
    subject = f"PSNR of each {_slice_name(cells)}"
    settings = listed(dict.fromkeys(under(condition) for condition, _ in by_condition(cells)), "or")
    added = replace(added, subject=f"{subject} {settings}{part.where}")
    yield Passage(f"The {subject} is plotted in {refer([added])}.", [added])


def _slice_name(cells: pd.DataFrame) -> str:
    return "frame" if cells["frames"].notna().any() else "band"
