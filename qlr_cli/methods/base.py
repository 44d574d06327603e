"""What a method is given, what it returns, and what it declares about itself."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import zip_longest
from typing import Any

from qlr_cli._arrays import Mask, Samples
from qlr_cli._errors import InputError
from qlr_cli.methods.credit import Origin
from qlr_cli.methods.parameters import Parameters
from qlr_cli.problem import Problem
from qlr_cli.problem.data_term import Corruption
from qlr_cli.system.downloads import Download

PRESETS = ("default", "tuned", "printed")


class Notice(str):
    """A sentence with numbers in it, as in `Notice("filled {:,} pixels", count)`.

    It keeps its values, so that the windows of a clip can share one notice that gives their range.
    """

    template: str
    values: tuple[Any, ...]

    def __new__(cls, template: str, *values: Any) -> "Notice":
        """Fill the template as `str.format` does."""
        notice = super().__new__(cls, template.format(*values))
        notice.template, notice.values = template, values
        return notice

    @classmethod
    def prefixed(cls, prefix: str, notice: str) -> str:
        """Return any notice after a text without braces, and with its values if it has some."""
        if isinstance(notice, Notice):
            return cls(prefix + notice.template, *notice.values)
        return prefix + notice

    def __reduce__(self) -> tuple[Any, ...]:
        return Notice, (self.template, *self.values)


@dataclass(frozen=True)
class Context:
    """How a method is to run, and whom it tells. None of this is part of the problem."""

    backend: str = "fast"
    seed: int = 0
    threads: int = 1
    progress: Callable[[float], object] = lambda share_done: None
    notify: Callable[[str], object] = lambda message: None
    warn: Callable[[str], object] = lambda message: None  # reaches the user from a benchmark too
    # Under `--trace`, a method calls this after each step, with a function that gives its estimate
    # (so that making it is not timed), and with `band=` or `frame=` if that is of a part alone.
    watch: Callable[..., object] | None = None
    # In a window of a clip: what the window before made of its last frame, which is the one before
    # `wanted`, as (rows, columns, bands, 1) with white at 1. A method may continue it.
    earlier: Samples | None = None
    # In a window of a clip: the frames to fill. A method may return these alone. None is all.
    wanted: slice | None = None

    def for_part(self, start: float, stop: float) -> "Context":
        """The context of the part of the work that lies between these shares of the whole."""
        return replace(self, progress=lambda done: self.progress(start + done * (stop - start)))


@dataclass
class Result:
    """`estimate` is the method's own output, with white at 1. It need not keep what is observed."""

    estimate: Samples
    history: list[float] = field(default_factory=list)  # the stopping measure at each iteration
    converged: bool = True
    seconds: float | None = None  # from a method that runs elsewhere, and times itself there
    cpu_seconds: float | None = None
    outliers: Mask | None = None  # the observed samples that the method took for outliers
    # What else a user's method shows, by name: the image's shape, or that with one band.
    pictures: dict[str, Samples] = field(default_factory=dict)


@dataclass(frozen=True)
class Method:
    """A way to fill a problem, with what the commands need to know about it."""

    name: str
    label: str  # as printed in tables
    summary: str
    solve: Callable[[Problem, Any, Context], Result]
    parameters: type[Parameters] = Parameters
    tuned: Mapping[str, Any] = field(default_factory=dict)
    printed: Mapping[str, Any] = field(default_factory=dict)  # the values that the paper prints
    version: int = 1  # raise it whenever the output changes, so that stored cells are recomputed
    clip_version: int = 0  # raise this one instead where only its output on clips changes
    inexact_version: int = 0  # or this one, where only its output under noise or outliers does
    libraries: tuple[str, ...] = ()  # packages that do its work; their versions count as its own
    absence: Callable[[], str] = lambda: ""  # what is to be installed before it can run
    download: Download | None = None  # the files that it needs, such as a network's weights
    refusal: Callable[[Problem], str] = lambda problem: ""  # why it cannot take a problem
    refusal_under: Callable[[Any, Problem], str] | None = None  # the same, if parameters decide
    caution: Callable[[Problem], str] = lambda problem: ""  # what it will get wrong there
    frames: int = 1  # of a clip, taken at a time: 1 is frame by frame, and 0 is all
    overlap: int = 0  # frames on either side of those, which it sees too
    surround: int = 0  # pixels around the damage that it needs of a clip; 0 is all
    models: tuple[Corruption, ...] = ()  # of a data term; it takes other samples as exact
    fills_planes: bool = False  # a frame or a band of which nothing is observed
    only_copies: bool = False  # whether all that it writes is an observed value, as classes need
    is_users: bool = False
    bibtex: str = ""  # the entry of its paper
    origin: Origin | None = None  # whose code it is, and how far that was checked

    @property
    def uses_backend(self) -> bool:
        """Whether `--backend` has any effect on it."""
        return not (self.is_users or self.libraries)

    def given(self, parameters: Parameters) -> "Method":
        """The method whose `refusal` holds for these parameters, and not for the defaults."""
        if self.refusal_under is None:
            return self
        return replace(self, refusal=partial(self.refusal_under, parameters))

    def configure(self, values: Mapping[str, Any], preset: str = "default") -> Parameters:
        """The parameters of a preset, with the user's values in place of its own."""
        start = {"tuned": self.tuned, "printed": self.printed}.get(preset, {})
        try:
            return self.parameters.from_names({**start, **values})
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None


def side_by_side(results: list[Result], estimate: Samples) -> Result:
    """Of parts that were solved apart. Each step of the history is that of the slowest."""
    steps = zip_longest(*(result.history for result in results), fillvalue=0.0)
    return Result(estimate, list(map(max, steps)), all(result.converged for result in results))
