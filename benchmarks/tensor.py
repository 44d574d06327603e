"""`make tensor`: nonlocal against HaLRTC, TNN and t-CTV, and its growth with a cube's size."""

from collections.abc import Iterator

import pandas as pd

from benchmarks.common import (
    ONE_THREAD,
    PHOTOGRAPHS_PAGE,
    SPEED_PAGE,
    bench,
    leads,
    measure,
    publish,
    run_parts,
)
from qlr_cli.registry import TENSOR
from qlr_cli.report.frame import by_image

EXPERIMENTS = "samples", "rates", "pixels", "cubes", "facade"
LABELS = [*(method.label for method in TENSOR), "Biharmonic", "Nonlocal"]


def _groups(name: str, cells: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    by = "image" if name in ("cubes", "facade") else "dataset"
    for (title, _), own in cells.groupby([by, "sr"], sort=False):
        count = own["image"].nunique()
        yield f"`{title}`, {count} pictures" if count > 1 else f"`{title}`", own


def _row(title: str, cells: pd.DataFrame) -> list[str]:
    psnr, first = by_image(cells), cells.iloc[0]
    loss = f"{first['sr']:.0%} of {'samples' if first['mask'] == 'samples' else 'pixels'}"
    means = [f"{psnr[label].mean():.2f}" for label in LABELS]
    return [title, loss, *means, *leads(psnr, LABELS[:3], ["t-CTV", "Biharmonic"])]


def compare() -> None:
    rows = []
    for name in EXPERIMENTS:
        run = bench(f"tensor/{name}", "--config", f"tensor/{name}")
        rows += [_row(title, own) for title, own in _groups(name, run.cells)]
    publish(PHOTOGRAPHS_PAGE, "tensor", ["Data", "Observed", *LABELS, "Lead", "Least lead"], rows)


def growth() -> None:
    def solve(method: str, down: int, across: int) -> tuple[int, float, float]:
        usage = measure("-m", "benchmarks.one_cube", method, down, across, environment=ONE_THREAD)
        samples, time = usage.output[-1].split()
        return int(samples), float(time), usage.peak_mib

    idle, rows = solve("nonlocal", 0, 0)[2], []
    for method, *copies in ("t-ctv", 1, 1), ("nonlocal", 1, 1), ("nonlocal", 5, 2):
        samples, time, peak = solve(method, *map(int, copies))
        per_sample = f"{1e6 * time / samples:.1f}", f"{(peak - idle) * 2**20 / samples:.0f}"
        rows.append([method, f"{samples / 1e6:.1f}", f"{time:.0f}", f"{peak:.0f}", *per_sample])
    header = ["Method", "Million samples", "Seconds", "Peak (MiB)"]
    publish(
        SPEED_PAGE, "cube", [*header, "Microseconds a sample", "Bytes a sample over idle"], rows
    )


if __name__ == "__main__":
    run_parts(compare, growth)
