import numpy as np
import pytest
from skfda.misc.operators import LinearDifferentialOperator
from skfda.misc.regularization import L2Regularization
from skfda.representation.basis import BSplineBasis as TheirBasis

import fonlinepca as fp
from tests.oracles import assert_close, products


@pytest.mark.parametrize("knots", [np.linspace(2, 26, 10), [0, 0.1, 0.15, 0.6, 2]])
@pytest.mark.parametrize("degree", [2, 3, 4])
def test_matrices_agree_with_scikit_fda(knots, degree):
    ours = fp.BSplineBasis(knots=knots, degree=degree)
    theirs = TheirBasis(knots=list(knots), order=degree + 1)
    t = np.linspace(knots[0], knots[-1], 57)
    assert_close(ours.design(t), theirs(t)[..., 0].T, 1e-12)
    assert_close(ours.gram(), theirs.gram_matrix(), 1e-10)
    assert_close(
        ours.penalty(), L2Regularization(LinearDifferentialOperator(2)).penalty_matrix(theirs)
    )


@pytest.mark.parametrize("derivative", [0, 1, 2, 3])
def test_penalty_agrees_with_adaptive_quadrature(derivative):
    assert_close(fp.BSplineBasis(n_basis=9).penalty(derivative), products(9, derivative), 1e-11)


def test_derivatives_and_roughness_of_a_cubic_are_in_the_domains_units():
    basis, t = fp.BSplineBasis((0, 3), 7), np.linspace(0, 3, 30)
    coefficients = np.linalg.lstsq(basis.design(t), t**3)[0]
    assert_close(basis.design(t, derivative=1) @ coefficients, 3 * t**2)
    assert coefficients @ basis.penalty() @ coefficients == pytest.approx(12 * 3**3)


def test_equality_and_repr():
    for basis in (fp.BSplineBasis((0, 24), 12), fp.BSplineBasis(knots=[0, 1, 5], degree=2)):
        assert eval(repr(basis), {"BSplineBasis": fp.BSplineBasis}) == basis
        assert basis != fp.BSplineBasis()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"domain": (1, 1)}, "the lower first"),
        ({"n_basis": 3}, "4 or more"),
        ({"n_basis": 10**9}, "at most 1,000"),
        ({"knots": [0, 2, 1]}, "increasing"),
        ({"knots": [0, 0, 1]}, "each end of the domain once"),
        ({"knots": [0, 1], "n_basis": 9}, "give 4 splines"),
        ({"knots": [0, 1], "domain": (0, 2)}, "Include both ends"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(ValueError, match=message):
        fp.BSplineBasis(**settings)


def test_points_outside_the_domain_are_refused():
    with pytest.raises(ValueError, match="outside the domain .* 1.5"):
        fp.BSplineBasis().design([0.5, 1.5])
