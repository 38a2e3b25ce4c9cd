"""smoothing="shapes", r2, and a share of variance."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from sklearn.decomposition import PCA

import fonlinepca as fp
from fonlinepca.metrics import eigenspace_error
from tests.designs import ornstein_uhlenbeck, raw_share, spectra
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


@pytest.mark.parametrize("alpha", [0, 1e-5, 1e-1])
def test_shapes_are_the_pca_of_raw_curves_within_the_smooth_span(alpha):
    grid, values = 3 * np.linspace(0, 1, 40) ** 1.3, brownian(noise=0.3).values
    model = fp.OnlineFPCA(4, 12, alpha, n_pilot=50, smoothing="shapes")
    model.fit(curves := fp.as_curves(values, grid))
    span = batch_fpca(values, grid, 12, alpha, 4)["components"]
    root = np.trapezoid(np.eye(40), grid) ** 0.5
    scores = np.linalg.lstsq((span * root).T, ((values - values.mean(axis=0)) * root).T)[0].T
    within = PCA().fit(scores)
    assert_close(model.explained_variance_, within.explained_variance_, 1e-8)
    assert_close_up_to_sign(model.components_, within.components_ @ span, 1e-8)
    assert_close_up_to_sign(model.transform(curves).T, within.transform(scores).T, 1e-8)
    assert_close(model.transform(model.mean_) + 1, np.ones(4))


@pytest.mark.parametrize("engine", ENGINES)
def test_every_engine_keeps_variances_whole(engine):
    curves = brownian(600, noise=0.3)
    model = fp.OnlineFPCA(4, engine=engine).fit(curves)
    assert_close(np.cov(model.transform(curves).T), np.diag(model.explained_variance_))
    assert eigenspace_error(model.components_, fp.OnlineFPCA(4).fit(curves).components_) < 0.02


def test_smoothing_pays_on_few_noisy_curves():
    truth = fp.simulate.brownian_eigenfunctions(5, 200)
    models = [fp.OnlineFPCA().fit(brownian(100, 200, 0.3, seed)) for seed in range(30)]
    assert np.mean([eigenspace_error(model.components_, truth) for model in models]) <= 0.055


def test_a_weak_component_keeps_its_variance():
    samples = map(ornstein_uhlenbeck, range(40))
    fifths = [fp.OnlineFPCA().fit(x).explained_variance_[4] / truth[4] for x, truth in samples]
    assert 0.85 <= np.mean(fifths) <= 1.15


def test_the_mean_has_its_own_smoothing():
    generator, t = np.random.default_rng(0), np.linspace(0, 1, 120)
    noise = generator.normal(size=(40, 1)) + generator.normal(size=(40, 120))
    basis = fp.BSplineBasis(knots=np.delete(t, [1, -2]))
    smooth, sharp = np.sin(3 * t), 30.0 * (np.arange(120) % 7 == 0)
    errors = [
        np.std(fp.OnlineFPCA(1, basis).fit(truth + noise).mean_.values - truth)
        for truth in (smooth, sharp)
    ]
    assert errors[0] < 0.5 / np.sqrt(40)
    assert errors[1] < 1.3 / np.sqrt(40)


@pytest.mark.filterwarnings("ignore:The .* basis functions are too coarse")
@pytest.mark.parametrize("count", [60, 3000])
@pytest.mark.parametrize(
    "settings", [{}, {"basis": 20}, {"alpha": 1e-4}, {"engine": "ipca"}, {"basis": 60, "alpha": 0}]
)
def test_r2_is_the_share_that_is_really_rebuilt(settings, count):
    for curves in (brownian(count, 60, 0.4), spectra(count, 150)):
        model = fp.OnlineFPCA(3, **settings).fit(curves)
        truth = raw_share(model, curves)
        # 60 even splines on 60 points are nearly dependent, which magnifies rounding.
        rounding = max(1e-9, 1e-17 * np.linalg.cond(model.present().space.smoother.fit))
        assert model.r2_ == pytest.approx(
            truth, abs=rounding if count == 60 else 0.005, rel=0.15 * (truth < 0)
        )


def test_r2_is_shown():
    model = fp.OnlineFPCA(2).fit(brownian(noise=0.5))
    assert f"{model.r2_:.1%}" in repr(model)
    assert f"{model.r2_:.1%}" in fp.plot.summary(model, ax=Figure().subplots(3)).axes[2].get_title()
    assert model.r2_ == pytest.approx(float(model.explained_variance_ratio_.sum()), abs=0.005)


@pytest.mark.parametrize("engine", ["exact", "ipca"])
@pytest.mark.parametrize("share", [0.5, 0.9, 0.97])
@pytest.mark.parametrize(
    "make", [fp.OnlineFPCA, fp.OnlinePCA, lambda q, **s: fp.OnlineFPCA(q, alpha=1e-6, **s)]
)
def test_a_share_gives_the_fewest_components_that_reach_it(make, share, engine):
    curves = brownian(500, noise=0.05)
    pilot = make(share, engine=engine).fit(curves[:250])
    ratios = np.asarray(pilot.explained_variance_ratio_)
    assert ratios[:-1].sum() < share <= ratios.sum()
    model = fed(make(share, engine=engine), curves, [3, 100, 260])
    assert model.n_components_ == len(ratios) == model.transform(curves).shape[1]
    assert_same_model(model, make(share, engine=engine).fit(curves))


def test_a_share_that_is_out_of_reach_says_so():
    with pytest.warns(UserWarning, match="0.99 is out of reach: all 6 components"):
        model = fp.OnlineFPCA(0.99, 6).fit(brownian(noise=0.5))
    assert model.n_components_ == 6


@pytest.mark.parametrize("settings", [{}, {"n_components": 0.9}, {"engine": "block_ipca"}])
def test_the_defaults_depend_on_no_cut_read_or_save(settings, tmp_path):
    curves, model = with_gaps(spectra(700, 60), 0.1), fp.OnlineFPCA(**settings)
    for part in np.split(np.arange(700), [1, 7, 249, 251, 444, 445]):
        model.partial_fit(curves[part]).transform(curves[:2])
        model.save(tmp_path / "m.nc")
        model = fp.load(tmp_path / "m.nc")
    whole = fp.OnlineFPCA(**settings).fit(curves)
    assert (model.basis_, model.alpha_) == (whole.basis_, whole.alpha_)
    assert model.r2_ == pytest.approx(whole.r2_, abs=1e-9)
    assert_same_model(model, whole, 1e-7)
    xr.testing.assert_allclose(model.history_, whole.history_, atol=1e-6)
