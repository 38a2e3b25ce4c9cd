"""The types of what a user may pass."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from dask.array import Array as DaskArray
    from skfda.representation import FData


class ArrowStream(Protocol):
    """A table or a column of polars, Arrow or the like."""

    def __arrow_c_stream__(self, requested_schema: object = None) -> object: ...


SeriesLike: TypeAlias = "pd.Series | pd.DataFrame | xr.DataArray | ArrowStream"
"""Timestamped readings."""

CurvesLike: TypeAlias = "ArrayLike | SeriesLike | xr.Dataset | DaskArray | FData"
"""One curve or several, in any form that :func:`~fonlinepca.as_curves` takes."""

Duration: TypeAlias = str | dt.timedelta | np.timedelta64
"""Such as ``"15min"``. pandas' Timedelta is a timedelta."""

Instant: TypeAlias = str | dt.date | np.datetime64 | dt.timedelta | np.timedelta64
"""A date and time, or an elapsed time."""

WindowLike: TypeAlias = str | Sequence[float | dt.time | Instant]
"""A start and an end, such as ``("08:00", "18:00")``, or both in one text: ``"400-700"``."""

Zone: TypeAlias = str | dt.tzinfo

Attrs: TypeAlias = Mapping[Any, Any]
"""Those of an xarray object, which may hold anything."""
