"""The checks that a report shows: those it was given, or those it makes."""

from copy import copy
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from sklearn.base import clone

from fonlinepca._types import Array, Indices
from fonlinepca.basis.space import Space
from fonlinepca.curves.curveset import CurveSet
from fonlinepca.forecasting.estimator import OnlineForecaster
from fonlinepca.model.fpca import OnlineFPCA
from fonlinepca.reporting.curves import BLOCK_VALUES, at_least_one, one_each
from fonlinepca.reporting.labels import CurveLabels

REQUIRED = ("t2", "t2_limit", "spe", "spe_limit", "flag", "p_value", "reason")
OPTIONAL = ("odd_from", "odd_to", "odd_shift", "odd_channel", "rejected")
DURATIONS = ("duration", "duration_lower", "duration_upper")


@dataclass(frozen=True)
class Checks:
    """Flat columns, with an entry for each curve."""

    columns: dict[str, NDArray[Any]]
    expected: dict[int, Array]  # by a forecaster, for the flagged curves: (channel, point)
    level: float | None
    duration_unit: str
    note: str

    @classmethod
    def of(cls, checks: xr.Dataset, space: Space) -> Self:
        flags = checks["flag"]
        names = [*REQUIRED, *OPTIONAL, *(DURATIONS if "duration_lower" in checks else ())]
        columns = {
            name: checks[name].variable.set_dims(dict(flags.sizes)).values.ravel()
            for name in names
            if name in checks
        }
        columns["flag"] = columns["flag"] == 1  # concatenation may have padded it with NaN
        return cls(
            columns,
            _expected_of_flagged(checks, np.flatnonzero(columns["flag"]), space),
            checks.attrs.get("level"),
            str(checks["duration"].attrs.get("units", "")) if "duration" in columns else "",
            str(checks.attrs.get("note", "")),
        )

    @classmethod
    def joined(cls, parts: list[tuple[Indices, Self]]) -> Self:
        """Each part comes with the rows that it is of."""
        first = parts[0][1]
        order = np.argsort(np.concatenate([rows for rows, _ in parts]))
        columns = {
            name: np.concatenate([part.columns[name] for _, part in parts])[order]
            for name in first.columns
        }
        expected = {
            int(rows[at]): curve for rows, part in parts for at, curve in part.expected.items()
        }
        note = first.note if len(parts) == 1 else ""  # it counts the curves of its own part
        return cls(columns, expected, first.level, first.duration_unit, note)

    def ratio(self, statistic: str) -> Array:
        """To its limit."""
        with np.errstate(all="ignore"):
            return self.columns[statistic] / self.columns[f"{statistic}_limit"]

    def oddest_first(self) -> Indices:
        """Flagged curves by p-value. Where that is the same, by how far they pass a limit."""
        rows = np.flatnonzero(self.columns["flag"])
        excess = np.fmax(self.ratio("t2"), self.ratio("spe"))[rows]
        return rows[np.lexsort((-excess, self.columns["p_value"][rows]))]


def flags_of(checks: object) -> xr.DataArray:
    if not isinstance(checks, xr.Dataset) or not all(name in checks for name in REQUIRED):
        raise TypeError(
            "checks must be the result of model.watch, model.monitor or model.feed, with the "
            f"variables {', '.join(REQUIRED)}. Leave it out to have the curves checked."
        )
    return at_least_one(checks["flag"])


def made(
    model: OnlineFPCA | OnlineForecaster, curves: CurveSet, labels: CurveLabels, space: Space
) -> tuple[Checks, str]:
    """The checks of these curves, and a sentence on how they were made. The model is unchanged."""
    if isinstance(model, OnlineFPCA):
        check = model.monitor
        how = (
            "For this page, each curve was checked against the model as it stands now, which may "
            "have learned that curve."
        )
    elif _are_new(model, labels):
        check = copy(model).watch
        how = "For this page, a copy of the model forecast, checked and learned each curve in turn."
    else:
        check = clone(model).watch
        how = (
            "For this page, a new forecaster with the same settings forecast, checked and learned "
            "each curve in turn."
        )
    array = curves.as_array()
    if not curves.shape:
        return Checks.of(check(array), space), how
    numbers = one_each(curves)
    length = array.sizes[labels.dim]
    step = max(BLOCK_VALUES // (array.size // length), 1)
    parts = []
    for start in range(0, length, step):
        block = {labels.dim: slice(start, start + step)}
        found = check(array.isel(block).compute())
        parts.append((numbers.isel(block).values.ravel(), Checks.of(found, space)))
    return Checks.joined(parts), how


def _are_new(model: OnlineForecaster, labels: CurveLabels) -> bool:
    """Whether the curves follow those that were learned. Without dates, fewer are taken to."""
    learned = model.learned()
    if learned is None or learned.latest is None or not labels.dated:
        return len(labels) < model.n_samples_seen_
    first = labels.labels[np.argmin(labels.places)]
    if labels.labels.dtype.kind == "M":
        return bool(first > np.asarray(learned.latest, "M8[us]"))
    return str(first) > str(learned.latest)  # other calendars' dates, which sort as text


def _expected_of_flagged(checks: xr.Dataset, rows: Indices, space: Space) -> dict[int, Array]:
    if "expected" not in checks or not len(rows):
        return {}
    flags = checks["flag"]
    channels = space.channels
    expected = checks["expected"].transpose(*flags.dims, *channels.dims, ...)
    values = expected.values.reshape(flags.size, len(channels), -1)[rows]
    if channels.dim in expected.indexes:
        values = values[:, expected.indexes[channels.dim].get_indexer(channels.labels)]
    return dict(zip(rows.tolist(), values, strict=True))
