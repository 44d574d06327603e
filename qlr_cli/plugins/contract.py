"""What a user's method is given and must give back, in any language."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from math import prod
from operator import le
from typing import Any, Self

import numpy as np

from qlr_cli._arrays import Array, Samples
from qlr_cli._errors import one_line, unknown
from qlr_cli.methods.base import Context, Method, Result
from qlr_cli.methods.parameters import Parameters
from qlr_cli.problem import Problem
from qlr_cli.problem.data_term import Corruption
from qlr_cli.system.files import printable

LEVELS: tuple[Corruption, ...] = ("noise", "outliers")
_PAD_FIRST = "if it needs sides of some multiple, pad the image for it, and crop the result back"
Call = Callable[[Samples, Array, dict[str, Any], Context], Result]
"""From the image, the mask and parameters to the answer, as yet unchecked."""
_OFF_SCALE = 30  # times; 0..255 for 0..1 is 255
_ROUNDING = 1 / 255


def arguments(problem: Problem) -> tuple[Samples, Array]:
    """The image with white at 1, and a mask that has two axes for whole pixels of a still."""
    return problem.unit(), problem.hidden.copy()


def is_none_or_zero(value: Any) -> bool:
    """Whether a parameter's value is None or 0, which is what the level of exact samples is."""
    return value is None or (type(value) in (int, float) and value == 0)


def levels_of(problem: Problem) -> dict[str, Any]:
    """Sigma with white at 1, as a number or an array of one for each band, and the share."""
    term, bands = problem.data_term, problem.samples.shape[2]
    sigmas = term.sigmas(bands)
    noise = sigmas.copy() if len(term.noise) > 1 else float(sigmas[0])
    return {"noise": noise, "outliers": float(term.outliers)}


def _with_levels(
    values: Mapping[str, Any],
    problem: Problem,
    asked: Collection[Corruption],
    warn: Callable[[str], object],
) -> dict[str, Any]:
    """The method's parameters, and the levels that it asks for and that the user has not set.

    On an exact problem nothing is added, so a method sees what it saw before there were levels.
    A parameter of its own under one of the two names is left alone.
    """
    told = dict(values)
    if problem.data_term.is_exact:
        return told
    levels = levels_of(problem)
    for name in LEVELS:
        if name in asked and is_none_or_zero(values.get(name)):
            told[name] = levels[name]
        elif name in values and name in problem.data_term.corruptions:
            warn(
                f"its parameter `{name}` stays {values[name]}; to be told the problem's level, "
                "give it a default of 0 and do not set it"
            )
    return told


def in_shape(answer: Any, shape: tuple[int, ...]) -> Samples:
    """Return an answer as a new float64 array of this shape, or raise a ValueError."""
    estimate = np.asarray(answer)
    squeezed = tuple(side for side in shape if side != 1)
    if estimate.squeeze().shape == squeezed and estimate.ndim < len(shape):
        estimate = estimate.reshape(shape)  # grey, without its one band
    if estimate.shape != shape or estimate.dtype.kind not in "fiu":
        found = f"{estimate.dtype} of shape {estimate.shape}" if estimate.ndim else "no array"
        raise ValueError(f"{found} for an image of shape {shape}")
    return estimate.astype(np.float64)


def checked(
    answer: Any, problem: Problem, warn: Callable[[str], object], if_cropped: str = _PAD_FIRST
) -> Samples:
    """A method's answer as float64 in the problem's shape, with white at 1.

    Raises ValueError if it has another shape or scale, and warns if it contradicts the samples.
    `if_cropped` is the advice for an answer that has too few rows or columns.
    """
    try:
        estimate = in_shape(answer, problem.samples.shape)
    except ValueError as error:
        size, wanted = np.shape(answer)[:2], problem.samples.shape[:2]
        is_cropped = len(size) == 2 and size != wanted and all(map(le, size, wanted))
        raise ValueError(f"returned {error}" + (f"; {if_cropped}" if is_cropped else "")) from None
    if not np.isfinite(estimate).all():
        return estimate
    evidence = Evidence.of(problem, estimate)
    if evidence.is_off_scale(estimate):
        raise ValueError(
            f"its scale is wrong: it returned values up to {np.abs(estimate).max():.4g} for an "
            f"image up to {problem.unit_limits()[1]:.4g}; return white as 1"
        )
    if cause := evidence.contradiction(estimate):
        warn(f"its result contradicts the observed samples; {cause}")
    return estimate


def _checked_history(history: Any) -> list[float]:
    if isinstance(history, Mapping):
        raise ValueError("named pictures come third; return estimate, None, pictures")
    values = np.asarray([] if history is None else history).squeeze()
    if values.size and (values.ndim > 1 or values.dtype.kind not in "fiu"):
        raise ValueError("its second result must be a history, with one number for each step")
    return values.astype(float).ravel().tolist()


def _checked_pictures(
    pictures: Mapping[Any, Any], shape: tuple[int, ...], warn: Callable[[str], object]
) -> dict[str, Samples]:
    """Return a method's named pictures as float32, each of this shape or of that with one band.

    Any other is left out with a warning, as it must not cost the result.
    """
    kept = {}
    for key, picture in pictures.items():
        name = printable(str(key))
        try:
            kept[name] = _as_picture(picture, shape)
        except (ValueError, TypeError, RuntimeError) as error:
            warn(f"its picture `{name}` is left out, as it is {one_line(error)}")
    return kept


