"""`make noise`: nonlocal against the baselines under noise and outliers.

The parts are `rivals` (which needs the bm3d extra), `ours`, `table` and `picture`. The part
`tuning`, which runs only if it is named, prints the parameters that configs/noise holds.
"""

import os
import shutil
import sys
from collections.abc import Iterator

import pandas as pd

from benchmarks.common import REUSING, ROOT, publish, qlr, run_parts, save_strip
from qlr_cli import complete, solve
from qlr_cli._arrays import Array
from qlr_cli.bench.config import read_config
from qlr_cli.report.frame import read_run
from qlr_cli.report.statistics import estimate

CONFIGS = {
    "outliers-10": "10% outliers",
    "outliers-10-half": "10% outliers, half of the samples",
    "outliers-30-uniform": "30% outliers",
    "outliers-30-salt-pepper": "30% salt and pepper",
    "outliers-30-pixels": "30% whole pixels",
    "gaussian": "Sigma {}",
    "gaussian-half": "Sigma {}, half of the pixels",
    "cubes-outliers": "`cubes`, 20% outliers",
    "cubes-gaussian": "`cubes`, sigma {}",
    "clips-outliers": "`clips`, 20% outliers",
    "clips-gaussian": "`clips`, sigma {}",
}

_WEIGHTS = "0.35,0.5,0.6,0.7,0.85,1,1.2,1.4,1.7,2,2.4,2.8,3.4,4"
_FIDELITIES = "0.4,0.5,0.6,0.7,0.85,1,1.2,1.4,1.7"
_FOR_OUTLIERS = {
    "halrtc": f"lambda={_WEIGHTS}",
    "tnn": f"lambda={_WEIGHTS}",
    "t-ctv": f"lambda={_WEIGHTS} smooth=auto,space",
    "rqmc": f"lambda={_WEIGHTS} penalty=nuclear,log",
    "median": "size=3,5,7",
}
_FOR_NOISE = {
    "tnn": f"fidelity={_FIDELITIES}",
    "t-ctv": f"fidelity={_FIDELITIES}",
    "nl-means": "h=0.3,0.4,0.5,0.6,0.7,0.8 patch=3,5,7",
}


def tuning() -> None:
    """Choose each baseline's parameters for each kind of damage, on the tuning sets.

    The schedules (mu0, rho and tol) stay those of the configs.
    """
    for name in CONFIGS:
        config = read_config(f"noise/{name}")
        [dataset] = config.dataset
        options = ["--dataset", f"{dataset}-tuning", "--crop", "64", "--budget", "8"]
        if dataset == "kodak24":
            options = ["--dataset", "tuning", "--limit", "3"]
        options += ["--methods", ",".join(config.params)]
        ladders = _FOR_OUTLIERS if config.outliers else _FOR_NOISE
        for method in config.params:
            options += [f"--set={method}.{ladder}" for ladder in ladders[method].split()]
        out = ROOT / "runs" / "noise" / name / "tuning"
        chosen = qlr("tune", "--config", f"noise/{name}", *options, "--out", out).output
        print(f"# {name}", *chosen, sep="\n")


def run_side(config: str, side: str, *options: object) -> None:
    """Run or resume some methods of a config, and keep their results.csv in a folder `side`."""
    kept, out = ROOT / "results" / config / side, ROOT / "runs" / config / side
    if REUSING and (kept / "results.csv").is_file():
        options = (*options, "--reuse", os.path.relpath(kept))
    qlr("bench", "--config", config, *options, "--out", out)
    kept.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(out / "results.csv", kept / "results.csv")


def kept_cells(config: str) -> pd.DataFrame:
    """The rows that all sides of a config have kept."""
    files = sorted((ROOT / "results" / config).glob("**/results.csv"))
    return pd.concat([pd.read_csv(file) for file in files])


def fill_then_cbm3d(image: Array, missing: Array, noise: float = 0.0) -> Array:
    """A plug-in: CBM3D after nonlocal's fill, which serves it better than its own smooth one."""
    filled = complete(image, missing, "nonlocal", white=1.0, jobs=1)
    return solve(filled, None, "cbm3d", noise=255 * noise, white=1.0).estimate


def rivals() -> None:
    """Run the baselines of each config, and on noisy photographs the stronger denoisers too."""
    for name in CONFIGS:
        run_side(f"noise/{name}", "baselines")
    for method in "cbm3d", "ffdnet":
        run_side("noise/gaussian", method, "--methods", method)
    run_side("noise/gaussian", "groups", "--methods", "qnmf,qwnnm", "--noise", 25)
    label = "fill_then_cbm3d=Fill, then CBM3D"
    method = f"{os.path.relpath(__file__)}:fill_then_cbm3d"
    run_side("noise/gaussian-half", "cbm3d", "--methods", method, "--label", label)
    run_side("noise/gaussian-half", "pnp-ffdnet", "--methods", "pnp-ffdnet")


def ours() -> None:
    """Run nonlocal at its defaults: on every config, or on those that ONLY lists with commas."""
    for name in os.environ["ONLY"].split(",") if os.environ.get("ONLY") else CONFIGS:
        run_side(f"noise/{name}", "nonlocal", "--methods", "nonlocal")


def _rows(name: str) -> Iterator[list[str]]:
    """For each level of noise, the baseline of the best mean and nonlocal's lead over it."""
    cells = kept_cells(f"noise/{name}").query("method != 'nonlocal-ffdnet'")  # which is no rival
    for sigma, of_level in cells.groupby("noise"):
        scores = of_level.pivot(index="image", columns="label", values="psnr")
        means = scores.drop(columns="Nonlocal", errors="ignore").mean()
        rival = means.idxmax()
        row = [CONFIGS[name].format(sigma), str(rival), f"{means[rival]:.2f}", "", "", ""]
        if "Nonlocal" in scores:
            leads = scores["Nonlocal"] - scores[rival]
            mean = scores["Nonlocal"].mean()
            row[3:] = f"{mean:.2f}", estimate(leads).as_difference(), f"{leads.min():+.2f}"
        yield row


def table() -> None:
    """Write the table of docs/results/noise.md from results/noise, computing nothing."""
    header = ["Damage", "Best rival", "Its PSNR", "Nonlocal", "Lead", "Least lead"]
    publish("results/noise.md", "noise", header, [row for name in CONFIGS for row in _rows(name)])


def picture() -> None:
    """Make the picture of the guide: a photograph with outliers, and three methods' results."""
    out = ROOT / "runs" / "noise" / "picture"
    damage = "--images", "astronaut", "--size", 200, "--sr", 1, "--outliers", 0.3
    qlr("bench", *damage, "--methods", "median,t-ctv,nonlocal", "--save", "--out", out)
    run = read_run(out)
    cells = run.cells.to_dict("records")
    panels = [run.saved("observed", cells[0]), *(run.saved("recovered", cell) for cell in cells)]
    save_strip("outliers.png", [(255 * panel).round().astype("uint8") for panel in panels])


if __name__ == "__main__":
    if sys.argv[1:] == ["tuning"]:
        tuning()
    else:
        run_parts(rivals, ours, table, picture)
