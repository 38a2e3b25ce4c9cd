import numpy as np
import pytest

import fonlinepca as fp
from fonlinepca.metrics import compression_loss, eigenspace_error


def test_brownian_curves_have_the_brownian_covariance():
    curves = fp.simulate.brownian(40_000, 6, noise=0.5)
    expected = np.minimum.outer(*[curves["t"].values] * 2) + 0.25 * np.eye(6)
    np.testing.assert_allclose(np.cov(curves.T), expected, atol=0.03)


def test_brownian_eigenfunctions_solve_the_eigenproblem():
    shapes = fp.simulate.brownian_eigenfunctions(3, 801)
    t = shapes["t"].values
    image = np.trapezoid(np.minimum.outer(t, t) * shapes.values[:, None], t)
    np.testing.assert_allclose(image, shapes * shapes["variance"], atol=1e-6)


def test_the_drifting_sensor_has_its_stated_shapes():
    model = fp.OnlineFPCA(3).fit(fp.simulate.drifting_sensor(5000, turn=0))
    np.testing.assert_allclose(model.explained_variance_, [144, 25, 6.25], rtol=0.06)
    assert eigenspace_error(model.components_[:1], fp.simulate.drifting_shape(1)) < 1e-3


def test_eigenspace_error_is_the_distance_between_projectors():
    a, b = np.random.default_rng(0).normal(size=(2, 3, 9))
    ours, theirs = np.linalg.pinv(a) @ a, np.linalg.pinv(b) @ b
    assert eigenspace_error(a, b) == pytest.approx(np.sum((ours - theirs) ** 2) / 3)


def test_labelled_rows_are_compared_as_functions():
    t = np.linspace(0, 1, 2001) ** 2
    assert eigenspace_error(fp.as_curves([t], t), [t**0]) == pytest.approx(
        2 * (1 - 3 / 4), rel=1e-5
    )


def test_compression_loss():
    assert compression_loss([[3, 4, 0], [0, 0, 2]], [[2, 0, 0]]) == pytest.approx((16 / 25 + 1) / 2)
    with pytest.raises(ValueError, match="row of zeros"):
        compression_loss([[0, 0]], [[1, 0]])
