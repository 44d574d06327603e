"""Find the white of each picture of a pair, so that the two can be compared.

A picture and its truth may differ in depth or type, as 8 bits do from floats with white at 1. Each
has a few whites that it can have. The plainest choice stands, unless another makes the two about
equally bright. `bench --truth`, `complete --truth` and `qlr_cli.score` all go by this rule.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import log
from typing import NamedTuple

import numpy as np

from qlr_cli._arrays import Array, Mask, Samples
from qlr_cli.problem.scale import Scale, guess_scale, has_own_white, scoring_scale, usual_range

_USUAL_WHITES = 1.0, 255.0, 65535.0
_OVERSHOOT = 1.25  # times white; samples up to this still fit it
_FAR, _NEAR = 30, 3  # times; no damage changes brightness by the first, and little by the second
_MUCH_CLOSER = 0.4  # of the distance between the two pictures


@dataclass(frozen=True)
class Side:
    """One picture of a pair."""

    values: Array  # flat, in its own type, and from the same places as the other's
    file_white: float | None = None  # if its file states a depth, such as 12 bits

    @property
    def own_white(self) -> float | None:
        """The white of its depth or its type. Floats and wide integers have none."""
        dtype = self.values.dtype
        return self.file_white or (float(np.iinfo(dtype).max) if has_own_white(dtype) else None)

    def fits(self, white: float) -> bool:
        """Whether its samples stay under this white, a few extremes aside."""
        return self._top <= _OVERSHOOT * white

    @cached_property
    def _top(self) -> float:
        return usual_range(self.values)[1]


class Units(NamedTuple):
    """The scales of a picture and of its truth, on which equal levels mean the same."""

    picture: Scale
    truth: Scale

    def converted(self, samples: Samples) -> Samples:
        """Return the picture's samples in the truth's units, neither rounded nor clipped."""
        if self.picture == self.truth:
            return samples
        return self.truth.from_unit(self.picture.to_unit(samples))


@dataclass(frozen=True)
class Whites:
    """How a pair is read."""

    units: Units
    white: float | None  # of the truth, for `scoring_scale`; None leaves it to the type or a guess
    black: float | None
    notices: tuple[str, ...]  # what was assumed

    def scale(self, truth: Array) -> Scale:
        """Return the scale of the scores, in the truth's units, from its flat samples."""
        return scoring_scale(truth, self.white, self.black)


def find_whites(
    picture: Side,
    truth: Side,
    white: float | None = None,
    black: float | None = None,
    known: Mask | None = None,
) -> Whites:
    """Settle the white of a picture and of its truth.

    `white` and `black` are the user's. They hold for both, unless one is in other units. `known`
    is flat like the values, and says where the picture is not missing.
    """
    guess = guess_scale(truth.values, black=0)
    seen = picture, truth
    if known is not None and known.any():
        seen = (
            Side(picture.values[known], picture.file_white),
            Side(truth.values[known], truth.file_white),
        )

    def scale(value: float) -> Scale:
        return guess_scale(truth.values, white, black) if black and value == white else Scale(value)

    pairs = {Units(scale(a), scale(b)): (a, b) for a, b in _readings(seen[0], truth, guess, white)}
    units = _best(list(pairs), seen[0].values, seen[1].values)
    of_picture, of_truth = pairs[units]
    notices = _notices(units, *seen, of_picture, of_truth, white or truth.file_white or guess.white)
    if white and of_truth != white and of_picture != of_truth:  # they are the picture's, then
        white = black = None
    is_stated = white or truth.file_white or (picture.file_white and of_picture == of_truth)
    stated = white or (of_truth if is_stated or of_truth != guess.white else None)
    return Whites(units, stated, black, tuple(notices))


def _readings(
    picture: Side, truth: Side, guess: Scale, white: float | None
) -> list[tuple[float, float]]:
    """Return the pairs of whites to choose from, the plainest first."""
    of_picture, of_truth = _possible_whites(picture, truth, guess, white)
    plain, *others = product(of_picture, of_truth)
    too_low = {each for each in of_truth if not truth.fits(_NEAR * each)} if others else set()
    return [plain, *(pair for pair in others if pair[1] not in too_low)]


