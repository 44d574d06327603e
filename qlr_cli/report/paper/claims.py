"""Test each claim of the paper on paired scores. Differences are taken image by image."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import pandas as pd

from qlr_cli.report.frame import Run, by_image
from qlr_cli.report.paper.figures import psnr_by_r
from qlr_cli.report.statistics import Estimate, estimate

HOLDS, IN_PART, NOT_SHOWN, FAILS = "holds", "holds in part", "not shown", "does not hold"
OWN = ["QLNF", "TQLNA"]
_COUNTERPARTS = {"TQLNA": "TNNR", "QLNF": "LRMF", "Q-DNN": "D-N", "Q-FNN": "F-N"}
_PER_CHANNEL = ["TNNR", "WNNM", "D-N", "F-N", "LRMF"]
_QUATERNION_BASELINES = ["LRQA-2", "Q-DNN", "Q-FNN"]
LITTLE = 0.25  # dB
ALMOST_ALL = 0.9
MUCH = 2  # times

Runs = Mapping[str, Run]


def whether(fact: bool) -> str:
    """Return the verdict on a claim that needs no statistics."""
    return HOLDS if fact else FAILS


def above_zero(difference: Estimate) -> str:
    """Judge a lead: it holds if its whole interval is positive, and is not shown if its mean is."""
    if difference.low > 0:
        return HOLDS
    return NOT_SHOWN if difference.mean > 0 else FAILS


def weakest(verdicts: Iterable[str]) -> str:
    """Return the verdict on a claim that needs all of its parts."""
    return max(verdicts, key=[HOLDS, NOT_SHOWN, FAILS].index)


def across(verdicts: Iterable[str]) -> str:
    """Return the verdict on one claim that was tried in several settings."""
    found = set(verdicts)
    if len(found) == 1:
        return found.pop()
    return IN_PART if HOLDS in found else NOT_SHOWN


class Finding(NamedTuple):
    """One of the verdicts, and the figures that it rests on."""

    verdict: str
    evidence: str


@dataclass(frozen=True)
class Claim:
    """A statement, judged on the methods' own output and with observed pixels kept."""

    statement: str
    own_output: Finding
    observed_kept: Finding | None = None  # a claim about time has no second convention


def at_rate(run: Run, rate: float, metric: str = "psnr") -> pd.DataFrame:
    """Return the scores at one sampling rate, as images by methods."""
    return by_image(run.cells[run.cells["sr"] == rate], metric)


def _shown(differences: pd.Series, metric: str = "psnr") -> str:
    found = estimate(differences)
    return f"{found.as_difference()} dB" if metric == "psnr" else found.as_difference(4)


def _leads_all(label: str, scores: pd.DataFrame, metric: str = "psnr") -> Finding:
    rivals = scores.drop(columns=label).mean().sort_values(ascending=False).index
    verdicts = {rival: above_zero(estimate(scores[label] - scores[rival])) for rival in rivals}
    verdict = weakest(verdicts.values())
    decisive = next(rival for rival in rivals if verdicts[rival] == verdict)
    return Finding(
        verdict,
        f"Lead over {decisive}: {_shown(scores[label] - scores[decisive], metric)}. "
        f"Best on {(scores.idxmax(axis=1) == label).sum()} of {len(scores)}.",
    )


def _best_at_half(name: str, metric: str, runs: Runs) -> Finding:
    return _leads_all("TQLNA", at_rate(runs[name], 0.5, metric), metric)


def _best_at_tenth(name: str, metric: str, runs: Runs) -> Finding:
    scores = at_rate(runs[name], 0.1, metric)
    lead = scores[OWN].max(axis=1) - scores.drop(columns=OWN).max(axis=1)
    return Finding(
        whether((lead > 0).mean() > 0.5),
        f"On {(lead > 0).sum()} of {len(lead)}. Lead over the best other: {_shown(lead, metric)}.",
    )


def _best_on_the_baboon(metric: str, runs: Runs) -> Finding:
    scores = by_image(runs["baboon"].cells, metric).mean()
    rival = scores.drop("TQLNA").idxmax()
    lead = scores["TQLNA"] - scores[rival]
    return Finding(whether(lead > 0), f"Lead over {rival}: {_shown(pd.Series([lead]), metric)}.")


def _almost_always_best(metric: str, runs: Runs) -> Finding:
    rates = runs["bsd60"].cells["sr"].unique()
    wins = {rate: at_rate(runs["bsd60"], rate, metric).idxmax(axis=1) == "TQLNA" for rate in rates}
    return Finding(
        across(whether(won.mean() >= ALMOST_ALL) for won in wins.values()),
        "; ".join(f"{won.sum()} of {len(won)} at {rate:.0%}" for rate, won in wins.items()) + ".",
    )


def _best_overall(label: str, runs: Runs) -> Finding:
    psnr = by_image(runs["tables"].cells)
    return _leads_all(label, psnr.drop(columns=[own for own in OWN if own != label]))


def _best_per_channel(runs: Runs) -> Finding:
    return _leads_all("TNNR", by_image(runs["bsd60"].cells)[_PER_CHANNEL])


def _gains_from_scarcity(name: str, runs: Runs) -> Finding:
    """Compare QLNF's margin over the baselines' mean at the lowest rate and at the highest."""
    rates = runs[name].cells["sr"]
    scarce, ample = (
        psnr["QLNF"] - psnr.drop(columns=OWN).mean(axis=1)
        for psnr in (at_rate(runs[name], rate) for rate in (rates.min(), rates.max()))
    )
    return Finding(
        above_zero(estimate(scarce - ample)),
        f"Its margin at {rates.min():.0%} minus that at {rates.max():.0%}: "
        f"{_shown(scarce - ample)}.",
    )


