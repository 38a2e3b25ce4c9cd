"""Limits that events do not raise. All curves are simulated."""

import numpy as np
import pytest
from scipy import stats

import fonlinepca as fp
from fonlinepca.monitoring.measures import REFERENCE
from tests.oracles import brownian

pytestmark = pytest.mark.filterwarnings("ignore:One curve")


def in_spells(count):
    """Each curve's size is an autoregression, so calm and turbulent weeks alternate."""
    rng = np.random.default_rng(0)
    sizes = np.convolve(rng.normal(size=count + 29), np.ones(30) / 12, "valid")
    return brownian(count) * np.exp(sizes)[:, None]


def plain_p_values(history, new):
    """The manual's rule, for new ratios that each directly follow the history."""

    def bulk(values):
        ordered = np.sort(values, axis=0)
        median = ordered[len(values) // 2]
        return median, (ordered[int(0.85 * len(values))] - median) / stats.norm.ppf(0.85)

    logs = np.log(history)
    centre, spread = bulk(logs)
    scores = np.clip((logs - centre) / spread, -2.5, 2.5)
    recent = np.zeros((len(logs) + 1, 2))
    for lag in range(1, 21):
        recent[lag:] += 0.2 * 0.8 ** (lag - 1) * scores[: len(logs) + 1 - lag]
    slope = np.sum(recent[:-1] * scores, axis=0) / (np.sum(recent[:-1] ** 2, axis=0) + 10)
    shifts = recent * np.clip(slope, 0, 1) * spread
    centre, spread = bulk(logs - shifts[:-1])
    earlier = np.max((logs - shifts[:-1] - centre) / spread, axis=1)
    oddness = np.max((np.log(new) - shifts[-1] - centre) / spread, axis=1)
    by_rank = (1 + np.sum(earlier >= oddness[:, None], axis=1)) / (1 + len(earlier))
    tail_centre, tail_spread = bulk(earlier)
    return np.minimum(by_rank, stats.norm.sf(oddness, tail_centre, 1.3 * tail_spread))


def test_p_values_are_those_of_the_formula():
    curves = in_spells(1480)
    curves[-40:] *= 40
    model = fp.OnlineFPCA(3).fit(curves[:1280])
    report = model.monitor(curves[1280:])
    gaussian = model.monitor(curves[1280:], REFERENCE**2, limits="gaussian")
    ratios = np.column_stack([gaussian[name] / gaussian[f"{name}_limit"] for name in ("t2", "spe")])
    expected = plain_p_values(model.present().validated_ratios[-1000:], ratios)
    assert expected.min() < 1e-4
    np.testing.assert_allclose(np.log(report["p_value"]), np.log(expected), rtol=0.03, atol=0.03)


def test_frequent_events_are_all_flagged_where_ranks_flag_one_in_a_hundred():
    rng = np.random.default_rng(0)
    curves = brownian(1200)
    faulty = rng.random(1200) < 0.04
    curves[faulty] += rng.uniform(0.5, 2, (faulty.sum(), 1)) * rng.normal(size=(faulty.sum(), 40))
    calibrated, rank = (
        fp.OnlineFPCA(3).watch(curves, limits=kind)["flag"].values[200:]
        for kind in ("calibrated", "rank")
    )
    assert calibrated[faulty[200:]].mean() > 0.95
    assert calibrated[~faulty[200:]].mean() < 0.015
    assert rank[faulty[200:]].mean() < 0.5


def test_limits_follow_spells():
    curves = in_spells(2000)
    report = fp.OnlineFPCA(3).watch(curves).isel(curve=slice(300, None))
    assert np.corrcoef(np.log(report["spe_limit"]), np.log(report["spe"]))[0, 1] > 0.7
    assert report["flag"].mean() < 0.025


@pytest.mark.parametrize("count", [30, 100, 250])
def test_the_level_holds_straight_after_a_short_pilot(count):
    reports = (
        fp.OnlineFPCA(3).fit(brownian(count, seed=seed)).monitor(brownian(500, seed=99))
        for seed in range(12)
    )
    assert 0.003 < np.mean([report["flag"] for report in reports]) < 0.035


def test_idle_days_do_not_make_the_working_days_odd():
    working = np.random.default_rng(0).random(1500) < 0.12
    flags = fp.OnlineFPCA(3).watch(brownian(1500) * working[:, None])["flag"].values
    assert flags[500:][working[500:]].mean() < 0.15


@pytest.mark.parametrize("limits", ["calibrated", "rank", "gaussian"])
@pytest.mark.parametrize("level", [0.1, 273.15, 1e9])
def test_rounding_flags_nothing(limits, level):
    same = fp.as_curves(np.full((200, 11), level), np.geomspace(1, 50, 11))
    report = fp.OnlineFPCA(2, n_pilot=40).watch(same, 0.9, limits=limits)
    assert not report["flag"].any()
    assert not (report["p_value"] <= 0.1).any()


def test_watch_refuses_unknown_limits():
    with pytest.raises(ValueError, match="'calibrated', 'rank' or 'gaussian'; got 'wide'"):
        fp.OnlineFPCA().watch(brownian(10), limits="wide")
