"""Read a level of noise or of outliers as users write it, and refuse one that makes no sense."""

import math
import re
from typing import Any

import numpy as np

from qlr_cli._errors import InputError
from qlr_cli.problem.data_term import DataTerm

LEVELS_OF_WHITE = 255  # the field states sigma as if every picture had 8 bits
_LARGEST_SIGMA = 10 * LEVELS_OF_WHITE


def noise_level(value: Any) -> tuple[float, ...]:
    """Sigma in levels of 255, from 25, '25', [40, 20, 30] or '[40,20,30]'.

    The result has one number for all bands, or one for each. Without noise it is empty.
    """
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, str) and (inside := re.fullmatch(r"\s*\[(.*)\]\s*", value)):
        value = re.split(r"\s*,\s*|\s+", inside[1].strip())
    items = value if isinstance(value, list | tuple) else [value]
    if not items:
        raise InputError("the list of noise levels is empty; write one sigma for each channel")
    sigmas = tuple(map(_sigma, items))
    return sigmas if any(sigmas) else ()


def _sigma(item: Any) -> float:
    sigma = _number(item)
    if math.isnan(sigma):
        raise InputError(
            f"noise '{item}' is not a number; write sigma in levels of 255, as 25, "
            "or one for each channel, as [40,20,30]"
        )
    if not 0 <= sigma <= _LARGEST_SIGMA:
        raise InputError(
            f"noise {sigma:g} is outside [0, {_LARGEST_SIGMA}]; give sigma in levels of 255, as 25"
        )
    return sigma


def outlier_share(value: Any) -> float:
    """The share of the observed samples that are outliers, from 0.1, '0.1' or '10%'."""
    text = str(value).strip()
    share = _number(text.removesuffix("%"))
    if math.isnan(share):
        raise InputError(f"share of outliers '{text}' is not a number; write 0.1 or 10%")
    if text.endswith("%"):
        share = _number(share / 100)
    if not 0 <= share < 1:
        hint = "give the share of the observed samples that are wrong, as 0.1"
        if 1 < share < 100 and not text.endswith("%"):
            hint = f"for {text} percent write {text}% or {share / 100:g}"
        raise InputError(f"share of outliers {text} is outside [0, 1); {hint}")
    return share


def _number(item: Any) -> float:
    """NaN if it is none. Twelve digits make 7% and 0.07 one number, and so one key."""
    try:
        number = float(str(item).replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return math.nan
    return float(f"{number:.12g}") + 0.0  # the sum turns -0 into 0


def noise_text(sigmas: tuple[float, ...]) -> str:
    """The one spelling of a level, which `noise_level` reads back: 0, 25 or [40,20,30]."""
    text = ",".join(f"{sigma:.12g}" for sigma in sigmas) or "0"
    return f"[{text}]" if len(sigmas) > 1 else text


def sigma_warning(sigmas: tuple[float, ...]) -> str:
    """A notice if the sigmas look like shares of white, or else an empty text."""
    if not sigmas or max(sigmas) >= 1:
        return ""
    meant = noise_text(tuple(LEVELS_OF_WHITE * sigma for sigma in sigmas))
    return f"noise {noise_text(sigmas)} is in levels of 255; for that share of white, write {meant}"


def data_term_of(noise: tuple[float, ...], outliers: float, bands: int) -> DataTerm:
    """The data term of a picture with this many bands, from `noise` in levels of 255."""
    if len(noise) not in (0, 1, bands):
        raise InputError(
            f"noise {noise_text(noise)} lists {len(noise)} channels, but the picture has {bands}; "
            "give one sigma for all channels, or one for each"
        )
    return DataTerm(tuple(sigma / LEVELS_OF_WHITE for sigma in noise), outliers)
