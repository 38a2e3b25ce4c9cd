"""The power method and the verdict on residuals, against plain NumPy."""

import numpy as np
import pytest

from fonlinepca.basis.residuals import energies, repeating, turned_towards


@pytest.mark.parametrize("scale", [1e-140, 1.0, 1e140])
def test_directions_are_those_of_a_qr_and_lean_the_way_of_their_product(scale):
    product = np.random.default_rng(0).standard_normal((3, 50, 4))
    q, r = np.linalg.qr(product)
    expected = q * np.sign(r.diagonal(0, 1, 2))[:, None]
    np.testing.assert_allclose(turned_towards(scale * product), expected, atol=1e-7)


@pytest.mark.parametrize("shape", [(50, 4), (3, 3)])
@pytest.mark.parametrize("value", [0.0, 1.0])
def test_directions_are_orthonormal_where_the_product_has_too_few(shape, value):
    found = turned_towards(np.full(shape, value))
    np.testing.assert_allclose(found.T @ found, np.eye(shape[1]), atol=1e-12)


def test_what_repeats_is_the_excess_over_noise_if_that_is_beyond_chance():
    residuals = np.random.default_rng(0).standard_normal((40, 30)) * np.r_[2.0, np.ones(29)]
    excess = np.sum(residuals[:, :4] ** 2, axis=1) - 4 * np.mean(residuals[:, 4:] ** 2, axis=1)
    errors = excess.mean() / (excess.std(ddof=1) / 40**0.5)
    squares = energies(residuals, np.eye(30)[:, :4])
    assert repeating(squares, 30, 0.999 * errors) == pytest.approx(excess.mean())
    assert repeating(squares, 30, 1.001 * errors) == 0
