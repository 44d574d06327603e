"""The passages on the plots and the recovered pictures of one data set under one mask."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import pandas as pd

from qlr_cli.report.conditions import Condition, by_condition
from qlr_cli.report.figures import plots
from qlr_cli.report.figures.pictures import (
    MOST_METHODS,
    error_maps,
    grid,
    side_by_side,
    with_named_pictures,
)
from qlr_cli.report.figures.plots import traces, traces_of
from qlr_cli.report.figures.scene import Scene
from qlr_cli.report.figures.style import starred
from qlr_cli.report.figures.sweeps import sweeps
from qlr_cli.report.frame import entries_of, means_of, unmodelled
from qlr_cli.report.latex import evenly
from qlr_cli.report.means import interpreted_among
from qlr_cli.report.section.english import agreeing, listed, named, names, under, with_unit
from qlr_cli.report.section.exhibits import Float, Passage, refer
from qlr_cli.report.section.material import unit_of
from qlr_cli.report.section.part import Part
from qlr_cli.report.section.provenance import ORIGINS, titles_of
from qlr_cli.scores.table import TIMES, Score

# A field of the condition: the name of its plot's file, and its name in a sentence.
_AXIS_NAMES = {
    "sr": ("rate", "the sampling rate"),
    "noise": ("noise", "the noise level"),
    "outliers": ("outliers", "the share of outliers"),
}
_ROWS_BY_DEFAULT, _MOST_GRID_ROWS = 4, 7


def plotted(part: Part) -> Passage | None:
    """Add every plot that the cells allow, with a sentence for each."""
    passages = []
    for score in part.options.judged_by(part.run):
        passages += [*_against_damage_and_time(part, score), *_sweeps(part, score)]
    passages += [*_traces(part), *_convergence(part), *_profiles(part)]
    if not passages:
        return None
    floats = [each for passage in passages for each in passage.floats]
    return Passage("\n".join(passage.text for passage in passages), floats)


def _against_damage_and_time(part: Part, score: Score) -> Iterator[Passage]:
    ours, mean = part.options.ours, f"Mean {named(score.in_prose)}"
    floats: dict[str, Float] = {}
    for field, (name, words) in _AXIS_NAMES.items():
        if figure := plots.score_against(field, part.cells, score, ours):
            if field != "sr" and len(part.run.inputs):
                words += " that the methods are told"
            subject = f"{mean} against {words}{part.where}"
            floats[words] = part.files.add(part.name_for(name, score), figure, subject)
    untimed = _untimed(part.cells)
    part.omissions.add("times", untimed[untimed["reused"].notna() & untimed["seconds"].isna()])
    if score.name not in TIMES and (figure := plots.score_against_time(part.cells, score, ours)):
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
    """Return the cells of the methods that have no mean time under their condition."""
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
    """Return the cells taken from a results.csv, which holds neither histories nor profiles."""
    return cells[cells["reused"].notna() & cells["profile"].isna()]


def _traces(part: Part) -> Iterator[Passage]:
    """Plot the traces of each image that is singled out, by each score, and set the first."""
    is_traced = "trace" in part.cells and part.cells["trace"].notna().any()
    for score in part.options.judged_by(part.run) if is_traced else ():
        subject, floats = f"{named(score.in_prose)} against the iteration and against time", []
        for image, own in part.singled_out(part.examples()).items():
            for condition, cells in by_condition(own):
                if figure := traces(cells, score, part.options.ours):
                    name = f"trace_{image}_{condition.in_file_name}_{score.name}"
                    where = f", on {named(image)} {under(condition)}{part.where}"
                    notes = _on_traces(_first_problem(cells), score)
                    floats.append(part.files.add(name, figure, subject + where, notes))
        if floats:
            yield Passage(f"{refer(floats[:1])} shows the {subject}.", floats[:1])
        elif score.name not in TIMES and not traces_of(part.cells, score):
            part.omissions.remark(
                f"the traces lack {score.name}, so they are not plotted by it; "
                f"run it again with --trace --scores {score.name}"
            )


def _on_traces(cells: pd.DataFrame, score: Score) -> str:
    found, notes = traces_of(cells, score), ["The iterates are scored off the clock."]
    if points := [label for label, steps in found.items() if len(steps) == 1]:
        notes.append(f"For {names(points)} only the result is shown.")
    if absent := [label for label in cells["label"] if label not in found]:
        notes.append(f"No trace is available for {names(absent)}.")
    return " ".join([*notes, *_on_times(cells)])


def _on_times(cells: pd.DataFrame) -> list[str]:
    slow = interpreted_among(entries_of(cells))
    return [f"The time of {names(slow)} is that of interpreted code."] if slow else []


def _convergence(part: Part) -> Iterator[Passage]:
    """Add a plot of the histories for each image that is singled out, and set the first."""
    floats = []
    for image, own in part.singled_out(part.examples()).items():
        cells = _first_problem(own)
        lacking = _reused_from_csv(cells)
        lacking = lacking[lacking["iterations"].astype(float) > 1]
        part.omissions.add("histories", lacking)
        if figure := plots.convergence(cells, part.options.ours):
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
    """Plot each cube or clip that is singled out by band or frame, and set them as one."""
    shown = {}
    for image, own in part.singled_out(part.examples()).items():
        cells = _first_problem(own)
        if figure := plots.profiles(cells, part.options.ours):
            part.omissions.add("profiles", _reused_from_csv(cells))
            added = part.files.add(f"{_slice_name(cells)}s_{image}", figure)
            shown[image] = cells
    if not shown:
        return
    cells = pd.concat(shown.values())
    if len(shown) > 1 and (figure := plots.profiles(cells, part.options.ours)):
        added = part.files.add(f"{_slice_name(cells)}s", figure)
    subject = f"PSNR of each {_slice_name(cells)}"
    if not any(score.name.startswith("psnr") for score in part.options.judged_by(part.run)):
        part.omissions.remark(
            f"the plot of each {_slice_name(cells)} shows PSNR, the only score that a run keeps so"
        )
    settings = listed(dict.fromkeys(under(condition) for condition, _ in by_condition(cells)), "or")
    added = replace(added, subject=f"{subject} {settings}{part.where}")
    yield Passage(f"The {subject} is plotted in {refer([added])}.", [added])


def _slice_name(cells: pd.DataFrame) -> str:
    return "frame" if cells["frames"].notna().any() else "band"


def pictured(part: Part) -> Passage | None:
    """Add the pictures of every condition, at the first seed, and set the first and the last."""
    if not (part.run.folder / "images").is_dir():
        return None
    grids, sheets = [], []
    for condition, all_seeds in by_condition(part.examples()):
        cells = all_seeds[all_seeds["seed"] == all_seeds["seed"].iloc[0]]
        if scenes := _scenes(part, cells):
            sheets.append(_sheets(part, condition, scenes))
            grids.append(list(_grids(part, condition, list(scenes.values()), cells)))
    if not grids:
        return None
    floats, named_floats = _first_and_last(grids), _first_and_last(sheets)
    inset = "one region" if part.options.zoom else "the region in which the results differ most"
    if part.cells["label"].nunique() == 1 and not part.options.zoom:
        inset = "the region of the largest error"
    text = f"Examples are shown in {refer(floats)}, where each inset enlarges {inset}."
    if named_floats:
        text += f"\nThe further pictures that the methods return are in {refer(named_floats)}."
    return Passage(text, [*floats, *named_floats])


def _first_and_last(floats_by_condition: list[list[Float]]) -> list[Float]:
    first, *others = floats_by_condition
    return [*first, *others[-1]] if others else first


def _scenes(part: Part, cells: pd.DataFrame) -> dict[str, Scene]:
    """Read the pictures of the images to show under one condition, by the images' names."""
    wanted = _wanted(part, cells)
    is_saved = pd.Series(map(part.run.has_pictures, wanted.to_dict("records")), wanted.index, bool)
    part.omissions.add("pictures", wanted[~is_saved])
    rows = {str(image): own for image, own in wanted[is_saved].groupby("image", sort=False)}
    if rows and not part.options.images:  # rows with gaps are shown only where they are asked for
        most = max(map(len, rows.values()))
        rows = {image: own for image, own in rows.items() if len(own) == most}
    scores = part.options.under_pictures(part.run)
    return {image: Scene.of(part.run, own, scores) for image, own in rows.items()}


