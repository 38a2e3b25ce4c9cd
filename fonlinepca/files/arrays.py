"""NetCDF, Zarr and .npy files. Large ones stay on disk until their values are used."""

import warnings
from importlib.util import find_spec

import numpy as np
import xarray as xr

from fonlinepca._netcdf import opening
from fonlinepca.curves.convert import as_curves
from fonlinepca.files.codes import warn_of_codes, without_codes
from fonlinepca.files.request import Request, listed, setting

LARGE = 2**28  # bytes
TABLE_SETTINGS = "columns curve position dayfirst decimal delimiter encoding header sheet"


def read_npy(request: Request) -> xr.DataArray:
    request.refuse(f"{TABLE_SETTINGS} time value dim", "a .npy file")
    large = request.path.stat().st_size > LARGE and request.na_values is None
    try:
        values = np.load(request.path, mmap_mode="r" if large else None, allow_pickle=False)
    except (ValueError, EOFError) as error:
        raise request.error(f"this is not a whole .npy array of numbers ({error}).") from error
    curves = as_curves(values)
    request.note(f"a NumPy array of shape {values.shape}, on an even grid from 0 to 1")
    return curves if large else curves.copy(data=without_codes(curves.values, request))


def read_dataset(request: Request, engine: str) -> xr.DataArray:
    """Curves; or, if ``time`` was asked for, the series that is yet to be folded."""
    with opening:
        return _read_dataset(request, engine)


def _read_dataset(request: Request, engine: str) -> xr.DataArray:
    zarr = engine == "zarr"
    kind = "Zarr" if zarr else "NetCDF"
    request.refuse(TABLE_SETTINGS, f"a {kind} file")
    if zarr and not (find_spec("zarr") and find_spec("dask")):
        raise request.error("Zarr needs the Dask extra: pip install 'fonlinepca[dask]'.")
    try:
        chunks = "auto" if zarr else None
        raw = xr.open_dataset(
            request.path, engine=engine, chunks=chunks, decode_cf=False, cache=False
        )
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise request.error(f"this is not a whole {kind} dataset ({error}).") from error
    name = _variable(raw, request)
    if codes := request.missing_codes()[0]:
        attrs = raw[name].attrs
        if {"scale_factor", "add_offset"} & set(attrs):
            raise request.error(f"{name!r} is packed, so {setting('na_values')} would not match.")
        attrs["missing_value"] = np.append(attrs.get("missing_value", []), codes).astype(
            raw[name].dtype
        )
    with warnings.catch_warnings(action="ignore", category=xr.SerializationWarning):
        array = xr.decode_cf(raw, decode_timedelta=None)[name]
    request.note(f"{kind} variable {name!r}, with dimensions {dict(array.sizes)}")
    if array.nbytes <= LARGE and not zarr:
        array.load()
        raw.close()
        warn_of_codes(array.values)
    if request.time is None:
        curves = as_curves(array, dim=request.dim)
        request.note(f"the grid is {curves.dims[-1]!r}; set {setting('dim')} for another")
        return curves
    request.refuse("dim", f"a series read by {setting('time')}")
    time = request.time if isinstance(request.time, str) else ",".join(request.time)
    if time not in array.dims:
        raise request.error(f"there is no dimension {time!r}. It has {listed(array.dims)}.")
    return array.rename({time: "time"})


def _variable(raw: xr.Dataset, request: Request) -> str:
    helpers = {
        word
        for variable in raw.variables.values()
        for attribute in ("bounds", "coordinates", "grid_mapping")
        for word in str(variable.attrs.get(attribute, "")).split()
    }
    names = [str(name) for name in raw.data_vars if name not in helpers and raw[name].ndim]
    if request.value in raw.data_vars:
        return str(request.value)
    if request.value is None and len(names) == 1:
        return names[0]
    unknown = "" if request.value is None else f"there is no variable {request.value!r}: "
    raise request.error(f"{unknown}set {setting('value')} to one of {listed(names)}.")
