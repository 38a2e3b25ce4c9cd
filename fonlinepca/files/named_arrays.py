"""Files of several named arrays: MATLAB's, and NumPy's .npz."""

import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from fonlinepca.curves.convert import on_grid, rising
from fonlinepca.curves.long_tables import LongTable
from fonlinepca.curves.readings import Readings
from fonlinepca.files.codes import without_codes
from fonlinepca.files.request import Request, setting
from fonlinepca.files.shapes import names_asked, read_table
from fonlinepca.files.text import Row

Arrays = dict[str, NDArray[Any]]

TEXT_SETTINGS = "columns decimal delimiter dim encoding header sheet skip_rows"
UNREADABLE = np.empty(0, object)
DATENUM_OF_1970 = 719_529
DATENUMS = (693_962, 803_535)  # the years 1900 to 2199
MOST_LISTED = 30


def is_matlab(start: bytes) -> bool:
    """From the 128 bytes of its header, which end in a version and a mark of the byte order."""
    return start[124:128] in (b"\0\1IM", b"\1\0MI", b"\0\2IM", b"\2\0MI")


def read_matlab(request: Request) -> xr.DataArray | Readings | LongTable:
    from scipy.io import matlab

    request.refuse(TEXT_SETTINGS, "a MATLAB file")
    try:
        with open(request.path, "rb") as file:
            variables = matlab.loadmat(file, simplify_cells=True)
    except NotImplementedError as error:
        raise request.error(
            "this is a MATLAB file of version 7.3. Save it again with save(..., '-v7'), or read it "
            "with h5py and save the array with numpy.save."
        ) from error
    except (matlab.MatReadError, OSError, ValueError, TypeError, LookupError, zlib.error) as error:
        raise request.error(
            f"this is not a whole MATLAB file ({error}). Fetch it again."
        ) from error
    arrays: Arrays = {}
    for name, variable in variables.items():
        if not name.startswith("__"):
            arrays |= _arrays_in(variable, name)
    time = str(request.time)
    if request.time_unit is None and time in arrays and _is_datenum(arrays[time]):
        request.note(f"{time!r} as MATLAB's serial days")
        milliseconds = np.round((arrays[time] - DATENUM_OF_1970) * 86_400_000)
        arrays[time] = milliseconds.astype("M8[ms]")
    return _read(arrays, request, "MATLAB")


def read_npz(request: Request) -> xr.DataArray | Readings | LongTable:
    request.refuse(TEXT_SETTINGS, "an .npz file")
    arrays: Arrays = {}
    try:
        with open(request.path, "rb") as file, np.load(file, allow_pickle=False) as archive:
            asked = names_asked(request)
            known = request.value is not None and set(asked) <= set(archive.files)
            for name in asked if known else archive.files:
                try:
                    arrays |= _arrays_in(archive[name], name)
                except ValueError:  # it would have to be unpickled
                    arrays[name] = UNREADABLE
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise request.error(f"this is not a whole .npz file ({error}). Fetch it again.") from error
    return _read(arrays, request, "NumPy")


def _arrays_in(variable: object, name: str) -> Arrays:
    """A struct's fields are named like ``run.load``. Cells and structs of one shape are stacked."""
    if isinstance(variable, np.ndarray) and type(variable).__name__ == "MatlabOpaque":
        return {name: UNREADABLE}
    if isinstance(variable, np.ndarray) and variable.dtype.names:
        variable = {field: variable[field] for field in variable.dtype.names}
    if isinstance(variable, dict):
        fields = (_arrays_in(field, f"{name}.{key}") for key, field in variable.items())
        return {key: array for arrays in fields for key, array in arrays.items()}
    if isinstance(variable, list) or (
        isinstance(variable, np.ndarray) and variable.dtype == object
    ):
        items = [_arrays_in(item, name) for item in variable]
        keys = dict.fromkeys(key for item in items for key in item)
        return {key: _stacked([item.get(key, UNREADABLE) for item in items]) for key in keys}
    return {name: np.asarray(variable)}


def _stacked(arrays: list[NDArray[Any]]) -> NDArray[Any]:
    alike = len({(array.shape, array.dtype.kind in "fiub") for array in arrays}) == 1
    return np.stack(arrays) if alike else UNREADABLE


