"""`make learned`: nonlocal against the strongest rivals of every kind, FFDNet among them.

The parts are `published`, `filling`, `noise` and `cameras`, which need the bm3d extra and resume;
`tables`, which computes nothing; and `speed`. For its row on torch, TORCH_PYTHON names a Python
that has torch.
"""

import os
import subprocess
import warnings
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import PHOTOGRAPHS_PAGE, ROOT, publish, run_parts, seconds
from benchmarks.denoising import PAGE as NOISE_PAGE
from benchmarks.denoising import crops
from benchmarks.noise import kept_cells, run_side
from qlr_cli import complete, draw_mask, load_images
from qlr_cli._arrays import Array
from qlr_cli.data.datasets import find_samples
from qlr_cli.learned.network import phases
from qlr_cli.learned.weights import load_network
from qlr_cli.registry import METHODS
from qlr_cli.report.statistics import estimate
from qlr_cli.system.machine import blas_threads

_PAGE = "reference/learned.md"
_PUBLISHED = {  # by Zhang, Zuo and Zhang, for the central 500x500 pixels of Kodak's 24
    "ffdnet": {15: 34.63, 25: 32.13, 50: 28.98},
    "cbm3d": {15: 34.28, 25: 31.68, 50: 28.46},
}
_DENOISERS = "cbm3d", "qnmf", "qwnnm", "ffdnet"
_NAMES = {method.label: name for name, method in METHODS.items()}
_OURS, _BLEND = "Nonlocal", "Nonlocal+FFDNet"
_Cases = list[tuple[Array, Any]]  # pictures, each with its mask or None


def published() -> None:
    """The test of FFDNet's paper. CBM3D takes a quarter of an hour for each sigma."""
    for method in _PUBLISHED:
        run_side("noise/published", method, "--methods", method)


def filling() -> None:
    """Missing pixels and missing samples."""
    for name in "pixels", "samples":
        run_side(f"learned/{name}", "")


def noise() -> None:
    """The blend on white noise. `make noise` runs nonlocal and the rivals there."""
    run_side("noise/gaussian", _NAMES[_BLEND], "--methods", _NAMES[_BLEND], "--noise", 25)


def _by_level(config: str, method: str) -> pd.Series:
    """A method's mean PSNR for each sigma that it was told, and for "auto"."""
    cells = kept_cells(config).astype({"noise": str})
    return cells[cells["method"] == method].groupby("noise")["psnr"].mean()


def cameras() -> None:
    """Run each rival on cc15 with qlr's estimate, and with its best sigma on cameras-tuning."""
    for method in _DENOISERS:
        run_side("learned/cameras-tuning", method, "--methods", method)
        sigma = _by_level("learned/cameras-tuning", method).idxmax()
        run_side("learned/cameras", method, "--methods", method, "--noise", f"{sigma},auto")
    run_side("learned/cameras", "ours")


def _scores(config: str, where: str = "psnr > 0") -> pd.DataFrame:
    """A row for each image, and a column for each label, at the level that suits it best."""
    cells = kept_cells(config).query(where).query("method != 'input'").astype({"noise": str})
    scores = cells.pivot(index="image", columns=["label", "noise"], values="psnr")
    return scores[list(scores.mean().groupby("label").idxmax())].droplevel("noise", axis=1)


def _publish_rows(page: str, name: str, columns: dict[str, pd.DataFrame], network: str) -> None:
    """Each method's mean under each damage, and the leads of ours."""
    table = pd.DataFrame({title: scores.mean() for title, scores in columns.items()})
    ranks = table.sub(table.loc[_OURS]).mean(axis=1).sort_values()
    rows = [
        [label, *("" if np.isnan(mean) else f"{mean:.2f}" for mean in table.loc[label])]
        for label in ranks.index
    ]

    def leads(method: str, others: list[str]) -> list[str]:
        bests = [(s, s.filter(others).mean().idxmax()) for s in columns.values()]
        return [estimate(scores[method] - scores[best]).as_difference() for scores, best in bests]

    rivals = list(table.index.drop([_OURS, _BLEND]))
    rows.append([f"{_OURS} less the best rival", *leads(_OURS, rivals)])
    rows.append([f"{_BLEND} less its better part", *leads(_BLEND, [_OURS, network])])
    publish(page, name, ["Method", *columns], rows)


