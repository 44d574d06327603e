"""The paper's numbered tables, against the committed scores and the paper's own figures."""

import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from helpers import ROOT

from qlr_cli.report.frame import Run
from qlr_cli.report.paper.outputs import folder_of
from qlr_cli.report.paper.tables import numbered
from qlr_cli.report.text import latex_safe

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


@pytest.fixture
def offline(qlr, monkeypatch):
    """A copy of the committed results, no images, and no way to download them."""

    def refuse(*arguments):
        raise ConnectionError

    monkeypatch.setattr("pooch.retrieve", refuse)
    monkeypatch.setenv("QLR_DATA_DIR", "no-images")
    shutil.copytree(RESULTS / "paper", "results/paper")
    return lambda *options: qlr("paper", "--only", "tables", *options)


def contents():
    return {path: path.read_bytes() for path in Path("results").rglob("*") if path.is_file()}


def test_offline_the_tables_are_set_from_the_stored_scores_and_it_says_so(offline):
    before = contents()
    Path("results/paper/table3.tex").unlink()
    said = offline("--reuse", "results").ok().err
    assert contents() == before and not Path("runs").exists()
    assert "nothing was solved" in said and "computed" not in said
    assert "qlr datasets list classic8" in said and "make tables DATASET=demo" in said


def test_offline_it_fails_unless_the_folders_own_scores_may_stand_in(offline):
    offline().refused("cannot download")
    offline("--reuse", "results", "--results", "other").refused("cannot download")
    offline("--reuse", "results", "--dataset", "bsd60").refused("cannot download")
    scores = Path("results/paper/baboon/results.csv")
    for text in scores.read_text().replace(",ok,", ",failed,", 1), "a,b\n1,2\n", "":
        scores.write_text(text)
        before = contents()
        offline("--reuse", "results").refused("cannot download", str(scores))
        assert contents() == before


def test_make_help_explains_every_target_and_make_alone_is_the_demo():
    if not shutil.which("make"):
        pytest.skip("make is not installed")
    text = (ROOT / "Makefile").read_text()
    lines = subprocess.check_output(["make", "-s", "help"], cwd=ROOT, text=True).splitlines()
    explained = " ".join(line[:18] for line in lines if line.startswith("  ")).replace(",", "")
    assert set(text.split(".PHONY:")[1].split("\n\n")[0].split()) - {"\\"} <= set(explained.split())
    recipe = subprocess.check_output(["make", "--dry-run", "-o", "install"], cwd=ROOT, text=True)
    assert "--out runs/demo" in recipe


def test_the_document_says_what_departs_from_the_paper_and_what_fails(offline):
    """`--only tables` takes the experiments that it does not need from the stored scores."""
    document = Path("results/paper/paper.tex")
    document.unlink()
    offline("--reuse", "results").ok()
    text = " ".join(document.read_text("utf-8").split())
    [printed] = committed("printed").query("method == 'qlnf' and sr == 0.2")["psnr"]
    assert "6e6 in place of 1.25e-5" in text and f"QLNF has {printed:.1f}~dB on baboon" in text
    assert "Q-DNN, Q-FNN, QLNF and TQLNA were not checked against their authors' code" in text
    for claim in pd.read_csv(RESULTS / "paper/claims.csv").itertuples():
        assert f"{latex_safe(claim.claim)} & {claim.verdict} &" in text
    shutil.rmtree("results/paper/speed")
    offline("--reuse", "results").ok()
    assert "They were not judged" in document.read_text("utf-8")