def _is_datenum(array: NDArray[Any]) -> bool:
    low, high = DATENUMS
    return _is_numeric(array) and bool(((low <= array) & (array <= high)).all())


def _is_numeric(array: NDArray[Any]) -> bool:
    return array.dtype.kind in "fiub" and array.size > 1


def _read(arrays: Arrays, request: Request, kind: str) -> xr.DataArray | Readings | LongTable:
    if request.time is not None or request.curve is not None:
        return _of_vectors(arrays, request, kind)
    request.refuse("dayfirst where", "an array of curves")
    numeric = [name for name, array in arrays.items() if _is_numeric(array)]
    others = [name for name in numeric if name != request.position]
    if request.value is None and len(others) != 1:
        raise request.error(f"set {setting('value')} to the array of curves. {_listing(arrays)}")
    names = others if request.value is None else list(map(str, request.values(arrays)))
    for name in [*names, request.position] if request.position else names:
        if name not in numeric:
            raise request.error(f"there is no array of numbers {name!r}. {_listing(arrays)}")
    if len({arrays[name].shape for name in names}) > 1:
        raise request.error(f"channels must have one shape. {_listing(arrays)}")
    return request.channels([_curves(arrays, name, request, kind) for name in names])


def _curves(arrays: Arrays, name: str, request: Request, kind: str) -> xr.DataArray:
    values = arrays[name].T if request.transpose else arrays[name]
    curves = on_grid(values).rename(name)
    curves = curves.copy(data=without_codes(curves.values, request))
    found = f"the {kind} array {name!r}, of shape {arrays[name].shape}"
    if request.position is None:
        request.note(f"{found}, on an even grid from 0 to 1; {setting('position')} names another")
        return curves
    grid = arrays[request.position].squeeze()
    if grid.shape != values.shape[-1:]:
        raise request.error(
            f"the grid {request.position!r} has shape {grid.shape}, but each curve has "
            f"{values.shape[-1]:,} points. Check {setting('position')} and {setting('transpose')}."
        )
    request.note(f"{found}, on the grid {request.position!r}")
    return on_grid(rising(curves.assign_coords(t=("t", grid, {"long_name": request.position}))))


def _of_vectors(arrays: Arrays, request: Request, kind: str) -> xr.DataArray | Readings | LongTable:
    """Vectors of one length are the columns of a table."""
    asked = [name.strip() for name in names_asked(request) if "," not in name]
    vectors = {name: array.squeeze() for name, array in arrays.items()}
    shapes = {vectors[name].shape if name in vectors else () for name in asked}
    shape = shapes.pop()
    if shapes or len(shape) != 1 or not shape[0]:
        first = "time" if request.time is not None else "curve"
        raise request.error(
            f"{setting(first)} and {setting('value')} must name vectors of one length. "
            f"{_listing(arrays)}"
        )
    columns = {name: vector for name, vector in vectors.items() if vector.shape == shape}
    request.note(f"{kind} vectors, as the columns of a table")

    def rows(own: Request) -> Iterator[Row]:
        own.header = True
        own.decimal = "."
        yield 0, list(columns)
        for start in range(0, shape[0], 2**15):
            texts = [_as_text(vector[start : start + 2**15]) for vector in columns.values()]
            yield from enumerate(map(list, zip(*texts, strict=True)), start + 1)

    return read_table(request, rows)


def _as_text(vector: NDArray[Any]) -> list[str]:
    if vector.dtype.kind in "fb":
        return [repr(number).removesuffix(".0") for number in vector.astype(float).tolist()]
    return list(vector.astype(str).tolist())


def _listing(arrays: Arrays) -> str:
    def described(array: NDArray[Any]) -> str:
        if array.dtype == object:
            return "objects or unequal cells, which are not read"
        shape = " x ".join(map(str, array.shape)) or "1"
        return shape if array.dtype.kind in "fiub" else f"{shape}, not real numbers"

    largest = sorted(arrays, key=lambda name: -arrays[name].size)
    shown = [f"{name!r} ({described(arrays[name])})" for name in largest[:MOST_LISTED]]
    more = f", and {len(largest) - MOST_LISTED} smaller" if len(largest) > MOST_LISTED else ""
    return f"The file has {', '.join(shown) or 'no arrays'}{more}."
