"""Curves and bases as scikit-fda's objects."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr
from skfda.representation import FDataGrid, FDataIrregular
from skfda.representation.basis import Basis as TheirBasis
from skfda.representation.basis import BSplineBasis as TheirSplines

from fonlinepca.basis.bspline import BSplineBasis
from fonlinepca.basis.contract import Basis
from fonlinepca.basis.foreign import public
from fonlinepca.curves.axis import Axis
from fonlinepca.curves.channels import Channels, channel_dimension
from fonlinepca.curves.unlabel import unlabel


def to_basis(basis: Basis) -> TheirBasis:
    if not isinstance(basis, BSplineBasis):
        return public(basis)
    return TheirSplines(basis.domain, order=basis.degree + 1, knots=basis.knots.tolist())


def to_fdata(array: xr.DataArray, channel: str | None) -> FDataGrid | FDataIrregular:
    curves = unlabel(array, None, channel or str(channel_dimension(array) or ""))
    channels = curves.channels
    axis = curves.axis or Axis.even(str(array.dims[-1]), curves.n_points)
    values = np.array(curves.values, dtype=float).reshape(-1, len(channels), curves.n_points).mT
    names = {
        "domain_range": array[axis.name].attrs.get("domain", tuple(axis.points[[0, -1]])),
        "dataset_name": array.attrs.get("title"),
        "argument_names": (axis.name,),
        "coordinate_names": coordinate_names(channels, array.name),
        "sample_names": _sample_names(curves.as_array(), len(curves.shape)),
    }
    if curves.positions is None:
        return FDataGrid(values, axis.points, **names)
    observed = ~np.isnan(values).all(axis=2)
    counts = observed.sum(axis=1)
    points = axis.locate(curves.positions)[observed]
    return FDataIrregular(np.cumsum(counts) - counts, points, values[observed], **names)


def coordinate_names(channels: Channels, name: Hashable) -> tuple[Hashable, ...]:
    if not channels.dim:
        return (name or None,)
    return tuple(str(label) if channels.named else None for label in channels.labels)


def _sample_names(array: xr.DataArray, n_dims: int) -> list[str] | None:
    """Each curve's labels, joined where several dimensions index curves."""
    dims = array.dims[:n_dims]
    if not any(dim in array.coords for dim in dims):
        return None
    labels = pd.MultiIndex.from_product([array.get_index(dim).astype(str) for dim in dims])
    return [", ".join(parts) for parts in labels]
