"""The passage on the recovered pictures of one data set under one mask."""

from collections.abc import Iterator
from itertools import product

import pandas as pd

from qlr_cli.report.conditions import Condition, by_condition
from qlr_cli.report.figures import comparison
from qlr_cli.report.figures.grid import MOST_METHODS, grid
from qlr_cli.report.figures.scene import Scene
from qlr_cli.report.figures.style import starred
from qlr_cli.report.frame import unmodelled
from qlr_cli.report.section.english import named, names, under
from qlr_cli.report.section.exhibits import Float, Passage, refer
from qlr_cli.report.section.part import Part
from qlr_cli.report.section.tables.typesetting import evenly

_ROWS_BY_DEFAULT, _MOST_ROWS = 4, 7


def pictured(part: Part) -> Passage | None:
    """Files for every condition, at the first seed. The section sets the first and the last."""
    if not (part.run.folder / "images").is_dir():
        return None
    by_setting = []
    for condition, cells in by_condition(part.cells):
        if own := _floats(part, condition, cells[cells["seed"] == cells["seed"].iloc[0]]):
            by_setting.append(own)
    if not by_setting:
        return None
    floats = by_setting[0] if len(by_setting) == 1 else [*by_setting[0], *by_setting[-1]]
    inset = "one region" if part.wishes.zoom else "the region in which the results differ most"
    if part.cells["label"].nunique() == 1 and not part.wishes.zoom:
        inset = "the region of the largest error"
    return Passage(
        f"Examples are shown in {refer(floats)}, where each inset enlarges {inset}.", floats
    )


def _floats(part: Part, condition: Condition, cells: pd.DataFrame) -> list[Float]:
    """The grids. The images that are singled out also get files of their own."""
    wanted = _wanted(part, cells)
    is_saved = pd.Series(map(part.run.has_pictures, wanted.to_dict("records")), wanted.index, bool)
    part.omissions.add("pictures", wanted[~is_saved])
    rows = {str(image): own for image, own in wanted[is_saved].groupby("image", sort=False)}
    if rows and not part.wishes.images:  # rows with gaps are shown only where they are asked for
        most = max(map(len, rows.values()))
        rows = {image: own for image, own in rows.items() if len(own) == most}
    scenes = {image: Scene.of(part.run, own) for image, own in rows.items()}
    for image in part.singled_out(wanted[is_saved]):
        if image in scenes:
            name, zoom = f"{image}_{condition.in_file_name}", part.wishes.zoom
            part.files.add(f"errors_{name}", comparison.error_maps(scenes[image], zoom))
            part.files.add(f"pictures_{name}", comparison.side_by_side(scenes[image], zoom))
    return list(_grids(part, condition, list(scenes.values()), cells)) if scenes else []


def _wanted(part: Part, cells: pd.DataFrame) -> pd.DataFrame:
    """The cells of the images that the user names, or of the first few."""
    if part.wishes.images:
        return cells[cells["image"].str.lower().isin(part.wishes.images)]
    return cells[cells["image"].isin(cells["image"].unique()[:_ROWS_BY_DEFAULT])]


def _grids(
    part: Part, condition: Condition, scenes: list[Scene], cells: pd.DataFrame
) -> Iterator[Float]:
    marked, shown = unmodelled(cells), {label for scene in scenes for label in scene.cells["label"]}
    labels = [label for label in cells["label"].unique() if label in shown]
    subject = f"Results {under(condition)}{part.where}"
    for rows, columns in product(evenly(scenes, _MOST_ROWS), evenly(labels, MOST_METHODS)):
        titles = {label: starred(label, label in marked) for label in columns}
        figure = grid(list(rows), titles, part.wishes.zoom)
        name = f"grid_{condition.in_file_name}"
        key = _key(list(rows), cells, part.cells["seed"].nunique() > 1)
        yield part.files.add(name, figure, subject, key)


def _key(scenes: list[Scene], cells: pd.DataFrame, is_repeated: bool) -> str:
    """What the numbers and the colours mean, and which of the cells' methods are absent."""
    if any(scene.is_clip for scene in scenes):
        sentences = ["Under each result are the PSNR (dB) and SSIM of that frame."]
    else:
        sentences = ["Under each result are its PSNR (dB) and SSIM."]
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
