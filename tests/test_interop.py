import subprocess
import sys

import numpy as np
import pytest
import skfda
import xarray as xr
from skfda.preprocessing.dim_reduction import FPCA
from skfda.representation import FDataBasis, FDataGrid, FDataIrregular
from skfda.representation.basis import BSplineBasis, FourierBasis, MonomialBasis

import fonlinepca as fp
from fonlinepca.interop import from_skfda, to_skfda
from fonlinepca.metrics import eigenspace_error
from tests.oracles import assert_close, assert_close_up_to_sign, assert_same_model, brownian

NAMES = {"dataset_name": "Lab", "argument_names": ("depth",), "coordinate_names": ("heat",)}
GRID = FDataGrid(
    brownian().values,
    np.linspace(2.5, 9.5, 40),
    domain_range=(2, 10),
    sample_names=[f"s{n}" for n in range(300)],
    **NAMES,
)
BASES = [
    BSplineBasis((2, 10), 9),
    BSplineBasis(knots=[2, 3, 7, 10], order=3),
    FourierBasis((2, 10), 7),
    FourierBasis((2, 10), 5, period=11),
    MonomialBasis(domain_range=(2, 10), n_basis=4),
]


def expansion(basis):
    values = np.random.default_rng(0).normal(size=(300, basis.n_basis))
    return FDataBasis(
        basis,
        values / np.sqrt(np.diag(basis.gram_matrix()) * np.arange(1, basis.n_basis + 1)),
        **NAMES,
    )


@pytest.mark.parametrize("basis", BASES)
def test_an_expansion_gives_scikit_fdas_own_fpca(basis):
    data, t = expansion(basis), np.linspace(2, 10, 33)
    model, theirs = fp.OnlineFPCA(3, alpha=0).fit(data), FPCA(3).fit(data)
    assert_close(model.explained_variance_, theirs.explained_variance_, 1e-8)
    assert_close(model.explained_variance_ratio_, theirs.explained_variance_ratio_, 1e-8)
    assert_close_up_to_sign(model.eigenfunctions(t), theirs.components_(t)[..., 0], 1e-8)
    assert_close_up_to_sign(model.transform(data).T, theirs.transform(data).T, 1e-8)

    converted = to_skfda(model)
    assert isinstance(converted, FPCA)
    assert_close(converted.transform(data), model.transform(data))
    assert_close(converted.singular_values_, theirs.singular_values_, 1e-8)
    restored = converted.inverse_transform(converted.transform(data))
    assert_close(restored(t), theirs.inverse_transform(theirs.transform(data))(t), 1e-8)


def test_an_expansion_in_a_basis_that_the_models_contains():
    data, t = expansion(BSplineBasis((2, 10), 5)), np.linspace(2, 10, 9)
    own, finer = (fp.OnlineFPCA(3, size, 0).fit(data) for size in (None, 11))
    assert_close(finer.eigenfunctions(t), own.eigenfunctions(t))


@pytest.mark.parametrize("basis", [BASES[0], BASES[2]])
def test_their_bases_smooth_our_curves_and_are_saved(basis, tmp_path):
    model = fp.OnlineFPCA(3, basis).fit(GRID)
    assert_close(to_skfda(model).transform(GRID), model.transform(GRID))
    assert_close(
        model.eigenfunctions([3, 4], 1), to_skfda(model).components_.derivative()([3, 4])[..., 0]
    )
    model.save(tmp_path / "m.nc")
    assert fp.load(tmp_path / "m.nc").basis == basis
    assert_same_model(fp.load(tmp_path / "m.nc").partial_fit(GRID), model.partial_fit(GRID))


def test_names_and_domains_survive():
    assert to_skfda(from_skfda(GRID)).equals(GRID)
    model = fp.OnlineFPCA(2).fit(GRID)
    shapes = to_skfda(model).components_
    assert {name: getattr(shapes, name) for name in NAMES} == NAMES
    assert shapes.domain_range == ((2, 10),)
    xr.testing.assert_identical(from_skfda(to_skfda(model)).components_, model.components_)
    assert from_skfda(to_skfda(model.basis_)) == model.basis_


def test_irregular_data():
    generator = np.random.default_rng(0)
    points = np.sort(generator.uniform(0, 1, (400, 6)))
    values = generator.normal(size=(400, 1)) * (1 + points)
    data = FDataIrregular(
        np.arange(0, 2400, 6), points.ravel(), values.ravel(), domain_range=(0, 1), **NAMES
    )
    model = fp.OnlineFPCA(1).fit(data)
    assert eigenspace_error(model.components_, [1 + model.components_["depth"].values]) < 1e-3
    assert model.transform(data).shape == (400, 1)
    back = to_skfda(from_skfda(data))
    assert_close(back.points, data.points, 0)
    assert_close(back.values, data.values, 0)
    assert (back.domain_range, back.dataset_name) == (data.domain_range, "Lab")


def test_their_fitted_fpca_becomes_a_model_that_goes_on():
    data = expansion(BASES[0])
    theirs = FPCA(3).fit(data)
    model = from_skfda(theirs)
    assert model.n_samples_seen_ == 300
    assert_close(model.transform(data), theirs.transform(data))
    assert_close(model.explained_variance_ratio_, theirs.explained_variance_ratio_)
    resumed = from_skfda(FPCA(9).fit(data[:100])).partial_fit(data[100:])
    assert_same_model(resumed, fp.OnlineFPCA(9, alpha=0).fit(data), 1e-8, signs=False)


@pytest.mark.parametrize(("size", "power"), [(3, 1), (24, 1), (51, 1.2), (365, 1)])
def test_an_fpca_fitted_on_a_grid(size, power, tmp_path):
    data = to_skfda(fp.as_curves(brownian(100, size, 0.3).values, np.linspace(0, 1, size) ** power))
    theirs = FPCA(3).fit(data)
    from_skfda(theirs).save(tmp_path / "m.nc")
    model = fp.load(tmp_path / "m.nc")
    assert_close(model.transform(data), theirs.transform(data), 1e-6)
    assert_close(model.components_, theirs.components_.data_matrix[..., 0], 1e-6)
    assert_close(model.explained_variance_ratio_, theirs.explained_variance_ratio_, 1e-6)


def test_a_surface_is_refused_by_name():
    data = FDataGrid(np.ones((3, 4, 5)), [np.arange(4), np.arange(5)])
    with pytest.raises(ValueError, match="2-D domain"):
        fp.OnlineFPCA(1).fit(data)


def test_an_fpca_that_is_not_of_a_covariance_is_refused():
    with pytest.raises(ValueError, match="regularization"):
        from_skfda(
            FPCA(2, regularization=skfda.misc.regularization.L2Regularization()).fit(
                expansion(BASES[0])
            )
        )


def test_scikit_fda_is_not_imported_until_it_is_needed():
    script = "import fonlinepca as fp, sys; fp.OnlineFPCA, fp.interop, fp.load; "
    script += "print('skfda' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"
