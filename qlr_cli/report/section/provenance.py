"""Sentences on whose code each method is, whose its parameters are, and how far it was checked."""

import json
import re
from collections.abc import Iterator, Mapping

import pandas as pd

from qlr_cli.methods.credit import AGREES, USUAL_ORIGINS
from qlr_cli.methods.tensor import tnn
from qlr_cli.registry import METHODS
from qlr_cli.report.conditions import corruptions_of
from qlr_cli.report.section.english import agreeing, listed, named, setting, value_of
from qlr_cli.report.section.references import References

ORIGINS = {name: method.origin for name, method in METHODS.items() if method.origin}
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


def provenance(baselines: pd.DataFrame, references: References) -> Iterator[str]:
    """Sentences on the built-in methods among these cells."""
    titles = {name: named(title) for name, title in titles_of(baselines).items() if name in ORIGINS}
    if ours := [title for name, title in titles.items() if ORIGINS[name].is_reimplemented]:
        yield agreeing(
            ours,
            f"{listed(ours)} is a reimplementation in qlr, not its authors' program.",
            f"{listed(ours)} are reimplementations in qlr, not their authors' programs.",
        )
    for origin in dict.fromkeys([*USUAL_ORIGINS, *ORIGINS.values()]):
        if sharing := [title for name, title in titles.items() if ORIGINS[name] == origin]:
            yield agreeing(sharing, origin.of_one, origin.of_several).format(listed(sharing))
        if origin == AGREES:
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
    implied = METHODS[cells["method"].iloc[0]].parameters.implied()
    keys = dict.fromkeys(key for own in sets for key in own)
    return {
        key: list(dict.fromkeys(own.get(key, implied.get(key)) for own in sets)) for key in keys
    }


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
    checked = {name: title for name, title in titles.items() if ORIGINS[name] == AGREES}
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
        source = references.cite_entry(tnn.PAPERS[params["transform"]])
        variants.append(f"{_TRANSFORMS[params['transform']]}~{source} along the {axis}")
    sentence = f"{title} applies {listed(dict.fromkeys(variants), 'or')}"
    if "outliers" in corruptions_of(cells):
        source = references.cite_entry(tnn.PAPERS["outliers"])
        sentence += f", and treats outliers as in tensor robust PCA~{source}"
    return sentence + "."
