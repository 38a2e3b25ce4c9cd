import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fonlinepca import BSplineBasis
from fonlinepca.basis.design import DesignMatrix
from fonlinepca.basis.projection import Projector
from fonlinepca.basis.smoother import Smoother
from fonlinepca.gaps.conditioning import fill
from fonlinepca.gaps.eblup import fill_by_pseudoinverse
from fonlinepca.gaps.gathering import gather
from fonlinepca.gaps.prior import Prior
from fonlinepca.gaps.statistics import SufficientStatistics
from tests.oracles import assert_close, smoothing_matrix


@given(st.integers(3, 70), st.integers(4, 14), st.sampled_from([1e-7, 1e-3]), st.integers(0, 99))
def test_projection_then_smoothing_is_the_penalised_smoother(points, size, alpha, seed):
    generator = np.random.default_rng(seed)
    grid, values = np.cumsum(generator.uniform(0.2, 1, points)), generator.normal(size=(7, points))
    smoother = Smoother.on(BSplineBasis((grid[0], grid[-1]), size), grid)
    rows, _, finite = Projector(smoother)(values)
    coefficients = rows @ smoother.smoothing(alpha).T @ smoother.inverse_root
    assert finite
    assert_close(coefficients, values @ smoothing_matrix(grid, size, alpha)[0].T, 1e-8)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 1e200])
def test_a_bad_value_anywhere_marks_its_curve_alone(bad):
    project = Projector(Smoother.on(BSplineBasis(n_basis=6), np.linspace(0, 1, 21)))
    values = np.ones((42, 21))
    values[::2][np.diag_indices(21)] = bad
    _, noise, finite = project(values)
    assert not finite
    assert np.isnan(noise[:, 0]).tolist() == [True, False] * 21


def test_the_noise_estimate_is_unbiased_at_any_offset():
    project = Projector(Smoother.on(BSplineBasis(n_basis=10), np.linspace(0, 1, 30) ** 2))
    noise = np.random.default_rng(0).normal(1e8, 0.5, (4000, 30))
    assert project(noise)[1].mean() == pytest.approx(0.25, rel=0.03)


class TestFilling:
    """Against Gaussian conditioning written out on the whole grid."""

    generator, grid = np.random.default_rng(0), np.linspace(0, 1, 25) ** 1.5
    smoother = Smoother.on(BSplineBasis(n_basis=8), grid)
    frame = smoother.basis.design(grid) @ smoother.frame
    project = frame.T * smoother.weights
    curve, missing = generator.normal(5, 1, 25), generator.random(25) < 0.5
    mean, factor = generator.normal(size=8), generator.normal(size=(8, 8))

    def gap_sums(self):
        values = np.where(self.missing, np.nan, self.curve)[None]
        return gather(self.smoother, DesignMatrix.at(self.smoother, self.grid), values)

    def filled_with(self, gain):
        centre, filled = self.frame @ self.mean, self.curve.copy()
        filled[self.missing] = centre[self.missing] + gain @ (filled - centre)[~self.missing]
        return self.project @ filled

    def test_conditional_mean_and_covariance(self):
        m, o = self.missing, ~self.missing
        joint = self.frame @ self.factor @ self.factor.T @ self.frame.T + 0.3 * np.eye(25)
        gain = joint[m][:, o] @ np.linalg.inv(joint[o][:, o])
        left = self.project[:, m] @ (joint[m][:, m] - gain @ joint[o][:, m]) @ self.project[:, m].T
        filled = fill(
            self.smoother, Prior(self.mean, self.factor, np.array([0.3])), self.gap_sums()
        )
        assert_close(filled.rows[0], self.filled_with(gain))
        assert_close(filled.posterior_covariances.summed(np.ones((1, 1)))[0], left)

    def test_the_papers_pseudoinverse(self):
        prior = Prior(self.mean, self.factor[:, :3], np.ones(1))
        scaled = self.frame @ prior.factor
        gain = scaled[self.missing] @ np.linalg.pinv(scaled[~self.missing])
        gap_sums = SufficientStatistics.unpack(self.smoother, self.gap_sums())
        assert_close(
            fill_by_pseudoinverse(self.smoother, prior, gap_sums)[0][0], self.filled_with(gain)
        )
