"""Least squares of curves on a few shapes, at whichever points each was observed."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fonlinepca._channels import totals
from fonlinepca._pieces import pieces
from fonlinepca._types import Array, Indices, Mask
from fonlinepca.kernels.regression import PIVOT, Results, regress_each
from fonlinepca.kernels.switch import CALL, twin_of


@dataclass(frozen=True)
class Regression:
    errors: Array  # (n, channels): their parts of the residuals' mean square; NaN if all are empty
    shares: Array  # (n, channels): of the observed points' weight
    traces: Array  # (n, 3): of the first three powers of what the shapes leave of the covariance
    points: Array  # (n,): the effective number of points, 1 / sum(w^2)
    spare: Array  # (n,): points beyond those that the shapes use up


def regress(
    values: Array,
    table: Array,
    weights: Array,
    variances: Array,
    n_channels: int,
    residuals: Array | None = None,
) -> Regression:
    """``table`` is (1 or n, k, m): the mean, the shapes, and last, one function for each variance.

    The covariance is the sum of those functions' squares, each times its variance. ``weights``
    (m,) are rescaled to add up to 1 over each curve's observed points.
    """
    count = len(values)
    out = Results(
        errors=np.empty((count, n_channels)),
        shares=np.empty((count, n_channels)),
        traces=np.empty((count, 3)),
        points=np.empty(count),
        spare=np.empty(count),
        residuals=np.empty((0, values.shape[1])) if residuals is None else residuals,
    )
    _regress(values, table, weights, variances, out)
    return Regression(out.errors, out.shares, out.traces, out.points, out.spare)


def any_missing(values: Array) -> bool:
    return math.isnan(np.vdot(values, values))  # the quickest pass, and it makes no array


def _work(values: Array, table: Array, *_: object) -> float:
    n_sets, n_functions, n_points = table.shape
    n_grams = n_sets if n_sets > 1 else 1 + np.count_nonzero(np.isnan(values).any(axis=1))
    each_gram = n_functions * n_points * (2 + n_functions / 15) + n_functions**3 / 15
    return 8 * CALL + 15 * values.size + n_grams * each_gram


@twin_of(regress_each, work=_work, compiles_in=4.5)
@np.errstate(all="ignore")  # an empty curve gives NaN, and infinite values are refused later
def _regress(values: Array, table: Array, weights: Array, variances: Array, out: Results) -> None:
    """Weighted least squares, with W zero in gaps and x a curve less the mean.

    With S the shapes, the residuals are ``r = x - S (S'WS)^-1 S'Wx``. With F the other functions,
    ``R = F'WF - F'WS (S'WS)^-1 S'WF`` is the Gram matrix of their residuals. With V the variances,
    r'Wr is a sum of chi-squares whose weights are the eigenvalues of RV.
    """
    n_channels = out.errors.shape[1]
    n_shapes = table.shape[1] - 1 - len(variances)
    for some, observed in _groups(values, table):
        own = table if len(table) == 1 else table[some]
        functions = own[:, 1:]
        shapes = functions[:, :n_shapes]
        x = np.where(observed, values[some] - own[:, 0], 0.0)
        w = observed * weights
        weight = w.sum(axis=1, keepdims=True)
        gram = functions * w[:, None] @ functions.mT

        kept = _independent(gram[:, :n_shapes, :n_shapes])[..., None]
        system = np.where(kept & kept.mT, gram[:, :n_shapes, :n_shapes], np.eye(n_shapes))
        coefficients = np.linalg.solve(system, shapes @ (w * x)[..., None] * kept)
        residuals = x - (coefficients.mT @ shapes)[:, 0]

        crossed = gram[:, :n_shapes, n_shapes:] * kept
        left = gram[:, n_shapes:, n_shapes:] - crossed.mT @ np.linalg.solve(system, crossed)
        left *= variances / weight[..., None]
        square = left @ left
        out.traces[some, 0] = np.linalg.trace(left)
        out.traces[some, 1] = np.linalg.trace(square)
        out.traces[some, 2] = np.einsum("nij,nji->n", square, left)
        out.points[some] = weight[:, 0] ** 2 / np.vecdot(w, w)
        out.spare[some] = observed.sum(axis=1) - kept.sum(axis=(1, 2))
        interpolated = observed.any(axis=1) & (out.spare[some] <= 0)
        errors = totals(w * residuals**2, n_channels) / weight
        out.errors[some] = np.where(interpolated[:, None], 0.0, errors)
        out.shares[some] = totals(w, n_channels) / weight
        if len(out.residuals):
            out.residuals[some] = np.where(w > 0, residuals, np.nan)


def _groups(values: Array, table: Array) -> Iterator[tuple[Indices, Mask]]:
    """Some curves, and where they are observed: in one row for all, if they are complete."""
    observed = ~np.isnan(values)
    alike = observed.all(axis=1) & (len(table) == 1)
    complete = np.flatnonzero(alike)
    for some in pieces(len(complete), values.shape[1]):
        yield complete[some], observed[complete[:1]]
    others = np.flatnonzero(~alike)
    for some in pieces(len(others), table[0].size):
        yield others[some], observed[others[some]]


def _independent(gram: Array) -> Mask:
    """Which shapes add to those before them, by the pivots of Gaussian elimination."""
    least = PIVOT * gram.diagonal(0, 1, 2).max(axis=1, initial=0.0)
    n_shapes = gram.shape[1]
    kept = np.empty((len(gram), n_shapes), bool)
    for j in range(n_shapes):
        pivots = gram[:, 0, 0]
        kept[:, j] = pivots > least
        factors = gram[:, 0, 1:] / np.where(kept[:, j], pivots, np.inf)[:, None]
        gram = gram[:, 1:, 1:] - factors[:, :, None] * gram[:, None, 0, 1:]
    return kept