def _sheets(part: Part, condition: Condition, scenes: dict[str, Scene]) -> list[Float]:
    """Add each singled-out image's results, errors and named pictures.

    Returns the float to set: the first image's named pictures, if any method has some.
    """
    floats, zoom = [], part.options.zoom
    for image in part.singled_out(pd.concat(scene.cells for scene in scenes.values())):
        scene, name = scenes[image], f"{image}_{condition.in_file_name}"
        part.files.add(f"errors_{name}", error_maps(scene, zoom))
        part.files.add(f"pictures_{name}", side_by_side(scene, zoom))
        further = [part.run.named_pictures(cell) for _, cell in scene.cells.iterrows()]
        if any(further):
            subject = f"Further pictures of {named(image)} {under(condition)}{part.where}"
            notes = [_key_to_grid([scene], scene.cells, part.cells["seed"].nunique() > 1)]
            if scene.is_clip:
                notes.append(f"We show frame~{scene.typical_frame()}.")
            notes.append("A range under a picture gives the values shown as black and as white,")
            notes.append("where the data's own are 0 and 1.")
            figure = with_named_pictures(scene, further, zoom)
            floats.append(part.files.add(f"named_{name}", figure, subject, " ".join(notes)))
    return floats[:1]


def _wanted(part: Part, cells: pd.DataFrame) -> pd.DataFrame:
    """Return the cells of the images that the user names, or of the first few."""
    if part.options.images:
        return cells[cells["image"].str.lower().isin(part.options.images)]
    return cells[cells["image"].isin(cells["image"].unique()[:_ROWS_BY_DEFAULT])]


