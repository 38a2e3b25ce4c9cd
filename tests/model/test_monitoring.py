import numpy as np
import pytest
from scipy import stats

import fonlinepca as fp
from tests.oracles import assert_close, brownian, with_gaps

CURVES = brownian(7000, 100)
PAST, NEW = CURVES[:1000], CURVES[1000:]


@pytest.mark.parametrize(
    "settings",
    [{}, {"engine": "ipca"}, {"forgetting": 0.01}, {"basis": 8}, {"alpha": 1e-4}, {"basis": 110}],
)
@pytest.mark.parametrize("gaps", [False, True])
def test_the_level_holds_for_the_flag_as_a_whole(settings, gaps):
    model = fp.OnlineFPCA(**settings).fit(PAST)
    new = with_gaps(NEW[:2500], 0.5) if gaps else NEW
    for limits in ("calibrated", "gaussian"):
        assert 0.004 <= model.monitor(new, 0.99, limits=limits)["flag"].mean() <= 0.025


def test_another_level():
    model = fp.OnlineFPCA().fit(PAST)
    assert 0.08 < model.monitor(NEW, level=0.9, limits="gaussian")["flag"].mean() < 0.12
    # A rank among 1,000 curves has a standard error of 0.01 at this level.
    assert 0.07 < model.monitor(NEW, level=0.9)["flag"].mean() < 0.13


def test_t2_and_its_limit_are_hotellings():
    model = fp.OnlineFPCA(3).fit(PAST)
    report, scores = model.monitor(NEW[:50], limits="gaussian"), model.transform(NEW[:50])
    assert_close(report["t2"], (scores**2 / model.explained_variance_).sum("component"))
    limit = 3 * (1000**2 - 1) / (1000 * 997) * stats.f.ppf(0.99**0.5, 3, 997)
    np.testing.assert_allclose(report["t2_limit"], limit)
    assert_close(report["spe"], (report["residual"] ** 2).integrate("t"))


def test_each_statistic_catches_its_own_kind_of_fault_and_the_residual_shows_where():
    model, curves = fp.OnlineFPCA(3).fit(PAST), NEW[:3].copy()
    curves[0] += 5 * model.components_[0].values
    curves[1, 60:64] += 3
    curves[1, :30] = curves[2] = np.nan
    report = model.monitor(curves)
    assert report["flag"].dtype == bool
    assert (report["t2"] > report["t2_limit"]).values.tolist() == [True, False, False]
    assert (report["spe"] > report["spe_limit"]).values.tolist() == [False, True, False]
    assert 60 <= np.nanargmax(report["residual"][1]) < 64
    assert report["residual"].isnull().equals(curves.isnull())
    assert model.n_samples_seen_ == 1000


def test_refusals():
    with pytest.raises(ValueError, match="at least 8 curves"):
        fp.OnlineFPCA().fit(PAST[:6]).monitor(NEW)
    with pytest.raises(ValueError, match=r"level must be a number in \(0, 1\)"):
        fp.OnlineFPCA().fit(PAST).monitor(NEW, 99)


def test_limits_widen_where_some_curves_are_noisier_than_others():
    generator = np.random.default_rng(0)
    curves = fp.simulate.drifting_sensor(6000, turn=0, noise=0)
    curves += generator.uniform(0.2, 0.5, (6000, 1)) * generator.normal(size=curves.shape)
    assert (
        fp.OnlineFPCA(3).fit(curves[:1000]).monitor(curves[1000:], limits="gaussian")["flag"].mean()
        < 0.025
    )
