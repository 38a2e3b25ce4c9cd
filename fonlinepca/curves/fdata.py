"""scikit-fda's data objects as labelled arrays. That package is not imported here."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fonlinepca.curves.axis import plain_labels
from fonlinepca.curves.ragged import from_long_table

N_SHOWN = 201  # points of the grid on which curves that have none are shown


def is_fdata(x: Any) -> bool:
    return hasattr(x, "dim_codomain") and hasattr(x, "sample_names")


def refuse_multivariate(x: Any) -> None:
    """Refuse a data object that is not one channel over an interval."""
    kind = type(x).__name__
    if x.dim_domain != 1:
        raise ValueError(
            f"This {kind} has a {x.dim_domain}-D domain, and only curves over an interval are "
            "supported. Use OnlinePCA on the flattened values."
        )
    if x.dim_codomain != 1:
        raise ValueError(
            f"This {kind} has {x.dim_codomain} channels, and several channels are not supported. "
            "Fit one channel at a time, as in data.coordinates[0]."
        )


def from_fdata(x: Any) -> xr.DataArray:
    """The values of an FDataGrid or FDataIrregular, or those of an FDataBasis on an even grid."""
    refuse_multivariate(x)
    dim, domain = x.argument_names[0] or "t", tuple(map(float, x.domain_range[0]))
    if hasattr(x, "start_indices"):
        counts = np.diff([*x.start_indices, len(x.points)])
        rows = np.repeat(np.arange(x.n_samples), counts)
        table = pd.DataFrame({"curve": rows, dim: x.points[:, 0], "_": x.values[:, 0]})
        array = from_long_table(table, "curve", dim, "_").reindex(curve=range(x.n_samples))
        array = array.drop_vars("curve")
    else:
        in_basis = hasattr(x, "coefficients")
        grid = np.linspace(domain[0], domain[1], N_SHOWN) if in_basis else x.grid_points[0]
        values = x(grid) if in_basis else x.data_matrix
        array = xr.DataArray(values[..., 0], {dim: grid}, ("curve", dim))
    if any(name is not None for name in x.sample_names):
        array = array.assign_coords(curve=plain_labels(list(x.sample_names)))
    array.name = x.coordinate_names[0]
    array[dim].attrs["domain"] = domain
    return array.assign_attrs({"title": x.dataset_name} if x.dataset_name else {})
