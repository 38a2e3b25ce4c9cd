"""Turn what a user passes into an array of real numbers, or say why not."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import issparse

from fonlinepca.curves.tables import as_pandas
from fonlinepca.curves.types import CurvesLike

LARGEST = 1e70  # a value whose fourth power, which monitoring needs, is still finite


def as_numbers(x: CurvesLike) -> NDArray[Any]:
    """An ndarray of floats or integers. It is ``x`` itself where that is one already."""
    if type(x) is np.ndarray and x.dtype.kind in "fiu":
        return x
    if hasattr(x, "dask") and hasattr(x, "numblocks") and hasattr(x, "compute"):
        x = x.compute()  # np.asarray would drop its mask
    x = _with_its_mask(as_pandas(x))
    if issparse(x):
        raise TypeError("Sparse input is not supported. Convert it with .toarray().")
    if isinstance(x, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(x), np.nan, as_numbers(x.data))
    try:
        array = np.asarray(x)
    except ValueError as error:
        raise ValueError(
            "The rows differ in length. Align cycles with as_curves(rows, align='stretch') or "
            "align='hold'. Otherwise pad them with NaN, or give curves on their own grids as "
            "a long table: as_curves(table, curve=..., position=..., value=...)."
        ) from error
    if array.dtype.kind in "fiu":
        return array
    if array.dtype.kind == "b":
        return array.view(np.uint8)
    if array.dtype.kind == "c":
        raise ValueError("Complex data not supported. Pass the real part or the modulus.")
    if array.dtype.kind in "mM":
        raise ValueError("The values are times, not numbers. Times belong in the index.")
    return _from_objects(array, getattr(x, "columns", None))


def _with_its_mask(x: Any) -> CurvesLike:
    """A masked array, where ``np.asarray`` would drop a mask. Anything else as it is."""
    if isinstance(x, list | tuple):
        if not _holds_a_mask(x):
            return x
        parts = [np.nan if part is np.ma.masked else as_numbers(part) for part in x]
        return np.array(parts) if len({np.shape(part) for part in parts}) == 1 else parts
    if isinstance(x, xr.DataArray):
        return without_fill_values(x).values
    if hasattr(x, "set_auto_mask"):  # a netCDF4 variable
        return x[...]
    if isinstance(getattr(x, "mask", None), np.ndarray) and not isinstance(x, np.ma.MaskedArray):
        return np.ma.array(np.asarray(x), mask=x.mask)
    return x


def _holds_a_mask(items: Sequence[object]) -> bool:
    kinds = set(map(type, items)) - {float, int, np.ndarray}
    inner = (item for item in items if isinstance(item, list | tuple))
    if kinds & {list, tuple} and any(map(_holds_a_mask, inner)):
        return True
    return any(
        issubclass(k, np.ma.MaskedArray | xr.DataArray) or hasattr(k, "set_auto_mask")
        for k in kinds
    )


def without_fill_values(array: xr.DataArray) -> xr.DataArray:
    """With NaN for the values that its attributes call missing, if it has not been decoded."""
    attrs = array.attrs
    if "_FillValue" not in attrs and "missing_value" not in attrs:
        return array
    codes = np.append(attrs.get("_FillValue", []), attrs.get("missing_value", []))
    kept = {
        name: value for name, value in attrs.items() if name not in ("_FillValue", "missing_value")
    }
    return (
        array.where(~array.isin(held_by(array.dtype, codes)))
        .drop_attrs(deep=False)
        .assign_attrs(kept)
    )


def held_by(kind: np.dtype[Any], codes: ArrayLike) -> NDArray[Any]:
    """Those codes that the type can hold, in it. Casting the others would make them real values."""
    codes = np.asarray(codes, dtype=float)
    if kind.kind == "f":
        return codes[np.abs(codes) <= np.finfo(kind).max].astype(kind)
    if kind.kind not in "iu":
        return np.empty(0, kind)
    inside = (
        (codes % 1 == 0) & (codes >= np.iinfo(kind).min) & (codes < float(np.iinfo(kind).max) + 1)
    )
    return codes[inside].astype(kind)


def _from_objects(array: NDArray[Any], columns: pd.Index | None) -> NDArray[Any]:
    if array.ndim == 0:
        raise TypeError(
            f"Expected an array of numbers; got {array.item()!r:.60}. To read a file, use "
            "read_curves."
        )
    foreign = [
        (at, cell)
        for at, cell in np.ndenumerate(array)
        if isinstance(cell, str | bytes | pd.Timestamp)
    ]
    if foreign:
        at, cell = next((item for item in foreign if not _spells_number(item[1])), foreign[0])
        where = f"index {at}" if columns is None else f"row {at[0]}, column {columns[at[1]]!r}"
        raise ValueError(
            f"There is text among the numbers (first: {str(cell)!r} at {where}). Move labels to "
            "the index, convert numbers written as text, and write missing values as NaN."
        )
    return np.where(pd.isna(array), np.nan, array).astype(float)


def _spells_number(cell: str | bytes | pd.Timestamp) -> bool:
    try:
        float(cell)
    except (TypeError, ValueError):
        return False
    return True
