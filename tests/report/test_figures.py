"""`qlr figures`, labels, and the statistics of its tables."""

import json
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from helpers import MEAN_FILL, computed, cube, needs_tex, photo, rows_of, save, write
from PIL import Image
from sections import compiled

from qlr_cli.data.datasets import manifests
from qlr_cli.registry import METHODS
from qlr_cli.report.figures.scene import Scene
from qlr_cli.report.frame import read_run
from qlr_cli.report.section.experiments import compose
from qlr_cli.report.section.folder import write_folder
from qlr_cli.report.section.part import SectionOptions
from qlr_cli.report.section.references import References

ODD = r"=_$x^{2$ & <b>100%\é"


CLASSES = {
    "article": ("", "article", "plain"),
    "IEEEtran": ("journal", "IEEEtran", "IEEEtran"),
    "elsarticle preprint": ("preprint,12pt", "elsarticle", "elsarticle-num"),
    "elsarticle two columns": ("3p,twocolumn", "elsarticle", "elsarticle-num"),
}
MANUSCRIPT = r"""\documentclass[%s]{%s}
\usepackage{booktabs,graphicx}
\begin{document}
\input{paper/section}
\bibliographystyle{%s}
\bibliography{paper/references}
\end{document}
"""


@pytest.fixture(scope="module")
def twelve_methods(tmp_path_factory):
    """The files of their section, with pictures, repeats, long names and wide numbers."""
    folder = tmp_path_factory.mktemp("twelve")
    for name in "a", "an_image_with_a_long_name_that_goes_on":
        save(folder / "in" / f"{name}.png", photo(16, 16))
    write(folder / "mine.py", MEAN_FILL + "def huge(a, b): return -1e7 * abs(a - b).sum()")
    gains, methods = ",".join(str(n / 11) for n in range(1, 12)), f"{folder}/mine.py,biharmonic"
    options = ["--dataset", folder / "in", "--methods", methods, "--repeats", 2]
    options += ["--set", f"fill.gain={gains}", "--scores", f"{folder}/mine.py:huge", "--save"]
    command = [sys.executable, "-m", "qlr_cli", "bench", *options, "-j", 1, "--out", folder]
    subprocess.run(list(map(str, command)), check=True, capture_output=True)
    return compose([read_run(folder)], [SectionOptions(ours="Biharmonic")]).files


@needs_tex
@pytest.mark.system
@pytest.mark.parametrize("name", CLASSES)
def test_twelve_methods_drop_into_a_manuscript(qlr, twelve_methods, name):
    needed = [f"{CLASSES[name][1]}.cls", *(["ptmr7t.tfm"] if name == "IEEEtran" else [])]
    for file in needed:
        if subprocess.run(["kpsewhich", file], capture_output=True).returncode:
            pytest.skip(f"TeX lacks {file}")
    Path("paper").mkdir()
    write_folder(Path("paper"), twelve_methods)
    write("main.tex", MANUSCRIPT % CLASSES[name])
    text = compiled("main").lower()
    last_float = text.rindex("results at a sampling rate of 25%, part 2 of 2")
    assert last_float < text.rindex("image quality assessment")  # the title of a reference


