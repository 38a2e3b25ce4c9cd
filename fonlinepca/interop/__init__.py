"""To and from scikit-fda, which is imported only when one of these is called."""

from typing import TYPE_CHECKING, Any

import xarray as xr

from fonlinepca.basis.contract import Basis
from fonlinepca.basis.foreign import own
from fonlinepca.curves.convert import as_curves
from fonlinepca.curves.fdata import is_fdata
from fonlinepca.curves.types import CurvesLike
from fonlinepca.model.fpca import OnlineFPCA

if TYPE_CHECKING:
    from skfda.preprocessing.dim_reduction import FPCA
    from skfda.representation import FData
    from skfda.representation.basis import Basis as TheirBasis

__all__ = ["from_skfda", "to_skfda"]


def to_skfda(
    x: "CurvesLike | OnlineFPCA | Basis", *, channel: str | None = None
) -> "FData | FPCA | TheirBasis":
    """Curves as an ``FDataGrid``, a model as a fitted ``FPCA``, or a basis as scikit-fda's.

    Curves that each have their own grid give an ``FDataIrregular``. The ``FPCA`` holds its mean
    and components as ``FDataBasis``. It takes an ``FDataBasis`` as already smooth, and scores
    other curves as the model does. Channels give vector-valued objects: ``channel`` names their
    dimension, unless they are a Dataset's variables or come from this package.
    """
    from fonlinepca.interop import data, estimator

    if channel is not None and isinstance(x, OnlineFPCA | Basis):
        raise ValueError(
            "channel names a dimension of curves. Leave it out for a model or a basis."
        )
    if isinstance(x, OnlineFPCA):
        return estimator.to_fpca(x)
    return data.to_basis(x) if isinstance(x, Basis) else data.to_fdata(_curves(x, channel), channel)


def _curves(x: CurvesLike, channel: str | None) -> xr.DataArray:
    if isinstance(x, xr.DataArray) and x.dims[-1:] == (channel,):
        x = x.transpose(channel, ...)
    return as_curves(x)


def from_skfda(x: "FData | FPCA | TheirBasis") -> Any:
    """A data object as a DataArray, a fitted ``FPCA`` as a model, or a basis as ours.

    An ``FPCA`` keeps only its leading components. The model made from one can go on learning, and
    takes the rest of the past variance to be the same in all other directions. One that
    :func:`to_skfda` made gives the original model back.
    """
    from fonlinepca.interop import estimator

    if is_fdata(x):
        return as_curves(x)
    if isinstance(x, estimator.FPCA):
        return estimator.from_fpca(x)
    if hasattr(x, "n_basis"):
        return own(x)
    raise TypeError(f"Expected a scikit-fda data object, basis or FPCA; got a {type(x).__name__}.")