def _as_picture(picture: Any, shape: tuple[int, ...]) -> Samples:
    values = np.asarray(picture)
    has_all_bands = values.size == prod(shape)
    wanted = shape if has_all_bands else (*shape[:2], 1, *shape[3:])
    with np.errstate(over="ignore"):
        values = in_shape(values * 1.0 if values.dtype == bool else values, wanted).astype("f4")
    if not np.isfinite(values).all():
        raise ValueError("not finite")
    return values


def as_method(
    name: str,
    call: Call,
    defaults: Mapping[str, Any],
    accepts: Callable[[str], bool],
    asks_for: tuple[Corruption, ...] = (),
) -> Method:
    """A user's function as a method, whose every answer is checked.

    `accepts` says whether it has a parameter of some name. It is told the levels that it
    `asks_for`, and counts as modelling those.
    """

    @dataclass(frozen=True)
    class Keywords(Parameters):
        """A user's parameters, passed on as they are."""

        values: dict[str, Any] = field(default_factory=dict)

        def __post_init__(self) -> None:
            for key in self.values:
                if not accepts(key):
                    raise unknown("parameter", key, defaults)

        @classmethod
        def from_names(cls, values: Mapping[str, Any]) -> Self:
            plain = {k: v for k, v in defaults.items() if type(v) in (bool, int, float, str)}
            return cls({**plain, **values})

        def by_name(self) -> dict[str, Any]:
            return self.values

        @classmethod
        def meanings(cls) -> dict[str, str]:
            return {}

    def solve(problem: Problem, keywords: Keywords, context: Context) -> Result:
        values = _with_levels(keywords.values, problem, asks_for, context.warn)
        answer = call(*arguments(problem), values, context)
        estimate = checked(answer.estimate, problem, context.warn)
        pictures = _checked_pictures(answer.pictures, estimate.shape, context.warn)
        history = _checked_history(answer.history)
        return replace(answer, estimate=estimate, history=history, pictures=pictures)

    return Method(
        name,
        name,
        "a user's method",
        solve,
        Keywords,
        frames=0,
        models=asks_for,
        fills_planes=True,
        is_users=True,
    )


@dataclass(frozen=True)
class Evidence:
    """The observed samples that an answer should agree with, to catch the usual slips.

    A method is right to depart from noisy samples and from outliers, so both are allowed for. All
    values have white at 1.
    """

    given: Array  # their values
    trusted: Array  # their places, as an index into the image
    hidden: Array  # the same for the missing samples
    sigma: float  # of their noise

    @classmethod
    def of(cls, problem: Problem, estimate: Samples) -> "Evidence":
        """With a share of outliers, that share of the samples goes: those furthest from it."""
        image, term, trusted = problem.unit(), problem.data_term, ~problem.hidden
        if term.outliers:
            observed = np.broadcast_to(~problem.missing, image.shape)
            distances = np.abs(estimate - image)
            furthest = np.quantile(distances[observed], 1 - term.outliers, method="lower")
            trusted = observed & (distances <= furthest)
        return cls(image[trusted], trusted, problem.hidden, max(term.noise, default=0.0))

    def is_off_scale(self, estimate: Samples) -> bool:
        """Whether the estimate is many times too large or too small."""
        typical, kept = float(np.abs(self.given).mean()), np.abs(estimate[self.trusted])
        parts = [part for part in (kept, np.abs(estimate[self.hidden])) if part.size]
        if any(part.mean() > _OFF_SCALE * typical and part.max() > 2 for part in parts):
            return True
        brightest = max(part.mean() for part in parts)
        return bool(kept.any() and _OFF_SCALE * brightest < typical - self.sigma)

    def contradiction(self, estimate: Samples) -> str:
        """The likely cause, if another reading of the estimate fits far better, or if none fits."""
        given, misfit = self.given, self._misfit(estimate)
        if misfit < 0.05 * given.std() + _ROUNDING * np.abs(given).max() + self.sigma:
            return ""
        filled = np.abs(estimate[self.hidden])
        if filled.size and filled.mean() < 0.02 * (np.abs(given).mean() - self.sigma):
            return "nothing is filled, as if `missing` were read as Omega, the observed set"
        readings = self._other_readings(estimate)
        best, cause = min((self._misfit(reading), cause) for cause, reading in readings.items())
        if best < 0.7 * misfit:
            return cause
        is_far = misfit > 1.2 * given.std() + self.sigma
        return "it lies further from them than their mean does" if is_far else ""

    def _misfit(self, estimate: Samples) -> float:
        return float(np.sqrt(np.mean((estimate[self.trusted] - self.given) ** 2)))

    def _other_readings(self, estimate: Samples) -> dict[str, Samples]:
        """What the method may have meant, by the slip that would explain it."""
        given = self.given
        gain = float(np.vdot(estimate[self.trusted], given) / (np.vdot(given, given) or 1)) or 1.0
        wrong_white = (
            f"it is {gain:.3g} times them, where white should be 1, or an integer type's top"
        )
        readings = {
            "its bands seem to be reversed, as in BGR": estimate[:, :, ::-1],
            "it seems to be upside down": estimate[::-1],
            wrong_white: estimate / gain,
        }
        if estimate.shape[0] == estimate.shape[1]:
            readings["it seems to be transposed"] = estimate.swapaxes(0, 1)
        return readings