def _above(better: str, worse: str, runs: Runs) -> Finding:
    gains = {}
    for name in ("tables", "bsd60", "tuned"):
        psnr = by_image(runs[name].cells)
        dataset = runs[name].cells["dataset"].iloc[0]
        title = f"{dataset} tuned" if name == "tuned" else dataset
        gains[name] = title, psnr[better] - psnr[worse]
    return Finding(
        across(above_zero(estimate(gain)) for _, gain in gains.values()),
        "; ".join(f"{title}: {_shown(gain)}" for title, gain in gains.values()) + ".",
    )


def _little_dependence(rate: float, runs: Runs) -> Finding:
    psnr = psnr_by_r(runs["truncation"], rate).drop(columns=0)
    spread = psnr.max(axis=1) - psnr.min(axis=1)
    first, *_, last = psnr.columns
    return Finding(
        whether(spread.median() < LITTLE),
        f"Spread over r: {spread.median():.2f} dB on the median image, at most {spread.max():.2f}. "
        f"r = {last} minus r = {first}: {_shown(psnr[last] - psnr[first])}.",
    )


def _truncation_helps(rate: float, runs: Runs) -> Finding:
    psnr = psnr_by_r(runs["truncation"], rate)
    gain = estimate(psnr[1] - psnr[0])
    return Finding(above_zero(gain), f"r = 1 minus r = 0: {gain.as_difference(3)} dB.")


def _another_r_helps(rate: float, runs: Runs) -> Finding:
    """Test the best r against r = 1. Each image gets the r that is best on the others."""
    psnr = psnr_by_r(runs["truncation"], rate).drop(columns=0)
    gain = pd.Series([row[(psnr.sum() - row).idxmax()] - row[1] for _, row in psnr.iterrows()])
    return Finding(above_zero(estimate(gain)), f"Gain over r = 1: {_shown(gain)}.")


def _real_factors_much_quicker(runs: Runs) -> Finding:
    seconds = by_image(runs["speed"].cells, "seconds")
    slower = seconds[["D-N", "F-N"]].mean().idxmax()
    # LRMF is a real factor method too, so it is not among the paper's "others".
    rival = seconds.drop(columns=["D-N", "F-N", "LRMF"]).mean().idxmin()
    return Finding(
        above_zero(estimate(seconds[rival] - MUCH * seconds[slower])),
        f"The quickest other, {rival}, takes {seconds[rival].mean():.1f} s; "
        f"the slower of the two, {slower}, {seconds[slower].mean():.1f} s.",
    )


def _saves_time(label: str, name: str, runs: Runs) -> Finding:
    baselines = by_image(runs["speed"].cells, "seconds")[_QUATERNION_BASELINES].mean(axis=1)
    saving = estimate(baselines - by_image(runs[name].cells, "seconds")[label])
    return Finding(
        above_zero(saving),
        f"Saving: {saving.as_difference(1)} s.",
    )


def _quality_claims() -> Iterator[tuple[str, Callable[[Runs], Finding]]]:
    for metric in ("psnr", "ssim"):
        score = metric.upper()
        for name, preset in {"tables": "defaults", "tuned": "tuned"}.items():
            yield (
                f"TQLNA is best at 50 % ({score}, {preset})",
                partial(_best_at_half, name, metric),
            )
            yield (
                f"QLNF or TQLNA is best at 10 % on most images ({score}, {preset})",
                partial(_best_at_tenth, name, metric),
            )
        yield (
            f"TQLNA is best on the baboon at 20 % ({score})",
            partial(_best_on_the_baboon, metric),
        )
        yield (
            f"TQLNA is best on BSD in almost all cases ({score})",
            partial(_almost_always_best, metric),
        )
    for label in OWN:
        yield f"{label} is above the eight baselines, over all rates", partial(_best_overall, label)
    for name, images in {"tables": "eight images", "bsd60": "BSD"}.items():
        yield (
            f"QLNF fares better the more is missing ({images})",
            partial(_gains_from_scarcity, name),
        )
    yield "TNNR stands out on BSD, among the per-channel methods", _best_per_channel
    for pair in _COUNTERPARTS.items():
        yield "Quaternion above per-channel: {} over {}".format(*pair), partial(_above, *pair)
    yield "Log norm above nuclear norm: QLNF over Q-DNN", partial(_above, "QLNF", "Q-DNN")
    for rate, note in {0.4: "40 %", 0.1: "10 %"}.items():
        yield f"TQLNA depends little on r ({note})", partial(_little_dependence, rate)
        yield f"TQLNA profits from truncation ({note})", partial(_truncation_helps, rate)
        yield f"Adjusting r does better than r = 1 ({note})", partial(_another_r_helps, rate)


def _with_observed_kept(run: Run) -> Run:
    scores = {metric: run.cells[f"{metric}_observed_kept"] for metric in ("psnr", "ssim")}
    return replace(run, cells=run.cells.assign(**scores))


def judge_quality(runs: Runs) -> list[Claim]:
    """Judge the claims about PSNR and SSIM, from the runs of configs/paper by their names."""
    kept = {name: _with_observed_kept(run) for name, run in runs.items()}
    return [Claim(statement, test(runs), test(kept)) for statement, test in _quality_claims()]


def judge_speed(runs: Runs) -> list[Claim]:
    """Judge the claims about time, from the runs on the reference backend."""
    return [
        Claim("D-N and F-N are much quicker than the others", _real_factors_much_quicker(runs)),
        *(
            Claim(
                f"{label} reduces the time in the quaternion domain ({preset})",
                _saves_time(label, name, runs),
            )
            for label in OWN
            for name, preset in {"speed": "defaults", "speed-printed": "printed"}.items()
        ),
    ]
