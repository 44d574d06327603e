"""The kinds of damage that `nonlocal` tells apart, and its settings for each.

The algorithm is the same for all. Each tile of a picture gets one regime (`filling.py`).
"""

from dataclasses import dataclass, replace
from math import inf


@dataclass(frozen=True)
class JointStart:
    """The settings of the first fill across bands and frames (`first_fill.py`)."""

    rounds: int
    last_offset: float  # of the log penalty
    tension: float


@dataclass(frozen=True)
class Regime:
    """The settings for one kind of damage."""

    name: str
    applies_to: str

    # What the parameters of these names come to when the user leaves them at their defaults. A
    # value that the user sets scales them in proportion: see `NonlocalParameters.in_regime`.
    rounds: int
    patch0: float
    patch1: float
    relax: float
    stride: float = 0.8
    radius: float = 15.0
    ridge0: float = 30.0
    ridge1: float = 1.995
    neighbours: int = 48
    taper: float = 0.6

    # No parameter changes the rest.
    thresholds: bool = False  # the log threshold pays where little is observed, and blurs elsewhere
    growth: float = 0.0  # patches and their search grow with the depth of the gaps to this power
    most_observed: float = 80  # samples in a patch, since the work grows with their cube
    relative_ridge: float = 0.02  # this share of a group's mean variance is added to the ridge
    frames: int = 1  # in one patch
    reach: int = 0  # of the search, in frames
    averaged_share: float = 0.33  # of the rounds, the last; their grids differ, so errors cancel
    bell_width: float = 0.25  # of the weights with which patches are averaged, in patch sides
    frame_taper: float = 40.0  # the range of the covariance, in frames
    joint_start: JointStart | None = None


_SCALED_EVERYWHERE = "rounds", "patch0", "patch1", "stride", "radius", "ridge0", "ridge1"
SCALED_IN_DENOISING = *_SCALED_EVERYWHERE, "neighbours", "taper"

PIXELS = Regime(
    "pixels",
    "40 % or more of the pixels, or deep holes",
    rounds=10,
    patch0=13.0,
    patch1=7.0,
    relax=1.0,
    radius=21.0,
    ridge0=100.0,
    ridge1=1.5,
    thresholds=True,
    growth=0.7,
    most_observed=inf,
    averaged_share=0.4,
    bell_width=0.35,
)
SCRATCHES = replace(
    PIXELS,
    name="scratches",
    applies_to="fewer pixels, in shallow gaps",
    rounds=6,
    relax=1.4,
    thresholds=False,
)
SPECKS = Regime(
    "specks",
    "shallow gaps in 16 or more small regions of a large picture",
    rounds=4,
    patch0=8.97,
    patch1=7.0,
    relax=1.6,
    stride=0.96,
    averaged_share=0.4,
    bell_width=0.35,
)
COLOURS = Regime(
    "colours",
    "single samples of up to four bands",
    rounds=6,
    patch0=8.97,
    patch1=4.97,
    relax=1.4,
    joint_start=JointStart(rounds=6, last_offset=0.003, tension=0.5),
)
SPECTRA = Regime(
    "spectra",
    "single samples of a cube whose bands are alike",
    rounds=5,
    patch0=3.64,
    patch1=3.01,
    relax=1.7,
    frames=32,
    bell_width=0.4,
    joint_start=JointStart(rounds=12, last_offset=0.001, tension=2.0),
)
FRAMES = Regime(
    "frames",
    "any damage of a clip, and single samples of a cube whose bands move",
    rounds=10,
    patch0=7.02,
    patch1=4.97,
    relax=1.7,
    stride=1.28,  # a group's members in other frames cover what the grid leaves out
    radius=7.05,
    frames=3,
    reach=3,
    frame_taper=5,
    joint_start=JointStart(rounds=4, last_offset=0.003, tension=1.0),
)
REGIMES = PIXELS, SCRATCHES, SPECKS, COLOURS, SPECTRA, FRAMES
# The holes of a clip, which other frames have filled already.
HOLES = replace(FRAMES, rounds=4, patch0=6.0, ridge0=10.0)

