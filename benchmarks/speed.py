"""`make speed`: the kernel and whole solves against their references, on one thread."""

from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.common import ONE_THREAD, demo_image, measure, publish, record, run_parts, seconds
from benchmarks.common import SPEED_PAGE as PAGE
from qlr_cli import complete
from qlr_cli.bench.solving import warm_up
from qlr_cli.data.sampling import draw_mask
from qlr_cli.linalg import load_backend
from qlr_cli.linalg.penalties import log_threshold, qlsvt
from qlr_cli.methods.base import Method
from qlr_cli.problem import Problem
from qlr_cli.quaternion import from_rgb, qsvd
from qlr_cli.registry import METHODS, PAPER, TENSOR
from qlr_cli.system.machine import available_cores


def decomposition() -> None:
    import quaternion
    from quatica.decomp.qsvd import classical_qsvd_full

    a = from_rgb(demo_image())
    actions = {
        "QuatIca 1.0.1": partial(classical_qsvd_full, quaternion.as_quat_array(a)),
        "`qsvd(a, full=True)`": partial(qsvd, a, full=True),
        "`qsvd(a, 20)`": partial(qsvd, a, 20),
    }
    timings = np.min([[seconds(action) for action in actions.values()] for _ in range(6)], axis=0)
    rows = [
        [name, f"{1e3 * t:.0f}", f"{timings[0] / t:.1f}x"]
        for name, t in zip(actions, timings, strict=True)
    ]
    record("qsvd", ["QSVD", "ms", "Against QuatIca"], rows)


def kernel() -> None:
    a = np.pad(demo_image().transpose(2, 0, 1), ((1, 0), (0, 0), (0, 0))).astype(float)
    fast, reference = load_backend("fast"), load_backend("reference")
    sigma = reference.singular_values(a)
    weight = next(
        w for w in np.geomspace(1e2, 1e7, 5000) if (log_threshold(sigma, w, 100) > 0).sum() <= 150
    )
    single = a.astype(np.float32)
    timings = {
        "QLSVT, reference": seconds(lambda: qlsvt(a, weight, 100, reference), 5),
        "QLSVT, fast": seconds(lambda: qlsvt(single, weight, 100, fast), 30),
        "One quaternion product, fast": seconds(lambda: fast.matmul(single, single), 30),
    }
    plain, _, product = timings.values()
    rows = [
        [name, f"{1e3 * t:.1f}", f"{plain / t:.1f}x", f"{t / product:.1f}"]
        for name, t in timings.items()
    ]
    record("kernel", ["Step", "ms", "Against the reference", "In products"], rows)


def _solve_seconds(method: str, backend: str, rate: float, jobs: int = 1) -> float:
    image = demo_image()
    missing, chosen = draw_mask(image, rate, 0), METHODS[method]
    warm_up(chosen, chosen.configure({}), backend, Problem.of(image, missing))
    return seconds(partial(complete, image, missing, method, backend=backend, jobs=jobs))


def _on_both_backends(methods: tuple[Method, ...]) -> dict[str, list[float]]:
    return {
        method.label: [_solve_seconds(method.name, b, 0.25) for b in ("reference", "fast")]
        for method in methods
    }


def solves() -> None:
    timings = _on_both_backends(PAPER)
    timings["All ten"] = list(np.sum(list(timings.values()), axis=0))
    timings |= _on_both_backends(TENSOR)
    rows = [[name, f"{a:.1f}", f"{b:.2f}", f"{a / b:.1f}x"] for name, (a, b) in timings.items()]
    publish(PAGE, "solves", ["Method", "Reference (s)", "Fast (s)", "Gain"], rows)


def rivals() -> None:
    timings = {m: _solve_seconds(m, "fast", 0.2) for m in ("fsr-fast", "biharmonic", "nonlocal")}
    rows = [[m, f"{t:.1f}", f"{timings['fsr-fast'] / t:.1f}x"] for m, t in timings.items()]
    record("rivals", ["Method", "Seconds", "Against FSR_FAST"], rows)


def cores() -> None:
    rows = []
    for method in ("nonlocal", *(method.name for method in PAPER)):
        # Taking turns lets a drift in the machine's pace fall on both alike.
        turns = [_solve_seconds(method, "fast", 0.2, j) for j in 5 * (1, available_cores())]
        one, every = np.median(turns[::2]), np.median(turns[1::2])
        rows.append([method, f"{one:.2f}", f"{every:.2f}", f"{one / every:.2f}x"])
    record("cores", ["Method", "1 core (s)", f"{available_cores()} cores (s)", "Gain"], rows)


def scaling() -> None:
    def solve(rows: int, columns: int) -> tuple[float, float]:
        usage = measure("-m", "benchmarks.one_solve", rows, columns, environment=ONE_THREAD)
        return float(usage.output[-1]), usage.peak_mib

    idle = solve(24, 24)[1]
    usages = {size: solve(*size) for size in [(300, 300), (600, 600), (1200, 1200), (300, 3000)]}
    rows = [
        [
            f"{m}x{n}",
            f"{time:.1f}",
            f"{1e9 * time / (m * m * n):.0f}",
            f"{peak:.0f}",
            f"{(peak - idle) * 2**20 / (m * n):.0f}",
        ]
        for (m, n), (time, peak) in usages.items()
    ]
    header = ["Size", "Seconds", "ns / (short^2 x long)", "Peak (MiB)", "Bytes per pixel over idle"]
    record("scaling", header, rows)


if __name__ == "__main__":
    with threadpool_limits(1):
        run_parts(decomposition, kernel, solves, rivals, cores, scaling)
