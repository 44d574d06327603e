"""Means over images with 95 % bootstrap intervals."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import bootstrap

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
    result = bootstrap(
        (values,), np.mean, n_resamples=_RESAMPLES, batch=1000, method="percentile", rng=0
    )
    return Estimate(float(values.mean()), *map(float, result.confidence_interval))
