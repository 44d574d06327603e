"""A MATLAB or Octave process that outlives its cells. qlr_serve.m is the other end.

Requests and replies are .mat files in a private folder, so nothing of the user's becomes code, and
nothing that their function prints or reads can disturb the exchange.
"""

import atexit
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from qlr_cli._arrays import Array, Samples
from qlr_cli._errors import InputError
from qlr_cli._processes import start_apart
from qlr_cli.plugins.reads import Reads

SETTING = "QLR_MATLAB"
_POLL = 0.002  # seconds


class MatlabError(Exception):
    """The user's function raised an error."""


class InterpreterDied(Exception):
    pass


def find_program(method: Path) -> Path:
    chosen = os.environ.get(SETTING)
    for name in [chosen] if chosen else ["octave", "octave-cli", "matlab"]:
        if found := shutil.which(name):
            return Path(found).absolute()
    cause = f"{SETTING} names '{chosen}', which is no program" if chosen else "none is on the PATH"
    raise InputError(
        f"{method}: it needs Octave or MATLAB, and {cause}; install Octave (apt install octave, "
        f"brew install octave, or octave.org), or set {SETTING} to the program"
    )


def remove_folders_of(pid: int) -> None:
    """A process that is killed while its interpreter starts has no guard yet to do this."""
    for folder in Path(tempfile.gettempdir()).glob(f"qlr-{pid}-*"):
        shutil.rmtree(folder, ignore_errors=True)


def _as_data(value: Any) -> Any:
    """Text travels as its bytes, which both languages read alike. Numbers are doubles."""
    if isinstance(value, str):
        return np.frombuffer(os.fsencode(value), np.uint8)
    return value if isinstance(value, bool) else float(value)


class Interpreter:
    def __init__(self, program: Path, function: Path, folders: list[Path]) -> None:
        self.program, self._function, self._folders = program, function, folders
        self._process: subprocess.Popen[bytes] | None = None
        self._exchange, self._reads = Path(), Reads()
        atexit.register(self.stop)

    def named_files(self) -> dict[str, str]:
        """The digests of the files that parameters have named."""
        return self._reads.digests()

    def start(self) -> None:
        if self._process and self._process.poll() is None:
            return
        from scipy.io import savemat

        self._exchange = Path(tempfile.mkdtemp(prefix=f"qlr-{os.getpid()}-"))
        shutil.copy(Path(__file__).with_name("qlr_serve.m"), self._exchange)
        folders = np.empty(len(self._folders), object)
        for index, folder in enumerate(self._folders):
            folders[index] = _as_data(str(folder))
        setup = {"name": self._function.stem, "home": _as_data(str(self._function.parent))}
        savemat(self._exchange / "setup.mat", {**setup, "folders": folders})
        if "octave" in self.program.name.lower():
            options = ["--no-gui", "--no-history", "--quiet", "--eval", "qlr_serve"]
        else:
            alone = os.environ.get("OMP_NUM_THREADS") == "1"
            options = ["-singleCompThread"] * alone + ["-batch", "qlr_serve"]
        guard = [sys.executable, "-P", "-m", "qlr_cli.plugins.guard", str(os.getpid())]
        self._process = start_apart(
            [*guard, str(self._exchange), str(self.program), *options],
            stdin=subprocess.PIPE,
            stdout=2,  # what it prints is no result
        )
        self._reply()

    def stop(self) -> None:
        """The guard ends the interpreter when this pipe closes."""
        if self._process and self._process.stdin:
            with suppress(OSError):
                self._process.stdin.close()
            self._process.wait()

    def call(
        self, image: Samples, missing: Array, params: dict[str, Any] | None, seed: int
    ) -> tuple[Any, float]:
        from scipy.io import savemat

        self.start()
        request: dict[str, Any] = {"image": image, "missing": missing, "seed": float(seed % 2**32)}
        if params is not None:
            request["params"] = {name: _as_data(value) for name, value in params.items()}
            for text in (value for value in params.values() if isinstance(value, str)):
                self._reads.opened(str(self._function.parent / text))
        savemat(self._exchange / "draft.mat", request, long_field_names=True)
        (self._exchange / "draft.mat").replace(self._exchange / "request.mat")
        reply = self._reply()
        if "fault" in reply:
            raise MatlabError(reply["fault"].astype(np.uint8).tobytes().decode(errors="replace"))
        return reply["estimate"], float(reply["seconds"].item())

    def _reply(self) -> dict[str, Any]:
        from scipy.io import loadmat

        assert self._process
        while not (self._exchange / "done").exists():
            if (code := self._process.poll()) is not None:
                raise InterpreterDied(f"{self.program.name} exited with code {code}")
            time.sleep(_POLL)
        (self._exchange / "done").unlink()
        return dict(loadmat(self._exchange / "reply.mat"))