def _grids(
    part: Part, condition: Condition, scenes: list[Scene], cells: pd.DataFrame
) -> Iterator[Float]:
    marked, shown = unmodelled(cells), {label for scene in scenes for label in scene.cells["label"]}
    labels = [label for label in cells["label"].unique() if label in shown]
    subject = f"Results {under(condition)}{part.where}"
    for rows, columns in product(evenly(scenes, _MOST_GRID_ROWS), evenly(labels, MOST_METHODS)):
        titles = {label: starred(label, label in marked) for label in columns}
        figure = grid(list(rows), titles, part.options.zoom)
        name = f"grid_{condition.in_file_name}"
        key = _key_to_grid(list(rows), cells, part.cells["seed"].nunique() > 1)
        yield part.files.add(name, figure, subject, key)


def _key_to_grid(scenes: list[Scene], cells: pd.DataFrame, is_repeated: bool) -> str:
    """Say what the numbers and the colours mean, and which of the methods are absent."""
    scores = scenes[0].labelled_by
    verb, listing = agreeing(scores, "is", "are"), listed(map(with_unit, scores))
    what = f"its {listing}"
    if any(scene.is_clip for scene in scenes):
        is_framewise = any(scene.scores_a_frame for scene in scenes)
        what = f"the {listing} of {'that frame' if is_framewise else 'the whole clip'}"
    sentences = [f"Under each result {verb} {what}."]
    if is_repeated:
        sentences.append(f"They are those of seed~{cells['seed'].iloc[0]}.")
    for scene in scenes:
        if colours := scene.shown_as.caption:
            image = named(scene.cells["image"].iloc[0])
            sentences.append(f"We show {image} in {colours}, and score all of its bands.")
    shown = pd.concat(scene.cells for scene in scenes)["label"]
    if len(absent := cells.loc[~cells["label"].isin(shown), "label"].unique()):
        sentences.append(f"No picture is available for {names(absent)}.")
    return " ".join(sentences)
