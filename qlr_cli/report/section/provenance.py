"""Whose code each method is, whose its parameters are, and how far it was checked.

The figures here are the bounds to which the tests hold the scores in tests/reference.
"""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import pandas as pd

from qlr_cli.plugins import kind_of
from qlr_cli.registry import METHODS
from qlr_cli.report.conditions import corruptions_of
from qlr_cli.report.section.english import agreeing, listed, named, setting, value_of
from qlr_cli.report.section.references import References


@dataclass(frozen=True)
class Origin:
    """What is said of the methods that share it. `{}` stands for their names."""

    of_one: str
    of_several: str = ""
    is_reimplemented: bool = True


_AGREES = Origin(
    "On test images, and with the settings of its authors' code, {} scores within 0.15~dB of it.",
    "On test images, and with the settings of their authors' code, {} score within 0.15~dB of it.",
)
_AGREES_WITH_PUBLIC_CODE = Origin(
    "{} scores within 0.15~dB of a public implementation on test images with 10 to 50\\% observed."
)
_NO_WORSE = Origin("{} scores at most 0.5~dB below its authors' code on test images.")
_STEPS_COMPARED = Origin(
    "The steps of {} were compared with its authors' code, but its scores were not."
)
_UNCHECKED = Origin(
    "{} was not checked against its authors' code.",
    "{} were not checked against their authors' code.",
)
_PART_OF_QLR = Origin("{} is a method of qlr itself.", "{} are methods of qlr itself.", False)
_SCIKIT_IMAGE = Origin("{} is taken from scikit-image.", "{} are taken from scikit-image.", False)
_OPENCV = Origin("{} is taken from OpenCV.", "{} are taken from OpenCV.", False)
_SCIPY = Origin("{} is built on SciPy.", "{} are built on SciPy.", False)

ORIGINS = {
    **dict.fromkeys(["halrtc", "tnn", "t-ctv"], _AGREES),
    "tnnr": _AGREES_WITH_PUBLIC_CODE,
    "lrmf": _NO_WORSE,
    "wnnm": _STEPS_COMPARED,
    **dict.fromkeys(["d-n", "f-n", "lrqa-2", "q-dnn", "q-fnn", "qlnf", "tqlna"], _UNCHECKED),
    **dict.fromkeys(["lrc-qt", "rqmc"], _UNCHECKED),
    **dict.fromkeys(["nonlocal", "textured"], _PART_OF_QLR),
    **dict.fromkeys(["biharmonic", "nl-means"], _SCIKIT_IMAGE),
    **dict.fromkeys(["telea", "fsr-fast"], _OPENCV),
    **dict.fromkeys(["median", "nearest"], _SCIPY),
}
# The authors of these published a form for outliers too, against which ours was checked.
_CHECKED_WITH_OUTLIERS = "tnn", "t-ctv"
_PRESETS = {
    "default": "qlr's default parameters, which need not be those that their authors published",
    "tuned": "parameters that qlr tuned on other images, and not the published ones",
    "printed": "the parameters that Yang, Miao and Kou print, and otherwise qlr's defaults",
}
_TRANSFORMS = {"dct": "the discrete cosine transform", "dft": "the discrete Fourier transform"}


def titles_of(cells: pd.DataFrame) -> dict[str, str]:
    """Each method's label, less the parameters that a sweep adds to it."""
    titles = {}
    for method, own in cells.groupby("method", sort=False):
        label, is_swept = own["label"].iloc[0], own["label"].nunique() > 1
        titles[str(method)] = re.sub(r" \([^()]*=.*\)$", "", label) if is_swept else label
    return titles


def interpreted(cells: pd.DataFrame) -> list[str]:
    """The labels of the .m methods, if their times stand beside those of any other kind of code."""
    timed = cells.dropna(subset="seconds").drop_duplicates("label")
    is_matlab = timed["method"].map(kind_of) == "matlab"
    return [] if is_matlab.all() else list(timed.loc[is_matlab, "label"])


