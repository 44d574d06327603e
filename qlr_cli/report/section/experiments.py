"""The experiments section of a paper: the figures and tables of runs, and the LaTeX around them."""

from collections.abc import Iterator, Sequence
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
from qlr_cli.report.section.part import Omissions, Part, SectionOptions
from qlr_cli.report.section.protocol import differences, experiments, protocol
from qlr_cli.report.section.references import References
from qlr_cli.report.text import TEMPLATES

MAIN_FILE, SECTION, BIBLIOGRAPHY = "experiments.tex", "section.tex", "references.bib"


@dataclass(frozen=True)
class Section:
    """The contents of its files by name, and what the user should know that they lack."""

    files: dict[str, bytes]
    notices: list[str]


def compose(runs: Sequence[Run], options: Sequence[SectionOptions]) -> Section:
    """Return one set-up for these runs, and then each one's results under its own options.

    Several runs are numbered as experiments. Nothing is written.
    """
    runs = [_with_ours_last(run, own.ours) for run, own in zip(runs, options, strict=True)]
    files, references, notices = Files(options[0].form), References(), []
    setup = protocol(runs, options, files, references)
    results: list[tuple[str, list[Passage]]] = []
    for number, (run, own) in enumerate(zip(runs, options, strict=True), 1):
        omissions = Omissions(run.folder)
        results += _results(run, own, number if len(runs) > 1 else None, files, omissions)
        notices += [f"{run.folder}: {n}" if len(runs) > 1 else n for n in omissions.notices()]
    if any(differences(runs)):
        notices.append("the runs differ in their methods or parameters; the set-up says where")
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
    return Section(contents, notices)


def _with_ours_last(run: Run, ours: str | None) -> Run:
    cells = run.cells.sort_values("label", key=lambda label: label == ours, kind="stable")
    return replace(run, cells=cells)


def _results(
    run: Run, options: SectionOptions, number: int | None, files: Files, omissions: Omissions
) -> Iterator[tuple[str, list[Passage]]]:
    """Yield a title and the passages for each data set and mask. A lone run has no `number`."""
    groups = run.cells.groupby(["dataset", "mask"], sort=False)
    for (dataset, mask), cells in groups:
        source, damage = source_of(str(dataset)), named(describe_mask(cells))
        title, places, files.suffix = "Results", [], ""
        if number:
            title, places = f"{experiments([number])}: results", [experiments([number])]
            files.suffix = f"_{run.folder.resolve().name}"
        if number or groups.ngroups > 1:
            title += f" on {source} with {damage}"
        if groups.ngroups > 1:
            places += [source, damage]
            files.suffix += f"_{dataset}_{mask}"
        where = f" ({', '.join(places)})" if places else ""
        part = Part(run, *_split(cells, options.ours), options, where, files, omissions)
        yield title, _passages(part)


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
