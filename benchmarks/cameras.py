"""`make noise`: `--noise auto` on the noise of cameras, and on photographs that have next to none.

The parts are `rival` (which needs the bm3d extra), `cameras`, `photons`, `clean` and `speed`.
"""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.common import RESULTS, SPEED_PAGE, keep, publish, record, run_parts
from benchmarks.denoising import PAGE, crops, denoised, psnr
from qlr_cli._arrays import Array
from qlr_cli.data.datasets import find_samples
from qlr_cli.system.machine import blas_threads

_TUNING_SIDE, _SIGMAS = 192, (10, 15, 20)
_READ_NOISE, _GAIN, _BLACK = 1.0, 20, 200  # in photons; steps of a sample for each; steps


def _pairs(dataset: str) -> dict[str, tuple[Array, Array]]:
    """The noisy picture and the truth, by name."""
    return {
        sample.name: (sample.prepared(sample.original(damaged=True)).colour, sample.load())
        for sample in find_samples(dataset, print)
    }


def rival() -> None:
    """CBM3D on cc15, at the sigma that is best in the middle of the pictures of cameras-tuning."""

    def score(noisy: Array, truth: Array, sigma: float) -> float:
        return psnr(truth, denoised(noisy, "cbm3d", noise=sigma))

    def middle(image: Array) -> Array:
        top, left = ((size - _TUNING_SIDE) // 2 for size in image.shape[:2])
        return image[top : top + _TUNING_SIDE, left : left + _TUNING_SIDE]

    tuning = [(middle(noisy), middle(truth)) for noisy, truth in _pairs("cameras-tuning").values()]
    sigma = max(_SIGMAS, key=lambda sigma: sum(score(*pair, sigma) for pair in tuning))
    rows = [[name, sigma, f"{score(*pair, sigma):.3f}"] for name, pair in _pairs("cc15").items()]
    record("cc15-cbm3d", ["image", "sigma", "psnr"], rows)


def cameras() -> None:
    """The whole pictures of cc15 with "auto", beside what `rival` has kept."""
    scores = pd.read_csv(RESULTS / "cc15-cbm3d.csv", index_col="image")
    name = f"CBM3D, sigma {scores.pop('sigma').iloc[0]}"
    scores = scores.rename(columns={"psnr": name})
    for image, (noisy, truth) in _pairs("cc15").items():
        scores.loc[image, "Input"] = psnr(truth, noisy)
        scores.loc[image, "`auto`"] = psnr(truth, denoised(noisy, noise="auto"))
    keep("cc15-by-image", [["image", *scores], *scores.round(3).itertuples()])
    least_gains = scores.sub(scores["Input"], axis=0).min()
    rows = [
        [method, f"{scores[method].mean():.2f}", f"{least_gains[method]:+.2f}"]
        for method in ("Input", name, "`auto`")
    ]
    publish(PAGE, "cc15", ["`cc15`", "PSNR", "Least gain"], rows)


def photons() -> None:
    """Poisson-Gaussian noise in 16 bits: "auto" against Anscombe's transform with the true gain."""
    rng, rows = np.random.default_rng(0), []
    for peak in (5, 50, 1000):
        scores = []
        for truth in crops()[::3]:
            counts = rng.poisson(peak / 255 * truth) + rng.normal(0, _READ_NOISE, truth.shape)
            stored = np.rint(_GAIN * counts + _BLACK).astype(np.uint16)
            blind = (denoised(stored, noise="auto", white=None) - float(_BLACK)) / _GAIN
            even = denoised(2 * np.sqrt(np.maximum(counts + 3 / 8 + _READ_NOISE**2, 0)), noise=1)
            told = (even / 2) ** 2 - 1 / 8 - _READ_NOISE**2
            scores.append([psnr(truth, 255 / peak * each) for each in (counts, told, blind)])
        rows.append([peak, *(f"{mean:.2f}" for mean in np.mean(scores, axis=0))])
    publish(PAGE, "photons", ["Photons at white", "Input", "Anscombe", "`auto`"], rows)


def clean() -> None:
    """The PSNR against the input, of the whole photographs of kodak24 after "auto"."""
    scores = []
    for sample in find_samples("kodak24", print):
        image = sample.load()
        # One that does not change counts as if each sample had only been rounded anew.
        error = max(np.mean((denoised(image, noise="auto") - image.astype(float)) ** 2), 1 / 12)
        scores.append(10 * np.log10(255**2 / error))
    row = ["`--noise auto`", f"{np.mean(scores):.1f}", f"{min(scores):.1f}"]
    publish(PAGE, "clean", ["Clean `kodak24`", "PSNR against the input", "Worst image"], [row])


def _processor_seconds(action: Callable[[Array], object], image: Array) -> float:
    action(image[:256, :256].copy())  # which loads the code
    start = time.process_time()
    action(image)
    return time.process_time() - start


def speed() -> None:
    """Processor seconds on one thread for a camera's JPEG of 5 megapixels, against OpenCV's."""
    import cv2

    image = np.ascontiguousarray(_pairs("cameras-tuning")["Canon5D2_toy"][0])
    cv2.setNumThreads(1)
    with blas_threads(1):
        own = _processor_seconds(partial(denoised, noise="auto"), image)
        other = _processor_seconds(partial(cv2.fastNlMeansDenoisingColored, h=3), image)
    row = ["5 MP from a camera", f"{other:.1f}", f"{own:.1f}", f"{own / other:.1f}"]
    publish(SPEED_PAGE, "camera-speed", ["Picture", "OpenCV's NL-means", "`auto`", "Ratio"], [row])


if __name__ == "__main__":
    run_parts(rival, cameras, photons, clean, speed)
