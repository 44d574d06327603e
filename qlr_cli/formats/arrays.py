"""NumPy's .npy and .npz, and MATLAB's .mat, v5 and v7.3. FILE:NAME chooses a variable."""

import io
import re
import zipfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from PIL import UnidentifiedImageError

from qlr_cli._arrays import Array
from qlr_cli._errors import InputError, unknown
from qlr_cli.formats.limits import check_bytes, settled_axes
from qlr_cli.formats.picture import Metadata, Picture, Storage
from qlr_cli.problem.axes import AxesRule, arranged, restored

ZIP_SIGNATURE = b"PK\3\4"
OCTAVE_SIGNATURES = b"Octave-1-", b"# Created by Octave"
_CLASSES = {"float64": "double", "float32": "single", "bool": "logical"}
_NUMERIC = re.compile("double|single|logical|sparse|u?int(8|16|32|64)")
_HEADER_73 = b"MATLAB 7.3 MAT-file, HDF5 schema 1.00 .".ljust(116) + bytes(8) + b"\0\2IM"
_LARGEST_IN_5 = 2**31 - 2**10  # bytes
_LARGEST_TRANSFORM = 4  # rows and columns, as of a camera's matrix


class _Header(NamedTuple):
    """The shape and the type of an array, which a file states before the array is loaded."""

    shape: tuple[int, ...]
    dtype: np.dtype


class _Variables(NamedTuple):
    """The contents of a file that holds arrays by name."""

    storage: Storage
    numeric: dict[str, _Header]
    names: list[str]  # of all that it holds
    load: Callable[[str], Array]


def split_variable(path: Path) -> tuple[Path, str]:
    """Split FILE:NAME into the file and the variable's name, which is empty if there is none."""
    named = re.fullmatch(r"(.*\.(?:mat|npz)):([^:]+)", path.name, re.IGNORECASE)
    return (path.with_name(named[1]), named[2]) if named and not path.exists() else (path, "")


def _npy_header(stream: IO[bytes]) -> _Header:
    is_first_version = np.lib.format.read_magic(stream) == (1, 0)
    reader = "read_array_header_1_0" if is_first_version else "read_array_header_2_0"
    shape, _, dtype = getattr(np.lib.format, reader)(stream)
    return _Header(shape, dtype)


def decode_npy(path: Path, rule: AxesRule) -> Picture:
    """Read the array of a .npy file. `rule` settles its axes."""
    with path.open("rb") as stream:
        header = _npy_header(stream)
    if header.dtype.hasobject:
        raise InputError(f"{path}: it holds Python objects; save an array of numbers")
    return _picture(path, rule, header, lambda: np.load(path, mmap_mode="r"), Storage(".npy"))


def decode_variable(path: Path, rule: AxesRule) -> Picture:
    """Read the array of a .mat or .npz file that FILE:NAME asks for, or else its only matrix."""
    file, wanted = split_variable(path)
    variables = _open(file)
    name = _choose(file, wanted, variables.numeric)
    storage = replace(variables.storage, variable=name)
    picture = _picture(path, rule, variables.numeric[name], lambda: variables.load(name), storage)
    if others := ", ".join(other for other in variables.names if other != name):
        picture.metadata = Metadata(unkept=(f"the other variables ({others})",))
    return picture


def decode_npz(path: Path, rule: AxesRule) -> Picture:
    """Read a .npz file with `decode_variable`. A ZIP archive of another name is no picture."""
    if ".npz" not in path.name.lower():
        raise UnidentifiedImageError
    return decode_variable(path, rule)


def array_names(file: Path) -> list[str]:
    """Return the names of the matrices in a .mat or .npz file, or none if it cannot be read."""
    with suppress(Exception):
        if file.suffix.lower() in (".mat", ".npz"):
            return _matrices(_open(file).numeric)
    return []


def holds_no_picture(file: Path) -> bool:
    """Return whether this is an array file of nothing but vectors, booleans and small matrices.

    A damaged file gives False, so that it is read and its fault is reported.
    """
    with suppress(Exception):
        if file.suffix.lower() == ".npy":
            with file.open("rb") as stream:
                return not _could_be_picture(_npy_header(stream))
        if file.suffix.lower() in (".mat", ".npz"):
            return not any(map(_could_be_picture, _open(file).numeric.values()))
    return False


def _could_be_picture(header: _Header) -> bool:
    is_matrix = sum(size > 1 for size in header.shape) > 1
    return header.dtype.kind != "b" and is_matrix and max(header.shape) > _LARGEST_TRANSFORM


def _open(file: Path) -> _Variables:
    with file.open("rb") as stream:
        start = stream.read(len(_HEADER_73))
    if start.startswith(ZIP_SIGNATURE):
        return _variables_of_npz(file)
    if start.startswith(OCTAVE_SIGNATURES):
        raise InputError(f"{file}: this is Octave's own format; save it with `save -v7`")
    return _variables_of_73(file) if start.startswith(b"MATLAB 7.3") else _variables_of_5(file)


def _variables_of_npz(file: Path) -> _Variables:
    with zipfile.ZipFile(file) as archive:
        members = [name for name in archive.namelist() if name.endswith(".npy")]
        headers = {name.removesuffix(".npy"): _npy_header(archive.open(name)) for name in members}

    def load(name: str) -> Array:
        with np.load(file) as arrays:
            return np.asarray(arrays[name])

    numeric = {name: header for name, header in headers.items() if not header.dtype.hasobject}
    return _Variables(Storage(".npy"), numeric, list(headers), load)


