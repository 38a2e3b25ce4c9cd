import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from sklearn.exceptions import NotFittedError

import fonlinepca as fp
from tests.oracles import (
    ENGINES,
    assert_close,
    assert_close_up_to_sign,
    assert_same_model,
    batch_fpca,
    brownian,
    fed,
    with_gaps,
)

cuts = st.lists(st.integers(0, 300), max_size=6).map(sorted)


@given(
    cuts,
    st.booleans(),
    st.sampled_from([None, 0.05]),
    st.sampled_from([1, 30, 500]),
    st.sampled_from([0, 1e-6]),
)
def test_exact_equals_batch_fpca(cuts, even, forgetting, n_pilot, alpha):
    grid, values = 5 + 20 * np.linspace(0, 1, 40) ** (1 if even else 1.7), brownian().values
    curves = fp.as_curves(values, grid)
    model = fed(fp.OnlineFPCA(4, 10, alpha, forgetting=forgetting, n_pilot=n_pilot), curves, cuts)
    batch = batch_fpca(values, grid, 10, alpha, 4, forgetting)
    assert_close(model.explained_variance_, batch["variances"])
    assert_close(model.explained_variance_ratio_, batch["variances"] / batch["total"])
    assert_close(model.mean_, batch["mean"])
    assert_close_up_to_sign(model.components_, batch["components"])
    assert_close_up_to_sign(model.transform(curves).T, batch["scores"].T)


@pytest.mark.parametrize("engine", ENGINES)
def test_nothing_depends_on_cuts_or_reads(engine):
    curves = with_gaps(brownian(260, 24))
    settings = {"n_components": 3, "engine": engine, "forgetting": 0.02, "n_pilot": 30}
    whole, pieces = fp.OnlineFPCA(**settings).fit(curves), fp.OnlineFPCA(**settings)
    for part in np.split(np.arange(260), [1, 2, 29, 30, 31, 90, 91, 92, 200]):
        pieces.partial_fit(curves[part]).transform(curves[:3])
    assert pieces.alpha_ == whole.alpha_
    assert_same_model(pieces, whole)
    xr.testing.assert_allclose(pieces.history_, whole.history_, atol=1e-9)


def test_one_curve_at_a_time():
    curves, model = brownian(80), fp.OnlineFPCA(3, n_pilot=20)
    assert not model.partial_fit(curves[0]).explained_variance_.any()
    for number in range(1, 80):
        model.partial_fit(curves[number] if number % 2 else curves.values[number])
    assert_same_model(model, fp.OnlineFPCA(3, n_pilot=20).fit(curves))


def test_threads_and_slabs_change_nothing():
    values = brownian(12_000, 60).values
    model = fp.OnlineFPCA(3, 28, 1e-7)
    assert_same_model(model.fit(values), fed(fp.OnlineFPCA(3, 28, 1e-7), values, [4000, 8000]))
    assert_close(model.transform(values)[-5:], model.transform(values[-5:]))


@pytest.mark.parametrize("engine", ["exact", "ipca"])
@pytest.mark.parametrize("gaps", [False, True])
def test_a_large_offset_costs_no_accuracy(engine, gaps):
    curves = with_gaps(brownian(600)) if gaps else brownian(600)
    plain, lifted = (fp.OnlineFPCA(5, 12, 1e-7, engine).fit(curves + c) for c in (0, 1e8))
    np.testing.assert_allclose(lifted.explained_variance_, plain.explained_variance_, rtol=1e-6)


@pytest.mark.parametrize("layout", ["float32", "int16", "fortran", "strided", "big-endian"])
def test_other_layouts_give_the_same_and_are_not_copied_whole(layout):
    values = np.round(100 * brownian(12_000, 500).values)
    other = {
        "fortran": lambda: np.asfortranarray(values),
        "strided": lambda: np.repeat(values, 2, axis=1)[:, ::2],
        "big-endian": lambda: values.astype(">f8"),
    }.get(layout, lambda: values.astype(layout))()
    other.flags.writeable = False
    model = fp.OnlineFPCA(3, 12, 0).fit(other)
    tracemalloc.start()
    model.fit(other)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < values.nbytes / 2
    assert_same_model(model, fp.OnlineFPCA(3, 12, 0).fit(values))


def test_eigenfunctions_are_orthonormal_in_the_grids_units_and_have_derivatives():
    model = fp.OnlineFPCA(3).fit(fp.as_curves(brownian().values, np.linspace(400, 700, 40)))
    t = np.linspace(400, 700, 6001)
    shapes = model.eigenfunctions(t).values
    assert_close(np.trapezoid(shapes[:, None] * shapes, t), np.eye(3), 1e-6)
    assert_close(model.eigenfunctions(t, 1), np.gradient(shapes, t, axis=1, edge_order=2), 1e-4)
    assert_close(model.eigenfunctions(700), model.components_[:, -1])


def test_the_pilot_sets_each_peak_positive():
    shapes = fp.OnlineFPCA().fit(-brownian(100)).components_.values
    assert (shapes.max(axis=1) > -shapes.min(axis=1)).all()


