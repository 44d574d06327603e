"""A method that is a MATLAB or Octave function, X = mine(image, missing[, params]).

It runs in a process that outlives its cells, and qlr_serve.m is the other end. Requests and replies
are .mat files in a private folder, so nothing of the user's becomes code, and nothing that their
function prints or reads can disturb the exchange.
"""

import io
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
import weakref
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from qlr_cli._arrays import Array, Samples
from qlr_cli._errors import InputError, one_line
from qlr_cli.methods.base import Context, Result
from qlr_cli.plugins.contract import LEVELS, as_method
from qlr_cli.plugins.source import Loaded, fingerprint_of
from qlr_cli.plugins.watching import STEPS_PER_DOUBLING, Watcher
from qlr_cli.system.files import printable
from qlr_cli.system.processes import start_apart

_NAME = re.compile(r"[A-Za-z]\w{0,62}", re.ASCII)
_COMMENTS = re.compile(r"^\s*[%#]\{\s*$.*?^\s*[%#]\}\s*$|[%#][^\n]*|\.\.\.[^\n]*\n", re.M | re.S)
_SIGNATURE = re.compile(r"\s*function\b[^=(\n]*=[^(\n]*\(([^)]*)\)")
SETTING = "QLR_MATLAB"
_POLL = 0.002  # seconds
_QTFM_ADVICE = (
    "; on Octave use version 1.9 of the QTFM toolbox, which is qtfm.zip in "
    f"github.com/Kagami1Jzj/LRRBMC, or set {SETTING} to MATLAB for a later one"
)


def _names_field(code: str, field: str) -> bool:
    """Whether code names a field, as in params.noise or isfield(params, 'noise')."""
    return bool(re.search(rf"""\.{field}\b|['"]{field}['"]""", code))


def load(path: Path) -> Loaded:
    """The method in a .m file. Only its text is read here; the interpreter starts later."""
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({one_line(error)}); check the path") from None
    if not _NAME.fullmatch(path.stem):
        raise InputError(f"{path}: MATLAB cannot call this name; use letters, digits and _ alone")
    # Only its ASCII matters here, and comments come in every encoding.
    text = source.removeprefix(b"\xef\xbb\xbf").decode("latin-1").replace("\r", "\n")
    code = _COMMENTS.sub("", text)
    signature = _SIGNATURE.match(code)
    names = re.findall(r"\w+|~", re.sub(r"=[^,]*", "", signature[1])) if signature else []
    if len(names) < 2 and "varargin" not in names:
        raise InputError(f"{path}: it must start with `function X = {path.stem}(image, missing)`")
    takes_params = len(names) > 2 or "varargin" in names
    interpreter = Interpreter(find_program(path), path)

    def call(image: Samples, missing: Array, values: dict[str, Any], context: Context) -> Result:
        return interpreter.call(image, missing, values if takes_params else None, context)

    def accepts(name: str) -> bool:
        return takes_params and bool(_NAME.fullmatch(name))

    asks_for = tuple(level for level in LEVELS if takes_params and _names_field(code, level))
    method = as_method(printable(path.name), call, {}, accepts, asks_for)
    fingerprint = fingerprint_of(f"{interpreter.program.name} {path}", source)
    return Loaded(
        method, fingerprint, interpreter.start, partial(_names_field, code), interpreter.title
    )


class MatlabError(Exception):
    """The user's function raised an error."""


class InterpreterDied(Exception):
    """The MATLAB or Octave process ended before it replied."""


def find_program(method: Path) -> Path:
    """The program that is to run this .m file: the one named in QLR_MATLAB, Octave, or MATLAB."""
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
    """Delete the exchange folders of a process that was killed before its guard could start."""
    for folder in Path(tempfile.gettempdir()).glob(f"qlr-{pid}-*"):
        shutil.rmtree(folder, ignore_errors=True)


def _as_data(value: Any) -> Any:
    """Convert a parameter for a .mat file: text to its bytes, and numbers to doubles."""
    if isinstance(value, str):
        return np.frombuffer(os.fsencode(value), np.uint8)
    return value if isinstance(value, bool) else np.array(value, float)


def _as_text(data: Array) -> str:
    return data.astype(np.uint8).tobytes().decode(errors="replace").removesuffix(" ")


def _toolbox_version(folder: Path) -> tuple[int, ...]:
    """Return the version that a toolbox's Contents.m states, or nothing."""
    with suppress(OSError):
        if found := re.search(rb"Version (\d+)\.(\d+)", (folder / "Contents.m").read_bytes()):
            return tuple(map(int, found.groups()))
    return ()


def _stop(guard: "subprocess.Popen[bytes]") -> None:
    """Close the pipe to the guard, which then ends the interpreter."""
    with suppress(OSError):
        if guard.stdin:
            guard.stdin.close()
    guard.wait()


