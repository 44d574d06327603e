"""Against other people's figures: the paper's tables, and its baselines' public programs."""

import numpy as np
import pytest
from helpers import REFERENCE, ROOT, load, rows_of, run
from scipy.io import loadmat

from qlr_cli import engine
from qlr_cli.data.sampling import draw_mask
from qlr_cli.methods.base import Context
from qlr_cli.problem import Problem
from qlr_cli.problem.data_term import DataTerm
from qlr_cli.registry import METHODS
from qlr_cli.scores.metrics import psnr, score

pytestmark = [pytest.mark.slow, pytest.mark.system]  # each must be solved at its source's size


def scored(name, pixels, missing, **values):
    estimate = run(name, pixels / 255, missing, **values).estimate
    return score(pixels / 255, estimate, np.atleast_3d(missing))


@pytest.mark.parametrize("rate", [0.25, 0.35, 0.45, 0.5])
@pytest.mark.parametrize("name", ["tnnr", "qlnf", "tqlna"])
def test_the_baboon_scores_as_in_the_paper(fetched, name, rate):
    [paper] = [
        row
        for row in rows_of(ROOT / "configs/paper/published.csv")
        if (row["image"], row["method"].lower(), float(row["sr"])) == ("image8", name, rate)
    ]
    pixels = fetched("classic8")["baboon"].load()
    ours = scored(name, pixels, draw_mask(pixels, rate, 0))
    assert ours["psnr"] == pytest.approx(float(paper["psnr"]), abs=0.75)
    excess = ours["ssim"] - float(paper["ssim"])
    if name == "qlnf" and rate >= 0.45:  # docs/reference/paper-notes.md states this gap
        assert 0.03 < excess < 0.045
    else:
        assert abs(excess) <= 0.03


@pytest.mark.parametrize("name", ["tnnr", "lrmf"])
def test_baselines_match_their_public_programs(fetched, name):
    rows = [row for row in rows_of(REFERENCE / "authors_code.csv") if row["method"] == name]
    assert len(rows) >= 6
    for row in rows:
        missing = load(REFERENCE / row["mask"]) > 0
        ours = scored(name, fetched("classic8")[row["image"]].load(), missing)["psnr"]
        if name == "tnnr":
            assert ours == pytest.approx(float(row["psnr"]), abs=0.15), row
        else:  # its start is random
            assert ours > float(row["psnr"]) - 0.5, row


def test_the_tensor_methods_match_their_public_programs(fetched):
    missing = load(REFERENCE / "missing_sr25.png")[:128, :128] > 0
    rows = rows_of(REFERENCE / "authors_code_tensor.csv")
    assert len(rows) == 18
    for row in rows:
        name, _, variant = row["method"].partition("-d")
        values = {"transform": "d" + variant[:2]} if variant else {}
        values |= {"along": "columns"} if "lateral" in variant else {}
        pixels = load(fetched("classic8")[row["image"]].path)[:128, :128]
        ours = scored(name, pixels, missing, **values)["psnr"]
        assert ours == pytest.approx(float(row["psnr"]), abs=0.15), row


@pytest.mark.parametrize(
    "row", rows_of(REFERENCE / "authors_code_clip.csv"), ids=lambda row: row["psnr"]
)
def test_t_ctv_matches_its_public_program_on_a_clip(data, row):
    clip = loadmat(data / "reference/clip64.mat")
    ours = scored("t-ctv", clip["X"], clip[row["mask"]] > 0, transform=row["method"][-3:])["psnr"]
    assert ours == pytest.approx(float(row["psnr"]), abs=0.15)


@pytest.mark.parametrize(
    "row",
    rows_of(REFERENCE / "authors_code_outliers.csv"),
    ids=lambda row: f"{row['method']}-{row['problem']}",
)
def test_the_robust_tensor_methods_match_their_public_programs(data, row):
    """With the programs' own transform, and t-CTV with their quicker schedule."""
    arrays, name = np.load(data / "reference/outliers128.npz"), row["method"].split("-dft")[0]
    values = {"transform": "dft"}
    if name == "t-ctv":
        values |= {
            "mu0": 1e-4,
            "rho": 1.25,
            "smooth": "space" if "two" in row["method"] else "auto",
        }
    term = DataTerm(outliers=int(row["problem"][-2:]) / 100)
    problem = Problem.of(arrays[row["problem"]], np.zeros((128, 128), bool), 1.0, data_term=term)
    result = engine.solve(problem, METHODS[name], METHODS[name].configure(values), Context())
    ours = psnr(arrays["truth"], result.estimate.clip(0, 1))
    assert ours == pytest.approx(float(row["psnr"]), abs=0.15)
