"""`make speed-runner`: the gain from two jobs, and the cost of a rerun, a folder and Python."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from PIL import Image

from benchmarks.common import SPEED_PAGE, demo_image, publish, qlr, record, run_parts, seconds
from qlr_cli import benchmark, draw_mask, solve
from qlr_cli.methods.base import Context
from qlr_cli.problem import Problem
from qlr_cli.registry import METHODS
from qlr_cli.system.machine import blas_threads

IDLE = "def fill(image, missing):\n    return image\n"


def jobs() -> None:
    grid = "bench", "--methods", "tqlna", "--sr", "0.4", "--size", 240, "--repeats", 13
    with TemporaryDirectory() as folder:
        one, two = (qlr(*grid, "--jobs", n, "--out", f"{folder}/{n}").wall for n in (1, 2))
    rows = [["104 of TQLNA at 240x240", f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}x"]]
    record("jobs", ["Cells", "1 job (s)", "2 jobs (s)", "Gain"], rows)


def rerun() -> None:
    rows = []
    for cells in (8, 2000, 20000):
        with TemporaryDirectory() as folder:
            (method := Path(folder, "idle.py")).write_text(IDLE)
            idle = "bench", "--methods", method, "--size", 12, "--repeats", cells // 8
            first, again = (qlr(*idle, "--out", f"{folder}/out") for _ in range(2))
        figures = [f"{u.wall:.1f} s, {u.peak_mib:.0f} MiB" for u in (first, again)]
        rows.append([f"{cells:,}", *figures])
    record("rerun", ["Trivial cells", "First run", "Rerun"], rows)


def folder() -> None:
    """`qlr complete` on many small pictures, each with its mask, twice into one folder."""
    picture = Image.fromarray(demo_image()[:16, :16].astype(np.uint8))
    rows = []
    for count in (100, 1000, 10_000):
        with TemporaryDirectory() as name:
            for kind, image in ("in", picture), ("masks", Image.fromarray(np.eye(16) > 0)):
                Path(name, kind).mkdir()
                for number in range(count):
                    image.save(Path(name, kind, f"picture_{number}.png"))
            options = "--mask", f"{name}/masks", "--method", "nearest", "-o", f"{name}/out"
            first, again = (qlr("complete", f"{name}/in", *options) for _ in range(2))
        rows.append([f"{count:,}", f"{first.wall:.1f}", f"{again.wall:.1f}"])
    record("folder", ["Pictures", "First run (s)", "Second run (s)"], rows)


def python() -> None:
    """What `solve` adds to the solver, and a second `benchmark` beside the same command."""
    image = demo_image()
    missing, method = draw_mask(image, sr=0.2), METHODS["tqlna"]
    problem = Problem.of(image, missing)

    def alone() -> object:
        return method.solve(problem, method.configure({}), Context())

    with blas_threads(1):
        solve(image, missing, "tqlna")
        pairs = [
            (seconds(alone), seconds(lambda: solve(image, missing, "tqlna"))) for _ in range(7)
        ]
    solver, call = map(min, zip(*pairs, strict=True))
    rows: list[tuple[str, float, float]] = [
        ("TQLNA at 300x300: the solver, and `solve`", solver, call)
    ]
    grid: dict[str, Any] = {"methods": "tqlna,biharmonic", "limit": 2, "size": 16}
    with TemporaryDirectory() as folder:
        flags = [f"--{name}={value}" for name, value in grid.items()]
        command = min(qlr("bench", *flags, "--out", f"{folder}/{n}").wall for n in range(3))
    benchmark(**grid)
    again = seconds(lambda: benchmark(**grid), 3)
    rows.append(("Four tiny cells: `qlr bench`, and a second `benchmark`", command, again))
    figures = [[work, f"{a:.3f}", f"{b:.3f}", f"{b / a:.3f}"] for work, a, b in rows]
    publish(SPEED_PAGE, "python", ["Work", "First (s)", "Second (s)", "Ratio"], figures)


if __name__ == "__main__":
    run_parts(jobs, rerun, folder, python)
