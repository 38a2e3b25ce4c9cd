"""A field's results, with their labels."""

import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fonlinepca._types import Array, Saved
from fonlinepca.curves.layout import Layout
from fonlinepca.curves.types import CurvesLike
from fonlinepca.results.fit import VectorFit
from fonlinepca.results.labelled import by_component, by_number, numbered
from fonlinepca.results.named import as_scores
from fonlinepca.results.vectors import scores


def component_maps(layout: Layout, vectors: Array) -> xr.DataArray:
    """Rows (q, cells) as maps (component, ...)."""
    maps = layout.maps(vectors, by_component(np.zeros(len(vectors))))
    return maps.drop_attrs(deep=False).rename("components")


def field_scores(fit: VectorFit, layout: Layout, maps: CurvesLike) -> xr.DataArray:
    """With the labels of the maps, such as their dates."""
    field = layout.field(maps)
    count = len(fit.spectrum.values)
    found = [np.empty((0, count)), *(scores(fit, rows) for rows in packed(layout, field))]
    dims = field.dims[: -layout.template.ndim]
    own = field.drop_vars([name for name, c in field.coords.items() if set(c.dims) - set(dims)])
    values = np.vstack(found).reshape(*field.shape[: len(dims)], count)
    labelled = xr.DataArray(values, own.coords, (*dims, "component"), "scores")
    return labelled.assign_coords(numbered(count))


def as_table(labelled: xr.DataArray) -> pd.DataFrame:
    """Scores for scikit-learn's ``set_output``, with the maps' labels as the index."""
    columns = [f"component{number}" for number in labelled["component"].values]
    index = labelled.get_index(labelled.dims[0]) if labelled.ndim == 2 else None
    return pd.DataFrame(np.atleast_2d(labelled.values), index, columns)


def rebuilt_maps(layout: Layout, mean: Array, vectors: Array, given: Any) -> xr.DataArray:
    """The maps that have these scores. A component that labelled scores lack gets 0."""
    count = len(vectors)
    if isinstance(given, xr.DataArray) and "component" in given.coords:
        given = by_number(given, count).reindex(numbered(count), fill_value=0.0)
        given = given.transpose(..., "component")
    values = as_scores(given, count)
    if isinstance(given, xr.DataArray):
        like = given.isel({given.dims[-1]: 0}, drop=True)
    elif values.ndim <= 2:
        like = xr.DataArray(values[..., 0], dims=("curve",)[: values.ndim - 1])
    else:
        raise ValueError(f"Expected scores of one map or a matrix; got shape {values.shape}.")
    return layout.maps(mean + values @ vectors, like)


def storable(layout: Layout, fit: VectorFit, taken: set[str]) -> Saved:
    """The maps for a NetCDF file. One whose names or labels it cannot take gets plain ones."""
    spectrum = fit.spectrum
    results = {
        "components": component_maps(layout, spectrum.vectors),
        "mean": layout.maps(spectrum.mean).drop_attrs(deep=False),
    }
    template = layout.template
    names = [str(name) for name in (*template.dims, *template.coords)]
    named = all(re.fullmatch(r"\w{1,60}", name) and name not in taken for name in names)
    if named and all(c.dtype.kind in "fiuUM" for c in template.coords.values()):
        return {name: maps.drop_encoding() for name, maps in results.items()}
    axes = [f"axis{number}" for number in range(template.ndim)]
    return {
        "components": (("component", *axes), results["components"].values),
        "mean": (axes, results["mean"].values),
    }


def packed(layout: Layout, field: xr.DataArray) -> Iterator[Array]:
    """Maps as rows, a part at a time, with a warning of values that no component covers."""
    outside = np.zeros(layout.template.size, bool)
    for flat in layout.parts(field):
        outside |= layout.outside(flat).any(axis=0)
        yield layout.rows(flat)
    if outside.any():
        warnings.warn(
            f"{outside.sum():,} cells have values here but had none in the maps that were learned "
            f"(first: {layout.place(int(outside.argmax()))}), so they take no part. Learn these "
            "maps with partial_fit to include them.",
            stacklevel=2,
        )