@needs_tex
@pytest.mark.system
def test_fourteen_methods_with_odd_names_fit_the_page(bench, qlr):
    long = "a_very_long_name_of_a_file_that_has_no_place_at_which_to_break"
    write(f"{long}.py", MEAN_FILL)
    write(
        "mine.py",
        "def fill(a, m, gain=1.0, lift=0.0):\n"
        "    return a + gain * m.reshape(*a.shape[:2], -1) + lift, [3, 1, -2]",
    )
    sweep = "--set", "mine.py.gain=0.1,0.2,0.3,0.4", "--set", "mine.py.lift=0,0.001,0.002"
    options = (
        "--sr",
        "0.3,0.7",
        "--save",
        "--label",
        f"tnn={ODD}",
        "--label",
        "mine.py:fill=Ours",
    )
    bench(*sweep, *options, methods=f"tnn,{long}.py,mine.py").ok()
    assert (
        qlr("figures", "out", "-o", "paper", "--ours", "tnn", "--images", "b")
        .ok()
        .out.endswith("experiments.tex\n")
    )
    text = compiled("paper/experiments")
    source = Path("paper/section.tex").read_text()
    assert set(re.findall(r"\\ref\{(.*?)\}", source)) <= set(re.findall(r"label\{(.*?)\}", source))
    for words in (
        "& <b>100%",
        "Ours (gain=0.4, lift=0.002)",
        "Wilcoxon",
        "SSIM (usual)",
        "seed 0",
        "Z. Wang",
    ):
        assert words in text
    assert "C. Lu" not in text  # TNN is the proposed method here, and so cites nothing
    assert rows_of("paper/means.csv")[-1]["method"] == f"'{ODD}"
    assert {path.name for path in Path("paper").glob("*.pdf")} >= {
        *("rate.pdf", "time.pdf", "convergence_b.pdf", "sweep_mine_py_fill_gain_lift.pdf"),
        *("pictures_b_sr30.pdf", "errors_b_sr70.pdf", "grid_sr30.pdf", "grid_sr30_2.pdf"),
    }


def test_the_table_of_means_ranks_what_it_prints(bench, qlr):
    bench("--set", "fill.gain=0.2,1,0.6").ok()
    said = qlr("figures", "out", "--format", "svg").ok().err
    assert "--save" in said
    worst, best, second = (
        f"{mean:.2f}"
        for mean in pd.read_csv("out/results.csv").groupby("label", sort=False)["psnr"].mean()
    )
    table = Path("out/figures/means.tex").read_text()
    assert all(
        text in table
        for text in (rf"\textbf{{{best}}}", rf"\underline{{{second}}}", f"& {worst} &")
    )
    svg = ElementTree.parse("out/figures/sweep_mine_py_fill_gain.svg").getroot()
    assert svg.get("width") == "252pt"  # a column


def test_labels_need_no_computing_and_last_in_the_config(bench, qlr):
    bench().ok()
    assert computed(bench("--label", "mine.py:fill=Ours, v=2")) == 0
    qlr("bench", "--config", "out/resolved.toml", "--out", "out").ok()
    assert {row["label"] for row in rows_of()} == {"Ours, v=2"}
    bench("--label", "tnn=X").refused("--label", "tnn")
    bench("--label", "Ours").refused("METHOD=TEXT")
    bench("--label", "fill=TNN", methods="tnn,mine.py").refused("both called TNN")


def test_the_inset_is_where_the_methods_differ(bench, qlr):
    save("in/a.png", photo(40, 60))
    write(
        "mine.py",
        MEAN_FILL + "def spot(a, m):\n    a = fill(a, m)\n    a[25:33, 10:18] = 1\n    return a",
    )
    bench("--images", "a", "--save", methods="mine.py,mine.py:spot").ok()
    run = read_run(Path("out"))
    assert Scene.of(run, run.cells).zoom(0) == (10, 25, 8)
    qlr("figures", "out", "--zoom", "55,0,8").refused("--zoom", "60x40")
    qlr("figures", "out", "--zoom", "1,2").refused("--zoom")
    qlr("figures", "out", "--zoom", "52,0,8", "--format", "png").ok()
    with Image.open("out/figures/pictures_a_sr25.png") as sheet:
        assert sheet.width / sheet.info["dpi"][0] == pytest.approx(7.16, abs=0.01)


def test_a_cube_is_plotted_band_by_band(qlr):
    np.save("a.npy", cube())
    write("mine.py", "def fill(a, m): return a")
    qlr("bench", "--dataset", "a.npy", "--methods", "mine.py", "--out", "out").ok()
    cell = read_run(Path("out")).cells.iloc[0]
    assert np.mean(json.loads(cell["profile"])) == pytest.approx(cell["psnr_bands"], abs=0.001)
    qlr("figures", "out").ok()
    assert Path("out/figures/bands_a.pdf").exists()


def test_a_history_that_is_none_is_named(bench):
    write("mine.py", "def fill(image, missing): return image, 'falling'")
    assert "history" in bench().err


def test_every_method_and_data_set_has_its_reference():
    references = References()
    assert not [name for name in [*METHODS, *manifests()] if "own" in references.cite(name)]
