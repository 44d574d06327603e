"""NumPy's .npy and MATLAB's .mat, of version 5 and 7.3. FILE.mat:NAME chooses a variable."""

import io
import re
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from qlr_cli._arrays import Array
from qlr_cli._errors import InputError, unknown
from qlr_cli.images.limits import check_header
from qlr_cli.images.picture import Metadata, Picture, Storage

NPY_SIGNATURE = b"\x93NUMPY"
MAT_SIGNATURES = b"MATLAB", b"Octave-1-", b"# Created by Octave"
_CLASSES = {"float64": "double", "float32": "single", "bool": "logical"}
_NUMERIC = re.compile("double|single|logical|sparse|u?int(8|16|32|64)")
_HEADER_73 = b"MATLAB 7.3 MAT-file, HDF5 schema 1.00 .".ljust(116) + bytes(8) + b"\0\2IM"
_LARGEST_IN_5 = 2**31 - 2**10  # bytes

Shapes = dict[str, tuple[int, ...]]


def split_variable(path: Path) -> tuple[Path, str]:
    """The file, and the variable that its name asks for, if any."""
    named = re.fullmatch(r"(.*\.mat):([^:]+)", path.name, re.IGNORECASE)
    return (path.with_name(named[1]), named[2]) if named and not path.exists() else (path, "")


def decode_npy(path: Path) -> Picture:
    with path.open("rb") as file:
        is_first_version = np.lib.format.read_magic(file) == (1, 0)
        reader = "read_array_header_1_0" if is_first_version else "read_array_header_2_0"
        shape, _, dtype = getattr(np.lib.format, reader)(file)
    if dtype.hasobject:
        raise InputError(f"{path}: it holds Python objects; save an array of numbers")
    _check_shape(path, shape)
    values = np.load(path, mmap_mode="r", allow_pickle=False)
    return Picture(_as_samples(path, values), storage=Storage(".npy", flat=values.ndim == 2))


def decode_mat(path: Path) -> Picture:
    file, wanted = split_variable(path)
    with file.open("rb") as stream:
        header = stream.read(len(_HEADER_73))
    if header.startswith(MAT_SIGNATURES[1:]):
        raise InputError(f"{file}: this is Octave's own format; save it with `save -v7`")
    hdf5 = header.startswith(b"MATLAB 7.3")
    name, values, names = (_read_73 if hdf5 else _read_5)(file, wanted)
    others = ", ".join(other for other in names if other != name)
    return Picture(
        _as_samples(path, values),
        metadata=Metadata(unkept=(f"the other variables ({others})",) if others else ()),
        storage=Storage(".mat", variable=name, hdf5=hdf5),
    )


def _read_5(file: Path, wanted: str) -> tuple[str, Array, list[str]]:
    from scipy.io import loadmat, whosmat
    from scipy.sparse import issparse

    listed = whosmat(file)
    name = _choose(
        file, wanted, {n: shape for n, shape, kind in listed if _NUMERIC.fullmatch(kind)}
    )
    values = loadmat(file, variable_names=[name])[name]
    values = values.toarray() if issparse(values) else values
    # MATLAB stores whole doubles in the narrowest type that holds them.
    kind = next(kind for n, _, kind in listed if n == name)
    dtype = {"logical": "bool", "sparse": "double"}.get(kind, kind)
    return (
        name,
        values if np.iscomplexobj(values) else values.astype(dtype),
        [n for n, *_ in listed],
    )


def _h5py(what: str, way_out: str) -> Any:
    try:
        return import_module("h5py")
    except ImportError:
        raise InputError(f"{what} needs h5py; pip install h5py, or {way_out}") from None


def _read_73(file: Path, wanted: str) -> tuple[str, Array, list[str]]:
    h5py = _h5py(f"{file}: a .mat of version 7.3", "save it with `save -v7`")

    def class_of(item: Any) -> str:
        kind = item.attrs.get("MATLAB_class", "double")
        return kind.decode() if isinstance(kind, bytes) else str(kind)

    with h5py.File(file, "r") as store:
        items = {name: item for name, item in store.items() if not name.startswith("#")}
        shapes = {
            name: item.shape[::-1]  # MATLAB's arrays are stored by columns
            for name, item in items.items()
            if isinstance(item, h5py.Dataset) and _NUMERIC.fullmatch(class_of(item))
        }
        name = _choose(file, wanted, shapes)
        values = items[name][()].T
        return name, values.astype(bool) if class_of(items[name]) == "logical" else values, [*items]


def _choose(file: Path, wanted: str, shapes: Shapes) -> str:
    if wanted and wanted not in shapes:
        raise InputError(f"{file}: {unknown('array', wanted, shapes)}")
    names = [wanted] if wanted else [n for n, s in shapes.items() if len(s) > 1 and min(s[:2]) > 1]
    if not names:
        raise InputError(f"{file}: it holds no full numeric matrix; save one outside any struct")
    if len(names) > 1:
        raise InputError(
            f"{file}: it holds the arrays {', '.join(names)}; choose one, as in {file}:{names[0]}"
        )
    _check_shape(file, shapes[names[0]])
    return names[0]


def _check_shape(path: Path, shape: tuple[int, ...]) -> None:
    if len(shape) not in (2, 3) or not all(shape):
        raise InputError(
            f"{path}: its shape is {shape}; save (rows, columns) or (rows, columns, bands)"
        )
    if len(shape) == 3 and shape[0] <= 4 and min(shape[1:]) > 16:
        raise InputError(
            f"{path}: its shape {shape} seems to have the bands first; save (rows, columns, bands)"
        )
    check_header(path, *shape)


def _as_samples(path: Path, values: Array) -> Array:
    if values.dtype.kind not in "buif":
        raise InputError(f"{path}: it holds {values.dtype}; save real numbers")
    return np.array(np.atleast_3d(values), values.dtype.newbyteorder("="), order="C")


def encode_npy(samples: Array, storage: Storage) -> bytes:
    out = io.BytesIO()
    np.save(out, samples if storage.flat else np.atleast_3d(samples))
    return out.getvalue()


def encode_mat(variables: Mapping[str, Array], hdf5: bool = False) -> bytes:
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