def test_labels_come_back():
    coords = {"site": ["a", "b"], "nm": np.arange(40.0), "day": pd.date_range("2024", periods=50)}
    values = brownian(100).values.reshape(2, 50, 40)
    curves = xr.DataArray(values.transpose(0, 2, 1), coords, name="light", attrs={"units": "W"})
    curves = curves.assign_coords(height=("site", [3, 9]))
    model = fp.OnlineFPCA(3, dim="nm").fit(curves)
    scores = model.transform(curves)
    assert scores.dims == ("site", "day", "component")
    assert scores["component"].values.tolist() == [1, 2, 3]
    assert scores["height"].equals(curves["height"])
    assert_close(scores, model.transform(values))
    back = model.inverse_transform(scores)
    assert (back.dims, back.name, back.attrs["units"]) == (("site", "day", "nm"), "light", "W")
    assert_close(back, model.inverse_transform(scores.values))
    assert model.transform(curves[0, :, 0]).dims == ("component",)
    assert isinstance(model.transform(curves[0].to_pandas().T), np.ndarray)


def test_all_components_reconstruct_a_spline():
    curves = brownian(50, 8).values @ fp.BSplineBasis(n_basis=8).design(np.linspace(0, 1, 30)).T
    model = fp.OnlineFPCA(8, 8, 0).fit(curves)
    assert_close(model.inverse_transform(model.transform(curves)), curves)


@pytest.mark.parametrize("start", [pd.Timedelta(0), pd.Timestamp("2024-03-01")])
def test_a_time_valued_grid_keeps_its_labels_and_states_its_unit(start):
    values, times = brownian(50, 24).values, start + pd.to_timedelta(np.arange(24), "h")
    model = fp.OnlineFPCA(2, 8, 0).fit(fp.as_curves(values, times))
    assert (model.components_["t"] == times).all()
    assert model.components_.attrs["integration_unit"] == "hours"
    assert_same_model(model, fp.OnlineFPCA(2, 8, 0).fit(fp.as_curves(values, np.arange(24))))
    assert_close(model.eigenfunctions(times[3:5]), model.components_[:, 3:5])
    assert model.partial_fit(fp.as_curves(values[:, :4], times[:4])).n_samples_seen_ == 100


def test_score_is_minus_the_integrated_squared_residual():
    curves = brownian()
    model, t = fp.OnlineFPCA(3).fit(curves), curves["t"].values
    root = np.sqrt(np.trapezoid(np.eye(40), t))
    centred = (curves - model.mean_).values * root
    residuals = np.linalg.lstsq((model.components_.values * root).T, centred.T)[1]
    assert model.score(curves) == pytest.approx(-residuals.mean())


@pytest.mark.parametrize("engine", ENGINES)
def test_constant_curves_give_zero_variances(engine):
    curves = np.full((60, 20), 7.3)
    curves[40::3, 5:9] = np.nan
    for count in (40, 60):
        model = fp.OnlineFPCA(3, engine=engine, n_pilot=20).fit(curves[:count])
        assert float(model.explained_variance_.max()) <= (0 if count == 40 else 1e-18)
        assert np.isfinite(model.explained_variance_ratio_).all()
        assert np.isfinite(model.components_).all()
        assert not model.monitor(curves)["flag"].any()


def test_results_and_input_are_not_shared():
    curves = brownian(30).values
    model, expected = fp.OnlineFPCA(2).fit(curves), fp.OnlineFPCA(2).fit(curves.copy())
    np.testing.assert_array_equal(curves, brownian(30))
    for array in (curves, model.explained_variance_.values, model.components_.values):
        array[:] = 0
    assert_same_model(model, expected)


def test_repr_and_results_before_fitting():
    model = fp.OnlineFPCA(2, alpha=0)
    assert repr(model) == "OnlineFPCA(alpha=0, n_components=2)"
    with pytest.raises(NotFittedError, match="Call fit"):
        model.transform(brownian())
    assert "30 curves of a pilot of 250, 20 basis functions" in repr(model.fit(brownian(30)))


def test_coordinates_of_other_kinds():
    curves = brownian(60)
    model = fp.OnlineFPCA(2).fit(fp.as_curves(curves.values, curves["t"]))
    xr.testing.assert_allclose(model.eigenfunctions(curves["t"]), model.components_)
    first = model.inverse_transform(model.transform(curves).sel(component=1))
    assert_close(first, model.inverse_transform(model.transform(curves.values) * [1, 0]))

    stacked = xr.DataArray(curves.values.reshape(6, 10, 40), dims=("a", "b", "t")).stack(
        z=["a", "b"]
    )
    assert model.transform(stacked).unstack().sizes == {"a": 6, "b": 10, "component": 2}
    assert model.partial_fit(stacked).history_["label"][-1] == "5, 9"
    zoned = curves.assign_coords(curve=pd.date_range("2024-01-01", periods=60, tz="Asia/Tokyo"))
    assert model.fit(zoned).history_["label"][-1] == np.datetime64("2024-02-29")


def test_a_bare_array_under_a_basis_with_another_domain_gets_a_warning():
    with pytest.warns(UserWarning, match="taken to lie on"):
        fp.OnlineFPCA(2, fp.BSplineBasis((0, 24), 8)).fit(brownian().values)
