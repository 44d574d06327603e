"""The page "Reproduction": every figure on it comes from the stored runs or from the paper."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from qlr_cli.report.frame import Run, means_of
from qlr_cli.report.paper.claims import (
    ALMOST_ALL,
    FAILS,
    HOLDS,
    IN_PART,
    LITTLE,
    MUCH,
    NOT_SHOWN,
    OWN,
    Claim,
    across,
    at_rate,
)
from qlr_cli.report.paper.tables import BABOON, BSD, has_baboon, published
from qlr_cli.report.section.english import listed
from qlr_cli.report.statistics import FEWEST_IMAGES, estimate
from qlr_cli.report.text import TEMPLATES

_OWN_EXPERIMENTS = ("tables", "baboon", "truncation", "bsd60")
# The claims that open the page: how their statements begin, and a clause that sums them up.
_MAIN_CLAIMS = {
    "TQLNA is best at 50 % (PSNR": "TQLNA has the best PSNR when half of the pixels are observed",
    "QLNF or TQLNA is best at 10 %": "one of the two new methods is usually best at 10 %",
    "TQLNA is best on BSD": "TQLNA is best on almost all BSD images",
    "QLNF is above the eight": "QLNF beats the baselines on average",
    "TQLNA is above the eight": "TQLNA beats the baselines on average",
    "QLNF fares better": "QLNF fares better the more is missing",
    "Quaternion above": "quaternion methods beat their per-channel counterparts",
    "TQLNA depends little": "TQLNA depends little on r",
    "TQLNA reduces the time": "TQLNA is quicker than the quaternion baselines",
}


def markdown_table(header: Iterable[Any], rows: Iterable[Iterable[Any]]) -> str:
    """Return a table in Markdown. The entries are not escaped."""
    titles = list(header)
    lines = [titles, ["---"] * len(titles), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def _by_rate(cells: pd.DataFrame, metric: str = "psnr") -> pd.DataFrame:
    """Return the means as a frame of methods by sampling rates."""
    return pd.DataFrame({rate: means_of(own, metric) for rate, own in cells.groupby("sr")})


def _beside_paper(scores: Mapping[str, list[pd.DataFrame]]) -> str:
    """Return a table with our means, and the paper's in brackets, from both by rate and score."""
    columns = {}
    for metric, (ours, theirs) in scores.items():
        style = ".3f" if metric == "ssim" else ".2f"
        for rate in ours:
            title = f"{metric.upper()} at {rate:.0%}" if len(scores) > 1 else f"{rate:.0%}"
            columns[title] = [
                f"{ours.loc[label, rate]:{style}} ({theirs.loc[label, rate]:{style}})"
                for label in ours.index
            ]
    return markdown_table(["Method", *columns], zip(ours.index, *columns.values(), strict=True))


def _beyond(runs: Mapping[str, Run]) -> str:
    """Return the table of the other fills, at each data set's lowest and highest rate."""
    rows = []
    for own, beyond in (("tables", "beyond"), ("bsd60", "beyond-bsd60")):
        rates = runs[beyond].cells["sr"]
        for rate in rates.min(), rates.max():
            psnr = at_rate(runs[own], rate).join(at_rate(runs[beyond], rate), how="inner")
            means = [f"{psnr[label].mean():.2f}" for label in ("TQLNA", "Biharmonic", "Nonlocal")]
            leads = [estimate(psnr["Nonlocal"] - psnr[label]) for label in ("TQLNA", "Biharmonic")]
            name = f"{len(psnr)} of {runs[own].cells['dataset'].iloc[0]}"
            rows.append([name, f"{rate:.0%}", *means, *(lead.as_difference() for lead in leads)])
    header = ["Images", "Rate", "TQLNA", "Biharmonic", "Nonlocal"]
    return markdown_table([*header, "Lead over TQLNA", "Lead over biharmonic"], rows)


def psnr_by_values(runs: Mapping[str, Run]) -> dict[str, pd.DataFrame]:
    """Return the PSNR on one image, as methods by rates: the paper's, and ours with each preset."""
    paper, printed = published(), runs["printed"].cells
    default = pd.concat([runs["tables"].cells, runs["baboon"].cells])
    sources = {
        "paper": paper[paper["image"] == BABOON],
        "printed": printed,
        "default": default[default["image"].isin(printed["image"])],
    }
    return {
        name: _by_rate(cells).loc[OWN, printed["sr"].unique()] for name, cells in sources.items()
    }


def _printed(runs: Mapping[str, Run]) -> str:
    psnr = psnr_by_values(runs)
    names = {"paper": "the paper", "printed": "`printed`", "default": "`default`"}
    return markdown_table(
        ["Method", "Values", *(f"{rate:.0%}" for rate in psnr["paper"])],
        (
            [label, name, *psnr[source].loc[label].map("{:.2f}".format)]
            for label in OWN
            for source, name in names.items()
        ),
    )


