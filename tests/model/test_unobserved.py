"""What is never observed holds no variance, or is named in one warning."""

import pickle
import re
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from sklearn.decomposition import PCA

import fonlinepca as fp
from tests.oracles import assert_close, assert_close_up_to_sign, fed

HOURS = np.arange(48) / 2
OFFICE = (HOURS >= 7.5) & (HOURS <= 17)


def days(count, observed=True):
    generator = np.random.default_rng(0)
    shapes = np.array([HOURS**0, np.sin(np.pi * HOURS / 12), np.cos(np.pi * HOURS / 12)])
    values = 20 + generator.normal(0, [3, 2, 1], (count, 3)) @ shapes
    values += generator.normal(0, 0.1, values.shape)
    return xr.DataArray(np.where(observed, values, np.nan), {"hour": HOURS}, ("day", "hour"))


def told(call, *arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(*arguments)
    return [str(warning.message) for warning in caught]


def model(**settings):
    return fp.OnlineFPCA(3, 10, n_pilot=40, **settings)


@pytest.mark.parametrize(("count", "chunk"), [(8, None), (120, None), (120, 50)])
def test_one_warning_gives_the_share_and_the_window(count, chunk):
    curves, fitted = days(count, OFFICE), model()
    [message] = told(fitted.fit, curves.chunk(day=chunk) if chunk else curves)
    assert 'window=("07:30", "17:00")' in message
    assert "--window 07:30-17:00" in message
    variances = (fitted.explained_variance_ * fitted.components_**2).sum("component")
    share = variances.where(~OFFICE, 0).integrate("hour") / variances.integrate("hour")
    assert int(re.match(r"\d+", message)[0]) == pytest.approx(100 * float(share), abs=1)
    assert not told(fitted.partial_fit, curves)


def test_a_window_may_pass_midnight():
    [message] = told(model().fit, days(30, (HOURS >= 21) | (HOURS <= 5.5)))
    assert 'window=("21:00", "05:30")' in message


def test_a_stray_reading_does_not_silence_it():
    observed = np.tile(OFFICE, (30, 1))
    observed[3] = observed[11, 4] = True
    [message] = told(model().fit, days(30, observed))
    assert "07:30-17:00" in message


def test_curves_fed_singly_through_a_pickle_are_counted():
    curves = days(12, OFFICE)
    early = fp.OnlineFPCA(3, 10, n_pilot=2).fit(curves[:3])
    assert len(told(fed, pickle.loads(pickle.dumps(early)), curves[3:], [1, 2, 5])) == 1


def test_the_channel_is_named():
    both = xr.concat([days(30), days(30, OFFICE)], pd.Index(["load", "sun"], name="sensor"))
    [message] = told(model(channel="sensor").fit, both)
    assert "channel 'sun'" in message
    assert "07:30-17:00" in message


def test_ragged_curves_in_a_wider_domain():
    generator = np.random.default_rng(1)
    curve = np.arange(60).repeat(12)
    age = np.append(generator.uniform(4, 9, len(curve) - 2), [4, 9])
    value = generator.normal(size=60)[curve] * age + generator.normal(0, 0.1, len(curve))
    table = pd.DataFrame({"curve": curve, "position": age, "value": value})
    [message] = told(fp.OnlineFPCA(2, fp.BSplineBasis((0, 18), 8)).fit, table)
    ends = re.search(r"window=\((.*?), (.*?)\)", message).groups()
    assert list(map(float, ends)) == pytest.approx([4, 9], abs=0.05)
    assert not told(fp.OnlineFPCA(2).fit, table)


@pytest.mark.parametrize(
    "observed",
    [
        (HOURS < 12) | (HOURS > 13.5),
        HOURS < 23.5,
        HOURS % 1 == 0,
        np.random.default_rng(2).random((120, 48)) < 0.2,
        OFFICE | (np.arange(120)[:, None] >= 50),
    ],
    ids=["a lunch break", "the last point", "every other point", "scattered", "observed later"],
)
def test_no_warning_where_little_is_made_up(observed):
    assert not [m for m in told(model().fit, days(120, observed)) if "window" in m]


@pytest.mark.parametrize("center", [True, False])
@pytest.mark.parametrize(
    ("gaps", "share"), [("conditional", 0), ("conditional", 0.2), ("eblup", 0.2)]
)
def test_empty_columns_change_nothing(center, gaps, share):
    generator = np.random.default_rng(3)
    sea = generator.normal(size=(90, 3)) @ generator.normal(size=(3, 14))
    sea += generator.normal(size=sea.shape)
    sea[generator.random(sea.shape) < share] = np.nan
    land = [0, 0, 5, 5, 5, 14]
    field = np.insert(sea, land, np.nan, axis=1)
    alone, beside = (fp.OnlinePCA(2, n_pilot=30, center=center, gaps=gaps) for _ in range(2))
    alone.fit(sea)
    beside = pickle.loads(pickle.dumps(beside.fit(field[:61]))).partial_fit(field[61:])
    tolerance = 5e-3 if share else 1e-9  # priors are renewed at rows with any NaN
    assert_close(beside.explained_variance_ratio_, alone.explained_variance_ratio_, tolerance)
    assert_close_up_to_sign(
        beside.components_, np.insert(alone.components_, land, 0, axis=1), tolerance
    )
    assert beside.score(field) == pytest.approx(alone.score(sea), tolerance)
    if center and not share:
        assert_close(beside.explained_variance_ratio_, PCA(2).fit(sea).explained_variance_ratio_)
