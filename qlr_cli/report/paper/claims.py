"""Test each claim of the paper on paired scores. Differences are taken image by image."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from qlr_cli.report.frame import Run, by_image
from qlr_cli.report.paper.figures import psnr_by_r
from qlr_cli.report.statistics import Estimate, estimate

OWN = ["QLNF", "TQLNA"]
COUNTERPARTS = {"TQLNA": "TNNR", "QLNF": "LRMF", "Q-DNN": "D-N", "Q-FNN": "F-N"}
QUATERNION = ["LRQA-2", "Q-DNN", "Q-FNN", "QLNF", "TQLNA"]
LITTLE = 0.25  # dB


@dataclass(frozen=True)
class Claim:
    statement: str
    verdict: str
    evidence: str


def _above_zero(difference: Estimate) -> str:
    if difference.low > 0:
        return "holds"
    return "does not hold" if difference.mean <= 0 else "not shown"


def at_rate(run: Run, rate: float, metric: str = "psnr") -> pd.DataFrame:
    return by_image(run.cells[run.cells["sr"] == rate], metric)


def _best_at_half(run: Run, preset: str) -> Claim:
    psnr = at_rate(run, 0.5)
    rivals = psnr.drop(columns="TQLNA").mean().sort_values(ascending=False).index
    leads = {rival: estimate(psnr["TQLNA"] - psnr[rival]) for rival in rivals}
    verdicts = {_above_zero(lead) for lead in leads.values()}
    return Claim(
        f"TQLNA is best at 50 % ({preset})",
        next(verdict for verdict in ("does not hold", "not shown", "holds") if verdict in verdicts),
        f"TQLNA less its closest rival, {rivals[0]}: {leads[rivals[0]].as_difference()} dB. "
        f"Best on {(psnr.idxmax(axis=1) == 'TQLNA').sum()} of {len(psnr)} images.",
    )


def _best_at_tenth(run: Run, preset: str) -> Claim:
    psnr = at_rate(run, 0.1)
    lead = psnr[OWN].max(axis=1) - psnr.drop(columns=OWN).max(axis=1)
    return Claim(
        f"QLNF or TQLNA is best at 10 % on most images ({preset})",
        "holds" if (lead > 0).mean() > 0.5 else "does not hold",
        f"On {(lead > 0).sum()} of {len(lead)} (the paper: 6 of 8). The better of the two less the "
        f"best other: {estimate(lead).as_difference()} dB.",
    )


def _quaternion_gain(runs: Mapping[str, Run], quaternion: str, real: str) -> Claim:
    gains = {}
    for name in ("tables", "bsd60", "tuned"):
        psnr = by_image(runs[name].cells)
        title = runs[name].cells["dataset"].iloc[0] + " tuned" * (name == "tuned")
        gains[name] = title, estimate(psnr[quaternion] - psnr[real])
    verdicts = {_above_zero(gain) for _, gain in gains.values()}
    mixed = "holds in part" if "holds" in verdicts else "not shown"
    return Claim(
        f"Quaternion above per-channel: {quaternion} over {real}",
        verdicts.pop() if len(verdicts) == 1 else mixed,
        "; ".join(f"{title}: {gain.as_difference()} dB" for title, gain in gains.values()) + ".",
    )


def _little_dependence(run: Run) -> Claim:
    psnr = psnr_by_r(run)
    first, *_, last = psnr.columns
    spread = (psnr.max(axis=1) - psnr.min(axis=1)).max()
    return Claim(
        "TQLNA depends little on r",
        "holds" if spread < LITTLE else "does not hold",
        f"The widest spread on any image is {spread:.2f} dB. r = {last} less r = {first}: "
        f"{estimate(psnr[last] - psnr[first]).as_difference()} dB.",
    )


def _quickest(run: Run, statement: str, quick: list[str], others: list[str]) -> Claim:
    seconds = by_image(run.cells, "seconds")
    slowest, rival = seconds[quick].mean().idxmax(), seconds[others].mean().idxmin()
    margin = estimate(seconds[rival] - seconds[slowest])
    return Claim(
        statement, _above_zero(margin), f"{rival} less {slowest}: {margin.as_difference()} s."
    )


def judge(runs: Mapping[str, Run]) -> list[Claim]:
    tables = runs["tables"]
    factor_methods = ["D-N", "F-N", "LRMF"]
    others = [label for label in tables.cells["label"].unique() if label not in factor_methods]
    presets = {"defaults": tables, "tuned": runs["tuned"]}
    return [
        *(_best_at_half(run, preset) for preset, run in presets.items()),
        *(_best_at_tenth(run, preset) for preset, run in presets.items()),
        *(_quaternion_gain(runs, *pair) for pair in COUNTERPARTS.items()),
        _little_dependence(runs["truncation"]),
        _quickest(
            tables, "Speed: the real factor methods are the quickest", factor_methods, others
        ),
        _quickest(
            tables, "Speed: TQLNA is the quickest quaternion method", OWN[1:], QUATERNION[:-1]
        ),
    ]
