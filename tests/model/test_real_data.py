import numpy as np
import pytest

import fonlinepca as fp
from tests.designs import against_raw_pca, raw_share, real_samples

# The anomaly windows of nyc_taxi.csv, as Numenta labelled them.
WINDOWS = [
    ("2014-10-30", "2014-11-03"),
    ("2014-11-25", "2014-11-29"),
    ("2014-12-23", "2014-12-27"),
    ("2014-12-29", "2015-01-03"),
    ("2015-01-24", "2015-01-29"),
]


def test_imputing_six_hours_of_beijing_temperature(real_data):
    curves = fp.read_curves(real_data / "beijing_hourly.csv", "year,month,day,hour", "TEMP")
    model, truth = (
        fp.OnlineFPCA(basis=12).fit(curves.sel(day=slice("2013"))),
        curves.sel(day="2014"),
    )
    into_gap = np.arange(24) - np.random.default_rng(0).integers(0, 19, (365, 1))
    hidden = (into_gap >= 0) & (into_gap < 6)
    filled = model.impute(truth.where(~hidden))
    errors = (filled - truth).values[hidden]
    assert np.sqrt(np.mean(errors**2)) <= 1.5
    assert 0.88 <= np.mean(np.abs(errors) < 1.96 * filled["sd"].values[hidden]) <= 0.99


def test_new_york_taxi_anomalies(real_data):
    curves = fp.read_curves(real_data / "nyc_taxi.csv", "timestamp", "value")
    model, flagged = fp.OnlineFPCA(4).fit(curves[:112]), []
    for day in curves[112:]:
        if model.monitor(day)["flag"]:
            flagged.append(str(day["day"].values)[:10])
        model.partial_fit(day)
    inside = np.array([[first <= day <= last for day in flagged] for first, last in WINDOWS])
    assert inside.any(axis=1).all()
    assert np.sum(~inside.any(axis=0)) <= 5


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_defaults_rebuild_real_curves_as_raw_pca_does(real_data):
    for name, curves in real_samples(real_data).items():
        assert against_raw_pca(curves, 5) <= 1.12, name
        model = fp.OnlineFPCA().fit(curves)
        assert model.r2_ == pytest.approx(raw_share(model, curves), abs=0.01), name