def tables() -> None:
    """Write the tables of the manual from the kept results."""
    filled = {"Pixels, `bsd60`": "learned/pixels", "Samples, `kodak24`": "learned/samples"}
    columns = {title: _scores(config) for title, config in filled.items()}
    _publish_rows(PHOTOGRAPHS_PAGE, "strongest-fills", columns, "PnP-FFDNet")
    columns = {
        "Sigma 25, `kodak24`": _scores("noise/gaussian", "noise == 25"),
        "A camera's noise, `cc15`": _scores("learned/cameras"),
    }
    _publish_rows(NOISE_PAGE, "strongest-denoisers", columns, "FFDNet")
    rows = []
    for method in _DENOISERS:
        (sigma, stated), (_, auto) = _by_level("learned/cameras", method).items()
        rows.append([METHODS[method].label, sigma, f"{stated:.2f}", f"{auto:.2f}"])
    publish(NOISE_PAGE, "camera-levels", ["Rival", "Its sigma", "With that", "With `auto`"], rows)
    means = kept_cells("noise/published").groupby(["method", "noise"])["psnr"].mean()
    rows = [
        [f"`{method}`", sigma, f"{theirs:.2f}", f"{ours:.2f}", f"{ours - theirs:+.2f}"]
        for method, figures in _PUBLISHED.items()
        for sigma, theirs in figures.items()
        if (ours := means.get((method, sigma)))
    ]
    publish(_PAGE, "published", ["Method", "Sigma", "Published", "qlr", "Difference"], rows)


def _solve_seconds(method: str, cases: _Cases, noise: Any) -> float:
    """The mean over the cases, after a small one that loads the code."""
    run = partial(complete, method=method, noise=noise, white=255, jobs=1)
    image, missing = cases[0]
    run(image[:64, :64], None if missing is None else missing[:64, :64])
    return float(np.mean([seconds(partial(run, *case)) for case in cases]))


def _against_rivals() -> None:
    """Seconds on one thread for three crops of 256x256 pixels."""
    truths, rng = crops()[::8], np.random.default_rng(0)
    pixels, samples = (
        [(truth, draw_mask(truth, sr=0.2, pattern=pattern)) for truth in truths]
        for pattern in ("random", "samples")
    )
    white: _Cases = [(rng.normal(truth, 25), None) for truth in truths]
    cc15 = [replace(sample, crop=256) for sample in find_samples("cc15", print)[::5]]
    camera: _Cases = [(each.prepared(each.original(damaged=True)).colour, None) for each in cc15]
    rows = []
    for title, scores, cases, noise in [
        ("20% of the pixels", _scores("learned/pixels"), pixels, None),
        ("20% of the samples", _scores("learned/samples"), samples, None),
        ("Sigma 25", _scores("noise/gaussian", "noise == 25"), white, 25),
        ("A camera's noise", _scores("learned/cameras"), camera, "auto"),
    ]:
        rival = _NAMES[scores.drop(columns=[_OURS, _BLEND]).mean().idxmax()]
        own, both = (_solve_seconds(_NAMES[label], cases, noise) for label in (_OURS, _BLEND))
        told = _by_level("learned/cameras", rival).idxmax() if noise == "auto" else noise
        other = _solve_seconds(rival, cases, told)
        times = (f"{each:.2f}" for each in (other, own, other / own, both))
        rows.append([title, METHODS[rival].label, *times])
    header = "Damage", "Best rival", "Its seconds", _OURS, "Ratio", _BLEND
    publish(_PAGE, "rivals-speed", header, rows)


def _against_torch(python: str) -> None:
    """The whole of `ffdnet` on 500x500 pixels, against its layers alone in torch."""
    truth = load_images("kodak24")["kodim01"][:500, :500]
    noisy, network = np.random.default_rng(0).normal(truth, 25), load_network(3)
    run = partial(complete, noisy, None, "ffdnet", noise=25, white=255, jobs=1)
    fast, plain = seconds(run, 5), seconds(partial(run, backend="reference"), 2)
    maps = np.dstack([phases(noisy / 255), np.full((250, 250), 25 / 255)]).astype(np.float32)
    with TemporaryDirectory() as folder:
        source, target = Path(folder, "in.npz"), Path(folder, "out.npy")
        np.savez(source, maps, *chain(*network.layers))
        script = ROOT / "benchmarks" / "torch_ffdnet.py"
        torch = float(subprocess.check_output([python, "-P", script, source, target]))
        np.testing.assert_allclose(phases(run() / 255), np.load(target), atol=1e-4)
    times = {"torch": torch, "`ffdnet`": fast, "`ffdnet`, `--backend reference`": plain}
    rows = [[name, f"{time:.2f}", f"{time / torch:.2f}"] for name, time in times.items()]
    publish(_PAGE, "network-speed", ["500x500 pixels", "Seconds", "Over torch's"], rows)


def speed() -> None:
    """Time nonlocal against the best rival under each damage, and the network against torch."""
    with blas_threads(1), warnings.catch_warnings(action="ignore"):
        _against_rivals()
        if python := os.environ.get("TORCH_PYTHON"):
            _against_torch(python)


if __name__ == "__main__":
    run_parts(published, filling, noise, cameras, tables, speed)
