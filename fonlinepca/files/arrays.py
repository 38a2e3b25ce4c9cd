"""NetCDF, Zarr and .npy files. Large ones stay on disk until their values are used."""

import warnings
from collections.abc import Hashable, Sequence
from importlib.util import find_spec
from typing import Any

import numpy as np
import xarray as xr

from fonlinepca._netcdf import opening
from fonlinepca.curves.convert import grid_dimension, on_grid, rising
from fonlinepca.curves.numbers import held_by
from fonlinepca.curves.readings import Readings
from fonlinepca.files.codes import search_for_codes, without_codes
from fonlinepca.files.dates import elapsed
from fonlinepca.files.recordings import of_variables
from fonlinepca.files.request import Request, as_list, listed, setting

LARGE = 2**28  # bytes
TABLE_SETTINGS = (
    "columns curve position dayfirst decimal delimiter encoding header sheet skip_rows where"
)


def read_npy(request: Request) -> xr.DataArray:
    request.refuse(f"{TABLE_SETTINGS} time value dim", "a .npy file")
    large = request.path.stat().st_size > LARGE and request.na_values is None and not request.name
    try:
        values = np.load(request.path, mmap_mode="r" if large else None, allow_pickle=False)
    except (ValueError, EOFError) as error:
        raise request.error(f"this is not a whole .npy array of numbers ({error}).") from error
    if request.rule is not None:
        return xr.DataArray(without_codes(np.asarray(values, float), request))
    curves = on_grid(values.T if request.transpose else values)
    request.note(f"a NumPy array of shape {values.shape}, on an even grid from 0 to 1")
    return curves if large else curves.copy(data=without_codes(curves.values, request))


def read_dataset(request: Request, engine: str) -> xr.DataArray | Readings:
    """Curves; or, if ``time`` was asked for, the readings that are yet to be folded."""
    kind = "Zarr" if engine == "zarr" else "NetCDF"
    request.refuse(f"{TABLE_SETTINGS} transpose", f"a {kind} file")
    with opening:
        array = _opened(request, engine, kind)
    if request.rule is not None:
        return array
    if request.time is None:
        dim = grid_dimension(array, request.dim)
        if (curves := rising(array, dim)) is not array:
            request.note("the grid runs downwards, and was reversed")
        request.note(f"the grid is {dim!r}; set {setting('dim')} for another")
        return on_grid(curves, dim=dim)
    request.refuse("dim", f"a series read by {setting('time')}")
    time = ",".join(map(str, as_list(request.time)))
    if time not in array.dims:
        raise request.error(f"there is no dimension {time!r}. It has {listed(array.dims)}.")
    if request.time_unit is not None:
        if array[time].dtype.kind not in "fiu":
            raise request.error(f"{time!r} holds times already. Leave {setting('time_unit')} out.")
        array = array.assign_coords({time: elapsed(array[time].to_series(), request).to_numpy()})
    return Readings.of(array.rename({time: "time"}), request.tz, request.ending)


def _opened(request: Request, engine: str, kind: str) -> xr.DataArray:
    zarr = engine == "zarr"
    if zarr and not (find_spec("zarr") and find_spec("dask")):
        raise request.error("Zarr needs the Dask extra: pip install 'fonlinepca[dask]'.")
    try:
        chunks = "auto" if zarr else None
        raw = xr.open_dataset(
            request.path, engine=engine, chunks=chunks, decode_cf=False, cache=False
        )
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise request.error(f"this is not a whole {kind} dataset ({error}).") from error
    names = list(_variables(raw, request))
    if request.rule is not None and request.rule.column in set(raw.data_vars) - set(names):
        names.append(request.rule.column)
    loaded = not zarr and (sum(raw[name].nbytes for name in names) <= LARGE or bool(request.name))
    for name in names:
        if loaded:
            raw[name].load()
        _declare_missing(raw[name].variable, request, zarr=zarr, loaded=loaded)
    with warnings.catch_warnings(action="ignore", category=xr.SerializationWarning):
        decoded = xr.decode_cf(raw, decode_timedelta=None)
    arrays = [decoded[name] for name in names]
    for array in arrays:
        request.note(f"{kind} variable {array.name!r}, with dimensions {dict(array.sizes)}")
        if loaded:
            search_for_codes(array.load().values, request)
    if loaded:
        raw.close()
    elif len(arrays) > 1 and not zarr and find_spec("dask"):  # or joining would load them
        arrays = [array.chunk("auto") for array in arrays]
    return request.channels(arrays) if request.rule is None else of_variables(arrays, request)


def _declare_missing(variable: xr.Variable, request: Request, zarr: bool, loaded: bool) -> None:
    """List in ``missing_value`` all that marks one, as the type that its values stand for."""
    from netCDF4 import default_fillvals

    attrs = variable.attrs
    kind = variable.dtype
    asked = request.missing_codes()[0]
    if kind.kind not in "fiu":
        return
    if asked and {"scale_factor", "add_offset"} & set(attrs):
        raise request.error(f"the variable is packed, so {setting('na_values')} would not match.")
    meant = _meant_type(variable)
    for code in (code for code in asked if not held_by(meant, [code]).size):
        request.note(f"no value can be {code:g}, since they are stored as {meant.name}")
    own = np.ravel(attrs.pop("missing_value", []))
    stored = own if own.dtype == kind else held_by(kind, own)
    codes: list[Any] = [*stored.astype(meant), *held_by(meant, asked)]
    if meant != kind:
        codes += list(held_by(meant, own))
    elif not zarr and "_FillValue" not in attrs and kind.itemsize > 1:
        default = kind.type(default_fillvals[kind.str[1:]])  # what unwritten cells hold
        if not loaded or (variable.values == default).any():
            codes.append(default)
    low, high = attrs.get("valid_range", (attrs.get("valid_min"), attrs.get("valid_max")))
    for end, beyond in ((low, np.less), (high, np.greater)):
        if loaded and np.asarray(end).dtype == kind.newbyteorder("=") and "_Unsigned" not in attrs:
            outside = np.unique(variable.values[beyond(variable.values, end)])
            if 0 < len(outside) <= 10:  # more would be real readings under a careless attribute
                request.note(f"values outside the valid range taken as missing: {listed(outside)}")
                codes += list(outside)
    if codes:
        attrs["missing_value"] = np.array(codes, meant)


def _meant_type(variable: xr.Variable) -> np.dtype[Any]:
    """Classic NetCDF has no unsigned integers, and marks signed ones that stand for them."""
    kind = variable.dtype
    sign = {"true": "u", "false": "i"}.get(variable.attrs.get("_Unsigned", ""), kind.kind)
    return kind if kind.kind in ("f", sign) else np.dtype(f"{sign}{kind.itemsize}")


def _variables(raw: xr.Dataset, request: Request) -> Sequence[Hashable]:
    helpers = {
        word
        for variable in raw.variables.values()
        for attribute in ("bounds", "coordinates", "grid_mapping")
        for word in str(variable.attrs.get(attribute, "")).split()
    }
    names = [str(name) for name in raw.data_vars if name not in helpers and raw[name].ndim]
    if request.value is None and len(names) == 1:
        return names
    asked = request.values(list(map(str, raw.data_vars)))
    if not (absent := [name for name in asked if name not in raw.data_vars]):
        return asked
    unknown = "" if request.value is None else f"there is no variable {absent[0]!r}: "
    raise request.error(f"{unknown}set {setting('value')} to one of {listed(names)}.")
