"""Every command and example in the README and the docs, run as printed, on small data."""

import re
import shlex
import shutil
import socket
import subprocess
import sys
import tomllib
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
import tifffile
from helpers import (
    ROOT,
    block,
    briefly,
    cube,
    needs_octave,
    needs_tex,
    photo,
    rows_of,
    save,
    scattered,
    singly,
    wait_until,
)
from PIL import Image
from scipy.io import savemat
from scipy.ndimage import gaussian_filter
from videos import encoded, needs_ffmpeg

from qlr_cli import plugins, read_results
from qlr_cli.data.datasets import Manifest, Sample
from qlr_cli.methods.base import Method

pytestmark = pytest.mark.slow

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/**/*.md"))]
SIDE = 16
# This test is `make test`, and .ci/run installs the wheel.
RUN_ELSEWHERE = ("make test", "pip install")


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


def write_the_readers_files():
    """Returns the names that the Python examples take for granted."""
    image, missing = photo(SIDE, SIDE), scattered((SIDE, SIDE), 0.3)
    for picture, mask in ("in.png", "m.png"), ("photos/a.png", "masks/a.png"):
        save(picture, image)
        save(mask, missing)
    save("erased.png", np.dstack([image, ~missing * np.uint8(255)]))
    save("sharp/a.png", photo())
    save("blurred/a.png", gaussian_filter(photo(), 1.5, axes=(0, 1)))
    painted = photo()
    painted[15:22, 15:30] = 255, 0, 255
    save("painted.jpg", painted)
    tifffile.imwrite("heights.tif", np.where(missing, -9999, 3.5 * image[..., 0]).astype("f4"))
    spectra = np.rint(4095 * cube(SIDE, SIDE, 6)).astype(np.uint16)
    savemat("cube.mat", {"X": spectra})
    np.save("gaps.npy", gaps := singly(spectra.shape))
    np.save("clip.npy", clip := np.stack([np.roll(image, shift, 1) for shift in range(5)]))
    save("film.gif", image, save_all=True, append_images=list(map(Image.fromarray, clip[1:])))
    for number, frame in enumerate(clip):
        save(f"frames/{number}.png", frame)
        save(f"frame-masks/{number}.png", np.roll(block(frame.shape), number, 1))
    return {
        "image": image,
        "missing": missing,
        "clip": clip,
        "cube": np.where(gaps, np.nan, spectra),
    }


class Reader:
    """Follows a page from top to bottom, in one folder."""

    def __init__(self, qlr, cleanup):
        self.qlr, self.cleanup, self.names = qlr, cleanup, write_the_readers_files()
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]

    def follow(self, page):
        for language, text in blocks(page):
            if named := re.match(r"[#%] (\w+\.\w+)\n", text):
                Path(named[1]).write_text(text)
            elif language == "python":
                exec(text, self.names)
            elif language == "toml":
                assert tomllib.loads(text)
            else:
                assert language == "sh", text
                for line in text.splitlines():
                    self.command(line.replace("HOST", "127.0.0.1").replace("8786", str(self.port)))

    def command(self, line):
        program, *arguments = shlex.split(line, comments=True)
        if program == "qlr":
            self.qlr(*arguments).ok()
        elif program == "latexmk":
            subprocess.run([program, "-interaction=batchmode", *arguments], check=True)
        elif program == "dask":
            self.serve(*arguments)
        elif not line.startswith(RUN_ELSEWHERE):
            assert program == "make", line
            self.make(arguments)

    def make(self, arguments):
        if not shutil.which("make"):
            pytest.skip("make is not installed")
        command = ["make", "--dry-run", "--old-file=install", "BIN=bin", "REUSE=", *arguments]
        recipe = subprocess.check_output(command, cwd=ROOT, text=True)
        lines = re.findall(r"^bin/(qlr .*)", recipe, re.MULTILINE)
        assert lines
        for line in lines:
            self.command(line)

    def serve(self, *arguments):
        pytest.importorskip("distributed")
        assert arguments[-1] == "&"
        loopback = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        command = [sys.executable, "-m", "dask", *arguments[:-1], *loopback]
        process = self.cleanup.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        self.cleanup.callback(process.terminate)

        def listening():
            with socket.socket() as probe:
                return not probe.connect_ex(("127.0.0.1", self.port))

        wait_until(listening)


@pytest.fixture
def follow(qlr, monkeypatch, tmp_path):
    """Each named data set is one small picture, under the name that the pages ask for."""
    path = save(tmp_path / "small" / "baboon.png", photo(SIDE, SIDE))

    def fetch(manifest, announce):
        return [Sample(manifest.name, "astronaut" if manifest.name == "demo" else "baboon", path)]

    monkeypatch.setattr(Manifest, "fetch", fetch)
    monkeypatch.syspath_prepend(tmp_path)
    plugins.load.cache_clear()
    with ExitStack() as cleanup:
        yield lambda name: Reader(qlr, cleanup).follow(ROOT / name)
    sys.modules.pop("mine", None)


@pytest.mark.system
def test_the_readme(follow, qlr, monkeypatch):
    configure = Method.configure

    def limited(method, values, *preset):
        return configure(method, {**briefly(method.name, 10), **values}, *preset)

    monkeypatch.setattr(Method, "configure", limited)
    follow("README.md")
    assert Path("runs/demo/report.html").exists() and Path("in_filled.png").exists()
    assert len(rows_of("results/paper/eight-images/results.csv")) == 60
    assert len(list(Path("results/paper").glob("p*/*.png"))) == 7
    assert Path("docs/results/reproduction.md").read_text("utf-8").count("| **") >= 30
    assert qlr("paper", "--only", "tables").ok().err.count("computed 0 ") == 7
    qlr("paper", "--dataset", "small", "--results", "own", "--reuse", "runs/paper").ok()
    assert "none on the paper's images" in Path("own/reproduction.md").read_text("utf-8")


