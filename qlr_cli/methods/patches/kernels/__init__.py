"""The steps on patches, each as a kernel beside its plain form. They hold no policy."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from qlr_cli._arrays import Array
from qlr_cli.linalg import load_backend


@dataclass(frozen=True)
class Steps:
    find_groups: Callable[..., tuple[Array, Array]]
    threshold: Callable[..., None]
    regress: Callable[..., None]
    conjugate_gradients: Callable[..., None]


def load_steps(backend: str, quaternion: bool = False) -> Steps:
    from qlr_cli.methods.patches.kernels import plain

    threshold = partial(plain.threshold, backend=load_backend(backend), quaternion=quaternion)
    if backend == "reference":
        return Steps(plain.find_groups, threshold, plain.regress, plain.conjugate_gradients)
    from qlr_cli.methods.patches.kernels import matching, regression, spline, thresholding

    fast = Steps(
        matching.find_groups, thresholding.threshold, regression.regress, spline.conjugate_gradients
    )
    return replace(fast, threshold=threshold) if quaternion else fast
