import numpy as np
import pytest

import fonlinepca as fp
from fonlinepca.metrics import eigenspace_error
from tests.designs import against_raw_pca, raw_share, real_samples, real_streams, taxi_alarms


def test_imputing_six_hours_of_beijing_temperature(real_data):
    curves = fp.read_curves(real_data / "beijing_hourly.csv", "year,month,day,hour", "TEMP")
    model = fp.OnlineFPCA(basis=12).fit(curves.sel(day=slice("2013")))
    truth = curves.sel(day="2014")
    into_gap = np.arange(24) - np.random.default_rng(0).integers(0, 19, (365, 1))
    hidden = (into_gap >= 0) & (into_gap < 6)
    filled = model.impute(truth.where(~hidden))
    errors = (filled - truth).values[hidden]
    assert np.sqrt(np.mean(errors**2)) <= 1.5
    assert 0.88 <= np.mean(np.abs(errors) < 1.96 * filled["sd"].values[hidden]) <= 0.99


@pytest.mark.parametrize("method", ["monitor", "watch"])
def test_new_york_taxi_anomalies(real_data, method):
    n_windows, n_outside = taxi_alarms(real_data, method)
    assert n_windows == 5
    assert n_outside <= 4


def test_real_streams_keep_the_level_and_are_not_wild(real_data):
    shares = []
    for name, days in real_streams(real_data).items():
        robust, plain = fp.OnlineFPCA(3, robust=True).fit(days), fp.OnlineFPCA(3)
        shares.append(float(plain.watch(days)["flag"][100:].mean()))
        assert robust.n_samples_rejected_ <= 0.08 * len(days), name
        assert eigenspace_error(robust.components_, plain.components_) <= 0.02, name
    assert max(shares) <= 0.03
    assert 0.005 <= np.mean(shares) <= 0.015


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_defaults_rebuild_real_curves_as_raw_pca_does(real_data):
    for name, curves in real_samples(real_data).items():
        assert against_raw_pca(curves, 5) <= 1.12, name
        model = fp.OnlineFPCA().fit(curves)
        assert model.r2_ == pytest.approx(raw_share(model, curves), abs=0.01), name