def text_of(pdf):
    return " ".join(subprocess.check_output(["pdftotext", pdf, "-"], text=True).split())


@pytest.mark.system
@needs_octave
@needs_tex
def test_one_method_scores_alike_in_python_in_octave_and_from_elsewhere(follow):
    follow("docs/guides/benchmark-your-method.md")

    def psnr(run, method, params=""):
        rows = rows_of(f"runs/{run}/results.csv")
        return [float(r["psnr"]) for r in rows if method in r["method"] and params in r["params"]]

    expected = psnr("mine", "fill", '"rank": 10')
    assert len(expected) == 2 and expected != psnr("mine", "fill", '"rank": 5')
    assert psnr("octave", "mine", '"rank": 10') == pytest.approx(expected, abs=0.001)
    assert psnr("elsewhere", "answers") == pytest.approx(expected, abs=0.001)
    of_mae, plot = sorted(Path("runs/traced/figures").glob("trace_*.pdf"))
    assert "mae" in text_of(of_mae) and "PSNR" in text_of(plot)
    assert all(word in text_of(plot) for word in ("QLNF", "TQLNA", "mine.m", "Iteration"))
    assert sum(step["method"] == "mine.m" for step in rows_of("runs/traced/trace.csv")) == 50
    paper = text_of("runs/traced/figures/experiments.pdf")
    assert all(f"{float(row['mae']):#.4g}" in paper for row in rows_of("runs/traced/results.csv"))


def test_a_method_of_the_users_deblurs_pairs(follow):
    follow("docs/guides/benchmark-on-noisy-data.md")
    blurred, sharpened = (float(row["psnr_y"]) for row in rows_of("runs/blur/results.csv"))
    assert sharpened > blurred + 0.5


def test_the_new_quaternion_method_recovers_a_picture(follow):
    follow("docs/reference/quaternion.md")
    annealed, tqlna, _ = (float(row["psnr"]) for row in rows_of("runs/annealed/results.csv"))
    assert annealed > tqlna - 2
    errors = [float(row["TQLNA"]) for row in rows_of("runs/ranks/rse.csv")]
    assert errors[0] < 0.005 and errors[3] > 0.1  # half the entries are too few for rank 16


@pytest.mark.system
@needs_tex
def test_three_commands_lead_from_a_method_to_a_pdf(follow):
    follow("docs/guides/write-the-experiments.md")
    assert "Overfull" not in Path("paper/experiments.log").read_text("latin-1")
    text = text_of("paper/experiments.pdf")
    assert all(word in text for word in ("Ours", "Convergence", "Wilcoxon", "L. Yang"))
    assert [bool(row["reused"]) for row in rows_of("runs/again/results.csv")] == [True, True]


@needs_ffmpeg
def test_the_guide_to_video(follow):
    pytest.importorskip("av")
    frames = np.stack([np.roll(photo(SIDE, SIDE), shift, 1) for shift in range(5)])
    frames[1:4, 11:14, 3:13] = 255  # the caption
    encoded("film.mp4", frames, "-crf 10")
    follow("docs/guides/repair-a-video.md")
    assert len(list(Path("frames_filled").iterdir())) == 5


@pytest.mark.system  # it starts a cluster
def test_the_commands(follow):
    follow("docs/reference/commands.md")


@pytest.mark.system
def test_a_method_is_developed_in_a_jupyter_kernel(qlr):
    run_kernel = pytest.importorskip("jupyter_client").run_kernel
    cells = [text for _, text in blocks(ROOT / "docs/guides/develop-a-method.md")]
    failing = """
def broken(image, missing):
    return image @ missing
qlr.benchmark(broken, images)
"""
    outputs = []
    with run_kernel() as kernel:
        for cell in [*cells, failing]:
            reply = kernel.execute_interactive(cell, timeout=300, output_hook=outputs.append)
            assert reply["content"]["status"] == "ok", reply["content"]
    assert sum("image/png" in message["content"].get("data", {}) for message in outputs) == 2
    assert "in broken: return image @ missing" in str([m["content"].get("text") for m in outputs])
    table = read_results("runs/annealed")
    means = table.groupby("method")["psnr"].mean()
    assert len(table) == 20 and means["annealed"] > means["tqlna"] - 0.5
    qlr("report", "runs/annealed").ok()
    qlr("figures", "runs/annealed", "--ours", "annealed").ok()


TESTED_ABOVE = (
    "develop-a-method.md",
    "README.md",
    "benchmark-your-method.md",
    "benchmark-on-noisy-data.md",
    "quaternion.md",
    "write-the-experiments.md",
    "repair-a-video.md",
    "commands.md",
)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p) and p.name not in TESTED_ABOVE], ids=lambda p: p.stem
)
def test_the_other_pages(follow, page):
    follow(page)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text("utf-8")):
        target = page.parent / link if link else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings], anchor


def test_the_code_names_only_pages_that_exist():
    sources = [path for folder in ("qlr_cli", "tests") for path in ROOT.glob(f"{folder}/**/*.py")]
    named = {
        name
        for path in sources
        for name in re.findall(r"docs/[\w/-]+\.md", path.read_text("utf-8"))
    }
    assert named and not [name for name in named if not (ROOT / name).exists()]
