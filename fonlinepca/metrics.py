"""The two measures by which Cardot and Degras compare algorithms."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from fonlinepca._types import Array
from fonlinepca.basis.smoother import trapezoid_weights
from fonlinepca.curves.convert import axis_of

__all__ = ["compression_loss", "eigenspace_error"]


def eigenspace_error(estimate: ArrayLike, truth: ArrayLike) -> float:
    """``L = |P' - P|^2 / |P|^2`` for the projectors on two sets of q rows: 0 to 2.

    If either is a DataArray, its last dimension is a grid, and rows are compared as functions.

    Examples
    --------
    >>> round(eigenspace_error([[1, 1, 0]], [[1, 0, 0]]), 9)
    1.0
    """
    ours, theirs = _weighted(estimate, truth)
    if len(ours) != len(theirs):
        raise ValueError(f"Compare equally many rows; got {len(ours)} and {len(theirs)}.")
    return max(0.0, float(2 * (1 - np.sum((_span(ours).T @ _span(theirs)) ** 2) / len(ours))))


def compression_loss(x: ArrayLike, components: ArrayLike) -> float:
    """The mean of ``|x - Px|^2 / |x|^2`` over the rows of ``x``, P projecting on ``components``.

    Nothing is centred: subtract the mean first if the components were fitted with one.

    Examples
    --------
    >>> round(compression_loss([[3, 4]], [[1, 0]]), 9)
    0.64
    """
    rows, directions = _weighted(x, components)
    sizes = np.sum(rows**2, axis=1)
    if not sizes.all():
        raise ValueError("A row of zeros has no relative loss. Leave such rows out.")
    return float(np.mean(1 - np.sum((rows @ _span(directions)) ** 2, axis=1) / sizes))


def _weighted(first: ArrayLike, second: ArrayLike) -> tuple[Array, Array]:
    a, b = (np.atleast_2d(np.asarray(x, dtype=float)) for x in (first, second))
    if a.ndim != 2 or b.ndim != 2 or a.shape[1] != b.shape[1]:
        raise ValueError(f"Give two matrices with rows of one length; got {a.shape}, {b.shape}.")
    if not (np.isfinite(a).all() and np.isfinite(b).all()):
        raise ValueError("The rows hold NaN or infinite values. Fill or drop them first.")
    axes = [axis_of(x, str(x.dims[-1])) for x in (first, second) if isinstance(x, xr.DataArray)]
    grids = [axis.checked().points for axis in axes if axis is not None]
    if grids and not np.allclose(grids[0], grids[-1]):
        raise ValueError("The two are on different grids. Evaluate both on the same one.")
    scale = np.sqrt(trapezoid_weights(grids[0])) if grids else 1.0
    return a * scale, b * scale


def _span(rows: Array) -> Array:
    return np.linalg.qr(rows.T)[0]