def _possible_whites(
    picture: Side, truth: Side, guess: Scale, white: float | None
) -> tuple[list[float], list[float]]:
    """Return the whites that each of the two can have, the plainest first.

    `guess` is the truth's scale, as its samples alone suggest it.
    """
    if not (picture.own_white or truth.own_white):
        first = white or guess.white
        return [first, *_usual_whites(picture, white)], [
            first,
            *{guess.white}.intersection(_USUAL_WHITES),
        ]
    of_picture, of_truth = _whites_of(picture, truth, white), _whites_of(truth, picture, white)
    if truth.own_white:
        return of_picture, of_truth
    if not (white or picture.file_white) and guess.white == 255 and picture.fits(255):
        return [255.0, *of_picture], [255.0]  # both hold 8 bits, whatever their types
    # A truth has no noise that would take it past its white.
    fitting = [each for each in of_truth if each == white or truth.fits(each)]
    return of_picture, fitting or of_truth


def _whites_of(side: Side, other: Side, white: float | None) -> list[float]:
    """Return the whites that one picture can have, where it or the other has one of its own."""
    own, others = side.own_white, other.own_white
    if not own:
        assert others
        is_nearly_others = not white or others < white < _NEAR * others  # as 256 is for 8 bits
        return [others if is_nearly_others else white or others, *_usual_whites(side, white)]
    if white and white > own:
        return [own]
    if white:
        return [white] if side.fits(white) else [white, own]
    return [own, *_narrower_white(side, own, others)]


def _usual_whites(side: Side, white: float | None) -> list[float]:
    """Return the whites that floats usually have, but none above a stated one that they fit."""
    return [each for each in _USUAL_WHITES if not (white and each > white and side.fits(white))]


def _narrower_white(side: Side, own: float, others: float | None) -> list[float]:
    """Return the other's white if this one may hold such samples, as 16 bits may hold 12."""
    return [others] if others and others < own and not side.file_white and side.fits(others) else []


def _best(options: list[Units], picture: Array, truth: Array) -> Units:
    """Return the first of these readings, unless the samples speak clearly for another."""
    plain = options[0]

    def distance(units: Units) -> float:
        gaps = np.abs(np.subtract(units.converted(picture), truth, dtype=np.float64))
        return float(np.median(gaps[picture != 0])) if picture.any() else 0.0

    def mismatch(units: Units) -> float:
        # Damage may darken a picture by far more than it brightens one.
        excess = log(_gain(units, picture, truth))
        return max(2 * excess, -excess)

    def is_credible(units: Units) -> bool:
        ratio = units.picture.white / units.truth.white * plain.truth.white / plain.picture.white
        apart = max(ratio, 1 / ratio)
        if apart < _NEAR:
            return distance(units) < _MUCH_CLOSER * distance(plain)
        return mismatch(units) < log(_FAR if apart >= _FAR else apart**0.25)

    others = [units for units in options[1:] if is_credible(units)]
    return min([plain, *others], key=mismatch) if others else plain


def _gain(units: Units, picture: Array, truth: Array) -> float:
    """Return how many times brighter the picture is than its truth; 1 if nothing tells.

    It is a median over the truth's brighter samples, less the picture's zeros, so that noise,
    outliers and holes do not count.
    """
    first, second = np.abs(units.picture.to_unit(picture)), np.abs(units.truth.to_unit(truth))
    telling = (second >= min(second.mean(), second.max())) & (second > 0) & (first > 0)
    return float(np.median(first[telling] / second[telling])) if telling.any() else 1.0


def _notices(
    units: Units, picture: Side, truth: Side, of_picture: float, of_truth: float, expected: float
) -> list[str]:
    """Say what white each has, unless that is plain, and warn if they still do not match.

    `expected` is the white that the truth would have by itself.
    """
    notices = []
    if of_picture != of_truth:
        notices.append(f"white is taken as {of_picture:g} in it, and as {of_truth:g} in its truth")
    elif picture.own_white not in (None, truth.own_white) and of_truth != expected:
        notices.append(f"white is taken as {of_truth:g} both in it and in its truth")
    if notices or picture.own_white != truth.own_white:
        gain = _gain(units, picture.values, truth.values)
        if not 1 / _NEAR < gain < _NEAR:
            notices.append(
                f"it is {gain:.2g} times as bright as its truth; if one of the two has another "
                "white than its type, set that with --white"
            )
    return notices