# Noise and outliers have regimes of their own (`denoising/`), which take no step of length `relax`.
NOISE = Regime(
    "noise",
    "white noise on a still, or on a cube whose bands are alike",
    rounds=5,
    patch0=5.0,
    patch1=8.0,
    relax=0.0,
    radius=23.0,
    ridge0=6.0,
    ridge1=6.0,
    taper=1.0,
    thresholds=True,
    relative_ridge=0.001,
)
CAMERA_NOISE = replace(
    NOISE,
    name="camera",
    applies_to="noise on a still that is stronger at coarse scales",
    rounds=3,
    patch0=8.0,
    patch1=7.0,
    stride=1.0,
    radius=15.0,
    ridge0=3.0,
    ridge1=3.0,
    taper=0.7,
    bell_width=0.3,
)
NOISY_FRAMES = replace(
    NOISE,
    name="clip noise",
    applies_to="noise on a clip, or on a cube whose bands move",
    rounds=3,
    patch0=6.0,
    patch1=6.0,
    stride=1.0,
    radius=5.0,
    neighbours=32,
    frames=2,
    reach=4,
    bell_width=0.4,
)
OUTLIERS = Regime(
    "outliers",
    "outliers in a still of up to four bands",
    rounds=7,
    patch0=4.0,
    patch1=4.0,
    relax=0.0,
    stride=1.0,
    radius=7.0,
    ridge0=50.0,
    ridge1=1.5,
    taper=1.2,
    bell_width=0.4,
)
OUTLIERS_IN_CLIPS = replace(
    OUTLIERS,
    name="clip outl.",
    applies_to="outliers in a clip",
    rounds=5,
    radius=4.0,
    frames=3,
    reach=2,
    most_observed=90,
)
OUTLIERS_IN_CUBES = replace(
    OUTLIERS,
    name="cube outl.",
    applies_to="outliers in a cube",
    rounds=5,
    patch0=3.0,
    patch1=3.0,
    radius=3.0,
    frames=8,
    reach=3,
)
DENOISING_REGIMES = (
    NOISE,
    CAMERA_NOISE,
    NOISY_FRAMES,
    OUTLIERS,
    OUTLIERS_IN_CLIPS,
    OUTLIERS_IN_CUBES,
)
FEW_OUTLIERS = 0.01  # under this share they seldom hide each other, and three rounds find them


def for_outliers(share: float, is_cube: bool, is_clip: bool) -> Regime:
    """The regime in which so many outliers are sought in this kind of data."""
    regime = OUTLIERS
    if is_cube:
        regime = OUTLIERS_IN_CUBES
    elif is_clip:
        regime = OUTLIERS_IN_CLIPS
    return replace(regime, rounds=3, ridge0=10.0) if share < FEW_OUTLIERS else regime


def regime_table() -> list[str]:
    """The lines with which `qlr methods` shows the regimes."""
    return [
        "Each tile is filled in one of six regimes, by what is missing from it:",
        *(f"  {regime.name:<11} {regime.applies_to}" for regime in REGIMES),
        "",
        "The defaults then come to the values below. A value that you set scales its row, so that",
        "twice the default doubles every entry.",
        *_settings(REGIMES, (*_SCALED_EVERYWHERE, "relax")),
        f"In the holes of a clip, rounds is {HOLES.rounds}, patch0 is {HOLES.patch0:g}, "
        f"and ridge0 is {HOLES.ridge0:g}.",
        "",
        "Noise and outliers are removed in these regimes, whose rows scale in the same way:",
        *(f"  {regime.name:<11} {regime.applies_to}" for regime in DENOISING_REGIMES),
        *_settings(DENOISING_REGIMES, SCALED_IN_DENOISING),
        f"Under {FEW_OUTLIERS:.0%} of outliers, rounds is 3 and ridge0 is 10.",
    ]


def _settings(regimes: tuple[Regime, ...], names: tuple[str, ...]) -> list[str]:
    """A column for each regime, and a row for each of these parameters."""

    def line(title: str, entries: list[str]) -> str:
        return f"  {title:<11} " + " ".join(f"{entry:>10}" for entry in entries)

    return [
        line("", [regime.name for regime in regimes]),
        *(line(name, [f"{getattr(regime, name):g}" for regime in regimes]) for name in names),
        line("threshold", ["yes" if regime.thresholds else "no" for regime in regimes]),
    ]
