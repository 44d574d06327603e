import csv
import os
import re
import shutil
import signal
import sys
import time
from contextlib import suppress
from functools import cache, partial
from pathlib import Path

import numpy as np
import psutil
import pytest
from PIL import Image
from skimage import data as skimage_data

from qlr_cli import engine
from qlr_cli.linalg.quaternion import conjugate_transpose, matmul
from qlr_cli.methods.base import Context
from qlr_cli.problem import Problem
from qlr_cli.problem.data_term import EXACT, DataTerm
from qlr_cli.registry import METHODS

ROOT = Path(__file__).resolve().parents[2]
DATA = Path(os.environ.get("QLR_TEST_DATA", ROOT.parent / "shared" / "data"))
REFERENCE = ROOT / "tests" / "reference"
DENOISERS = "cbm3d", "ffdnet"  # which refuse a problem without noise
COMMAND = [sys.executable, "-m", "qlr_cli"]
needs_octave = pytest.mark.skipif(not shutil.which("octave"), reason="Octave is not installed")
needs_tex = pytest.mark.skipif(
    not (shutil.which("latexmk") and shutil.which("pdftotext")),
    reason="latexmk or pdftotext is absent",
)
needs_posix = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals and limits")
# A background job ignores it. Bound here, because the fixtures replace `signal.signal`.
HEED_CTRL_C = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
MEAN_FILL = """
def fill(image, missing, gain=1.0):
    image[missing] = gain * image[~missing].mean(axis=0)
    return image
"""


_cat = cache(skimage_data.chelsea)


def photo(rows=40, columns=48):
    return np.array(Image.fromarray(_cat()).resize((columns, rows)))


def scattered(shape, share=0.5, seed=0):
    return np.random.default_rng(seed).random(shape[:2]) < share


def singly(shape, share=0.5, seed=0):
    return np.random.default_rng(seed).random(shape) < share


def cube(rows=24, columns=28, bands=8):
    """Spectra that are mixtures of three, with white at 1."""
    return photo(rows, columns) / 255 @ np.random.default_rng(0).dirichlet([1] * 3, bands).T


def skip_unless_installed(name):
    """Skip a test whose method lacks its extra or its weights, which no test may download."""
    method = METHODS[name]
    if absence := method.absence():
        pytest.skip(absence)
    if method.download and method.download.absent():
        pytest.skip(f"the weights are absent; run `qlr datasets fetch {method.download.name}`")


def run(name, image, missing, backend="fast", context=None, **values):
    """A method's own result, on an image with white at 1."""
    term = DataTerm(noise=(0.02,)) if name in DENOISERS else EXACT
    method, problem = METHODS[name], Problem.of(image, missing, 1.0, data_term=term)
    return engine.solve(problem, method, method.configure(values), context or Context(backend))


def briefly(name, steps=150):
    """Parameters for the two methods that run to their limits on a tiny picture."""
    return {"max_iter": steps} if name in ("lrmf", "qlnf") else {}


def block(shape):
    missing = np.zeros(shape[:2], bool)
    missing[5:11, 8:20] = True
    return missing


def low_rank(parts, rows, columns, rank, seed=0):
    rng = np.random.default_rng(seed)
    u, v = (rng.normal(size=(parts, side, rank)) for side in (rows, columns))
    return matmul(u, conjugate_transpose(v))


def save(path, pixels, **options):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(pixels).save(path, **options)
    return Path(path)


def load(path):
    with Image.open(path) as image:
        return np.array(image)


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)


def psnrs(path="out/results.csv"):
    return [float(row["psnr"]) for row in rows_of(path)]


def rows_of(path="out/results.csv"):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def scores(folder):
    """results.csv less its timings, and its keys, which cover where a plug-in lies."""
    return [
        {**row, "seconds": None, "cpu_seconds": None, "processor": None, "key": None}
        for row in rows_of(Path(folder) / "results.csv")
    ]


def decibels(truth, estimate, peak=255):
    return 10 * np.log10(peak**2 / np.mean((truth.astype(float) - estimate) ** 2))


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


def computed(outcome):
    return int(re.search(r"computed (\d+) cells", outcome.err)[1])


def is_gone(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    return True
