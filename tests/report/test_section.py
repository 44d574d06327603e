"""What the experiments section says and prints, against the pictures and results.csv."""

import io
import json
import re
import shlex
import sqlite3
from contextlib import closing
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import (
    MEAN_FILL,
    REFERENCE,
    ROOT,
    decibels,
    load,
    needs_tex,
    photo,
    rows_of,
    save,
    write,
)
from sections import compiled, numbers_in_no_table
from skimage.metrics import structural_similarity

from qlr_cli.bench.storage.traces import TRACE_COLUMNS
from qlr_cli.registry import METHODS
from qlr_cli.report.figures import plots, style
from qlr_cli.report.figures.pictures import grid, side_by_side
from qlr_cli.report.figures.scene import Scene
from qlr_cli.report.frame import Run, read_run
from qlr_cli.report.section import provenance
from qlr_cli.report.section.experiments import compose
from qlr_cli.report.section.folder import write_folder
from qlr_cli.report.section.part import SectionOptions
from qlr_cli.scores.table import BUILT_IN

DARKER = MEAN_FILL + "def darker(image, missing):\n    return fill(image, missing, 0.5)\n"


@pytest.fixture
def drawn(monkeypatch):
    """Figures are kept as objects, which is quicker than encoding and lets a test read them."""
    figures = []

    def keep(figure, form):
        figures.append(figure)
        return str(len(figures) - 1).encode()

    monkeypatch.setattr(style, "encode", keep)
    return lambda content: figures[int(content)]


def made_up(images=6, conditions=({"sr": 0.2}, {"sr": 0.5}), methods=("mine", "tnn", "tqlna")):
    """A run without pictures. The first method leads by 1 dB, and times are ten times the rate."""
    blank = dict.fromkeys(["psnr_missing", "psnr_frames", "psnr_bands", "sam", "ergas"], np.nan)
    blank |= {"dataset": "demo", "mask": "random", "seed": 0, "status": "ok", "stop": "finished"}
    blank |= {"noise": "0", "outliers": 0.0, "outlier_kind": "", "unmodelled": "", "sr": 1.0}
    blank |= {"width": 48, "height": 40, "bands": 3, "frames": None, "backend": "fast"}
    blank |= {
        "variant key": None,
        "black": 0.0,
        "white": 255.0,
        "psnr_observed_kept": 0,
        "ssim_observed_kept": 0,
    }
    blank |= {"history": "[]", "profile": "[]", "iterations": 0, "reused": None, "processor": "Z80"}
    rows = []
    for step, condition in enumerate(conditions):
        for image in range(images):
            for place, name in enumerate(methods):
                psnr = 20 + image + step - place * (1 + image / 10)
                seconds = 10 * condition.get("sr", 1) + place
                params = METHODS[name].configure({}).by_name() if name in METHODS else {"rank": 3}
                label = METHODS[name].label if name in METHODS else name.split(".")[0].title()
                cell = {"image": f"im{image}", "problem": f"{step} {image}", "method": name}
                cell |= {"label": label, "params": json.dumps(params), "psnr": psnr}
                cell |= {"ssim": 0.9, "fsim": 0.8, "ssim_channels": 0.5 + place / 10}
                rows.append(blank | condition | cell | {"seconds": seconds, "cpu_seconds": seconds})
    return Run(Path("nowhere"), pd.DataFrame(rows), "", {"versions": {"qlr-cli": "1"}})


def section_of(run, options):
    return compose([run], [options])


def text_of(section, name="section.tex"):
    return " ".join(section.files[name].decode().split())


def table_of(section, name):
    return pd.read_csv(io.BytesIO(section.files[name]), index_col=0)


