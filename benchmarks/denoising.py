"""`make noise`: nonlocal's own estimates of noise and outliers, its time and its memory.

The parts are `auto`, `hot`, `speed` (which needs `pip install bm3d`), `memory` and `picture`.
"""

import warnings
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from PIL import Image
from skimage.metrics import peak_signal_noise_ratio

from benchmarks.common import SPEED_PAGE, demo_image, publish, qlr, run_parts, save_strip, seconds
from benchmarks.large import mosaic
from qlr_cli import complete
from qlr_cli._arrays import Array
from qlr_cli.data.datasets import find_samples
from qlr_cli.system.machine import blas_threads

PAGE = "results/noise.md"
_SIDE = 256
_HOT_PIXELS, _HOT_LEVELS = 36, 80


def crops() -> list[Array]:
    """The middle of each photograph of kodak24."""
    middles = []
    for sample in find_samples("kodak24", print):
        image = sample.load()
        top, left = ((size - _SIDE) // 2 for size in image.shape[:2])
        middles.append(image[top : top + _SIDE, left : left + _SIDE])
    return middles


def _damaged(truth: Array, sigma: float, share: float, seed: int = 0) -> Array:
    """Floats in levels of 255, with Gaussian noise and then uniform outliers."""
    rng = np.random.default_rng(seed)
    noisy = truth + sigma * rng.standard_normal(truth.shape)
    return np.where(rng.random(truth.shape) < share, rng.uniform(0, 255, truth.shape), noisy)


def _as_bytes(levels: Array) -> Array:
    return np.clip(levels, 0, 255).round().astype(np.uint8)


def denoised(image: Array, method: str = "nonlocal", **levels: Any) -> Array:
    """Remove noise or outliers on one thread, with white at 255 unless it is stated."""
    with warnings.catch_warnings(action="ignore"):  # each call says how many samples it changed
        return complete(image, None, method, jobs=1, **{"white": 255, **levels})


def psnr(truth: Array, estimate: Array) -> float:
    """Return the PSNR of pictures in levels of 255, with the estimate clipped."""
    return float(peak_signal_noise_ratio(truth, np.clip(estimate, 0, 255), data_range=255))


def auto() -> None:
    """The PSNR with "auto" against that with the true levels, on every third photograph."""
    cases: dict[str, dict[str, float]] = {
        "Sigma 10": {"noise": 10},
        "Sigma 50": {"noise": 50},
        "30% outliers": {"outliers": 0.3},
        "Sigma 15 and 10% outliers": {"noise": 15, "outliers": 0.1},
    }
    truths, rows = crops()[::3], []
    for name, levels in cases.items():
        stated, estimated = [], []
        for seed, truth in enumerate(truths):
            image = _damaged(truth, levels.get("noise", 0), levels.get("outliers", 0), seed)
            stated.append(psnr(truth, denoised(image, "nonlocal", **levels)))
            estimated.append(psnr(truth, denoised(image, **dict.fromkeys(levels, "auto"))))
        worst = np.subtract(estimated, stated).min()
        rows.append([name, f"{np.mean(stated):.2f}", f"{np.mean(estimated):.2f}", f"{worst:+.2f}"])
    publish(PAGE, "auto", ["Damage", "Stated", "`auto`", "Worst difference"], rows)


def _mended_share(truth: Array, bands: Array, rng: np.random.Generator) -> float:
    """Of hot pixels in these bands, the share that end within half of their rise of the truth."""
    has_room = (truth[..., bands] <= 255 - _HOT_LEVELS).all(axis=2)
    chosen = rng.choice(np.flatnonzero(has_room), _HOT_PIXELS, replace=False)
    places, image = np.unravel_index(chosen, has_room.shape), truth.copy()
    image[places] += np.uint8(_HOT_LEVELS) * bands
    errors = np.abs(denoised(image, outliers="auto").astype(int) - truth)[places]
    return float(np.mean(errors.max(axis=1) < _HOT_LEVELS / 2))


def hot() -> None:
    """What "auto" does to clean photographs, and to hot pixels in them."""
    rng, changed, in_one, in_all = np.random.default_rng(0), [], [], []
    for index, truth in enumerate(crops()):
        changed.append(np.mean(denoised(truth, outliers="auto") != truth))
        in_one.append(_mended_share(truth, np.arange(3) == index % 3, rng))
        in_all.append(_mended_share(truth, np.ones(3, bool), rng))
    table = [
        ["Clean samples that change", f"{np.mean(changed):.3%}", f"{max(changed):.3%}"],
        ["Hot pixels mended, one band", f"{np.mean(in_one):.1%}", f"{min(in_one):.1%}"],
        ["Hot pixels mended, all bands", f"{np.mean(in_all):.1%}", f"{min(in_all):.1%}"],
    ]
    publish(PAGE, "hot", ["Measure", "Mean", "Worst image"], table)


def speed() -> None:
    """Seconds on one thread for a photograph of 256x256, against each rival's."""
    truths, rows = crops()[::8], []
    cases = [("Sigma 25", "CBM3D", 25, 0.0), ("10% outliers", "t-CTV", 0, 0.1)]
    for name, rival, sigma, share in cases:
        images = [_damaged(truth, sigma, share) for truth in truths]
        run = partial(denoised, noise=sigma, outliers=share)
        with blas_threads(1):  # the first of two runs may compile
            own, other = (
                np.mean([seconds(partial(run, image, method), 2) for image in images])
                for method in ("nonlocal", rival.lower())
            )
        rows.append([name, rival, f"{other:.2f}", f"{own:.2f}", f"{own / other:.2f}"])
    header = "Damage", "Rival", "Its seconds", "Nonlocal", "Ratio"
    publish(SPEED_PAGE, "denoising-speed", header, rows)


def memory() -> None:
    """The whole command on twelve megapixels with both kinds of damage, on two cores."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "in.png")
        Image.fromarray(_as_bytes(_damaged(mosaic(), 15, 0.1))).save(path, compress_level=1)
        usage = qlr("complete", path, "--noise", 15, "--outliers", 0.1, "--jobs", 2)
    row = ["12 MP, sigma 15 and 10% outliers", f"{usage.wall:.0f}", f"{usage.peak_mib:.0f}"]
    publish(SPEED_PAGE, "denoising-memory", ["Picture", "Seconds", "Peak (MiB)"], [row])


def picture() -> None:
    """The guide's picture: a portrait with noise and with outliers, each before and after."""
    face = demo_image()[:200, 30:230]
    noisy, spoiled = _as_bytes(_damaged(face, 25, 0)), _as_bytes(_damaged(face, 0, 0.1))
    panels = noisy, denoised(noisy, noise="auto"), spoiled, denoised(spoiled, outliers="auto")
    save_strip("denoising.png", panels)


if __name__ == "__main__":
    run_parts(auto, hot, speed, memory, picture)