def _times(runs: Mapping[str, Run], paper: pd.DataFrame) -> str:
    """Return the table of times: a row for each of the paper's, and one for `reference`."""
    on_bsd = paper["image"] == BSD
    sources = {"Tables 1 and 2": (runs["tables"].cells, paper[~on_bsd].dropna())}
    for number, (rate, cells) in enumerate(runs["bsd60"].cells.groupby("sr"), 4):
        sources[f"Table {number}"] = cells, paper[on_bsd & (paper["sr"] == rate)]
    plain, rows = means_of(runs["speed"].cells, "seconds"), []
    for title, both in sources.items():
        ours, theirs = (means_of(cells, "seconds") for cells in both)
        rows.append([title, *(f"{ours[label]:.1f} ({theirs[label]:.1f})" for label in plain.index)])
    return markdown_table(["", *plain.index], [*rows, ["Reference", *plain.map("{:.1f}".format)]])


def _on_the_baboon(runs: Mapping[str, Run]) -> pd.DataFrame:
    """Return the baboon's cells at the rates of Tables 2 and 3."""
    cells = pd.concat([runs["tables"].cells, runs["baboon"].cells])
    return cells[cells["image"] == BABOON]


def _gaps(runs: Mapping[str, Run], paper: pd.DataFrame) -> dict[str, pd.Series]:
    """Return our PSNR on the baboon minus the paper's, by rate, for each of its own methods."""
    gaps = _by_rate(_on_the_baboon(runs)) - _by_rate(paper)
    return dict(gaps.loc[OWN].T.items())


def summary(claims: list[Claim]) -> dict[str, str]:
    """Return the main claims by their verdict, as in `that a, and that b`.

    Under `changed` are those whose verdict is another with the observed pixels put back.
    """
    found: dict[str, list[str]] = {key: [] for key in (HOLDS, IN_PART, NOT_SHOWN, FAILS, "changed")}
    for opening, clause in _MAIN_CLAIMS.items():
        own = [claim for claim in claims if claim.statement.startswith(opening)]
        verdict = across(claim.own_output.verdict for claim in own)
        kept = across((claim.observed_kept or claim.own_output).verdict for claim in own)
        found[verdict].append(f"that {clause}")
        if kept != verdict:
            found["changed"].append(f'the verdict on whether {clause} becomes "{kept}"')
    return {
        key: listed(clauses, "or" if key == FAILS else "and") if clauses else ""
        for key, clauses in found.items()
    }


def comparison(runs: Mapping[str, Run]) -> str:
    """Return a page of Markdown with our scores, and the paper's in brackets."""
    paper, metrics = published(), ("psnr", "ssim")
    on_bsd = paper["image"] == BSD

    def both(metric: str, ours: pd.DataFrame, theirs: pd.DataFrame) -> list[pd.DataFrame]:
        return [_by_rate(ours, metric), _by_rate(theirs, metric)]

    baboon = _on_the_baboon(runs), paper[paper["image"] == BABOON]
    # A lead over TNNR compares even across different images.
    margins = [
        means.drop("TNNR") - means.loc["TNNR"]
        for means in both("psnr", runs["tables"].cells, paper[~on_bsd])
    ]
    return TEMPLATES.get_template("comparison.md").render(
        dataset=runs["tables"].cells["dataset"].iloc[0],
        baboon={m: _beside_paper({m: both(m, *baboon)}) for m in metrics if has_baboon(runs)},
        margins=_beside_paper({"psnr": margins}),
        bsd=_beside_paper({m: both(m, runs["bsd60"].cells, paper[on_bsd]) for m in metrics}),
    )


def render(
    runs: Mapping[str, Run],
    quality: list[Claim],
    speed: list[Claim],
    results_link: str,
    in_manual: bool = False,
) -> str:
    """Return the page as Markdown. `results_link` leads from it to the folder of results.

    Only a page that stands `in_manual` links to the manual's other pages.
    """
    paper = published()
    baboon = paper[paper["image"] == BABOON]
    own_seconds = sum(runs[name].cells["seconds"].sum(skipna=False) for name in _OWN_EXPERIMENTS)
    return TEMPLATES.get_template("reproduction.md").render(
        dataset=runs["tables"].cells["dataset"].iloc[0],
        results=results_link,
        gaps=_gaps(runs, baboon) if has_baboon(runs) else None,
        summary=summary([*quality, *speed]),
        little=LITTLE,
        almost_all=ALMOST_ALL,
        much=MUCH,
        fewest_images=FEWEST_IMAGES,
        quality=quality,
        speed=speed,
        printed=_printed(runs),
        beyond=_beyond(runs),
        times=_times(runs, paper),
        cells=sum(len(run.cells) for run in runs.values()),
        limited=sum((run.cells["stop"] != "finished").sum() for run in runs.values()),
        own_minutes=own_seconds / 60,
        in_manual=in_manual,
        processor=listed(runs["tables"].cells["processor"].fillna("a cluster").unique()),
    )
