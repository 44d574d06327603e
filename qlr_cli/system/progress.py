"""Show progress: the bar of every command, and that kernels are being compiled."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from tqdm import tqdm


def say(message: str) -> None:
    """Tell a caller in Python at once of something that takes time."""
    print(f"qlr: {message}", file=sys.stderr)


def progress_bar(total: float, **options: Any) -> tqdm:
    """Return a bar on stderr that vanishes when it is closed. The options are tqdm's."""
    is_watched = sys.stderr.isatty() or "ipykernel" in sys.modules
    refresh = 0.1 if is_watched else 30  # seconds; a log file needs few lines
    return tqdm(total=total, leave=False, mininterval=refresh, **options)


@contextmanager
def announcing_compilation(tell: Callable[[str], object]) -> Iterator[None]:
    """Say once that the kernels are being compiled, if Numba finds no cached code."""
    with ExitStack() as stack:
        with suppress(Exception):  # the events are Numba's own affair, and may move
            from numba.core import event

            class Announcer(event.Listener):
                announced = False

                def on_start(self, started: Any) -> None:
                    if not self.announced:
                        self.announced = True
                        tell("compiling the fast kernels; this happens once and takes some seconds")

                def on_end(self, ended: Any) -> None:
                    pass

            stack.enter_context(event.install_listener("numba:compile", Announcer()))
        yield
