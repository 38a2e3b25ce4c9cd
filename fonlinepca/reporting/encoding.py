"""Numbers, labels and axes as the page's JSON holds them."""

import json
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from fonlinepca._types import Array, Indices
from fonlinepca.curves.axis import Axis

Json = dict[str, Any]

DIGITS = 4
LONGEST_LABEL = 100  # characters
N_TICKS = 3  # on an axis of text labels


def as_script(data: Json) -> str:
    """JSON without any ``<``, so that no label can end its script element."""
    text = json.dumps(data, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    return text.replace("<", "\\u003c")


def exact(values: ArrayLike) -> Any:
    """Nested lists, with None for what is not finite."""
    numbers = np.asarray(values, float)
    cells = numbers.astype(object)
    cells[~np.isfinite(numbers)] = None
    return cells.tolist()


def rounded(values: ArrayLike) -> Any:
    """Curves along the last axis, each to a small part of its own range, whatever its offset."""
    numbers = np.asarray(values, float)
    high = np.fmax.reduce(numbers, axis=-1, keepdims=True, initial=-np.inf)
    low = np.fmin.reduce(numbers, axis=-1, keepdims=True, initial=np.inf)
    return _to_digits_of(numbers, np.where(high > low, high - low, np.abs(high)))


def significant(values: ArrayLike) -> Any:
    """Each number to its own leading digits."""
    numbers = np.asarray(values, float)
    return _to_digits_of(numbers, np.abs(numbers))


def _to_digits_of(numbers: Array, sizes: Array) -> Any:
    with np.errstate(all="ignore"):
        powers = DIGITS - np.floor(np.log10(sizes))
        factors = 10.0 ** np.abs(powers)  # positive powers of ten are exact
        fine = np.round(numbers * factors) / factors
        coarse = np.round(numbers / factors) * factors
    short = np.where(powers > 0, fine, coarse)
    return exact(np.where(np.isfinite(short), short, numbers))


def clipped(text: object, length: int = LONGEST_LABEL) -> str:
    whole = str(text)
    return whole if len(whole) <= length else whole[: length - 1] + "\u2026"


def texts(labels: ArrayLike) -> list[str]:
    """Labels as text, with dates as short as they can be."""
    labels = np.asarray(labels)
    if labels.dtype.kind in "mM":
        return [str(label) for label in pd.Index(labels).astype(str)]
    if labels.dtype.kind == "f":
        return [f"{label:.10g}" for label in labels]
    if labels.dtype == object and all(hasattr(label, "calendar") for label in labels):
        return [str(label).removesuffix(" 00:00:00") for label in labels]
    return [clipped(label) for label in labels]


def caption(name: object, unit: str = "") -> str:
    return clipped(f"{name} [{unit}]" if unit and unit != f"{name}s" else name)


def milliseconds(dates: NDArray[Any]) -> Array:
    """Since 1970, which is how Plotly takes dates. NaT gives NaN."""
    return (dates.astype("M8[us]") - np.datetime64(0, "us")) / np.timedelta64(1, "ms")


def evenly(count: int, most: int) -> Indices:
    """At most so many of ``range(count)``, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def ticks(places: Array, labels: NDArray[Any]) -> Json:
    """A few of the labels, for an axis on which Plotly cannot place them itself."""
    shown = np.unique(((np.arange(N_TICKS) + 0.5) / N_TICKS * len(places)).astype(int))
    words = [clipped(text, 16) for text in texts(labels[shown])]
    return {"tickvals": exact(places[shown]), "ticktext": words}


def on_grid(axis: Axis, labels: NDArray[Any]) -> Array:
    """Where the page draws these positions along a curve."""
    return milliseconds(labels) if labels.dtype.kind == "M" else axis.locate(labels)


def grid_axis(axis: Axis) -> Json:
    name = axis.long_name or axis.name
    if axis.labels.dtype.kind == "M":
        return {"title": caption(name), "type": "date"}
    if axis.labels.dtype == object:
        return {"title": caption(name), "type": "linear"} | ticks(axis.points, axis.labels)
    named = {} if axis.headers is None else ticks(axis.points, axis.headers)
    return {"title": caption(name, axis.unit), "type": "linear"} | named


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
