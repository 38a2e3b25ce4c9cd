"""robust=True, and the warning that a plain fit gives in its place."""

import numpy as np
import pytest

import fonlinepca as fp
from fonlinepca.metrics import eigenspace_error
from fonlinepca.monitoring.outliers import spikes
from tests.designs import FAULTS, with_faults
from tests.oracles import ENGINES, assert_same_model, brownian, fed, with_gaps

pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning", "ignore:Outlying curves keep coming back"
)
TRUTH = fp.simulate.brownian_eigenfunctions()


@pytest.mark.parametrize("kind", FAULTS)
def test_wild_values_in_the_pilot_and_after_it(kind):
    errors, flags = [], []
    for seed in range(4):
        (curves, faulty), model = with_faults(kind, seed), fp.OnlineFPCA(robust=True)
        flags.append(np.c_[model.fit(curves[:250]).watch(curves[250:])["flag"], faulty[250:]])
        errors.append(eigenspace_error(model.components_, TRUTH))
        assert model.n_samples_seen_ + model.n_samples_rejected_ == 1000
        if kind == "spikes":
            assert model.n_points_rejected_ == pytest.approx(
                int((abs(curves) > 10).sum()), rel=0.05
            )
        else:
            assert model.n_samples_rejected_ == pytest.approx(faulty.sum(), abs=3)
    flagged, faulty = np.concatenate(flags).T
    assert np.mean(errors) <= 0.011
    assert flagged[faulty].sum() >= 0.95 * faulty.sum()
    assert flagged[~faulty].mean() <= 0.025


@pytest.mark.parametrize("engine", ENGINES)
def test_every_engine_with_gaps_and_any_cuts(engine):
    clean = with_gaps(brownian(500))
    curves = clean.copy()
    curves[[20, 301]], curves[[50, 400], 8] = -200 + 0 * curves[1], 999.9
    settings = {"n_components": 2, "engine": engine, "n_pilot": 100}
    model = fed(fp.OnlineFPCA(robust=True, **settings), curves, [21, 100, 301, 302, 401])
    assert (model.n_samples_rejected_, model.n_points_rejected_) == (2, 2)
    assert_same_model(model, fp.OnlineFPCA(robust=True, **settings).fit(curves), 1e-7)
    assert (
        eigenspace_error(model.components_, fp.OnlineFPCA(**settings).fit(clean).components_)
        < 0.002
    )


def test_a_wild_point_is_learned_as_a_gap():
    curves, settings = brownian(600), {"n_components": 3, "basis": 12, "alpha": 1e-6}
    spiked, gappy = (curves.copy() for _ in "ab")
    spiked[[30, 500], 0], gappy[[30, 500], 0] = 50, np.nan
    robust = fp.OnlineFPCA(robust=True, **settings).fit(spiked)
    assert_same_model(robust, fp.OnlineFPCA(**settings).fit(gappy), 1e-3)


def test_merging_and_dask():
    curves, faulty = with_faults("stuck", 0)
    curves[700, 4] += 30
    whole, lazy = (fp.OnlineFPCA(robust=True).fit(x) for x in (curves, curves.chunk(curve=130)))
    assert_same_model(lazy, whole)
    for cut in (500, 900):
        merged = (
            fp.OnlineFPCA(robust=True)
            .fit(curves[:cut])
            .merge(fp.OnlineFPCA(robust=True).fit(curves[cut:]))
        )
        assert merged.n_samples_rejected_ == faulty.sum()
        assert eigenspace_error(merged.components_, whole.components_) < 0.002
    with pytest.raises(ValueError, match="differ in robust"):
        whole.merge(fp.OnlineFPCA().fit(curves[~faulty][:300]))


@pytest.mark.parametrize("kind", ["rounded", "nights", "idle days", "constant"])
def test_what_is_not_wild(kind):
    curves = fp.simulate.drifting_sensor(900, 48, turn=0)
    curves = {
        "rounded": (curves / 4).round(),
        "nights": curves.where(abs(curves["hour"] - 12) < 5, 0),
        "idle days": curves * (np.random.default_rng(0).random((900, 1)) < 0.3),
        "constant": 0 * curves + 7,
    }[kind]
    model = fp.OnlineFPCA(3, robust=True).fit(curves)
    assert model.n_samples_rejected_ <= 9
    assert model.n_points_rejected_ <= 9


@pytest.mark.parametrize("forgetting", [0.01, None])
def test_a_lasting_change_is_accepted_and_a_burst_is_not(forgetting):
    curves = brownian(1800)
    curves[500:520] += 20
    curves[1000:] += 20 * np.sin(np.arange(40) / 4)
    curves[1040] = 1e5
    model = fp.OnlineFPCA(robust=True, forgetting=forgetting)
    report = model.watch(curves)
    assert report["rejected"][[*range(500, 520), *range(1000, 1030), 1040]].all()
    assert report.attrs["changes_accepted"] == model.changes_accepted_ == ["1030"]
    assert report["flag"][1300:].mean() < 0.1
    assert not (report["rejected"] & ~report["flag"]).any()


@pytest.mark.parametrize("count", [60, 2000])
@pytest.mark.parametrize("way", ["whole", "one by one", "dask"])
def test_without_robust_a_dominating_curve_is_named_once(way, count):
    curves = fp.simulate.drifting_sensor(count, 24)
    curves[-20, 5] = 999.9
    cuts = list(range(count - 30, count)) if way == "one by one" else []
    named = f"One curve, {str(curves['day'].values[-20])[:10]}, .*robust=True"
    with pytest.warns(UserWarning, match=named) as said:
        fed(fp.OnlineFPCA(3), curves.chunk(day=100) if way == "dask" else curves, cuts)
    assert sum("One curve" in str(warning.message) for warning in said) == 1


@pytest.mark.parametrize("n_points", [4, 5, 30])
def test_spikes_are_departures_from_the_median_of_five_observed_values(n_points):
    rng = np.random.default_rng(n_points)
    values = rng.normal(size=(12, n_points))
    values[rng.random(values.shape) < np.linspace(0, 0.9, 12)[:, None]] = np.nan
    expected = np.full(values.shape, np.nan)
    for row, departures in zip(values, expected, strict=True):
        places = np.flatnonzero(~np.isnan(row))
        for k, place in enumerate(places if len(places) >= 5 else []):
            first = np.clip(k - 2, 0, len(places) - 5)
            departures[place] = row[place] - np.median(row[places[first : first + 5]])
    np.testing.assert_array_equal(spikes(values), expected)
