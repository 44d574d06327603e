"""`complete`, which repairs an array, and `solve`, which shows what a method makes of it."""

import os
import random
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qlr_cli import plugins
from qlr_cli._arrays import Array
from qlr_cli._errors import InputError
from qlr_cli.api.arguments import name_of
from qlr_cli.api.images import Image
from qlr_cli.bench.solving import seed_generators, solve_timed, warm_up
from qlr_cli.engine import run_through
from qlr_cli.engine.filling import Choice, admit
from qlr_cli.engine.marks import Marks
from qlr_cli.formats.picture import Picture
from qlr_cli.linalg import usable_backend
from qlr_cli.methods.base import Context
from qlr_cli.options import DamageOptions, RepairOptions
from qlr_cli.plugins.python import method_of
from qlr_cli.plugins.watching import Iterate
from qlr_cli.problem import Problem, check_observed
from qlr_cli.repair.denoising import Denoising
from qlr_cli.repair.notices import Notices
from qlr_cli.repair.plan import Repair, Setup
from qlr_cli.repair.sources import HeldSource
from qlr_cli.system.machine import blas_threads
from qlr_cli.system.progress import announcing_compilation, say


def complete(
    image: ArrayLike,
    missing: ArrayLike | None = None,
    method: str | Callable[..., Any] = "nonlocal",
    *,
    params: Mapping[str, Any] | None = None,
    preset: str = "default",
    seed: int = 0,
    backend: str = "fast",
    jobs: int | None = None,
    white: float | None = None,
    black: float | None = None,
    axes: str | None = None,
    noise: float | Sequence[float] | str | None = None,
    outliers: float | str | None = None,
) -> Array:
    """Fill the missing samples of an image, a spectral cube or a clip, and remove noise if asked.

    Args:
        image: Integers or floats on any scale, of shape (rows, columns), (rows, columns, bands)
            or (rows, columns, 3, frames), or as `axes` says.
        missing: Of the image's shape, which may lack the bands or the frames. True, or any value
            but zero, marks what is to be filled. A drawing in one colour, such as red on black as
            255 and 0, marks whole pixels. NaNs, and what a masked array masks, are filled too;
            None marks nothing else.
        method: A name from `qlr methods`, in any letter case; FILE.py:FUNCTION or FILE.m; or a
            function `fill(image, missing)`, which gets floats with white at 1.
        params: Parameters of the method that differ from its defaults.
        preset: The parameters to start from: "default", "tuned" or "printed".
        seed: Of whatever the method draws at random.
        backend: "fast", or "reference" for the plain implementation.
        jobs: Cores to use; all by default.
        white: The value of white, which filled samples do not pass; guessed by default.
        black: The value of black, likewise.
        axes: The order of the image's axes, such as "TYXC": Y rows, X columns, C bands, T frames.
        noise: The sigma of Gaussian noise on the observed samples, in levels of 255 whatever the
            image's scale: one number, one for each band, or "auto".
        outliers: The share of the observed samples that are wrong, at places unknown, or "auto".

    Returns:
        A new array of the image's shape and type, with every observed sample unchanged unless
        `noise` or `outliers` is given. What the command would say of the repair, such as how many
        samples changed, comes as warnings.

    Raises:
        InputError: A ValueError that says what is wrong with an argument.

    >>> image = np.full((32, 32, 3), (200, 120, 40), np.uint8)
    >>> missing = np.zeros((32, 32), bool)
    >>> missing[10:14, 10:14] = True
    >>> image[missing] = 0
    >>> complete(image, missing)[12, 12].tolist()
    [200, 120, 40]
    """
    options = _options(
        preset=preset,
        backend=backend,
        jobs=jobs,
        white=white,
        black=black,
        axes=axes,
        noise=noise,
        outliers=outliers,
    )
    choice, given = _choice(method, params, options.preset), Image.of(image, options.axes)
    lines = [given.warning] if given.warning else []
    setup = Setup.of(options, lines.append, choice)
    setup = replace(setup, context=replace(setup.context, seed=_seed(seed)))
    mask = given.mask(missing, lines.append)
    if not (mask.any() or setup.denoising.corruptions):
        return given.values.copy()
    check_observed(mask)
    source = HeldSource(Path(), Picture(given.samples.copy(order="C")))
    repair = Repair(source, Marks.of_mask(mask, given.samples.shape[:3]), setup)
    with _generators_for(choice, setup.context.seed):
        run_through(repair.pieces(Notices(None, lines.append)))
    for line in lines:
        warnings.warn(line, stacklevel=2)
    return given.in_own_order(source.picture.colour).astype(given.values.dtype, copy=False)


@dataclass(frozen=True, repr=False)
class Solution:
    """What `solve` returns."""

    estimate: Array  # float64 on the image's scale, neither clipped nor rounded
    history: list[float]  # the method's stopping measure after each iteration
    converged: bool  # False if it stopped at its limit of iterations
    seconds: float  # without the time of `watch`, and of loading compiled code
    # A method's third value, by name: float32 as it gave them, with the image's order of axes.
    pictures: dict[str, Array] = field(default_factory=dict)

    @property
    def iterations(self) -> int:
        """The length of the history. It is 0 for a method that gives none."""
        return len(self.history)

    def __repr__(self) -> str:
        return (
            f"Solution(estimate of shape {self.estimate.shape}, iterations={self.iterations}, "
            f"converged={self.converged}, seconds={self.seconds:.3g})"
        )