def provenance(baselines: pd.DataFrame, references: References) -> Iterator[str]:
    """Sentences on the built-in methods among these cells."""
    titles = {name: named(title) for name, title in titles_of(baselines).items() if name in ORIGINS}
    if ours := [title for name, title in titles.items() if ORIGINS[name].is_reimplemented]:
        yield agreeing(
            ours,
            f"{listed(ours)} is a reimplementation in qlr, not its authors' program.",
            f"{listed(ours)} are reimplementations in qlr, not their authors' programs.",
        )
    for origin in dict.fromkeys(ORIGINS.values()):
        if sharing := [title for name, title in titles.items() if ORIGINS[name] == origin]:
            yield agreeing(sharing, origin.of_one, origin.of_several).format(listed(sharing))
        if origin == _AGREES:
            yield from _extensions(baselines, titles)
    if "tnn" in titles:
        yield _tnn_variant(baselines[baselines["method"] == "tnn"], titles["tnn"], references)


def parameter_sources(baselines: pd.DataFrame, preset: str) -> Iterator[str]:
    """Sentences on where the built-in methods' parameters come from.

    They rest on the stored values, and so hold for a run of any release.
    """
    titles = {name: named(title) for name, title in titles_of(baselines).items() if name in METHODS}
    values = {name: _values(baselines[baselines["method"] == name]) for name in titles}
    if any(values.values()):
        changed = [
            f"{named(key)} of {titles[name]}"
            for name, own in values.items()
            for key in _departures(own, METHODS[name].configure({}, preset).by_name())
        ]
        but = f", apart from {listed(changed)}" if changed else ""
        yield f"The baselines from qlr run with {_PRESETS[preset]}{but}."
    for name, own in values.items():
        if published := METHODS[name].printed:
            yield _against_the_paper(titles[name], own, published)


def _values(cells: pd.DataFrame) -> dict[str, list[object]]:
    """For the cells of one method, the values that each parameter took."""
    sets = [json.loads(text) for text in cells["params"].unique()]
    return {key: list(dict.fromkeys(own[key] for own in sets)) for key in sets[0]}


def _departures(values: dict[str, list[object]], expected: Mapping[str, object]) -> list[str]:
    return [key for key in values if key in expected and values[key] != [expected[key]]]


def _against_the_paper(
    title: str, values: dict[str, list[object]], published: Mapping[str, object]
) -> str:
    changes = [
        f"{setting(key, values[key])} in place of {value_of(published[key])}"
        for key in _departures(values, published)
    ]
    if changes:
        return f"The settings of {title} are qlr's, and not the published ones: {listed(changes)}."
    return f"{title} has the published values, and qlr's where its paper gives none."


def _extensions(cells: pd.DataFrame, titles: dict[str, str]) -> Iterator[str]:
    """The checks do not cover the data terms that qlr adds to a published method."""
    checked = {name: title for name, title in titles.items() if ORIGINS[name] == _AGREES}
    extended = {
        "noise": list(checked.values()),
        "outliers": [
            title for name, title in checked.items() if name not in _CHECKED_WITH_OUTLIERS
        ],
    }
    for corruption in corruptions_of(cells):
        if methods := extended[corruption]:
            yield (
                f"The data term for {corruption} in {listed(methods)} is an extension by qlr, "
                "for which there is no such check."
            )


def _tnn_variant(cells: pd.DataFrame, title: str, references: References) -> str:
    """The literature has several methods of this name, which differ by up to 5 dB."""
    variants = []
    for params in map(json.loads, cells["params"].unique()):
        axis = params["along"]
        if axis == "bands" and (cells["bands"] == 3).all():
            axis = "colour channels"
        if cells["frames"].notna().any():
            axis += " and the frames"
        source = references.cite("tnn" if params["transform"] == "dct" else "tnn-dft")
        variants.append(f"{_TRANSFORMS[params['transform']]}~{source} along the {axis}")
    sentence = f"{title} applies {listed(dict.fromkeys(variants), 'or')}"
    if "outliers" in corruptions_of(cells):
        sentence += f", and treats outliers as in tensor robust PCA~{references.cite('tnn-robust')}"
    return sentence + "."
