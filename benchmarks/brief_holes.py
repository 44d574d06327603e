"""Holes that last one frame: the default method's PSNR and time, against a release taken from git.

`python -m benchmarks.brief_holes` prints and keeps the table. Its first run compiles the release.
"""

import io
import subprocess
import zipfile
from pathlib import Path

import numpy as np

from benchmarks.common import ONE_THREAD, ROOT, measure, record
from qlr_cli._arrays import Array
from qlr_cli.data.datasets import Manifest, find_samples

RELEASE, COMMIT = "0.4.0", "48bc449"
WORK = ROOT / "runs" / "brief-holes"
FRAMES, SIDE, DRAWS = 24, 32, 3
PAN = 20  # pixels a frame
RUNNING_CAR = {
    "file": "running_car.mp4",
    "url": "https://raw.githubusercontent.com/sczhou/ProPainter/"
    "e870e79321c31b733e2031af5aa2fb1fe3ac7eec/inputs/video_completion/running_car.mp4",
    "sha256": "198cac9e8e4d045b1cea6d23e0816e668238d3507f4dea373e48319e57e387f4",
    "frames": [0, FRAMES],
    "shrink": 4,
}
# Given the folder of a package and a case, it prints the squared error and the processor time.
FILL = """
import sys, time, warnings
sys.path.insert(0, sys.argv[1])
import numpy as np
from qlr_cli import complete
warnings.simplefilter("ignore")
truth, masks = np.load(sys.argv[2]).values()
def error(missing):
    filled = complete(truth * ~missing, missing, "textured", jobs=1)
    return np.mean((filled - truth.astype(float)) ** 2, where=missing)
error(masks[0])  # compiles and loads the kernels
start = time.process_time()
print(np.mean([error(missing) for missing in masks]), (time.process_time() - start) / len(masks))
"""


def clips() -> dict[str, Array]:
    """Each is (rows, columns, 3, frames) in 0..255."""
    credit = "From the samples of sczhou/ProPainter, for non-commercial use."
    [car] = Manifest("running_car", "", credit, [RUNNING_CAR], files_of="clips").fetch(print)
    bunny = next(each for each in find_samples("clips", print) if each.name == "bigbuckbunny")
    photograph = find_samples("kodak24", print)[0].load()
    pan = np.stack([photograph[180:315, PAN * t :][:, :240] for t in range(FRAMES)], axis=-1)
    # Without a little noise, a shift by whole pixels could be undone exactly.
    pan = np.clip(np.rint(pan + np.random.default_rng(0).normal(size=pan.shape)), 0, 255)
    return {"running_car": car.load(), "Big Buck Bunny": bunny.load(), "A pan": pan.astype("u1")}


def squares(shape: tuple[int, ...], seed: int) -> Array:
    """The mask of a clip of this shape, with one square at a random place in each frame."""
    missing, random = np.zeros(shape, bool), np.random.default_rng(seed)
    for frame in range(shape[3]):
        top, left = random.integers(np.subtract(shape[:2], SIDE - 1))
        missing[top : top + SIDE, left : left + SIDE, :, frame] = True
    return missing


def release() -> Path:
    """The folder that holds the release's package."""
    folder = WORK / RELEASE
    if not folder.is_dir():
        command = "git", "-C", ROOT, "archive", "--format=zip", COMMIT, "qlr_cli", "datasets"
        zipfile.ZipFile(io.BytesIO(subprocess.check_output(command))).extractall(folder)
    return folder


def compare() -> None:
    """Print and keep the PSNR in the holes, and the processor time of a fill."""
    packages, case, rows = (release(), ROOT), WORK / "case.npz", {}
    for title, truth in clips().items():
        np.savez(case, truth, [squares(truth.shape, seed) for seed in range(DRAWS)])
        runs = [measure("-c", FILL, each, case, environment=ONE_THREAD) for each in packages]
        errors, times = np.array([run.output[-1].split() for run in runs], float).T
        rows[title] = [*10 * np.log10(255**2 / errors), *times]
    rows["Mean"] = list(np.mean(list(rows.values()), axis=0))
    header = "Clip", f"{RELEASE} (dB)", "Textured (dB)", "Gain", f"{RELEASE} (s)", "Textured (s)"
    lines = [
        [title, f"{old:.2f}", f"{new:.2f}", f"{new - old:+.2f}", f"{slow:.2f}", f"{fast:.2f}"]
        for title, (old, new, slow, fast) in rows.items()
    ]
    record("clips-brief-holes", header, lines)


if __name__ == "__main__":
    compare()
