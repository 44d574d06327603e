"""Means over images with 95 % confidence intervals, and paired tests."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

ALPHA = 0.05  # an interval may miss this often, and a p below it counts as small
# With fewer, even the whole range of the values misses their median more than 5 % of the time.
FEWEST_IMAGES = 6


@dataclass(frozen=True)
class Estimate:
    """A mean over images, and the ends of its 95 % confidence interval."""

    mean: float
    low: float  # NaN where there is no interval: too few images, or a value that is not finite
    high: float

    def within(self, least: float, most: float) -> "Estimate":
        """Return it with the interval cut to the values that the score can take."""
        low, high = np.clip([self.low, self.high], least, most)
        return Estimate(self.mean, float(low), float(high))

    def interval(self, style: str = ".2f") -> str:
        """Format the ends in brackets, or return no text if there is no interval."""
        return "" if np.isnan(self.low) else f"[{self.low:{style}}, {self.high:{style}}]"

    def as_difference(self, digits: int = 2) -> str:
        """Format it with signs, as in `+0.12 [+0.07, +0.16]`."""
        return f"{self.mean:+.{digits}f} {self.interval(f'+.{digits}f')}".strip()


def estimate(per_image: ArrayLike) -> Estimate:
    """Return the mean of one value for each image, with the interval of Student's t.

    It assumes roughly normal values. Several masks on one image would not be independent.
    """
    values = np.asarray(per_image, float)
    mean, count = float(values.mean()), len(values)
    if count < FEWEST_IMAGES or not np.isfinite(values).all():
        return Estimate(mean, np.nan, np.nan)
    standard_error = values.std(ddof=1) / np.sqrt(count)
    half = float(scipy.special.stdtrit(count - 1, 1 - ALPHA / 2) * standard_error)
    return Estimate(mean, mean - half, mean + half)


@dataclass(frozen=True)
class Comparison:
    """Our method against the one with this label, paired by image."""

    label: str
    difference: Estimate  # our score minus theirs
    wins: int
    images: int
    p: float  # Wilcoxon's, two-sided
    p_holm: float


def compare(scores: pd.DataFrame, ours: str, less_is_better: bool = False) -> list[Comparison]:
    """Test the column `ours` of a table of images by methods against each other column.

    Columns with a missing score are skipped.
    """
    complete = scores.dropna(axis=1)
    if ours not in complete:
        return []
    gaps = {}
    for label, theirs in complete.drop(columns=ours).items():
        differs = complete[ours] != theirs  # two infinite scores tie
        gaps[str(label)] = (complete[ours] - theirs).where(differs, 0.0)
    raw = [float(scipy.stats.wilcoxon(gap).pvalue) if gap.any() else 1.0 for gap in gaps.values()]
    comparisons = []
    for (label, gap), p, p_holm in zip(gaps.items(), raw, holm(raw), strict=True):
        wins = gap < 0 if less_is_better else gap > 0
        comparisons.append(Comparison(label, estimate(gap), int(wins.sum()), len(gap), p, p_holm))
    return comparisons


def holm(p: list[float]) -> list[float]:
    """Return the p-values after Holm's step-down adjustment, in the order given."""
    order = np.argsort(p)
    adjusted = np.maximum.accumulate(np.take(p, order) * np.arange(len(p), 0, -1))
    return [float(value) for value in np.minimum(adjusted, 1)[np.argsort(order)]]


def least_p(images: int, comparisons: int) -> float:
    """Return the least adjusted p that Wilcoxon's test can give: that of winning on every image."""
    return min(1.0, comparisons * 2 * 0.5**images)