class Interpreter:
    """The process that runs one user's function, started when it is first needed."""

    def __init__(self, program: Path, function: Path) -> None:
        self.program, self._function, self._exchange = program, function, Path()
        self._process: subprocess.Popen[bytes] | None = None
        self._is_octave = "octave" in program.name.lower()

    def title(self) -> str:
        """Return a name such as `GNU Octave 7.3.0`. MATLAB's release is read from its path."""
        if not self._is_octave:
            return " ".join(
                ["MATLAB", *re.findall(r"R20\d\d[ab]", str(self.program.resolve()))[:1]]
            )
        with suppress(OSError, subprocess.SubprocessError):
            text = subprocess.check_output(
                [self.program, "--version"], stderr=subprocess.STDOUT, timeout=30
            )
            if version := re.search(rb"version (\d[\d.]*)", text):
                return f"GNU Octave {version[1].decode()}"
        return "GNU Octave"

    def start(self) -> None:
        """Start the process unless it runs, and wait until it is ready."""
        if self._process and self._process.poll() is None:
            return
        from scipy.io import savemat

        self._exchange = Path(tempfile.mkdtemp(prefix=f"qlr-{os.getpid()}-"))
        for name in ("qlr_serve.m", "qlr_call.m"):
            shutil.copy(Path(__file__).with_name(name), self._exchange)
        setup = {"name": self._function.stem, "home": _as_data(str(self._function.parent))}
        savemat(self._exchange / "setup.mat", setup)
        serve = "addpath(getenv('QLR_EXCHANGE')); qlr_serve"  # a start-up file may change folder
        if self._is_octave:
            options = ["--no-window-system", "--no-history", "--quiet", "--eval", serve]
        else:
            options = ["-batch", serve]
            if os.environ.get("OMP_NUM_THREADS") == "1":
                options.insert(0, "-singleCompThread")
        guard = [sys.executable, "-P", "-m", "qlr_cli.system.guard", str(os.getpid())]
        self._process = start_apart(
            [*guard, str(self._exchange), str(self.program), *options],
            stdin=subprocess.PIPE,
            stdout=2,  # what it prints is no result
            env={**os.environ, "QLR_EXCHANGE": str(self._exchange)},
        )
        weakref.finalize(self, _stop, self._process)  # which also runs at exit
        self._reply()

    def call(
        self, image: Samples, missing: Array, params: dict[str, Any] | None, context: Context
    ) -> Result:
        """Run the function on the arrays of `contract.arguments`, and return its answer unchecked.

        `params` becomes its third argument, a struct with the field `watch`, unless it is None.
        """
        self.start()
        seed = float(context.seed % 2**32)
        request: dict[str, Any] = {"image": image, "missing": missing, "seed": seed}
        if params is not None:
            request["params"] = {name: _as_data(value) for name, value in params.items()}
        watcher = context.watch if isinstance(context.watch, Watcher) else None
        request["steps_per_doubling"] = float(STEPS_PER_DOUBLING if watcher else 0)  # 0 keeps none
        self._send("request.mat", request)
        while "iterate" in (reply := self._reply()):
            assert watcher
            watcher.take(int(reply["step"].item()), reply["seconds"].item(), reply["iterate"])
            self._send("taken", {})
        if "fault" in reply:
            message, files = _as_text(reply["fault"]), _as_text(reply["files"]).splitlines()
            is_qtfms = self._is_qtfms_fault(message, list(map(Path, files)))
            raise MatlabError(message + (_QTFM_ADVICE if is_qtfms else ""))
        for twin in _as_text(reply["twins"]).strip().splitlines():
            context.warn(twin)
        wall, cpu = reply["seconds"].ravel().tolist()
        numbers = range(1, 1 + sum(name.startswith("picture") for name in reply))
        pictures = {_as_text(reply[f"name{n}"]): reply[f"picture{n}"] for n in numbers}
        return Result(
            reply["estimate"], reply["history"], seconds=wall, cpu_seconds=cpu, pictures=pictures
        )

    def _is_qtfms_fault(self, message: str, files: list[Path]) -> bool:
        """Whether an error with these files on its stack is from a QTFM that Octave cannot run."""
        classes = {
            folder for file in files for folder in file.parents if folder.name == "@quaternion"
        }
        if "class not found: sym" in message:  # as QTFM 3 is loaded, before any of it has run
            classes.update(self._function.parent.rglob("@quaternion"))
        return self._is_octave and any(_toolbox_version(c.parent) > (1, 9) for c in classes)

    def _send(self, name: str, values: dict[str, Any]) -> None:
        """Write a file, which gets its name once it is closed and may be deleted."""
        from scipy.io import savemat

        savemat(self._exchange / "draft.mat", values, long_field_names=True)
        (self._exchange / "draft.mat").replace(self._exchange / name)

    def _reply(self) -> dict[str, Any]:
        """Wait for the next reply, and take it out of the folder."""
        from scipy.io import loadmat

        assert self._process
        path = self._exchange / "reply.mat"
        while True:
            # Windows denies access while the file is being renamed, or scanned for viruses.
            with suppress(FileNotFoundError, PermissionError):
                data = path.read_bytes()
                path.unlink()
                return dict(loadmat(io.BytesIO(data)))
            if (code := self._process.poll()) is not None:
                raise InterpreterDied(f"{self.program.name} exited with code {code}")
            time.sleep(_POLL)
