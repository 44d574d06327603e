"""`make algebra`: what the quaternions add, with the solver and the penalty held fixed.

The parts are `search`, which prints the values that configs/algebra holds, `scores`, `times`, which
needs an idle machine, and `table`, which writes the page and its plot and computes nothing.
"""

import json
import os
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from benchmarks.common import REUSING, ROOT, publish, qlr, run_parts
from qlr_cli.bench.environment import describe
from qlr_cli.methods.matrix.algebra import ALGEBRAS
from qlr_cli.report.figures.style import add_legend, encode, looks_of, panels, styled
from qlr_cli.report.statistics import Estimate, estimate

KEPT = ROOT / "results" / "algebra"
PAGE = "results/algebra.md"
SEARCHED = {"tqlna": "epsilon", "qlnf": "rank", "lrqa-2": "gamma", "q-dnn": "lambda"}
MASKS = {"random": "Pixels", "samples": "Samples"}


def _bench(name: str, config: str, *options: object) -> None:
    """Run or resume an experiment, and keep its results.csv."""
    out = ROOT / "runs" / "algebra" / name
    reuse = ("--reuse", os.path.relpath(KEPT.parent)) if REUSING else ()
    qlr("bench", "--config", f"algebra/{config}", *options, *reuse, "--out", out)
    (KEPT / name).mkdir(parents=True, exist_ok=True)
    shutil.copyfile(out / "results.csv", KEPT / name / "results.csv")


def _read(folder: Path) -> pd.DataFrame:
    """The cells of a run, with their parameters as dictionaries and their algebra as a column."""
    cells = pd.read_csv(folder / "results.csv", converters={"params": json.loads})
    if (cells["status"] != "ok").any():
        raise SystemExit(f"{folder}: some cells are not done; run `make algebra` again")
    return cells.assign(algebra=[params.get("algebra") for params in cells["params"]])


def best_values() -> dict[str, dict[str, float]]:
    """For each algebra and method, the searched value of the best mean PSNR."""
    cells = _read(KEPT / "search")
    cells["value"] = [cell.params[SEARCHED[cell.method]] for cell in cells.itertuples()]
    means = cells.pivot_table("psnr", "value", ["algebra", "method"])
    return {algebra: means[algebra].idxmax().to_dict() for algebra in ALGEBRAS}


def search() -> None:
    """Give each algebra the same search on `tuning`, and print the values that win."""
    _bench("search", "search")
    print(pd.DataFrame(best_values()), end="\n\n")


def scores() -> None:
    """Run the four methods in each algebra, and TQLNA with its real part held at zero."""
    for algebra in ALGEBRAS:
        _bench(algebra, algebra)
    epsilon = f"pure_tqlna.epsilon={best_values()['quaternion']['tqlna']}"
    _bench("pure", "quaternion", "--methods", ROOT / "benchmarks/pure_tqlna.py", "--set", epsilon)


def _timed(config: str, *options: object) -> pd.DataFrame:
    with TemporaryDirectory() as out:
        qlr("bench", "--config", f"algebra/{config}", *options, "--jobs", 1, "--out", out)
        return _read(Path(out))


def times() -> None:
    """Time every case of the first image afresh, and then the methods at their defaults."""
    first = "--dataset", "classic8", "--limit", 1
    cells = pd.concat([_timed(algebra, *first) for algebra in ALGEBRAS])
    means = cells.pivot_table("cpu_seconds", ["method", "mask"], "algebra")
    means.round(3).to_csv(KEPT / "times.csv")

    cells = _timed("speed")
    seconds = cells.groupby("label")["cpu_seconds"].mean()
    pairs = ("TQLNA (algebra=stacked)", "TQLNA (algebra=quaternion)"), ("QNMF", "WNNM")
    processor = describe()["machine"]["processor"]
    rows = [
        [
            a,
            f"{seconds[a]:.2f}",
            b,
            f"{seconds[b]:.2f}",
            f"{seconds[a] / seconds[b]:.2f}",
            processor,
        ]
        for a, b in pairs
    ]
    header = ["Method", "Seconds", "Against", "Seconds", "Ratio", "Processor"]
    publish(PAGE, "algebra_speed", header, rows)


def _psnrs() -> pd.DataFrame:
    """A column for each algebra, and a row for each method, mask, rate and image."""
    cells = pd.concat([_read(KEPT / algebra) for algebra in ALGEBRAS])
    pure = _read(KEPT / "pure").assign(method="pure", algebra="quaternion")
    rivals = cells.query("method == 'tqlna' and algebra != 'quaternion'").assign(method="pure")
    index = ["method", "mask", "sr", "dataset", "image"]
    return pd.concat([cells, pure, rivals]).pivot(index=index, columns="algebra", values="psnr")


def _gain(psnrs: pd.DataFrame, algebra: str) -> Estimate:
    """Over the quaternions. The rates of an image are not independent, so they count as one."""
    return estimate((psnrs[algebra] - psnrs["quaternion"]).groupby(["dataset", "image"]).mean())


def _row(psnrs: pd.DataFrame, method: str, mask: str, seconds: pd.DataFrame) -> list[str]:
    own = psnrs.loc[method, mask]
    by_image = own.groupby(["dataset", "image"]).mean()
    taken = ""
    if (method, mask) in seconds.index:
        taken = " / ".join(f"{seconds.loc[method, mask][algebra]:.2f}" for algebra in ALGEBRAS)
    return [
        MASKS[mask],
        "TQLNA, pure" if method == "pure" else method.upper(),
        f"{own['quaternion'].mean():.2f}",
        _gain(own, "channels").as_difference(),
        _gain(own, "stacked").as_difference(),
        f"{(by_image['stacked'] > by_image['quaternion']).sum()} of {len(by_image)}",
        taken,
    ]


def _plot(psnrs: pd.DataFrame) -> bytes:
    cases = [(method, mask) for mask in MASKS for method in SEARCHED]
    titles = [f"{method.upper()}, {MASKS[mask].lower()} missing" for method, mask in cases]
    looks = looks_of(["channels", "stacked"])
    figure, plots = panels(titles, "Observed (%)", "Gain (dB)")
    for index, (axes, case) in enumerate(zip(plots, cases, strict=True)):
        axes.sharey(plots[index - index % len(SEARCHED)])
        axes.axhline(0, color="black", linewidth=0.6)
        by_rate = {round(100 * rate): own for rate, own in psnrs.loc[case].groupby("sr")}
        for algebra, look in looks.items():
            gains = [_gain(own, algebra) for own in by_rate.values()]
            errors = [gain.high - gain.mean for gain in gains]
            axes.errorbar(list(by_rate), [gain.mean for gain in gains], errors, capsize=2, **look)
        axes.set_xticks(list(by_rate))
    add_legend(figure, looks)
    return encode(figure, "png", dpi=150)


def table() -> None:
    """Write the table and the plot of docs/results/algebra.md from results/algebra."""
    psnrs, timed = _psnrs().sort_index(), KEPT / "times.csv"
    seconds = pd.read_csv(timed, index_col=[0, 1]) if timed.is_file() else pd.DataFrame()
    header = ["Missing", "Method", "Quaternion", "Channels", "Stacked", "Stacked wins", "Seconds"]
    rows = [_row(psnrs, method, mask, seconds) for mask in MASKS for method in (*SEARCHED, "pure")]
    publish(PAGE, "algebra", header, rows)
    with styled():
        (KEPT / "gains.png").write_bytes(_plot(psnrs))


if __name__ == "__main__":
    run_parts(search, scores, times, table)
