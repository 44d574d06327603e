"""The paper's numbered tables, against the committed scores and the paper's own figures."""

import subprocess

import pandas as pd
import pytest
from helpers import ROOT

from qlr_cli.report.frame import Run
from qlr_cli.report.paper.outputs import folder_of
from qlr_cli.report.paper.tables import numbered

RESULTS = ROOT / "results"


def committed(name):
    return pd.read_csv(RESULTS / folder_of(name) / "results.csv")


@pytest.fixture(scope="module")
def tables():
    runs = {name: Run(RESULTS, committed(name), "", {}) for name in ("tables", "baboon", "bsd60")}
    return dict(numbered(runs))


def frame_of(table):
    return pd.DataFrame(table.rows[1:], columns=table.rows[0])


def test_the_committed_tables_are_those_of_the_committed_scores(tables):
    assert len(tables) == 9
    for name, table in tables.items():
        assert (RESULTS / "paper" / f"{name}.tex").read_text() == table.latex
        pd.testing.assert_frame_equal(
            pd.read_csv(RESULTS / "paper" / f"{name}.csv"), frame_of(table)
        )


def test_each_number_stands_where_the_paper_has_it(tables):
    last = frame_of(tables["table2"]).iloc[-1]
    cells = committed("tables").query("image == 'baboon' and method == 'tqlna'")
    assert list(last[:2]) == ["baboon", "TQLNA"] and len(frame_of(tables["table1"])) == 40
    expected = [*cells[["psnr", "ssim"]].to_numpy().ravel(), cells["seconds"].mean()]
    assert list(last[2:]) == pytest.approx(expected, abs=0.0005)
    cells = committed("bsd60").query("sr == 0.4 and method == 'tnnr'")
    expected = cells[["psnr", "ssim", "seconds"]].mean()
    assert list(frame_of(tables["table5"])["TNNR"]) == pytest.approx(list(expected), abs=0.0005)


def test_the_published_tables_have_the_papers_numbers_and_bold(tables):
    assert r"& 21.163 & \textbf{21.593} \\" in tables["table3_published"].latex
    assert (
        r"Aver. Time & 159.981 & 14.000 & 1.217 & \textbf{0.813}"
        in tables["table4_published"].latex
    )
    assert r"& \textbf{26.565} & \textbf{0.879} & 26.266 \\" in tables["table2_published"].latex


def test_the_readme_of_results_has_a_line_for_each_folder():
    if not (ROOT / ".git").exists():
        pytest.skip("only git knows which folders are the project's")
    files = subprocess.check_output(["git", "ls-files"], cwd=RESULTS, text=True).splitlines()
    text = (RESULTS / "README.md").read_text()
    names = {file.split("/")[0] for file in files} - {"README.md"}
    names |= {folder_of(path.stem).split("/")[1] for path in ROOT.glob("configs/paper/*.toml")}
    assert not [name for name in names if f"| `{name}` |" not in text]