def test_a_frame_has_its_own_scores_under_it(qlr):
    """The frames grow darker, so each has another PSNR than the clip."""
    clip = np.stack([photo(24, 28) // (1 + frame) for frame in range(5)], axis=-1)
    np.save("a.npy", clip)
    write("mine.py", "def fill(a, m): return a")
    options = "--axes", "YXCT", "--methods", "mine.py", "--sr", 0.5, "--save", "--out", "out"
    qlr("bench", "--dataset", "a.npy", *options).ok()
    run = read_run(Path("out"))
    scene = Scene.of(run, run.cells)
    figure = grid([scene], {run.cells["label"][0]: "Mine"})
    assert figure.axes[0].texts[0].get_text() == "Frame 2"
    truth, _, result = (np.asarray(axes.images[0].get_array(), float) for axes in figure.axes)
    np.testing.assert_allclose(255 * truth, clip[..., 2], atol=0.01)
    usual = {"gaussian_weights": True, "use_sample_covariance": False, "channel_axis": 2}
    ssim = structural_similarity(truth, result, data_range=1, **usual)
    expected = f"{decibels(truth, result, 1):.2f}/{ssim:.3f}"
    assert abs(decibels(truth, result, 1) - run.cells["psnr"][0]) > 1
    assert figure.axes[2].texts[0].get_text() == expected
    assert side_by_side(scene).axes[2].texts[0].get_text().endswith(expected)
    assert Scene.of(run, run.cells.assign(profile=None)).scores(2) == [expected]


def test_levels_are_an_axis_from_the_store_to_the_pictures(bench, qlr, drawn):
    write(
        "mine.py", MEAN_FILL + "def told(image, missing, outliers=0.0):\n    return 0.9 * image\n"
    )
    options = "--sr", 1, "--outliers", "0.1,0.3", "--save", "--label", "fill=A", "--label", "told=B"
    printed = bench(*options, methods="mine.py:told,mine.py:fill").ok().out
    assert "30% outliers" in printed and "missing" not in printed
    assert printed.count("does not model outliers") == 2
    cells = pd.read_csv("out/results.csv").set_index(["outliers", "image", "label"])
    table = pd.read_csv("out/psnr.csv").set_index(["outliers", "image"])
    assert table.loc[(0.3, "b"), "A"] == pytest.approx(cells["psnr"][0.3, "b", "A"], abs=0.001)
    assert set(table["unmodelled"]) == {"A"}
    assert Path("out/psnr.tex").read_text().count(r"$^{\ast}$") == len(table)

    section = section_of(read_run(Path("out")), SectionOptions(ours="B"))
    assert "A does not model outliers" in text_of(section)
    assert "outliers" not in text_of(section, "parameters.tex")
    assert "Missing" not in text_of(section, "means.tex")
    figure = drawn(section.files["grid_sr100_outliers30.pdf"])
    assert [axes.get_title() for axes in figure.axes[:4]] == ["Ground truth", "Observed", "A*", "B"]
    shown = [255 * np.asarray(axes.images[0].get_array()) for axes in figure.axes]
    np.testing.assert_allclose(
        shown[1], load(f"out/{cells['observed_file'][0.3, 'a', 'A']}"), atol=0.01
    )
    assert np.mean(shown[0] != shown[1]) == pytest.approx(0.3, abs=0.01)
    for place in 2, 3, 6, 7:  # each result, against the ground truth at the start of its row
        psnr = float(figure.axes[place].texts[0].get_text().split("/")[0])
        assert psnr == pytest.approx(decibels(shown[place // 4 * 4], shown[place]), abs=0.02)
    [axes] = drawn(section.files["outliers.pdf"]).axes
    assert list(axes.get_xticks()) == [10, 30]
    means = cells["psnr"].groupby(["label", "outliers"]).mean()
    assert [list(line.get_ydata()) for line in axes.lines] == [
        pytest.approx(list(means[label])) for label in "AB"
    ]


def test_each_kind_of_outliers_has_a_curve_from_none():
    kinds = [{"outliers": 0.2, "outlier_kind": kind} for kind in ("uniform", "pixels")]
    figure = plots.score_against("outliers", made_up(1, [{}, *kinds]).cells)
    assert {axes.get_title(): list(axes.lines[0].get_ydata()) for axes in figure.axes} == {
        "uniform outliers": [20, 21],
        "outlier pixels": [20, 22],
    }


def test_the_tables_and_plots_put_ours_last_and_mix_no_rates(drawn):
    section = section_of(made_up(), SectionOptions(ours="Mine"))
    table = text_of(section, "per_image.tex")
    assert r"Image & TNN & TQLNA & Mine \\" in table
    assert r"im3 & 22.70/0.600 & 21.40/\textbf{0.700} & \textbf{24.00}/0.500 \\" in table
    header, *rows = section.files["per_image.csv"].decode().splitlines()
    assert header.endswith("Mine psnr,Mine ssim_channels") and len(rows) == 14
    assert "demo,random,0.5,0,0.0,,im3,22.7,0.6,21.4,0.7,24.0,0.5" in rows
    times = [
        [line.get_xdata()[0] for line in a.lines] for a in drawn(section.files["time.pdf"]).axes
    ]
    assert times == [[3, 4, 2], [6, 7, 5]]
    [axes] = drawn(section.files["rate.pdf"]).axes
    assert list(axes.get_xticks()) == [20, 50]
    *others, ours = (line.get_linewidth() for line in axes.lines)
    assert ours > max(others)
    text = text_of(section)
    assert r"At a sampling rate of 50\%, Mine has the highest mean PSNR (23.50~dB)" in text
    assert r"each of $48\times40$ pixels" in text and "Z80" in text
    assert "TNN applies the discrete cosine transform" in text
    assert "TQLNA was not checked against its authors' code" in text
    assert "own-" not in text + text_of(section, "references.bib")
    assert "rank~=~3" in text_of(section, "parameters.tex")


@pytest.mark.parametrize(
    ("images", "columns", "words"),
    [
        (4, "Difference & Wins", "smallest possible value is 0.25)"),
        (6, r"Difference & 95\% interval & Wins", "smallest possible value is 0.0625)"),
        (7, r"Difference & 95\% interval & Wins & $p$", "Holm's correction within"),
    ],
)
def test_too_few_images_leave_out_columns(drawn, images, columns, words):
    section = section_of(made_up(images, [{"sr": 0.2}]), SectionOptions(ours="Mine"))
    assert rf"& {columns} \\" in text_of(section, "ours.tex")
    assert words in text_of(section)


def test_a_long_table_is_split_and_loses_no_row(drawn):
    section = section_of(made_up(30, methods=["tnn"]), SectionOptions())
    parts = [text_of(section, name) for name in section.files if re.match("per_image.*tex", name)]
    assert len(parts) > 1
    assert re.findall(r"im(\d+) &", "".join(parts)) == 2 * [str(image) for image in range(30)]


def test_the_means_of_many_rates_go_on_in_another_table(drawn):
    section = section_of(
        made_up(1, [{"sr": rate} for rate in (0.1, 0.2, 0.3)], ["tnn"]), SectionOptions()
    )
    assert r"20\% observed" in text_of(section, "means.tex")
    assert r"30\% observed" in text_of(section, "means_2.tex")
    assert r"Tables~\ref{means} and \ref{means_2} give" in text_of(section)


def test_the_variants_of_ours_are_an_ablation_and_no_baselines(drawn):
    run = made_up(7, [{"sr": 0.2}], ["one", "two", "tnn", "tqlna"])
    for name, rank in ("one", 1), ("two", 2):
        variant = "mine.py:fill", f"Mine (rank={rank})", json.dumps({"rank": rank})
        run.cells.loc[run.cells["method"] == name, ["method", "label", "params"]] = variant
    section = section_of(run, SectionOptions(ours="Mine (rank=1)"))
    tests = table_of(section, "ours.csv")
    assert list(tests.index) == ["TNN", "TQLNA"]
    assert list(tests["p_holm"]) == [2 * 2 / 2**7] * 2  # two comparisons, not three
    assert list(table_of(section, "means.csv").index) == ["TNN", "TQLNA", "Mine (rank=1)"]
    assert dict(table_of(section, "ablation.csv")["psnr at 0.2"]) == {
        "Mine (rank=1)": 23,
        "Mine (rank=2)": 21.7,
    }
    assert "(23.00~dB), followed by TNN" in text_of(section)
    [axes] = drawn(section.files["sweep_mine_py_fill_rank.pdf"]).axes
    assert list(axes.lines[0].get_ydata()) == pytest.approx([23, 21.7])


def test_ours_may_name_a_family(bench, qlr, drawn):
    bench("--set", "fill.gain=0.5,1", "--label", "fill=Ours").ok()
    assert "--ours 'Ours (gain=1)'" in qlr("figures", "out", "--ours", "ours").ok().err
    assert "those of Ours (gain=0.5)." in Path("out/figures/section.tex").read_text()
    assert len(rows_of("out/figures/ablation.csv")) == 2


def test_the_settings_of_the_papers_methods_are_set_against_the_published(drawn):
    run = made_up(1, [{"sr": 0.2}], ["qlnf", "tqlna"])
    text = text_of(section_of(run, SectionOptions()))
    assert "not the published ones: lambda~=~6e6 in place of 1.25e-5." in text
    assert "not the published ones: rho~=~1.2 in place of 1.5" in text and "apart from" not in text
    run.cells["params"] = [
        json.dumps(METHODS[name].configure({}, "printed").by_name()) for name in ("qlnf", "tqlna")
    ]
    text = text_of(section_of(run, SectionOptions()))
    assert "TQLNA has the published values" in text and "apart from lambda of QLNF" in text


def test_a_matlab_method_has_a_row_an_interpreter_and_no_rank_by_time(drawn):
    run = made_up(1, [{"sr": 0.2}], ["mine.m", "tnn"])
    run.cells.loc[0, "params"] = "{}"
    run.environment["interpreters"] = {"mine.m": "GNU Octave 7.3.0"}
    section = section_of(run, SectionOptions(columns=("cpu_seconds",)))
    assert "As set in mine.m" in text_of(section, "parameters.tex")
    assert "Mine is MATLAB code, which GNU Octave 7.3.0 interprets" in text_of(section)
    assert r"Mine$^{\mathsection}$ & 2.00 \\ TNN & 3.00" in text_of(section, "means.tex")


def test_twelve_methods_share_no_caption_and_none_promises_what_it_lacks(drawn):
    section = section_of(
        made_up(2, methods=[f"m{n}" for n in range(12)]), SectionOptions(ours="M0")
    )
    tables = re.findall(r"caption\{(.*?)\} \\label\{(\w+)\} \\par", text_of(section))
    assert {"per_image", "per_image_2"} <= {name for _, name in tables}
    assert len({caption for caption, _ in tables}) == len(tables)
    for caption, name in tables:
        assert ("bold" in caption) == (r"\textbf" in text_of(section, f"{name}.tex"))


def test_a_mean_over_seeds_has_its_deviation(drawn):
    run = made_up(2, [{"sr": 0.2, "seed": seed} for seed in range(3)], ["tnn"])
    run.cells["psnr"] = [20, 30, 21, 33, 22, 36]  # the means of the seeds are 25, 27 and 29
    section = section_of(run, SectionOptions(columns=("psnr",)))
    assert list(table_of(section, "means.csv").loc["TNN"]) == [27, 2]
    assert re.search(r"27\.00\S*\$\\pm\$2\.00", text_of(section, "means.tex"))
    assert list(table_of(section, "per_image.csv")["TNN psnr deviation"]) == [1, 3, 2]
    assert re.findall(r"pm\$([\d.]+)", text_of(section, "per_image.tex")) == [
        "1.00",
        "3.00",
        "2.00",
    ]


def test_columns_and_a_users_score(bench, qlr, drawn):
    write("own.py", "def gap_(a, b): return abs(a - b).mean()\ngap_.lower_is_better = True")
    options = "--scores", "own.py:gap_", "--sr", "0.3,0.6", "--set", "fill.gain=1"
    bench(*options, "--label", "fill=Ours", methods="mine.py,biharmonic").ok()
    qlr("figures", "out", "--ours", "Ours", "-o", "all").ok()
    gaps = pd.read_csv("out/results.csv").query("sr == 0.3").groupby("label")["gap_"].mean()
    [test] = rows_of("all/ours_gap.csv")
    assert float(test["difference"]) == pytest.approx(gaps["Ours"] - gaps["Biharmonic"], abs=1e-5)
    for name in "means.tex", "per_image.tex":
        assert rf"\textbf{{{gaps.min():#.4g}}}" in Path("all", name).read_text()
    for name in "rate_gap.pdf", "time_gap.pdf":
        assert drawn(Path("all", name).read_bytes()).axes[0].get_ylabel() == "gap_"
    assert r"the lowest mean gap\_" in Path("all/section.tex").read_text()

    qlr("figures", "out", "--columns", "CPU_seconds, psnr", "-o", "few").ok()
    assert list(rows_of("few/means.csv")[0])[1:3] == ["cpu_seconds at 0.3", "psnr at 0.3"]
    assert list(rows_of("few/per_image.csv")[0])[-2:] == [
        "Biharmonic cpu_seconds",
        "Biharmonic psnr",
    ]
    qlr("figures", "out", "--columns", "psnr,ssin").refused("--columns", "ssin")
    qlr("figures", "out", "--columns", "rse").refused("--scores rse")
    qlr("figures", "out", "--score", "sam").refused("no cell has the score sam")


def test_the_input_of_pairs_is_in_the_tables_but_is_no_method(bench, qlr, drawn):
    for name in "a", "b":
        save(f"clean/{name}.png", load(f"in/{name}.png") // 2 * 2)
    write("mine.py", "def fill(a, m, noise=0): return 0.9 * a\ndef worse(a, m): return 0.5 * a")
    options = "--truth", "clean", "--noise", "5,10", "--label", "fill=Ours", "--save"
    bench(*options, methods="mine.py:fill,mine.py:worse").ok()
    section = section_of(read_run(Path("out")), SectionOptions(ours="Ours", images=("a",)))
    given = decibels(load("clean/a.png"), load("in/a.png"))
    singles = table_of(section, "per_image.csv")
    assert singles["Input psnr"].iloc[0] == pytest.approx(given, abs=0.001)
    assert re.search(
        rf"a & {given:.2f}/[\d.]+ & [\d./]+ & \\textbf", text_of(section, "per_image.tex")
    )
    assert list(table_of(section, "means.csv").index) == ["Input", "mine.py:worse", "Ours"]
    assert list(table_of(section, "ours.csv").index) == ["mine.py:worse"]
    assert r"With the methods told $\sigma$~=~5, Ours has the highest" in text_of(section)
    assert drawn(section.files["noise.pdf"]).axes[0].get_xlabel().endswith("as told")


def test_a_relative_error_over_decades_has_a_log_axis():
    cells = made_up(1, methods=["tnn"]).cells.assign(rse=[0.1, 1e-6])
    assert plots.score_against("sr", cells, BUILT_IN["rse"]).axes[0].get_yscale() == "log"
    assert plots.score_against("sr", cells).axes[0].get_yscale() == "linear"


def test_the_traces_of_all_methods_share_an_axis(drawn):
    run = made_up(1, [{"sr": 0.2}])
    curves = [[10, 15, 20], [12, 19], [18]]
    columns = len(TRACE_COLUMNS) - 2
    run.cells["trace"] = [
        json.dumps([[step, step / 10, *[psnr] * columns] for step, psnr in enumerate(curve, 1)])
        for curve in curves
    ]
    section = section_of(run, SectionOptions())
    by_step, by_time = drawn(section.files["trace_im0_sr20_psnr.pdf"]).axes
    assert [list(line.get_ydata()) for line in by_step.lines] == curves[:2]
    assert [list(line.get_ydata()) for line in by_time.lines] == curves
    assert "For TQLNA only the result is shown" in text_of(section)
    run.scores["mse"], run.cells["mse"] = BUILT_IN["mse"], 0.01
    by_step, _ = drawn(
        section_of(run, SectionOptions(score="mse")).files["trace_im0_sr20_mse.pdf"]
    ).axes
    assert by_step.get_ylabel() == "MSE"
    assert list(by_step.lines[0].get_ydata()) == pytest.approx([0.1, 10**-1.5, 0.01])
    section = section_of(run, SectionOptions(score="fsim"))
    assert not [name for name in section.files if name.startswith("trace")]
    assert "--trace --scores fsim" in section.notices[0]


PARTS = """
def fill(image, missing):
    return image, [], {"half": image / 2, "<signed>": image[..., :1] - 0.5}
def plain(image, missing):
    return image
"""


def test_a_methods_named_pictures_follow_its_result(bench, qlr, drawn):
    write("mine.py", PARTS)
    bench("--images", "a", "--save", "--label", "fill=A", methods="mine.py:plain,mine.py:fill").ok()
    section = section_of(read_run(Path("out")), SectionOptions())
    assert r"the methods return are in Fig.~\ref{named_a_sr25}" in text_of(section)
    *_, result, half, signed = all_axes = drawn(section.files["named_a_sr25.pdf"]).axes
    titles = [axes.texts[0].get_text().split("\n")[0] for axes in all_axes]
    assert titles == ["Ground truth", "Observed", "A", "A: half", "A: <signed>"]
    given, halved, shifted = (axes.images[0].get_array() for axes in (result, half, signed))
    np.testing.assert_allclose(halved, given / 2, atol=1e-6)
    assert signed.texts[0].get_text().endswith("\N{MINUS SIGN}0.5 to 0.5")
    np.testing.assert_allclose(shifted, given[..., [0, 0, 0]], atol=1e-6)


@pytest.mark.parametrize(
    ("field", "values"),
    [("sr", [0.01, 0.015, 0.02, 0.05, 0.9]), ("noise", [f"[{n},20,30]" for n in range(40, 47)])],
)
def test_tick_labels_do_not_collide(field, values):
    with style.styled():
        figure = plots.score_against(field, made_up(1, [{field: v} for v in values]).cells)
        style.encode(figure, "png", 40)
        boxes = [label.get_window_extent() for label in figure.axes[0].get_xticklabels()]
    assert len(boxes) == (len(values) if field == "noise" else 3)  # words are turned, not dropped
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


@pytest.mark.system  # five commands, one after the other
def test_what_reuse_leaves_out_is_told_with_a_command_that_mends_it(bench, qlr, drawn):
    write("mine.py", DARKER)
    bench("--out", "first", methods="mine.py:darker").ok()
    with closing(sqlite3.connect("first/results.sqlite")) as store, store:
        store.execute("UPDATE cells SET processor = 'another'")
    bench("--save", "--reuse", "first", methods="mine.py:darker,mine.py:fill").ok()
    said = qlr("figures", "out", "--images", "b").ok().err
    assert "pictures of mine.py:darker on b" in said and "times of mine.py:darker" in said
    assert (
        "No picture is available for mine.py:darker" in Path("out/figures/section.tex").read_text()
    )
    qlr(*shlex.split(re.search("run: qlr (.*)", said)[1])).ok()
    assert "lack" not in qlr("figures", "out", "--images", "b").ok().err
    assert len(drawn(Path("out/figures/grid_sr25.pdf").read_bytes()).axes) == 4
    assert Path("out/figures/time.pdf").exists()


def test_a_changed_file_is_kept_unless_forced(bench, qlr, drawn):
    bench().ok()
    qlr("figures", "out", "-o", "paper").ok()
    write("paper/references.bib", "% mine")
    bench("--label", "fill=Renamed").ok()
    for _ in range(2):
        assert "kept references.bib, which you changed" in qlr("figures", "out", "-o", "paper").err
        assert Path("paper/references.bib").read_text() == "% mine"
    for name in "means.tex", "section.tex", "references.new.bib":
        assert "Renamed" in Path("paper", name).read_text()
    assert "kept" not in qlr("figures", "out", "-o", "paper", "--force").ok().err
    assert "Renamed" in Path("paper/references.bib").read_text()


def test_an_edited_document_that_holds_its_own_text_is_kept_and_its_stale_parts_named(tmp_path):
    """As a release wrote it, before the text moved to section.tex."""
    write_folder(tmp_path, dict.fromkeys(["experiments.tex", "means.tex", "ours_2.tex"], b"old"))
    edited = rb"Mine. \input{means.tex}" + b"\n" + rb"\input{ours_2.tex}"
    (tmp_path / "experiments.tex").write_bytes(edited)
    fresh = dict.fromkeys(["experiments.tex", "means.tex", "section.tex"], b"new")
    outcome = write_folder(tmp_path, fresh)
    assert (tmp_path / "experiments.tex").read_bytes() == edited
    assert (outcome.written, outcome.outdated) == (["means.tex", "section.tex"], ["ours_2.tex"])
    (tmp_path / "section.tex").write_bytes(b"mine")
    assert "section.new.tex" in write_folder(tmp_path, fresh).fresh


@pytest.mark.parametrize("record", [None, b"", b"[1]", b"\xff{", b'{"a.tex": null}'])
def test_without_a_record_nothing_that_differs_is_replaced(tmp_path, record):
    (tmp_path / "a.tex").write_bytes(b"old")
    (tmp_path / "b.tex").write_bytes(b"same")
    if record is not None:
        (tmp_path / ".qlr-written.json").write_bytes(record)
    files = {"a.tex": b"new", "b.tex": b"same", "c.tex": b"new"}
    assert write_folder(tmp_path, files).written == ["b.tex", "c.tex"]
    assert write_folder(tmp_path, dict.fromkeys(files, b"newer")).written == ["b.tex", "c.tex"]
    assert (tmp_path / "a.tex").read_bytes() == b"old"


@pytest.mark.parametrize("folder", sorted(ROOT.glob("tests/stored/format-*")), ids=lambda p: p.name)
def test_the_store_of_a_release_gives_a_section(folder, drawn):
    run = read_run(folder)
    section = section_of(run, SectionOptions())
    assert not re.search(r"\b(nan|None)\b", text_of(section))
    assert all(f"{psnr:.2f}" in text_of(section, "per_image.tex") for psnr in run.cells["psnr"])


def test_only_methods_with_reference_scores_are_called_checked():
    scored = {
        re.sub("-(dft|dct|admm).*", "", row["method"])
        for path in REFERENCE.glob("authors_code*.csv")
        for row in rows_of(path)
    } | {"ffdnet"}  # whose published figures are in tests/learned
    assert set(provenance.ORIGINS) >= set(METHODS)
    assert scored == {name for name, origin in provenance.ORIGINS.items() if "dB" in origin.of_one}


@pytest.mark.parametrize(
    ("options", "quoted"),
    [
        ({}, "PSNR"),
        ({"columns": ("psnr_bands",)}, "MPSNR"),
        ({"columns": ("seconds", "fsim")}, "FSIM"),
        ({"columns": ("seconds",)}, "time"),
        ({"score": "psnr_observed_kept"}, "kept PSNR"),
        ({"score": "psnr_bands", "columns": ("ssim",)}, "MPSNR"),
    ],
)
def test_the_text_quotes_the_chosen_score_and_only_what_the_tables_have(drawn, options, quoted):
    run = made_up()
    for offset, name in enumerate(["psnr_bands", "psnr_observed_kept", "fsim"], 1):
        run.cells[name] = run.cells["psnr"] + offset / 7
    section = section_of(run, SectionOptions(ours="Mine", **options))
    assert set(re.findall(r"est mean ([\w ]+) \(", text_of(section))) == {quoted}
    assert f"{quoted[1:]} " in re.search(r"caption\{([^{}]*minus that)", text_of(section))[1]
    assert not numbers_in_no_table(section.files)
    other = {"section.tex": section.files["section.tex"].replace(b"by TNN (", b"by TNN (9")}
    assert numbers_in_no_table(section.files | other)


def test_several_runs_share_a_set_up_that_says_where_they_differ(drawn):
    first, second = made_up(2, [{"sr": 0.2}]), made_up(3, [{"sr": 0.5}], ["mine", "tnn"])
    second = replace(second, folder=Path("clips"))
    is_tnn = second.cells["method"] == "tnn"
    second.cells.loc[is_tnn, "params"] = json.dumps(
        METHODS["tnn"].configure({"rho": 1.3}).by_name()
    )
    first.cells["variant key"], second.cells["variant key"] = "a", "b"
    section = compose([first, second], [SectionOptions(ours="Mine")] * 2)
    text = text_of(section)
    for words in (
        r"\emph{Experiment~2:} We use three colour images",
        r"\emph{All experiments:} Each case is run once",
        "Experiment~2 leaves out TQLNA.",
        "TNN has rho~=~1.1 in Experiment~1 and rho~=~1.3 in Experiment~2.",
        "Mine was not the same file or version in Experiments~1 and 2.",
        "apart from rho of TNN (Experiment~2).",
        "Mean scores over three images (Experiment~2).",
        "We compare the proposed method (Mine)",
        "PSNR is taken over all samples",
    ):
        assert text.count(words) == 1, words
    assert text_of(section, "parameters.tex").count("in Experiment~") == 2
    assert list(table_of(section, "means_nowhere.csv")["psnr at 0.2"]) == [19.45, 18.4, 20.5]
    assert list(table_of(section, "means_clips.csv")["psnr at 0.5"]) == [19.9, 21]
    assert any("differ" in notice for notice in section.notices)
    alike = compose([first, replace(first, folder=Path("again"))], [SectionOptions()] * 2)
    assert not alike.notices and "Experiment~" not in text_of(alike).split(r"\subsection")[1]


def test_options_apply_to_the_runs_that_have_what_they_name(bench, qlr, drawn):
    bench("--sr", "0.2,0.4,0.6", "--scores", "rse", "--save").ok()
    bench("--sr", 0.5, "--images", "a", "--out", "more").ok()
    options = "--sr", "40%", "--columns", "rse,fsim", "--images", "b"
    said = qlr("figures", "out", "more", *options).ok().err
    assert "--sr 0.4 is left out for more" in said and "--columns rse is left out for more" in said
    folder = Path("out/figures")
    assert [path.name for path in folder.glob("grid*")] == ["grid_sr40_out.pdf"]
    [cell] = pd.read_csv("out/results.csv").query("sr == 0.4 and image == 'b'").itertuples()
    result = drawn((folder / "grid_sr40_out.pdf").read_bytes()).axes[2]
    assert result.texts[0].get_text() == f"{cell.rse:.2e}\n{cell.fsim:.3f}"
    assert "Under each result are its RSE and FSIM." in (folder / "section.tex").read_text()
    qlr("figures", "out", "more", "--score", "rse").refused("more", "--scores rse")
    qlr("figures", "out", "more", "--columns", "rse").refused("more", "--columns")
    qlr("figures", "out", "more", "--sr", 0.3).refused("--sr", "20%, 40%, 60%")
    qlr("figures", "out", "more", "--ours", "nobody").refused("--ours", "nobody")
    qlr("figures", "out", "--sr", "0.2,0.4").refused("one rate")
    qlr("figures", "out", "./out").refused("twice")


def test_an_image_may_be_named_like_the_mean(bench, qlr, drawn):
    Path("in/b.png").rename("in/(mean).png")
    bench().ok()
    qlr("figures", "out").ok()
    psnrs = list(pd.read_csv("out/results.csv")["psnr"])
    for path, column in ("out/psnr.csv", -1), ("out/figures/per_image.csv", -2):
        table = pd.read_csv(path, index_col="image").iloc[:, column]
        expected = dict(zip(["./(mean)", "a", "(mean)"], [*psnrs, np.mean(psnrs)], strict=True))
        assert dict(table) == pytest.approx(expected, abs=0.001)


LOW_RANK_AND_LOCAL = """
import numpy as np
from scipy.ndimage import gaussian_filter

def fill(image, missing, rank=3, watch=None):
    missing = missing if missing.ndim == image.ndim else missing[:, :, None]
    x = np.where(missing, image.mean(), image)
    for _ in range(12):
        u, s, vt = np.linalg.svd(x.reshape(len(x), -1), full_matrices=False)
        low = ((u[:, :rank] * s[:rank]) @ vt[:rank]).reshape(x.shape)
        local = gaussian_filter(x - low, 1, axes=(0, 1))
        x = np.where(missing, low + local, image)
        if watch:
            watch(x)
    return x, [], {"low rank": low, "local": local}
"""


@needs_tex
@pytest.mark.system
def test_pictures_a_clip_and_matrices_make_one_section_whose_numbers_are_its_tables(qlr):
    write("mine.py", LOW_RANK_AND_LOCAL)
    normal = np.random.default_rng(0).normal
    for folder in "clip", "matrices":
        Path(folder).mkdir()
    for rank in 2, 4:
        save(f"pictures/{rank}.png", photo(24, 20 + rank))
        np.save(f"matrices/{rank}.npy", normal(size=(24, rank)) @ normal(size=(rank, 24)))
    np.save("clip/pan.npy", np.stack([np.roll(photo(24, 24), n, 1) for n in range(4)]))
    shared = ["--methods", "mine.py,biharmonic", "--label", "fill=Ours", "--sr", 0.5]
    shared += ["--scores", "psnr_bands,mse"]
    runs = {"pictures": ["--save"], "clip": ["--axes=TYXC"], "matrices": ["--set=fill.rank=4"]}
    for name, options in runs.items():
        qlr("bench", "--dataset", name, *shared, *options, "--out", f"runs/{name}").ok()
    options = "--ours", "Ours", "--columns", "psnr_bands,mse", "-o", "paper"
    qlr("figures", *(f"runs/{name}" for name in runs), *options).ok()
    assert not numbers_in_no_table({p.name: p.read_bytes() for p in Path("paper").iterdir()})
    text = compiled("paper/experiments")
    assert "Ours has rank = 3 in Experiments 1 and 2 and rank = 4 in Experiment 3" in text
    assert "Ours: low rank" in text and "mean PSNR (" not in text
    for name in runs:
        means = pd.read_csv(f"runs/{name}/results.csv").groupby("label")["psnr_bands"].mean()
        assert f"highest mean MPSNR ({means.max():.2f} dB)" in text
