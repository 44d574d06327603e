"""The experiments section of a paper: a run's figures and tables, and the LaTeX that sets them."""

from dataclasses import dataclass, replace

import pandas as pd

from qlr_cli.report.conditions import describe_mask
from qlr_cli.report.figures import style
from qlr_cli.report.frame import Run
from qlr_cli.report.section import findings
from qlr_cli.report.section.english import named
from qlr_cli.report.section.exhibits import Files, Passage, captions_of
from qlr_cli.report.section.figures import pictured, plotted
from qlr_cli.report.section.material import source_of
from qlr_cli.report.section.part import Omissions, Options, Part
from qlr_cli.report.section.protocol import protocol
from qlr_cli.report.section.references import References
from qlr_cli.report.text import TEMPLATES

MAIN_FILE, SECTION, BIBLIOGRAPHY = "experiments.tex", "section.tex", "references.bib"


@dataclass(frozen=True)
class Section:
    """The contents of its files by name, and what the user should know that they lack."""

    files: dict[str, bytes]
    notices: list[str]


def compose(run: Run, options: Options) -> Section:
    """The set-up, and then the results of each data set under each mask. Nothing is written."""
    ours_last = run.cells.sort_values(
        "label", key=lambda label: label == options.ours, kind="stable"
    )
    run = replace(run, cells=ours_last)
    files, references, omissions = Files(options.form), References(), Omissions(run.folder)
    setup = protocol(run, options, files, references)
    groups = run.cells.groupby(["dataset", "mask"], sort=False)
    results: list[tuple[str, list[Passage]]] = []
    for (dataset, mask), cells in groups:
        title, where = "Results", ""
        if groups.ngroups > 1:
            files.suffix = f"_{dataset}_{mask}"
            source, damage = source_of(str(dataset)), named(describe_mask(cells))
            title, where = f"Results on {source} with {damage}", f" ({source}, {damage})"
        part = Part(run, *_split(cells, options.ours), options, where, files, omissions)
        results.append((title, _passages(part)))
    passages = [*setup.values(), *(passage for _, own in results for passage in own)]
    captions = captions_of([each for passage in passages for each in passage.floats])
    texts = {
        BIBLIOGRAPHY: references.bibtex(),
        SECTION: TEMPLATES.get_template(SECTION).render(
            setup=setup, results=results, captions=captions
        ),
        MAIN_FILE: TEMPLATES.get_template(MAIN_FILE).render(),
    }
    contents = files.contents | {name: text.encode() for name, text in texts.items()}
    return Section(contents, list(omissions.notices()))


def _split(cells: pd.DataFrame, ours: str | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the cells of the comparison, and those of the ablation if our method was swept."""
    is_ours = cells["label"] == ours
    is_family = cells["method"].isin(cells.loc[is_ours, "method"])
    is_swept = (is_family & ~is_ours).any()
    return cells[is_ours | ~is_family], cells[is_family & is_swept].sort_index()


def _passages(part: Part) -> list[Passage]:
    with style.styled():
        # The wide tables come first, or a narrow one between them would take a page for itself.
        found = [findings.means(part), findings.single_images(part), findings.paired_tests(part)]
        found += [findings.ablation(part), plotted(part), pictured(part)]
    return [passage for passage in found if passage]
