"""Several channels, against a plain batch multivariate FPCA."""

import pickle

import numpy as np
import pytest
import xarray as xr

import fonlinepca as fp
from fonlinepca.engines.registry import BY_NAME
from tests.designs import hidden_temperature, machine

NAMES = ["heat", "load", "speed"]
CURVES = machine(600, 40)
SHORT = machine(600, 16)  # gaps cost the cube of the points


def fitted(curves=CURVES, count=3, **settings):
    return fp.OnlineFPCA(count, channel="sensor", **settings).fit(curves)


def batch(curves, alpha, scale, count=3):
    """Happ and Greven's, of the smoothed curves: variances, functions, scores and scales."""
    grid, basis = curves["t"].values, fp.BSplineBasis((0, 1), 12)
    design, gram, weights = basis.design(grid), basis.gram(), np.gradient(grid)
    weights[[0, -1]] /= 2
    smoother = np.linalg.solve(
        design.T * weights @ design + alpha * basis.penalty(), design.T * weights
    )
    root = np.linalg.cholesky(gram)
    z = curves.values @ smoother.T @ root
    z -= z.mean(axis=0)
    scales = (
        np.sqrt(z.var(axis=0, ddof=1).sum(axis=1))
        if scale == "sd"
        else np.array(scale or [1, 1, 1])
    )
    flat = (z / scales[:, None]).reshape(len(z), -1)
    _, sizes, vectors = np.linalg.svd(flat, full_matrices=False)
    functions = (
        vectors[:count].reshape(count, 3, -1) @ np.linalg.inv(root) @ design.T * scales[:, None]
    )
    return sizes[:count] ** 2 / (len(z) - 1), functions, flat @ vectors[:count].T, scales


def assert_same_scores(first, second, tolerance):
    first, second = np.asarray(first), np.asarray(second)
    signs = np.sign(np.sum(first * second, axis=0))
    np.testing.assert_allclose(first * signs, second, atol=tolerance * np.abs(second).max())


def with_gaps(curves):
    values = curves.values.copy()
    values[np.random.default_rng(1).random(values.shape) < 0.03] = np.nan
    values[::7, 0] = np.nan
    return curves.copy(data=values)


@pytest.mark.filterwarnings("ignore:The 12 basis functions")
@pytest.mark.parametrize("scale", ["sd", None, (2.0, 50.0, 0.1)])
@pytest.mark.parametrize("cuts", [[], [1, 2, 249, 251, 252, 400]])
def test_the_exact_engine_is_batch_multivariate_fpca(scale, cuts):
    model = fp.OnlineFPCA(3, 12, 1e-6, channel="sensor", scale=scale)
    for part in np.split(np.arange(600), cuts):
        model.partial_fit(CURVES[part])
    variances, functions, scores, scales = batch(CURVES, 1e-6, scale)
    np.testing.assert_allclose(model.explained_variance_, variances, rtol=1e-9)
    np.testing.assert_allclose(model.scale_, scales, rtol=1e-9)
    assert_same_scores(model.transform(CURVES), scores, 1e-9)
    assert_same_scores(
        (model.components_.values / scales[:, None]).reshape(3, -1).T,
        (functions / scales[:, None]).reshape(3, -1).T,
        1e-9,
    )
    np.testing.assert_allclose(model.channel_share_.sum("sensor"), 1)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"robust": True},
        {"forgetting": "auto"},
        {"engine": "ipca"},
        {"gaps": "eblup"},
        {"count": 0.9},
    ],
)
@pytest.mark.parametrize("curves", [CURVES, with_gaps(SHORT)], ids=["complete", "gaps"])
def test_units_do_not_matter(settings, curves):
    other = curves * xr.DataArray([1, 1000, 1], dims="sensor")
    first, second = fitted(curves, **settings), fitted(other, **settings)
    assert_same_scores(first.transform(curves), second.transform(other), 1e-6)
    np.testing.assert_allclose(second.scale_ / first.scale_, [1, 1000, 1], rtol=1e-6)
    np.testing.assert_allclose(
        first.monitor(curves)["spe"], second.monitor(other)["spe"], rtol=1e-5
    )


