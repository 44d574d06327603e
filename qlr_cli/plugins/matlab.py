"""A method that is a MATLAB or Octave function: X = mine(image, missing[, params])."""

import re
from functools import partial
from pathlib import Path
from typing import Any

from qlr_cli._arrays import Array, Samples
from qlr_cli._errors import InputError, one_line
from qlr_cli.methods.base import Context, Result
from qlr_cli.plugins.contract import LEVELS, as_method
from qlr_cli.plugins.interpreter import Interpreter, find_program
from qlr_cli.plugins.source import Loaded, fingerprint_of
from qlr_cli.system.files import printable

_NAME = re.compile(r"[A-Za-z]\w{0,62}", re.ASCII)
_COMMENTS = re.compile(r"^\s*[%#]\{\s*$.*?^\s*[%#]\}\s*$|[%#][^\n]*|\.\.\.[^\n]*\n", re.M | re.S)
_SIGNATURE = re.compile(r"\s*function\b[^=(\n]*=[^(\n]*\(([^)]*)\)")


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
