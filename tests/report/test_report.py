"""The HTML page in a real browser, and the tables in a real TeX."""

import os
import re
import shutil
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
from helpers import MEAN_FILL, needs_tex, photo, rows_of, save

from qlr_cli.bench.storage.store import open_store
from qlr_cli.report.figures import plots
from qlr_cli.report.frame import Run, read_run
from qlr_cli.report.tables import export
from qlr_cli.report.text import latex_safe
from qlr_cli.report.webpage import render_page

NAMES = ["a_b & 50%", "=1+1", "<img src=x onerror=alert(1)>", r"[x] $\frac{#^~ é 猫"]


@pytest.fixture
def run(qlr):
    """Windows allows no <, > or backslash in a file's name, so the store gets those afterwards."""
    files = {name: re.sub(r"[<>\\]", "_", name) for name in NAMES}
    for index, file in enumerate(files.values()):
        save(f"$in_/{file}.png", photo(20 + index, 24))
    Path("_$x$.py").write_text(MEAN_FILL + "def bad(image, missing): raise ValueError('<i>')")
    methods = "tqlna,_$x$.py:fill,biharmonic,_$x$.py:bad"
    options = ["--sr", "0.3,0.6", "--save", "--out", "out"]
    options += [f"--label={name}=<b>_$x$.py:{name}" for name in ("fill", "bad")]
    assert qlr("bench", "--dataset", "$in_", "--methods", methods, *options).code == 1
    with closing(sqlite3.connect("out/results.sqlite")) as db, db:
        db.executemany("UPDATE grid SET image = ? WHERE image = ?", files.items())
    with open_store(Path("out")) as store:
        export(store, Path("out"))


@pytest.fixture
def browser():
    webdriver = pytest.importorskip("selenium.webdriver")
    binary, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (binary and driver):
        pytest.skip("chromium and chromedriver are not installed")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync disable-dev-shm-usage"
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags += " no-sandbox"
    for flag in [*flags.split(), "host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost"]:
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome


@pytest.mark.system  # it starts a browser
def test_the_page_works_alone_and_offline(browser, run, qlr):
    from selenium.webdriver.common.keys import Keys
    from selenium.webdriver.support.select import Select

    def find(selector):
        return browser.find_elements("css selector", selector)

    def order():
        return [cell.text for cell in find(".board:not([hidden]) td:first-child")]

    qlr("report", "out", "-o", "alone/page.html").ok()
    browser.get(Path("alone/page.html").resolve().as_uri())
    means = pd.read_csv("out/results.csv").groupby("label")["psnr"].mean()
    assert order() == list(means.sort_values(ascending=False).index)
    assert order()[::3] == ["Biharmonic", "<b>_$x$.py:bad"]
    assert find(".board td")[1].text == f"{means['Biharmonic']:.2f}"
    assert "at least 6 images, and this table has 4" in find(".board")[0].text
    assert find("#method option")[0].text.startswith("Biharmonic")
    Select(find("#board")[0]).select_by_index(2)
    find(".board:not([hidden]) th")[1].click()
    assert order() == ["<b>_$x$.py:fill", "TQLNA", "Biharmonic", "<b>_$x$.py:bad"]

    before = find("#after")[0].get_attribute("src")
    Select(find("#method")[0]).select_by_index(1)
    assert find("#after")[0].get_attribute("src") != before
    find("#slider")[0].send_keys(Keys.HOME)
    assert "100%" in find("#before")[0].value_of_css_property("clip-path")

    offered = [option.text for option in find("#problem option")]
    assert all(any(text.startswith(name) for text in offered) for name in NAMES)
    assert not find("b, i, img[onerror]")
    assert [image.get_property("naturalWidth") > 0 for image in find("img")] == [True] * 12
    shown = [caption.text for caption in find("#comparison figcaption")]
    offered = [option.text for option in find("#method option")]
    assert [text.split(" (")[0] for text in shown] == ["Ground truth", "Observed", *offered]
    assert len(find("#comparison span")) == 2 * len(shown)
    assert not browser.execute_script("return performance.getEntriesByType('resource').length")
    assert not browser.get_log("browser")


