import warnings
from types import SimpleNamespace

import numpy as np
import pytest

import fonlinepca as fp
from fonlinepca.metrics import eigenspace_error
from fonlinepca.moments.weighted import placement
from tests.designs import ornstein_uhlenbeck
from tests.oracles import (
    assert_close,
    assert_same_model,
    batch_fpca,
    brownian,
    products,
    smoothing_matrix,
    splines,
    with_gaps,
)

TRUTH = fp.simulate.brownian_eigenfunctions(5, 200)


def test_the_loss_compares_raw_held_out_curves_with_their_reconstruction():
    values, grid = brownian(40, 30, 0.3).values, 3 * np.linspace(0, 1, 30) ** 1.3
    alphas, generator = [0, 1e-5, 1], np.random.default_rng(7)
    choice = fp.select_alpha(fp.as_curves(values, grid), 3, 10, alphas, 2, random_state=7)
    root = np.sqrt(np.trapezoid(np.eye(30), grid))
    assert choice.loss.dims == ("split", "alpha")
    for losses in choice.loss.values:
        half = generator.permutation(40) < 20
        for loss, alpha in zip(losses, alphas, strict=True):
            batch = batch_fpca(values[half], grid, 10, alpha, 3)
            smoothing, gram = smoothing_matrix(grid, 10, alpha)[0], products(10, 0) * 3
            shapes = np.linalg.lstsq(splines(10)(grid / 3), batch["components"].T)[0]
            scores = (values[~half] - values[half].mean(axis=0)) @ smoothing.T @ gram @ shapes
            errors = (values[~half] - batch["mean"] - scores @ batch["components"]) * root
            assert_close(loss, np.sum(errors**2) / 20, 1e-6)
    assert choice.alpha == choice.loss.mean("split").idxmin()


def test_a_pilot_of_100_noisy_curves():
    errors = []
    for seed in range(15):
        pilot = brownian(100, 200, 0.3, seed)
        model = fp.OnlineFPCA(5, 40, fp.select_alpha(pilot, 5, 40).alpha).fit(pilot)
        errors.append(eigenspace_error(model.components_, TRUTH))
    assert np.mean(errors) <= 0.07


def test_auto_smooths_less_as_the_stream_grows():
    models = [
        fp.OnlineFPCA(5, 40, n_pilot=100).fit(brownian(20_000, 200, 0.3, s)) for s in range(5)
    ]
    assert np.mean([eigenspace_error(model.components_, TRUTH) for model in models]) <= 0.001
    assert all(model.alpha_ < model.history_["alpha"].sel(n_seen=100) for model in models)


@pytest.mark.parametrize("smoothing", ["shapes", "curves"])
def test_auto_gives_the_batch_result_at_the_alpha_it_reports(smoothing):
    curves = brownian(900, noise=0.5)
    model = fp.OnlineFPCA(n_pilot=50, smoothing=smoothing).fit(curves)
    fixed = fp.OnlineFPCA(5, model.basis_, model.alpha_, n_pilot=50, smoothing=smoothing)
    assert_same_model(model, fixed.fit(curves), signs=False)


@pytest.mark.parametrize(
    "settings", [{"alpha": "pilot"}, {"engine": "ipca", "smoothing": "curves"}]
)
def test_pilot_is_select_alpha_on_the_pilot(settings):
    curves = brownian(600, noise=0.5)
    model = fp.OnlineFPCA(n_pilot=60, **settings).fit(curves)
    assert model.alpha_ == fp.select_alpha(curves[:60]).alpha


def test_gaps_move_the_choice_little():
    curves = brownian(100, 100, 0.3)
    choices = [fp.select_alpha(pilot, basis=20).alpha for pilot in (curves, with_gaps(curves))]
    assert abs(np.log10(choices[0] / choices[1])) <= 1


@pytest.mark.parametrize(("alphas", "end"), [([1e-11, 1e-10], "smooth"), ([1e-2, 1e-3], "rough")])
def test_a_choice_at_an_end_of_the_users_candidates_warns(alphas, end):
    with pytest.warns(UserWarning, match=f"at the {end} end"):
        fp.select_alpha(brownian(100, 200, 0.3), basis=40, alphas=alphas)


def test_our_own_candidates_never_warn():
    with warnings.catch_warnings(action="error"):
        assert fp.select_alpha(brownian(50, noise=0), basis=6).alpha < 1e-5


@pytest.mark.parametrize(
    ("count", "settings", "message"),
    [(3, {}, "at least 4"), (9, {"alphas": [-1]}, "Each of alphas"), (9, {"alphas": []}, "empty")],
)
def test_refusals(count, settings, message):
    with pytest.raises(ValueError, match=message):
        fp.select_alpha(brownian(count), **settings)


@pytest.mark.parametrize("period", [5, 7, 24])
def test_folds_do_not_alias_with_periods(period):
    folds = placement(1000 * period, 0, SimpleNamespace(forgetting=0.0, seed=0), 5)[2].reshape(
        -1, period
    )
    assert all(np.bincount(column).min() > 150 for column in folds.T)


def test_a_flat_first_shape_does_not_get_the_mean_smoothed_away():
    generator, peak = np.random.default_rng(0), np.sin(np.linspace(0, 9, 48))
    curves = peak + generator.normal(size=(500, 1)) + generator.normal(0, 0.3, (500, 48))
    np.testing.assert_allclose(
        fp.OnlineFPCA(1).fit(curves).mean_, peak + (curves - peak).mean(), atol=0.1
    )


def test_a_chosen_alpha_wipes_out_no_component():
    for seed in range(20):
        curves, truth = ornstein_uhlenbeck(seed)
        model = fp.OnlineFPCA(alpha=fp.select_alpha(curves).alpha).fit(curves)
        assert model.explained_variance_[4] > truth[4] / 4
