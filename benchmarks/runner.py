"""`make speed-runner`: the gain from two jobs, and the cost of a rerun."""

from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.common import SPEED_PAGE, publish, qlr


def main(folder: Path) -> None:
    grid = "bench", "--methods", "tqlna", "--sr", "0.4", "--size", 240, "--repeats", 13
    one, two = (qlr(*grid, "--jobs", jobs, "--out", folder / f"jobs{jobs}").wall for jobs in (1, 2))
    rows = [["104 of TQLNA at 240x240", f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}x"]]
    publish(SPEED_PAGE, "jobs", ["Cells", "1 job (s)", "2 jobs (s)", "Gain"], rows)

    (folder / "idle.py").write_text("def fill(image, missing):\n    return image\n")
    rows = []
    for cells in (8, 2000, 20000):
        idle = "bench", "--methods", f"{folder}/idle.py:fill", "--size", 12, "--repeats", cells // 8
        first, again = (qlr(*idle, "--out", folder / str(cells)) for _ in range(2))
        figures = [f"{u.wall:.1f} s, {u.peak_mib:.0f} MiB" for u in (first, again)]
        rows.append([f"{cells:,}", *figures])
    publish(SPEED_PAGE, "rerun", ["Trivial cells", "First run", "Rerun"], rows)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        main(Path(scratch))
