"""What every engine must do."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fonlinepca as fp
from fonlinepca import engines
from fonlinepca.engines.registry import BY_NAME
from fonlinepca.metrics import eigenspace_error
from tests.engines import transcriptions as plain
from tests.oracles import ENGINES, assert_close, assert_close_up_to_sign, assert_same_model, fed

every_engine = pytest.mark.parametrize("engine", ENGINES)
SCALES = 0.5 ** np.arange(8)


def sample(count, scales=SCALES, seed=0):
    return np.random.default_rng(seed).normal(size=(count, len(scales))) * scales


def assert_sound(model, tolerance=1e-10):
    components, variances = model.components_, model.explained_variance_
    assert_close(components @ components.T, np.eye(len(components)), tolerance)
    assert (np.diff(variances) <= 0).all()
    assert 0 <= variances[-1] < np.inf


def test_the_suite_covers_every_engine():
    assert set(ENGINES) == set(BY_NAME) == set(plain.BY_NAME)


def assert_transcribed(engine, transcription, forgetting=None):
    rows, n_pilot = sample(400) + 3, 200
    mean, deviations = rows[:n_pilot].mean(axis=0), []
    weights = np.maximum(forgetting or 0, 1 / np.arange(n_pilot + 1, len(rows) + 1))
    for row, weight in zip(rows[n_pilot:], weights, strict=True):
        deviations.append(np.sqrt(1 - weight) * (row - mean))
        mean = mean + weight * (row - mean)
    rank = 8 if engine in ("exact", "secular", "perturbation") else 4
    start = plain.leading(np.cov(rows[:n_pilot].T, ddof=0), rank)
    values, u = transcription(*start, np.array(deviations), weights)

    model = fp.OnlinePCA(2, engine, forgetting, n_pilot).fit(rows)
    assert_close(model.mean_, mean)
    assert_close(model.explained_variance_ / model.explained_variance_[0], values[:2] / values[0])
    assert_close_up_to_sign(model.components_, plain.gram_schmidt(u).T[:2])
    if not forgetting:
        assert_close(model.explained_variance_, values[:2] * 400 / 399)


@every_engine
@pytest.mark.parametrize("forgetting", [None, 0.004])
def test_agrees_with_plain_numpy(engine, forgetting):
    assert_transcribed(engine, plain.BY_NAME[engine], forgetting)


@pytest.mark.parametrize(
    ("kind", "transcription"),
    [
        (engines.GHA, plain.by_row(partial(plain.hebbian, rate=0.3))),
        (engines.SGANN, plain.by_row(partial(plain.hebbian, rate=0.3, sga=True))),
        (engines.SGA, plain.by_row(partial(plain.sga, rate=0.3))),
        (engines.SNL, partial(plain.snl, rate=0.3)),
        (engines.SNLNN, partial(plain.snl, rate=0.3, first_order=True)),
    ],
)
def test_the_papers_learning_rate(kind, transcription):
    assert_transcribed(kind(rate=0.3, decay=2 / 3), transcription)


def test_the_amnesic_factor():
    assert_transcribed(engines.CCIPCA(amnesic=2), plain.by_row(partial(plain.ccipca, amnesic=2)))


@every_engine
@settings(max_examples=8)
@given(cuts=st.lists(st.integers(0, 300), max_size=8).map(sorted))
def test_cutting_and_reading_change_nothing(engine, cuts):
    rows = sample(300)
    pieces = fp.OnlinePCA(3, engine, 0.01, 40).partial_fit(rows[:1])
    for part in np.split(rows[1:], cuts):
        assert pieces.partial_fit(part).components_.shape == (3, 8)
    assert_same_model(pieces, fp.OnlinePCA(3, engine, 0.01, 40).fit(rows))


@every_engine
@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_the_scale_of_the_data_does_not_matter(engine, scale):
    unit, scaled = (fp.OnlinePCA(3, engine, n_pilot=50).fit(sample(400) * s) for s in (1, scale))
    assert_close(scaled.components_, unit.components_, 1e-8)
    assert_close(scaled.explained_variance_, unit.explained_variance_ * scale**2, 1e-8)


@every_engine
def test_identical_rows_have_no_variance(engine):
    model = fp.OnlinePCA(3, engine, n_pilot=10).fit(np.tile(SCALES / 3, (200, 1)))
    assert_sound(model)
    assert not model.explained_variance_.any()
    assert not model.explained_variance_ratio_.any()


@every_engine
def test_repeated_rows(engine):
    rows = np.repeat(sample(400), 3, axis=0)
    model = fp.OnlinePCA(2, engine, n_pilot=60).fit(rows)
    assert_sound(model)
    assert eigenspace_error(model.components_, np.eye(8)[:2]) < 0.05


@every_engine
@pytest.mark.parametrize("n_pilot", [1, 50])
def test_rank_deficient_data(engine, n_pilot):
    plane = np.linalg.qr(sample(8, np.ones(2)))[0].T
    model = fp.OnlinePCA(4, engine, n_pilot=n_pilot).fit(sample(3000, [2, 1]) @ plane)
    assert_sound(model)
    assert eigenspace_error(model.components_[:2], plane) < 0.01
    np.testing.assert_allclose(model.explained_variance_, [4, 1, 0, 0], rtol=0.15, atol=0.02)


@every_engine
def test_tied_eigenvalues(engine):
    axes = np.diag([2, 2, 2, 0.5, 0.5, 0.5])
    pilot = np.vstack([axes, -axes] * 10)
    rows = np.vstack([pilot, sample(2000, np.diag(axes) / np.sqrt(6))])
    model = fp.OnlinePCA(3, engine, n_pilot=len(pilot)).fit(rows)
    assert_sound(model)
    assert eigenspace_error(model.components_, np.eye(6)[:3]) < 0.01
    np.testing.assert_allclose(model.explained_variance_, 4 / 6, rtol=0.2)


@every_engine
def test_a_long_stream_stays_orthonormal_and_right(engine):
    model = fp.OnlinePCA(3, engine, forgetting=0.002).fit(sample(60_000))
    assert_sound(model)
    assert eigenspace_error(model.components_, np.eye(8)[:3]) < 0.02


@every_engine
def test_forgetting_follows_a_change(engine):
    rows = np.vstack([sample(500), sample(3000, SCALES[::-1], 1)])
    model = fp.OnlinePCA(1, engine, forgetting=0.01).fit(rows)
    assert abs(model.components_[0, -1]) > 0.95


@every_engine
def test_an_outlier_blows_nothing_up(engine):
    rows = sample(600)
    rows[300] = 1e6
    model = fed(fp.OnlinePCA(3, engine), rows, [301])
    assert_sound(model)
    assert model.explained_variance_ratio_.sum() < 2


@every_engine
def test_gaps(engine):
    rows = sample(1500) @ np.linalg.qr(sample(30, np.ones(8), 1))[0].T
    gappy = np.where(np.random.default_rng(2).random(rows.shape) < 0.3, np.nan, rows)
    whole, model = (fp.OnlinePCA(2, engine, n_pilot=100).fit(x) for x in (rows, gappy))
    assert eigenspace_error(model.components_, whole.components_) < 0.005
    np.testing.assert_allclose(model.explained_variance_, whole.explained_variance_, rtol=0.05)
    assert_same_model(fed(fp.OnlinePCA(2, engine, n_pilot=100), gappy, [7, 333, 334]), model, 1e-8)


@pytest.fixture(scope="module")
def samples():
    return [fp.simulate.brownian(random_state=seed).values for seed in range(30)]


@every_engine
def test_default_settings_are_accurate_on_spline_coordinates_of_any_size(engine, samples):
    bounds = dict.fromkeys(["exact", "ipca", "block_ipca", "secular", "perturbation"], 0.0075)
    bounds |= dict.fromkeys(["ccipca", "gha", "sga", "sga_nn"], 0.012)
    truth, model = fp.simulate.brownian_eigenfunctions(), fp.OnlineFPCA(5, 28, 1e-7, engine)
    errors = [eigenspace_error(model.fit(curves).components_, truth) for curves in samples]
    assert np.mean(errors) <= bounds.get(engine, 0.02)
    for scale in (1e-6, 1e6):
        scaled = [eigenspace_error(model.fit(scale * x).components_, truth) for x in samples[:3]]
        np.testing.assert_allclose(scaled, errors[:3], rtol=0.1)
