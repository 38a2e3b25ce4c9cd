"""Numbers that stand for a missing value."""

import warnings
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from fonlinepca.curves.channels import channel_dimension
from fonlinepca.files.request import Request, setting

NINES = (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999)
SUSPECTS = (-200, -32768, -32767, 32767, 65535, *NINES, *(-code for code in NINES))


def without_codes(values: NDArray[Any], request: Request, channel: str = "") -> NDArray[Any]:
    """With NaN for the user's codes. A usual code that is left gets a warning."""
    for code in request.missing_codes()[0]:
        if count := np.count_nonzero(found := values == code):
            values = np.where(found, np.nan, values)
        request.note(
            f"{count:,} values of {code:g} taken as missing{channel and f' in {channel!r}'}"
        )
    search_for_codes(values, request)
    return values


def search_for_codes(values: NDArray[Any], request: Request) -> None:
    """With a window the search is put off, for it to cover only the values within."""
    if request.window is None:
        warn_of_codes(values)
    else:
        request.search_put_off = True


def search_window_for_codes(array: xr.DataArray, request: Request) -> None:
    if not request.search_put_off:
        return
    dim = channel_dimension(array)
    for values in [array.values] if dim is None else array.transpose(dim, ...).values:
        warn_of_codes(values)


def warn_of_codes(values: NDArray[Any]) -> None:
    """A suspect lies well beyond all the other values."""
    codes = np.array(SUSPECTS, dtype=values.dtype if values.dtype.kind == "f" else float)
    if values.size:  # only these can be among them
        least = np.fmin.reduce(values, axis=None)
        greatest = np.fmax.reduce(values, axis=None)
        codes = codes[(least <= codes) & (codes <= greatest)]
    suspect = np.zeros(values.shape, bool)
    for code in codes:
        suspect |= values == code
    if not suspect.any() or not (others := values[np.isfinite(values) & ~suspect]).size:
        return
    low = float(others.min())
    high = float(others.max())
    for code, count in zip(*np.unique(values[suspect], return_counts=True), strict=True):
        if max(low - code, code - high) > (0.05 if count > 2 else 0.25) * (high - low):
            warnings.warn(
                f"{count:,} values are exactly {code:g}, far from the rest ({low:g} to {high:g}). "
                f"If that is a code for a missing value, set {setting('na_values')} to {code:g}.",
                stacklevel=2,
            )
