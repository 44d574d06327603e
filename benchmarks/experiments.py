"""`make experiments`: the example of an experiments section, and the pictures in the guides.

It needs latexmk, pdftoppm and Chromium. The images are small, to keep the PDF under a megabyte.
"""

import os
import shutil
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from PIL import Image

from benchmarks.common import PICTURES, ROOT, qlr, run_parts

METHODS = "tnnr,tqlna,tnn,t-ctv,biharmonic,nonlocal"
RUN = ROOT / "runs" / "experiments"
PAGE_DPI = 60


def section() -> None:
    """Run or resume the benchmark, and put the PDF and the picture of its pages in docs."""
    problems = "--dataset", "demo", "--limit", 6, "--size", 96, "--sr", "0.2,0.5"
    qlr("bench", *problems, "--methods", METHODS, "--save", "--trace", "--jobs", 1, "--out", RUN)
    with TemporaryDirectory() as name:
        folder = Path(name)
        qlr("figures", RUN, "--ours", "nonlocal", "--images", "astronaut,chelsea", "-o", folder)
        for command in (
            ["latexmk", "-pdf", "-interaction=batchmode", "experiments.tex"],
            ["pdftoppm", "-r", str(PAGE_DPI), "-png", "experiments.pdf", "page"],
        ):
            subprocess.run(command, cwd=folder, check=True, capture_output=True)
        shutil.copyfile(folder / "experiments.pdf", ROOT / "docs" / "experiments.pdf")
        pages = [np.array(Image.open(path)) for path in sorted(folder.glob("page-*.png"))]
    framed = [np.pad(page, ((1, 1), (1, 1), (0, 0)), constant_values=160) for page in pages]
    Image.fromarray(np.hstack(framed)).save(PICTURES / "experiments.png", optimize=True)


def report() -> None:
    """Take a picture of the top of that benchmark's HTML report."""
    qlr("report", RUN)
    flags = ["--headless", "--disable-background-networking", "--hide-scrollbars"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")  # or it does not start as root
    flags += ["--window-size=1100,1000", f"--screenshot={PICTURES / 'report.png'}"]
    page = (RUN / "report.html").as_uri()
    subprocess.run(["chromium", *flags, page], check=True, capture_output=True)


if __name__ == "__main__":
    run_parts(section, report)
