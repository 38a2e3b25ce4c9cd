"""Each alarm says where the curve is odd, which way, and in which channel."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fonlinepca as fp
from fonlinepca.monitoring.stretches import oddest_stretches

pytestmark = pytest.mark.filterwarnings("ignore:One curve")
REASONS = ["reason", "odd_from", "odd_to", "odd_shift"]


def smooth(count, size=24, seed=0):
    rng = np.random.default_rng(seed)
    shapes = np.sin(np.pi * np.outer([1, 2, 3], np.linspace(0, 1, size)))
    scores = rng.normal(size=(count, 3)) * [2, 1, 0.5]
    return 5 + scores @ shapes + 0.05 * rng.normal(size=(count, size))


def on(grid, name="t", **attrs):
    coords = {name: (name, grid, attrs)}
    return xr.DataArray(smooth(61, len(grid)), coords, ("curve", name))


def folded(size, step, start="2024-01-01", **settings):
    times = pd.date_range(start, periods=61 * size, freq=step)
    return fp.fold(pd.Series(smooth(61, size).ravel(), times), **settings)


def check_of_last(curves, first, last, shift=-2):
    odd = curves[-1].copy()
    odd[first : last + 1] += shift
    return fp.OnlineFPCA(3).fit(curves[:-1]).monitor(odd)


@pytest.mark.parametrize("seed", range(5))
def test_the_scan_finds_what_trying_every_stretch_does(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=20)
    x[rng.choice(20, 4, replace=False)] = np.nan
    factors = rng.normal(size=(3, 20))
    weights = rng.uniform(1, 2, 20)
    seen = np.flatnonzero(~np.isnan(x))
    noise = np.diag(weights[seen].sum() / weights[seen])
    precision = np.linalg.inv(noise + 7 * factors[:, seen].T @ factors[:, seen])
    tried = []
    for start, stop in combinations(range(len(seen) + 1), 2):
        box = np.isin(seen, seen[start:stop])
        (channel, first), (other, last) = divmod(seen[start], 10), divmod(seen[stop - 1], 10)
        shift = box @ precision @ x[seen] / (box @ precision @ box)
        if channel == other:
            tried.append((shift * box @ precision @ x[seen], channel, first, last, shift))
    found = oddest_stretches(x.reshape(1, 2, 10), factors[None], weights, np.array([7.0]))
    np.testing.assert_allclose(np.ravel(found), max(tried)[1:])


@pytest.mark.parametrize(
    ("curves", "first", "last", "words"),
    [
        (lambda: folded(24, "h"), 10, 16, "from 10:00 to 16:00"),
        (lambda: folded(48, "30min"), 37, 37, "at 18:30"),
        (lambda: folded(24, "h"), 0, 23, "throughout"),
        (lambda: folded(24, "h", window="20:00-08:00")[1:-1], 3, 6, "from 23:00 to 02:00"),
        (
            lambda: folded(24, "h", "2024-01-01 06:00", origin="2024-01-01 06:00"),
            *(2, 4, "from 08:00 to 10:00"),
        ),
        (lambda: folded(168, "h", period="1W"), 34, 60, "from Tue 10:00 to Wed 12:00"),
        (
            lambda: folded(168, "h", "2024-01-07", period="1W", origin="2024-01-07"),
            *(5, 30, "from Sun 05:00 to Mon 06:00"),
        ),
        (lambda: on(np.arange(400, 1400), units="nm"), 333, 411, "from 733 to 811 nm"),
        (lambda: on(np.arange(400, 1400), units="nm"), 501, 501, "at 901 nm"),
        (lambda: on(np.arange(60), "second"), 9, 9, "at second 9"),
        (lambda: on(np.linspace(0, 1, 24)), 3, 5, "from 0.1304 to 0.2174"),
        (lambda: on(pd.date_range("2024-03-01", periods=24)), 3, 3, "at 2024-03-04"),
        (lambda: on(pd.to_timedelta(range(24), "h")), 3, 5, "from 03:00 to 05:00"),
        (lambda: on(pd.to_timedelta(range(24), "s")), 3, 5, "from 3 to 5 seconds"),
    ],
)
def test_a_dip_is_named_in_the_terms_of_its_grid(curves, first, last, words, tmp_path):
    curves = curves()
    check = check_of_last(curves, first, last)
    grid = curves[curves.dims[-1]].values
    assert check["reason"] == f"low {words}"
    assert (check["odd_from"].values, check["odd_to"].values) == (grid[first], grid[last])
    assert check["odd_shift"].item() == pytest.approx(-2, abs=0.2)
    check.to_netcdf(tmp_path / "check.nc")
    fp.OnlineFPCA(3).watch(curves[:3]).to_netcdf(tmp_path / "blank.nc")


def test_text_headers_are_named():
    table = pd.DataFrame(smooth(61), columns=list("abcdefghijklmnopqrstuvwx"))
    table.iloc[-1, 2:5] += 2
    assert fp.OnlineFPCA(3).watch(table)["reason"][-1] == "high from c to e"


def test_a_fleet_with_channels_gaps_and_empty_curves(tmp_path):
    values = np.stack([smooth(120), 100 * smooth(120, seed=1)], axis=1).reshape(40, 3, 2, 24)
    coords = {"sensor": ["load", "oil"], "hour": np.arange(24)}
    curves = xr.DataArray(values, coords, ("day", "meter", "sensor", "hour"))
    curves[35, 0] = np.nan
    curves[36, 1, 1, 9:17] -= 300
    curves[36, 1, 1, [9, 12]] = np.nan
    curves[36, 1, 0] = np.nan
    model = fp.OnlineFPCA(6, channel="sensor").fit(curves[:30])
    for report in (model.monitor(curves[30:, :, ::-1]), model.watch(curves[30:])):
        assert report["reason"][6, 1] == "low from 10:00 to 16:00, in channel oil"
        assert report["odd_channel"][6, 1] == "oil"
        assert report["odd_shift"][6, 1].item() == pytest.approx(-300, rel=0.1)
        assert report["flag"].equals(report["reason"] != "")
        assert report["flag"].equals(report["odd_from"].notnull())
        report.to_netcdf(tmp_path / "report.nc")


def test_curves_on_another_grid():
    model = fp.OnlineFPCA(3).fit(on(np.linspace(0, 10, 41)))
    odd = on(np.linspace(0, 10, 21))[0]
    odd[4:7] += 2
    assert model.monitor(odd)["reason"] == "high from 2 to 3"


@pytest.mark.parametrize("n_pilot", [50, 250])
def test_ragged_curves(n_pilot):
    rng = np.random.default_rng(0)
    names = np.repeat(np.arange(100), rng.integers(30, 70, 100))
    t = rng.random(len(names))
    x = rng.normal(size=100)[names] * np.sin(3 * t) + 0.05 * rng.normal(size=len(t))
    dip = (names == 90) & (t > 0.3) & (t < 0.5)
    table = pd.DataFrame({"name": names, "t": t, "x": x - 2 * dip})
    curves = fp.as_curves(table, curve="name", position="t", value="x")
    before = fp.OnlineFPCA(2).fit(curves[:90])
    for report in (fp.OnlineFPCA(2, n_pilot=n_pilot).watch(curves), before.monitor(curves)):
        assert (report["odd_from"][90], report["odd_to"][90]) == (t[dip].min(), t[dip].max())


@pytest.mark.parametrize("settings", [{}, {"robust": True}, {"forgetting": 0.02}])
def test_reasons_do_not_depend_on_the_cuts(settings):
    curves = smooth(200, 60)
    curves[[20, 100]] = np.nan
    curves[::7, 40:45] = np.nan
    planted = {45: 5, 101: 20, 170: 48}
    for curve, first in planted.items():
        curves[curve, first : first + 8] += 1.5
    whole = fp.OnlineFPCA(3, n_pilot=60, **settings).watch(curves)[REASONS]
    model = fp.OnlineFPCA(3, n_pilot=60, **settings)
    parts = [model.watch(part) for part in np.split(curves, [33, 45, 46, 101, 102, 150])]
    xr.testing.assert_allclose(xr.concat(parts, "curve")[REASONS], whole)
    np.testing.assert_allclose(59 * whole["odd_from"][list(planted)], list(planted.values()))


@pytest.mark.parametrize("size", [0.0, 1e-30, 1.0])
def test_a_spike_among_curves_without_noise(size):
    curves = size * np.outer(np.random.default_rng(0).normal(size=60), np.arange(24.0))
    curves[-1, 7] += size or 1.0
    report = fp.OnlineFPCA(2).watch(fp.as_curves(curves, grid=np.arange(24)))
    assert report["reason"][-1] == "high at 7"
