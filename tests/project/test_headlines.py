"""The README's figures against the committed results."""

import re

import pandas as pd
from helpers import ROOT


def table(name):
    cells = pd.read_csv(ROOT / "results" / f"{name}.csv", dtype=str)
    return cells.set_index(cells.columns[0])


def mean(experiment, method, where, score="psnr"):
    cells = pd.read_csv(ROOT / "results" / experiment / "results.csv").query(where)
    return cells[cells["method"] == method][score].mean()


def figures_under(heading):
    """Those of each row of the section's table, and those of the text below it."""
    section = (ROOT / "README.md").read_text("utf-8").split(f"## {heading}")[1].split("\n## ")[0]
    rows, text = section.split("| --- |\n")[1].split("\n\n", 1)
    decimals = re.compile(r"\d+\.\d+")
    return [decimals.findall(row) for row in rows.splitlines()], decimals.findall(text)


def test_the_papers_table_is_that_of_the_csvs():
    ours = {
        method: mean("paper/baboon", method, "sr == 0.2") for method in ("qlnf", "tqlna", "lrqa-2")
    }
    published = table("paper/table3_published").loc["psnr"].astype(float)
    kept = (
        mean("paper/eight-images", method, "sr == 0.5", "psnr_observed_kept")
        for method in ("q-fnn", "tqlna")
    )
    algebra = table("benchmarks/algebra").set_index("Method", append=True)[["Channels", "Stacked"]]
    gains = algebra.map(lambda text: float(text.split()[0]))
    of_the_algebra = [
        *(gains.loc[(missing, "TQLNA"), "Stacked"] for missing in ("Pixels", "Samples")),
        -gains.loc["Pixels"].loc[["QLNF", "Q-DNN"]].min(axis=None),
    ]
    assert figures_under("The paper's result") == (
        [[f"{psnr:.2f}", f"{published[name.upper()]:.2f}"] for name, psnr in ours.items()],
        [*(f"{value:.2f}" for value in kept), *(f"{gain:.1f}" for gain in of_the_algebra)],
    )
    for psnrs in published, table("paper/table3").loc["psnr"].astype(float):
        assert psnrs.drop(["QLNF", "TQLNA"]).idxmax() == "LRQA-2"


def strongest(name, *rivals):
    """Nonlocal's score and the rival's in each column. It must be the best, but for the blend."""
    means = table(f"benchmarks/strongest-{name}").iloc[:-2].astype(float)
    assert tuple(means.drop(["Nonlocal", "Nonlocal+FFDNet"]).idxmax()) == rivals
    assert set(means.idxmax()) == {"Nonlocal+FFDNet"}
    return [means.loc[["Nonlocal", r], column] for r, column in zip(rivals, means, strict=True)]


def test_every_figure_of_our_table_is_that_of_a_csv():
    def pair(experiment, rival, where):
        return [mean(experiment, method, where) for method in ("nonlocal", rival)]

    hole, noise = table("benchmarks/holes").loc["64"], table("benchmarks/noise")
    ratios = list(table("benchmarks/rivals-speed")["Ratio"])
    pixels, samples = strongest("fills", "PnP-FFDNet", "PnP-FFDNet")
    white, camera = strongest("denoisers", "FFDNet", "QNMF")
    boxes = pd.read_csv(ROOT / "results/benchmarks/logo_boxes.csv")
    is_held = boxes["clip"].str.contains("held still")
    expected = [
        [*pixels, ratios[0]],
        [*samples, ratios[1]],
        [hole[method].split(" / ")[0] for method in ("textured", "G'MIC")],
        noise.loc["10% outliers", ["Nonlocal", "Its PSNR"]],
        [*white, ratios[2]],
        [*camera, ratios[3]],
        pair("tensor/cubes", "t-ctv", "image == 'testMSI_2'"),
        table("benchmarks/clips").loc["`clips`, 20% of pixels", ["Nonlocal", "t-CTV"]],
        *(boxes[rows][["textured", "delogo"]].mean() for rows in (~is_held, is_held)),
    ]
    leads = (boxes["textured"] - boxes["delogo"])[~is_held]
    assert figures_under("qlr's own results") == (
        [[f"{float(value):.1f}" for value in row] for row in expected],
        [f"{leads.median():.1f}", table("benchmarks/solves")["Gain"]["All ten"].rstrip("x")],
    )


def test_the_verdicts_are_those_that_the_readme_and_the_reproduction_give():
    verdicts = table("paper/claims")[["verdict", "verdict_observed_kept"]].dropna()
    differing = verdicts.index[verdicts["verdict"] != verdicts["verdict_observed_kept"]]
    assert {re.split(r" \(|,", claim)[0] for claim in differing} == {
        "TQLNA is best at 50 %",
        "TNNR stands out on BSD",
        "Quaternion above per-channel: Q-DNN over D-N",
    }
    assert list(verdicts.loc["TQLNA is best at 50 % (PSNR, defaults)"]) == [
        "holds",
        "does not hold",
    ]
    failing = verdicts.filter(regex="best at 10 %|almost all cases", axis=0)
    assert set(failing.stack()) == {"does not hold"}
