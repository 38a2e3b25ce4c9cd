"""Curves and bases as scikit-fda's objects."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from skfda.representation import FDataGrid, FDataIrregular
from skfda.representation.basis import BSplineBasis as TheirSplines

from fonlinepca.basis.bspline import BSplineBasis
from fonlinepca.basis.contract import Basis
from fonlinepca.basis.foreign import public
from fonlinepca.curves.axis import Axis
from fonlinepca.curves.curveset import unlabel


def to_basis(basis: Basis) -> Any:
    if not isinstance(basis, BSplineBasis):
        return public(basis)
    return TheirSplines(basis.domain, order=basis.degree + 1, knots=basis.knots.tolist())


def to_fdata(array: xr.DataArray) -> Any:
    curves = unlabel(array)
    values = np.array(curves.values, dtype=float)
    axis = curves.axis or Axis.even(str(array.dims[-1]), values.shape[1])
    names = {
        "domain_range": array[axis.name].attrs.get("domain", tuple(axis.points[[0, -1]])),
        "dataset_name": array.attrs.get("title"),
        "argument_names": (axis.name,),
        "coordinate_names": (array.name,),
        "sample_names": _sample_names(array),
    }
    if curves.positions is None:
        return FDataGrid(values, axis.points, **names)
    observed = ~np.isnan(values)
    counts, points = observed.sum(axis=1), axis.locate(curves.positions)[observed]
    return FDataIrregular(np.cumsum(counts) - counts, points, values[observed], **names)


def _sample_names(array: xr.DataArray) -> list[str] | None:
    """Each curve's labels, joined where several dimensions index curves."""
    dims = array.dims[:-1]
    if not any(dim in array.coords for dim in dims):
        return None
    labels = pd.MultiIndex.from_product([array.get_index(dim).astype(str) for dim in dims])
    return [", ".join(parts) for parts in labels]
