"""scikit-fda's data objects as labelled arrays. That package is not imported here."""

from typing import TYPE_CHECKING, TypeGuard

import numpy as np
import pandas as pd
import xarray as xr

from fonlinepca.curves.axis import plain_labels
from fonlinepca.curves.channels import CHANNEL, stacked
from fonlinepca.curves.ragged import from_long_table

if TYPE_CHECKING:
    from skfda.representation import FData

N_SHOWN = 201  # points of the grid on which curves that have none are shown


def is_fdata(x: object) -> "TypeGuard[FData]":
    return hasattr(x, "dim_codomain") and hasattr(x, "sample_names")


def coordinates_of(x: "FData") -> "list[FData]":
    """The channels of a data object, each as an object of its own."""
    return [x] if x.dim_codomain == 1 else [x.coordinates[at] for at in range(x.dim_codomain)]


def from_fdata(x: "FData") -> xr.DataArray:
    """The values of an FDataGrid or FDataIrregular, or those of an FDataBasis on an even grid."""
    if x.dim_domain != 1:
        raise ValueError(
            f"This {type(x).__name__} has a {x.dim_domain}-D domain, and only curves over an "
            "interval are supported. Use OnlinePCA on the flattened values."
        )
    arrays = [_of_channel(x, at) for at in range(x.dim_codomain)]
    array = arrays[0]
    names = x.coordinate_names
    if len(arrays) > 1:
        named = None not in names and len(set(names)) == len(names)
        array = stacked(dict(zip(names if named else range(len(names)), arrays, strict=True)))
        array = array if named else array.drop_vars(CHANNEL)
    return array.assign_attrs({"title": x.dataset_name} if x.dataset_name else {})


def _of_channel(x: "FData", at: int) -> xr.DataArray:
    dim = x.argument_names[0] or "t"
    domain = tuple(map(float, x.domain_range[0]))
    if hasattr(x, "start_indices"):
        counts = np.diff([*x.start_indices, len(x.points)])
        rows = np.repeat(np.arange(x.n_samples), counts)
        table = pd.DataFrame({"curve": rows, dim: x.points[:, 0], "_": x.values[:, at]})
        array = from_long_table(table, "curve", dim, "_").reindex(curve=range(x.n_samples))
        array = array.drop_vars("curve")
    else:
        in_basis = hasattr(x, "coefficients")
        grid = np.linspace(domain[0], domain[1], N_SHOWN) if in_basis else x.grid_points[0]
        values = x(grid) if in_basis else x.data_matrix
        array = xr.DataArray(values[..., at], {dim: grid}, ("curve", dim))
    if any(name is not None for name in x.sample_names):
        array = array.assign_coords(curve=plain_labels(list(x.sample_names)))
    array.name = x.coordinate_names[at]
    array[dim].attrs["domain"] = domain
    return array
