"""The steps on patches, each as a kernel beside its plain form. They hold no policy."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from qlr_cli._arrays import Array
from qlr_cli.linalg import load_backend


@dataclass(frozen=True)
class Steps:
    """One backend's steps. `plain.py` says what each takes and does."""

    find_groups: Callable[..., tuple[Array, Array]]
    threshold: Callable[..., None]
    shrink: Callable[..., None]
    regress: Callable[..., None]
    regress_weighted: Callable[..., None]
    wiener: Callable[..., None]
    conjugate_gradients: Callable[..., None]


def load_steps(backend: str, quaternion: bool = False) -> Steps:
    """The plain steps for `reference`, and else the kernels. The quaternion threshold has none."""
    from qlr_cli.patches.kernels import plain

    threshold = partial(plain.threshold, backend=load_backend(backend), quaternion=quaternion)
    if backend == "reference":
        return Steps(
            find_groups=plain.find_groups,
            threshold=threshold,
            shrink=plain.shrink,
            regress=plain.regress,
            regress_weighted=plain.regress_weighted,
            wiener=plain.wiener,
            conjugate_gradients=plain.conjugate_gradients,
        )
    from qlr_cli.patches.kernels import (
        matching,
        regression,
        shrinking,
        spline,
        thresholding,
        weighted,
        wiener,
    )

    return Steps(
        find_groups=matching.find_groups,
        threshold=threshold if quaternion else thresholding.threshold,
        shrink=shrinking.shrink,
        regress=regression.regress,
        regress_weighted=weighted.regress_weighted,
        wiener=wiener.wiener,
        conjugate_gradients=spline.conjugate_gradients,
    )