def _variables_of_5(file: Path) -> _Variables:
    from scipy.io import loadmat, whosmat
    from scipy.sparse import issparse

    listed = whosmat(file)
    numeric = {
        name: _Header(shape, np.dtype({"logical": "bool", "sparse": "double"}.get(kind, kind)))
        for name, shape, kind in listed
        if _NUMERIC.fullmatch(kind)
    }

    def load(name: str) -> Array:
        values = loadmat(file, variable_names=[name])[name]
        values = values.toarray() if issparse(values) else values
        # MATLAB stores whole doubles in the narrowest type that holds them.
        return np.asarray(values, None if np.iscomplexobj(values) else numeric[name].dtype)

    return _Variables(Storage(".mat"), numeric, [name for name, _, _ in listed], load)


def _h5py(what: str, way_out: str) -> Any:
    try:
        return import_module("h5py")
    except ImportError:
        raise InputError(f"{what} needs h5py; pip install h5py, or {way_out}") from None


def _variables_of_73(file: Path) -> _Variables:
    h5py = _h5py(f"{file}: a .mat of version 7.3", "save it with `save -v7`")

    def class_of(item: Any) -> str:
        kind = item.attrs.get("MATLAB_class", "double")
        return kind.decode() if isinstance(kind, bytes) else str(kind)

    def type_of(item: Any) -> np.dtype:
        return np.dtype(bool if class_of(item) == "logical" else item.dtype)

    def load(name: str) -> Array:
        with h5py.File(file, "r") as store:
            return np.asarray(store[name][()].T, type_of(store[name]))

    with h5py.File(file, "r") as store:
        items = {name: item for name, item in store.items() if not name.startswith("#")}
        numeric = {
            name: _Header(item.shape[::-1], type_of(item))  # MATLAB stores its arrays by columns.
            for name, item in items.items()
            if isinstance(item, h5py.Dataset) and _NUMERIC.fullmatch(class_of(item))
        }
    return _Variables(Storage(".mat", hdf5=True), numeric, list(items), load)


def _matrices(headers: dict[str, _Header]) -> list[str]:
    """Return the names of the arrays that are neither scalars nor vectors."""
    return [name for name, header in headers.items() if sum(n > 1 for n in header.shape) > 1]


def _choose(file: Path, wanted: str, headers: dict[str, _Header]) -> str:
    if wanted and wanted not in headers:
        raise InputError(f"{file}: {unknown('array', wanted, headers)}")
    names = [wanted] if wanted else _matrices(headers)
    if not names:
        raise InputError(f"{file}: it holds no full numeric matrix; save one outside any struct")
    if len(names) > 1:
        raise InputError(
            f"{file}: it holds the arrays {', '.join(names)}; choose one, as in {file}:{names[0]}"
        )
    return names[0]


def _picture(
    path: Path, rule: AxesRule, header: _Header, load: Callable[[], Array], storage: Storage
) -> Picture:
    axes, assumed = settled_axes(path, rule, header.shape)
    check_bytes(path, rule, header.shape, header.dtype.itemsize)
    values = load()
    if values.dtype.kind not in "buif":
        raise InputError(f"{path}: it holds {values.dtype}; save real numbers")
    samples = np.array(arranged(values, axes), values.dtype.newbyteorder("="), order="C")
    return Picture(samples, storage=replace(storage, axes=axes), assumed=assumed)


def _with_file_axes(picture: Picture) -> Array:
    """Return the samples with the axes of the array that they came from, or else in qlr's order."""
    samples = picture.colour
    if picture.storage.is_array:
        return restored(samples, picture.storage.axes)
    return samples[..., 0] if samples.shape[2:] == (1,) else samples


def encode_npy(picture: Picture) -> bytes:
    """Return the picture as a .npy file, in C order."""
    out = io.BytesIO()
    np.save(out, np.ascontiguousarray(_with_file_axes(picture)))
    return out.getvalue()


def encode_variable(picture: Picture) -> bytes:
    """Return a .mat file with the picture under the name, and in the version, that it came in."""
    return encode_mat({picture.storage.variable: _with_file_axes(picture)}, picture.storage.hdf5)


def encode_mat(variables: Mapping[str, Array], hdf5: bool = False) -> bytes:
    """Return the arrays as a .mat file of version 5, or of 7.3 if that is asked for or needed."""
    out = io.BytesIO()
    arrays = {name: a.astype("f4") if a.dtype == "f2" else a for name, a in variables.items()}
    if not hdf5 and all(values.nbytes < _LARGEST_IN_5 for values in arrays.values()):
        from scipy.io import savemat

        savemat(out, arrays, do_compression=True, long_field_names=True)
        return out.getvalue()
    h5py = _h5py("a .mat of over 2 GB", "write a .npy")
    with h5py.File(out, "w", userblock_size=512) as store:
        for name, values in arrays.items():
            store[name] = (values.view(np.uint8) if values.dtype == bool else values).T
            kind = _CLASSES.get(values.dtype.name, values.dtype.name)
            store[name].attrs["MATLAB_class"] = np.bytes_(kind)
    out.seek(0)
    out.write(_HEADER_73)
    return out.getvalue()