@pytest.mark.system  # it starts a browser
def test_every_column_is_in_view_at_1300_pixels(browser, run):
    """The widest table: a clip of many bands, with intervals, long names and every note."""
    cells = read_run(Path("out")).cells.query("status == 'ok'")
    cells = pd.concat(
        cells.assign(image=cells["image"] + str(copy), psnr=cells["psnr"] + copy) for copy in (1, 2)
    )
    cells = cells.assign(psnr_frames=30.0, psnr_bands=30.0, sam=10.0, ergas=100.0, seconds=100.0)
    cells = cells.assign(label=cells["label"] + 40 * "_", stop="iteration limit", reused="earlier")
    cells = cells.assign(unmodelled="noise and outliers")
    Path("wide.html").write_text(render_page(Run(Path("nowhere"), cells, "", {})), "utf-8")
    browser.set_window_size(1300, 900)
    browser.get(Path("wide.html").resolve().as_uri())
    board = browser.find_element("css selector", ".board")
    assert "ERGAS" in board.text and "does not model noise and outliers" in board.text
    assert board.get_property("scrollWidth") <= board.get_property("clientWidth")


def test_names_stay_text_in_a_spreadsheet_and_in_latex(run):
    for table in ("results", "psnr"):
        assert "'=1+1" in [row["image"] for row in rows_of(f"out/{table}.csv")]
    if not (shutil.which("pdflatex") and shutil.which("pdftotext")):
        pytest.skip("pdflatex and pdftotext are not installed")
    tables = "\n\n".join(rf"\input{{{path.as_posix()}}}" for path in Path("out").glob("*.tex"))
    Path("t.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{tables}\end{{document}}"
    )
    subprocess.run(["pdflatex", "-halt-on-error", "-interaction=batchmode", "t.tex"], check=True)
    text = subprocess.check_output(["pdftotext", "t.pdf", "-"], text=True)
    assert "b & 50%" in text
    assert NAMES[2] in text


def test_letters_and_signs_are_set_and_not_spelt_out():
    assert latex_safe("ΔE") == r"$\mathrm{\Delta}$E"
    assert latex_safe("\N{SCRIPT SMALL L}₁ λ²") == (
        r"$\ell$\textsubscript{1} $\lambda$\textsuperscript{2}"
    )
    assert latex_safe("Erdős Ștefan ά") == r"Erdős \textcommabelow{S}tefan $\acute{\alpha}$"
    assert latex_safe("猫") == "{[}U+732B]"
    letters = [chr(code) for code in [*range(0xC0, 0x120), *range(0x391, 0x3CF)]]
    assert not [letter for letter in letters if letter.isalpha() and "U+" in latex_safe(letter)]


@needs_tex
@pytest.mark.system
def test_latex_sets_every_character_that_is_given_to_it(qlr):
    texts = [latex_safe(chr(code)) for code in range(0x20, 0x1D800) if chr(code).isprintable()]
    body = "\n\n".join(rf"{text} \textbf{{{text}}}" for text in texts if "U+" not in text)
    Path("t.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}", "utf-8"
    )
    subprocess.run(["pdflatex", "-halt-on-error", "-interaction=batchmode", "t.tex"], check=True)
    assert "Missing character" not in Path("t.log").read_text("latin-1")


def test_a_report_needs_a_run(qlr):
    qlr("report", ".").refused("qlr bench")


def test_plots_with_nothing_to_show_are_left_out(qlr):
    qlr("bench", "--limit", 6, "--size", 16, "--methods", "tqlna,biharmonic", "--out", "out").ok()
    cells = read_run(Path("out")).cells
    assert plots.score_against("sr", cells) is None
    assert plots.score_against_time(cells[cells["label"] == "TQLNA"]) is None
    assert [axes.get_title() for axes in plots.convergence(cells).axes] == ["TQLNA"]
    qlr("report", "out").ok()
    page = Path("out/report.html").read_text()
    assert "PSNR against rate" not in page
    assert "intervals over the 6 images" in page