def test_results_are_in_each_channels_own_units():
    model = fitted()
    assert model.components_.dims == ("component", "sensor", "t")
    np.testing.assert_allclose(model.noise_variance_**0.5, [0.05, 20, 0.002], rtol=0.1)
    np.testing.assert_allclose(model.scale_**2, CURVES.var("curve").integrate("t"), rtol=0.01)
    np.testing.assert_allclose(model.explained_variance_ / model.explained_variance_ratio_, 3, 1e-3)
    rebuilt = model.inverse_transform(scores := model.transform(CURVES))
    left = (((CURVES - rebuilt) / model.scale_) ** 2).integrate("t").sum("sensor").mean()
    assert 1 - float(left) / 3 == pytest.approx(model.r2_, abs=1e-3)
    assert -model.score(CURVES) == pytest.approx(float(left), rel=1e-3)
    np.testing.assert_allclose(model.inverse_transform(scores.values), rebuilt)
    np.testing.assert_allclose(
        model.eigenfunctions(CURVES["t"].values), model.components_, atol=1e-9
    )
    np.testing.assert_allclose(model.history_["eigenfunctions"][-1], model.components_)
    assert model.alpha_.sel(sensor="load") > model.alpha_.sel(sensor="speed")


def test_one_channel_is_the_plain_model():
    one = CURVES.sel(sensor=["load"])
    plain = fp.OnlineFPCA(3).fit(one[:, 0])
    np.testing.assert_allclose(
        fitted(one, scale=None).transform(one), plain.transform(one[:, 0]), atol=1e-8
    )
    assert fp.OnlineFPCA(3).fit(CURVES).n_samples_seen_ == 1800


def test_channels_are_matched_by_name():
    model, holed = fitted(), with_gaps(CURVES[:20])
    shuffled = holed.sel(sensor=["speed", "heat", "load"]).transpose("sensor", "t", "curve")
    for same in (shuffled, shuffled.to_dataset("sensor"), holed.values):
        np.testing.assert_allclose(model.transform(same), model.transform(holed))
    filled = model.impute(shuffled)
    assert filled["sensor"].values.tolist() == ["speed", "heat", "load"]
    xr.testing.assert_allclose(filled.sel(sensor=NAMES), model.impute(holed))
    xr.testing.assert_allclose(model.monitor(shuffled).sel(sensor=NAMES), model.monitor(holed))
    assert model.transform(holed[3]).dims == ("component",)


def test_a_dataset_needs_no_argument_and_keeps_its_units():
    dataset = CURVES.to_dataset("sensor")
    dataset["heat"].attrs["units"] = "K"
    model = fp.OnlineFPCA(3).fit(dataset)
    np.testing.assert_allclose(model.components_, fitted().components_)
    assert model.mean_["units"].values.tolist() == ["K", "", ""]
    dataset["heat"].attrs["units"] = "F"
    with pytest.raises(ValueError, match="channel 'heat' are in F"):
        model.partial_fit(dataset)


@pytest.mark.parametrize("level", [0.0, 1013.25])
@pytest.mark.parametrize("settings", [{}, {"robust": True}, {"engine": "ipca"}, {"alpha": 1e-7}])
@pytest.mark.parametrize("gaps", [False, True])
def test_a_constant_channel_does_no_harm(level, settings, gaps):
    busy = SHORT if gaps else CURVES
    idle = xr.full_like(busy[:, :1], level).assign_coords(sensor=["idle"])
    curves = xr.concat([idle, busy], "sensor")
    curves = with_gaps(curves) if gaps else curves
    model, without = fitted(curves, **settings), fitted(curves[:, 1:], **settings)
    assert_same_scores(
        model.transform(curves), without.transform(curves[:, 1:]), 5e-3 if gaps else 1e-6
    )
    assert model.scale_[0] == 1
    assert model.monitor(curves)["flag"].mean() < 0.03


