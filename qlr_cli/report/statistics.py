"""Means over images with 95 % bootstrap intervals, and paired tests."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

_RESAMPLES = 10_000
# With fewer, even the whole range of the values misses their median more than 5 % of the time.
FEWEST_IMAGES = 6


@dataclass(frozen=True)
class Estimate:
    mean: float
    low: float  # NaN where there is no interval: too few images, or a value that is not finite
    high: float

    def interval(self, style: str = ".2f") -> str:
        return "" if np.isnan(self.low) else f"[{self.low:{style}}, {self.high:{style}}]"

    def as_difference(self, digits: int = 2) -> str:
        return f"{self.mean:+.{digits}f} {self.interval(f'+.{digits}f')}".strip()


def estimate(per_image: ArrayLike) -> Estimate:
    """The percentile bootstrap. Images are the unit, as masks on one image are not independent."""
    values = np.asarray(per_image, float)
    if len(values) < FEWEST_IMAGES or not np.isfinite(values).all():
        return Estimate(float(values.mean()), np.nan, np.nan)
    result = scipy.stats.bootstrap(
        (values,), np.mean, n_resamples=_RESAMPLES, batch=1000, method="percentile", rng=0
    )
    return Estimate(float(values.mean()), *map(float, result.confidence_interval))


@dataclass(frozen=True)
class Comparison:
    label: str
    difference: Estimate
    wins: int
    images: int
    p: float  # Wilcoxon's, two-sided
    p_holm: float


def compare(scores: pd.DataFrame, ours: str, less_is_better: bool = False) -> list[Comparison]:
    """One column against each other that is complete, paired by image."""
    complete = scores.dropna(axis=1)
    if ours not in complete:
        return []
    gaps = {
        label: (complete[ours] - theirs).where(
            complete[ours] != theirs, 0.0
        )  # both may be infinite
        for label, theirs in complete.drop(columns=ours).items()
    }
    p = [float(scipy.stats.wilcoxon(gap).pvalue) if gap.any() else 1.0 for gap in gaps.values()]
    sign = -1 if less_is_better else 1
    return [
        Comparison(str(label), estimate(gap), int((sign * gap > 0).sum()), len(gap), *values)
        for (label, gap), *values in zip(gaps.items(), p, holm(p), strict=True)
    ]


def holm(p: list[float]) -> list[float]:
    """Holm's step-down adjustment."""
    order = np.argsort(p)
    adjusted = np.maximum.accumulate(np.take(p, order) * np.arange(len(p), 0, -1))
    return [float(value) for value in np.minimum(adjusted, 1)[np.argsort(order)]]