def solve(
    image: ArrayLike,
    missing: ArrayLike | None = None,
    method: str | Callable[..., Any] = "nonlocal",
    *,
    params: Mapping[str, Any] | None = None,
    preset: str = "default",
    seed: int = 0,
    watch: Callable[[Array], object] | None = None,
    backend: str = "fast",
    jobs: int = 1,
    white: float | None = None,
    black: float | None = None,
    axes: str | None = None,
    noise: float | Sequence[float] | str | None = None,
    outliers: float | str | None = None,
) -> Solution:
    """Run a method, and return its own output: what a benchmark would score.

    Unlike `complete`, it puts no observed sample back, and rounds and clips nothing. The method
    never sees what lies under the mask. The arguments are those of `complete`, but for these:

    Args:
        watch: It is called with each iterate, a new array like the estimate. Where bands or frames
            are solved in turn, the others stand as they were last. A method that shows no steps
            shows its result.
        jobs: Cores to use; one by default, as in a benchmark.
        noise: The noise that the image has already. It is told to the method, and not added.
        outliers: Likewise.

    >>> image = np.outer(np.arange(1, 21), np.arange(1, 21)) / 400
    >>> result = solve(image, np.eye(20, dtype=bool), "tqlna")
    >>> result.converged, bool(np.allclose(result.estimate, image, atol=0.01))
    (True, True)
    """
    options = _options(
        preset=preset,
        backend=backend,
        jobs=jobs,
        white=white,
        black=black,
        axes=axes,
        noise=noise,
        outliers=outliers,
    )
    choice, given = _choice(method, params, options.preset), Image.of(image, options.axes)
    if not (watch is None or callable(watch)):
        raise InputError(f"watch must be a function of one array, not {watch!r}")
    lines = [given.warning] if given.warning else []
    backend = options.backend
    if choice.method.uses_backend:
        with announcing_compilation(say):
            backend = usable_backend(backend, lines.append)
    context = Context(backend, _seed(seed), options.jobs or 1, warn=lines.append)
    problem = _problem(given, missing, options, choice, context)
    admit(problem, choice, lines.append)

    def as_image(levels: Array) -> Array:
        return given.in_own_order(problem.scale.from_unit(levels))

    latest: list[Array] = []  # all bands and frames, once there is an iterate

    def show(iterate: Iterate) -> None:
        assert watch
        latest[:] = latest or [problem.unit()]
        latest[0][iterate.part.region] = iterate.estimate
        watch(as_image(latest[0]))

    with blas_threads(context.threads), _generators_for(choice, context.seed):
        if not choice.method.is_users:
            warm_up(*choice, backend, problem)
        result = solve_timed(problem, choice, context, watch and show, every_step=True)
    if watch and not latest:
        watch(as_image(result.estimate))
    for line in dict.fromkeys(lines):
        warnings.warn(line, stacklevel=2)
    seconds = float(result.seconds or 0.0)
    pictures = {name: given.in_own_order(picture) for name, picture in result.pictures.items()}
    estimate, history = as_image(result.estimate), list(result.history)
    return Solution(estimate, history, result.converged, seconds, pictures)


@contextmanager
def _generators_for(choice: Choice, seed: int) -> Iterator[None]:
    """Seed the global generators for a user's method, and then give the caller's states back."""
    with ExitStack() as restore:
        if choice.method.is_users:
            restore.callback(random.setstate, random.getstate())
            restore.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
            if torch := sys.modules.get("torch"):
                restore.callback(torch.set_rng_state, torch.get_rng_state())
            seed_generators(seed)
        yield


def _options(**stated: Any) -> RepairOptions:
    """Check the arguments that are options of `qlr complete` too."""
    return RepairOptions().updated(stated)


def _seed(seed: Any) -> int:
    return DamageOptions().updated({"seed": seed}).seed


def _choice(method: Any, params: Any, preset: str) -> Choice:
    is_by_name = isinstance(params, Mapping) and all(isinstance(name, str) for name in params)
    if not (params is None or is_by_name):
        raise InputError(f"params must be a dict of values by name, as {{'r': 5}}, not {params!r}")
    if callable(method):
        chosen = method_of(name_of(method), method)
    elif isinstance(method, str | os.PathLike):
        # Not from the cache, since a user's file may have changed since the last call.
        chosen = plugins.load.__wrapped__(plugins.locate(os.fspath(method))).method
    else:
        raise InputError(f"method must be a name or a function, not {method!r}")
    return Choice(chosen, chosen.configure(params or {}, preset))


def _problem(
    given: Image,
    missing: ArrayLike | None,
    options: RepairOptions,
    choice: Choice,
    context: Context,
) -> Problem:
    problem = Problem.of(
        given.samples, given.mask(missing, context.warn), options.white, black=options.black
    )
    if problem.scale.warning:
        context.warn(problem.scale.notice())
    denoising = Denoising(options.noise or (), options.outliers or 0.0)
    if denoising.sigma_warning:
        context.warn(denoising.sigma_warning)
    if not choice.method.is_users:  # a benchmark runs it all the same, and marks it so
        for corruption in sorted(denoising.corruptions.difference(choice.method.models)):
            context.warn(f"{choice.method.name} does not model {corruption}")
    return replace(problem, data_term=denoising.data_term(problem, context.warn, context.backend))