@pytest.mark.parametrize("engine", BY_NAME)
def test_every_engine_finds_the_joint_shapes(engine):
    model, exact = fitted(engine=engine), fitted()
    shapes = ((m.components_ / m.scale_).values.reshape(3, -1) for m in (model, exact))
    assert fp.metrics.eigenspace_error(*shapes) < 0.05
    pilot = fitted(CURVES[:250]).scale_
    np.testing.assert_allclose(
        model.scale_, exact.scale_ if engine == "exact" else pilot, rtol=1e-9
    )


def test_a_missing_channel_is_filled_from_the_others():
    new = machine(300, 40, seed=5)
    filled = fitted(with_gaps(CURVES)).impute(new.where(new["sensor"] != "heat")).sel(sensor="heat")
    errors = filled - new.sel(sensor="heat")
    assert errors.std() < 0.2 * new.sel(sensor="heat").std("curve").mean()
    assert 0.92 < (abs(errors) < 1.96 * filled["sd"]).mean() < 0.99


def test_a_slower_channel_is_one_with_gaps():
    slow = CURVES.copy()
    slow[:, 1, np.arange(40) % 4 > 0] = np.nan
    assert_same_scores(fitted(slow).transform(slow), fitted().transform(CURVES), 0.05)


def test_a_channel_that_disagrees_is_flagged_and_named():
    model, new = fitted(), machine(400, 40, seed=5)
    assert model.monitor(new)["flag"].mean() < 0.03
    swapped = new.copy()
    swapped[:, 2] = new.values[np.arange(400) ^ 1, 2]
    report = model.monitor(swapped)
    assert report["flag"].mean() > 0.9
    for name in ("t2", "spe"):
        np.testing.assert_allclose(report[f"{name}_contribution"].sum("sensor"), report[name])
    assert (report["spe_contribution"].idxmax("sensor") == "speed").mean() > 0.8
    assert model.watch(swapped[:5])["flag"].sum() >= 4
    assert (
        report["residual"].sel(sensor="load").std()
        > 100 * report["residual"].sel(sensor="heat").std()
    )


def test_gaussian_limits_hold_where_a_channel_is_missing():
    new = machine(2000, 40, seed=5)
    report = fitted(machine(3000, 40)).monitor(
        new.where(new["sensor"] != "load"), 0.9, limits="gaussian"
    )
    assert 0.02 < (report["spe"] > report["spe_limit"]).mean() < 0.09


def test_robust_finds_a_wild_point_in_a_small_channel():
    curves = CURVES.copy()
    curves[[20, 400], 2, 7] += 50
    model = fitted(curves, robust=True)
    assert (model.n_points_rejected_, model.n_samples_rejected_) == (2, 0)
    assert_same_scores(model.transform(CURVES), fitted().transform(CURVES), 1e-3)


@pytest.mark.parametrize("cut", [100, 300])
@pytest.mark.parametrize(
    "scale", ["sd", np.array([1.0, 90, 2]), dict(zip(NAMES, [1, 90, 2], strict=True))]
)
def test_a_saved_model_goes_on_as_it_would_have(cut, scale, tmp_path):
    curves = with_gaps(SHORT)
    fitted(curves[:cut], scale=scale).save(tmp_path / "model.nc")
    expected = fitted(curves, scale=scale).components_
    for model in (
        fp.load(tmp_path / "model.nc"),
        pickle.loads(pickle.dumps(fitted(curves[:cut], scale=scale))),
    ):
        xr.testing.assert_allclose(model.partial_fit(curves[cut:]).components_, expected)


