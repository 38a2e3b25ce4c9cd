"""The posterior, against Gaussian conditioning written out on the whole grid."""

import numpy as np
import pytest

from fonlinepca import BSplineBasis
from fonlinepca.basis.design import DesignMatrix
from fonlinepca.basis.smoother import Smoother
from fonlinepca.gaps.conditioning import deviance, fill, touched_by_gaps
from fonlinepca.gaps.gathering import gather
from fonlinepca.gaps.prior import Prior

GRID = np.linspace(0, 1, 60) ** 1.3
GAPS = {
    "one point": np.s_[0, 17],
    "both ends": np.s_[:, [0, -1]],
    "a run": np.s_[1, 10:45],
    "scattered": np.s_[:, ::3],
    "a channel": np.s_[0],
}


@pytest.mark.parametrize("gap", GAPS)
@pytest.mark.parametrize("size", [12, 70])
@pytest.mark.parametrize("noise", [0.3, 1e-7], ids=["noisy", "nearly exact"])
def test_every_result(gap, size, noise):
    rng, smoother = np.random.default_rng(0), Smoother.on(BSplineBasis(n_basis=size), GRID)
    frame = np.kron(np.eye(2), smoother.basis.design(GRID) @ smoother.frame)
    rank, variances = frame.shape[1], np.array([noise, 2 * noise])
    prior = Prior(rng.normal(size=rank), rng.normal(size=(rank, rank)) / rank**0.5, variances)
    centre, root, white = frame @ prior.mean, frame @ prior.factor, variances.repeat(60)
    curve = centre + root @ rng.normal(size=rank) + white**0.5 * rng.normal(size=120)
    curve.reshape(2, 60)[GAPS[gap]] = np.nan
    m = np.isnan(curve)
    joint = root @ root.T + np.diag(white)
    project = frame.T * np.tile(smoother.weights, 2)
    seen = joint[~m][:, ~m]
    gain = np.linalg.solve(seen, (root @ root.T)[~m]).T
    smooth, left = centre + gain @ (curve - centre)[~m], root @ root.T - gain @ (root @ root.T)[~m]

    filled = fill(
        smoother, prior, packed := gather(smoother, DesignMatrix.at(smoother, GRID), curve[None])
    )
    close = {"atol": 1e-8 if noise > 0.1 else 1e-4}
    np.testing.assert_allclose(filled.rows[0], project @ np.where(m, smooth, curve), **close)
    posterior_covariances = project[:, m] @ (left + np.diag(white))[m][:, m] @ project[:, m].T
    np.testing.assert_allclose(
        filled.posterior_covariances.summed(np.ones((1, 1)))[0], posterior_covariances, **close
    )
    residual_squares, fitted_variances = (
        np.where(m, 0, x).reshape(2, 60).sum(1) for x in ((curve - smooth) ** 2, left.diagonal())
    )
    np.testing.assert_allclose(
        [filled.residual_squares[0], filled.fitted_variances[0]],
        [residual_squares, fitted_variances],
        **close,
    )
    whitened = np.linalg.solve(np.linalg.cholesky(seen), (curve - centre)[~m])
    assert deviance(smoother, prior, packed)[0] == pytest.approx(
        np.linalg.slogdet(seen)[1] + whitened @ whitened, abs=1e-6 if noise > 0.1 else 0.5
    )


def test_shared_points_give_the_statistics_of_a_curves_own():
    smoother, rng = Smoother.on(BSplineBasis(n_basis=9), GRID), np.random.default_rng(0)
    values = np.where(
        rng.random((20, 120)) < np.linspace(0, 1, 20)[:, None], np.nan, rng.normal(9, 1, 120)
    )
    shared, own = (
        gather(smoother, DesignMatrix.at(smoother, t), values)
        for t in (GRID, np.tile(GRID, (20, 1)))
    )
    np.testing.assert_allclose(shared, own, atol=1e-12)


def test_one_missing_point_touches_only_the_four_splines_over_it():
    smoother = Smoother.on(BSplineBasis(n_basis=12), GRID)
    values = np.where(np.eye(60), np.nan, 1.0)[1:-1]
    touched = touched_by_gaps(smoother, gather(smoother, DesignMatrix.at(smoother, GRID), values))
    over = np.nonzero(smoother.basis.design(GRID[1:-1]))[1].reshape(58, 4)
    np.testing.assert_array_equal(touched[:, :5], np.column_stack([np.full(58, 4), over]))
