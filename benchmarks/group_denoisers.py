"""`make noise`: qnmf and qwnnm under noise. Their time against CBM3D's, and their defaults.

The parts are `speed` (which needs the package bm3d) and `tuning`, which takes about seven minutes.
"""

from functools import partial
from typing import Any

import numpy as np

from benchmarks.common import demo_image, publish, run_parts, seconds
from benchmarks.denoising import denoised, psnr
from qlr_cli._arrays import Array
from qlr_cli.data.datasets import find_samples
from qlr_cli.system.machine import blas_threads

_PAGE = "reference/group-denoisers.md"
_SIGMAS = 10, 25, 50
_TIMED_SIDE, _TUNING_SIDE = 256, 80
_TRIALS: list[tuple[str, dict[str, Any]]] = [
    *((method, {"stride": stride}) for method in ("qnmf", "qwnnm") for stride in (1, 3, 4)),
    *(("qwnnm", {"weight": weight}) for weight in (3, 4)),
    *(("qwnnm", {"algebra": algebra}) for algebra in ("quaternion", "channels")),
]


def _middle(image: Array, side: int) -> Array:
    top, left = ((size - side) // 2 for size in image.shape[:2])
    return image[top : top + side, left : left + side]


def _noisy(truth: Array, sigma: float, seed: int = 0) -> Array:
    return np.random.default_rng(seed).normal(truth, sigma)


def speed() -> None:
    """Time each method on one thread and a photograph of 256x256, as the best of two runs."""
    truth, rows = _middle(demo_image(), _TIMED_SIDE), []
    for sigma in _SIGMAS:
        run = partial(denoised, _noisy(truth, sigma), noise=sigma)
        with blas_threads(1):
            rival, *ours = (seconds(partial(run, name), 2) for name in ("cbm3d", "qnmf", "qwnnm"))
        rows.append([sigma, f"{rival:.1f}", *(f"{own:.1f} ({own / rival:.2f}x)" for own in ours)])
    publish(_PAGE, "group-speed", ["Sigma", "`cbm3d`", "`qnmf`", "`qwnnm`"], rows)


def tuning() -> None:
    """Score each trial setting on the middles of the tuning images."""
    truths = [_middle(sample.load(), _TUNING_SIDE) for sample in find_samples("tuning", print)]
    rows = []
    for method, values in _TRIALS:
        means = []
        for sigma in _SIGMAS:
            run = partial(denoised, method=method, noise=sigma, params=values)
            scores = [psnr(truth, run(_noisy(truth, sigma, n))) for n, truth in enumerate(truths)]
            means.append(f"{np.mean(scores):.2f}")
        setting = ", ".join(f"`{name}={value}`" for name, value in values.items())
        rows.append([f"`{method}`", setting, *means])
    publish(_PAGE, "group-tuning", ["Method", "Setting", *(f"Sigma {s}" for s in _SIGMAS)], rows)


if __name__ == "__main__":
    run_parts(speed, tuning)