@pytest.mark.parametrize("cut", [300, 500])
@pytest.mark.parametrize(
    ("settings", "tolerance"), [({"alpha": 1e-6}, 1e-9), ({}, 0.01), ({"engine": "ipca"}, 0.1)]
)
def test_shards_merge_whatever_the_order_of_their_channels(cut, settings, tolerance):
    joint = fitted(CURVES[:cut], **settings).merge(fitted(CURVES[cut:, [2, 0, 1]], **settings))
    whole = fitted(**settings)
    assert_same_scores(joint.transform(CURVES), whole.transform(CURVES), tolerance)
    np.testing.assert_allclose(joint.noise_variance_, whole.noise_variance_, rtol=10 * tolerance)


def test_dask_gives_the_same():
    curves = machine(4000, 40)
    lazy = curves.to_dataset("sensor").chunk(curve=300)
    model = fp.OnlineFPCA(3).fit(lazy)
    assert model.transform(lazy).chunks is not None
    assert_same_scores(model.transform(lazy), fitted(curves).transform(curves), 1e-9)


def test_scikit_fda_both_ways():
    data = fp.interop.to_skfda(CURVES, channel="sensor")
    assert data.coordinate_names == tuple(NAMES)
    np.testing.assert_array_equal(
        fp.interop.to_skfda(fp.interop.from_skfda(data)).data_matrix, CURVES.values.mT
    )
    model = fp.OnlineFPCA(3).fit(data)
    fpca = fp.interop.to_skfda(model)
    np.testing.assert_allclose(fpca.transform(data), fitted().transform(CURVES), atol=1e-9)
    np.testing.assert_allclose(
        fpca.components_(CURVES["t"].values).mT, model.components_, atol=1e-9
    )


def test_a_vector_valued_fpca_of_scikit_fda_is_ours_without_scaling():
    from skfda.preprocessing.dim_reduction import FPCA
    from skfda.representation import FDataBasis
    from skfda.representation.basis import BSplineBasis, VectorValuedBasis

    coefficients = np.random.default_rng(0).standard_normal((80, 12)) * np.arange(1, 13)
    data = FDataBasis(VectorValuedBasis([BSplineBasis(n_basis=6)] * 2), coefficients)
    theirs = FPCA(3).fit(data)
    for model in (fp.OnlineFPCA(3, alpha=0, scale=None).fit(data), fp.interop.from_skfda(theirs)):
        assert_same_scores(model.transform(data), theirs.transform(data), 1e-8)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fitted(CURVES.rename(sensor="x")), "no dimension 'sensor'"),
        (lambda: fitted().transform(CURVES[:, :2]), "these curves have the channels"),
        (lambda: fitted().transform(CURVES[:, 0]), "no dimension 'sensor'"),
        (
            lambda: fp.OnlineFPCA().fit(CURVES[:, 0]).transform(CURVES.to_dataset("sensor")),
            "has no channels",
        ),
        (lambda: fitted(CURVES.assign_coords(sensor=list("aab"))), "one name"),
        (
            lambda: fitted(xr.DataArray(np.zeros((3, 65, 9)), dims=["curve", "sensor", "t"])),
            "1 to 64 channels",
        ),
        (lambda: fitted(basis=1000), "basis=682 at most"),
        (lambda: fitted(scale=[1, 2]), "one number for each"),
        (lambda: fitted(scale=[1, 0, 2]), "Each scale"),
        (lambda: fitted(scale="std"), "scale must be"),
        (lambda: fp.OnlineFPCA(scale=[2]).fit(CURVES), "these curves have none"),
        (lambda: fitted(CURVES.where(CURVES["sensor"] != "load")), "no value of channel 'load'"),
        (lambda: fitted(CURVES.where(CURVES["sensor"] != "load", np.inf)), "of channel 'load'"),
        (lambda: fitted().merge(fitted(scale=None)), "differ in scale"),
        (lambda: fitted().merge(fitted(CURVES[:, :2])), "differ in channels"),
        (lambda: fp.select_alpha(CURVES.to_dataset("sensor")), "one channel"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_hidden_temperature_is_told_by_dew_point_and_pressure(real_data):
    error, covered = hidden_temperature(real_data)
    assert error < 3.9
    assert 0.88 < covered < 0.99
