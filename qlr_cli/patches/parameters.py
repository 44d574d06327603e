"""The parameters of the patch methods. Levels are of 255."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from qlr_cli._arrays import LANES, Array
from qlr_cli.methods.matrix.algebra import algebra_parameter
from qlr_cli.methods.parameters import Parameters, parameter
from qlr_cli.patches.kernels.canvas import THRESHOLDED
from qlr_cli.patches.regimes import SCALED_IN_DENOISING, Regime, regime_table

# Some steps do not run on every problem. Here are the parameters that each alone reads, and why.
_OPTIONAL_STEPS = {
    "threshold": (
        ("level0", "level1", "feedback", "damping"),
        "the log threshold runs only on stills that lack 40 % of their pixels, or have deep holes",
    ),
    "quaternion threshold": (
        ("groups",),
        "the quaternion threshold runs only on stills of up to four bands that lack 40 % of their "
        "pixels, or have deep holes",
    ),
    "regression": (("ridge0", "ridge1", "taper"), "the regression step did not run"),
    "texture": (
        ("patch", "likeness", "guidance", "sharpness"),
        "texture is invented only in wide holes",
    ),
}
_ACT_IN_DENOISING = (*SCALED_IN_DENOISING, "tile")


@dataclass(frozen=True)
class NonlocalParameters(Parameters):
    """The parameters of the matching, the threshold and the regression."""

    groups: str = parameter("real", "algebra of the log threshold", choices=("real", "quaternion"))
    rounds: int = parameter(10, "rounds of matching, thresholding and regression", least=2)
    patch0: float = parameter(13.0, "patch side in the first round, at 10 % observed", most=LANES)
    patch1: float = parameter(7.0, "the same in the last round", most=LANES)
    stride: float = parameter(0.8, "distance between groups, in patch sides", most=1)
    radius: int = parameter(15, "reach of the search in shallow gaps, in pixels", most=255)
    neighbours: int = parameter(48, "patches in a group", least=THRESHOLDED, most=1024)
    level0: float = parameter(55.0, "noise level that the threshold removes in the first round")
    level1: float = parameter(7.0, "the same in the last round")
    feedback: float = parameter(3.0, "gain of the observed pixels' residual", least=0, most=10)
    damping: float = parameter(0.9, "share of that residual kept per round", least=0, most=1)
    ridge0: float = parameter(100.0, "variance added to a group's covariance in the first round")
    ridge1: float = parameter(1.5, "the same in the last round")
    taper: float = parameter(0.6, "range of the covariance, in patch sides")
    relax: float = parameter(1.0, "length of the regression step; 0 skips it", least=0, most=2)
    tile: int = parameter(512, "largest tile side, in pixels", least=64)

    def in_regime(self, regime: Regime, name: str) -> float:
        """The regime's value of a parameter, scaled as far as the user departs from the default."""
        default = getattr(NonlocalParameters, name)
        # Rounded, or the error of the division could tip a size into the next whole number.
        factor = round(getattr(regime, name) / default, 6)
        return float(factor * getattr(self, name))

    def without_effect(self, steps_run: Collection[str]) -> list[str]:
        """A warning for each step that did not run, although the user set a parameter of it."""
        values, defaults = self.by_name(), type(self)().by_name()
        warnings = []
        for step, (names, reason) in _OPTIONAL_STEPS.items():
            changed = [name for name in names if values.get(name) != defaults.get(name)]
            if changed and step not in steps_run:
                warnings.append(f"setting {', '.join(changed)} had no effect here, as {reason}")
        return warnings

    def without_effect_unless_filling(self) -> list[str]:
        """A warning if the user set a parameter that acts on neither noise nor outliers."""
        values, defaults = self.by_name(), type(self)().by_name()
        changed = [name for name in values if values[name] != defaults[name]]
        if idle := [name for name in changed if name not in _ACT_IN_DENOISING]:
            return [f"setting {', '.join(idle)} had no effect here, as no sample is missing"]
        return []

    @classmethod
    def notes(cls) -> list[str]:
        """How the regimes rescale the parameters, and which ones need the threshold."""
        return [
            *regime_table(),
            "",
            "groups, level0, level1, feedback and damping act only where the threshold runs on",
            "missing samples. On noise, its level follows from the sigma.",
        ]


@dataclass(frozen=True)
class TexturedParameters(NonlocalParameters):
    """The parameters of nonlocal, and those of the synthesis of texture."""

    patch: int = parameter(7, "side of the patches that bring in texture", least=3, most=31)
    likeness: float = parameter(2.0, "weight of local contrast in a match", least=0)
    guidance: float = parameter(0.7, "pull of nonlocal's broad shapes", least=0, most=1)
    sharpness: float = parameter(6.0, "how much the best patch outweighs others", least=0, most=50)


def under_noise(default: float, meaning: str, **limits: Any) -> Any:
    """Declare a parameter that acts only on a problem with noise."""
    return parameter(default, meaning, only_with="noise", **limits)


@dataclass(frozen=True)
class GroupParameters(Parameters):
    """The parameters of the scheme in `denoising/low_rank.py`. A method adds its shrinkage."""

    algebra: str = algebra_parameter("stacked")
    weight: float = under_noise(2.5 * 2**0.5, "constant c in the weight of a group's shrinkage")
    stride: int = under_noise(3, "pixels between reference patches", most=LANES)
    patch: int = under_noise(0, "side of a patch; 0 goes by sigma", least=0, most=LANES)
    neighbours: int = under_noise(0, "first size of a group; 0 goes by sigma", least=0, most=512)
    rounds: int = under_noise(0, "rounds of shrinkage; 0 goes by sigma", least=0, most=1000)
    radius: int = under_noise(30, "reach of the search, in pixels", most=255)

    def shrink(self, sigma: Array, weight: float) -> Array:
        """Shrink the singular values on the last axis, which are in units of the noise's sigma."""
        raise NotImplementedError
