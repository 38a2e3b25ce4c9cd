"""Aligning cycles, against functions whose values are known everywhere."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad

import fonlinepca as fp
from fonlinepca.curves.alignment import Alignment, Cycles, recipe_of
from fonlinepca.curves.conforming import conformed

pytestmark = pytest.mark.filterwarnings("error")
NAMES = {"curve": "run", "position": "t", "value": "y"}


def ramps(*lengths):
    return [np.arange(float(length)) for length in lengths]


def long_table(arrays, step=0.5):
    parts = [
        pd.DataFrame({"run": f"r{at}", "t": 100 * at + step * np.arange(len(y)), "y": y, "z": -y})
        for at, y in enumerate(arrays)
    ]
    return pd.concat(parts, ignore_index=True)


def test_hold_keeps_samples_and_holds_the_last():
    curves = fp.as_curves([[1, 5, 2], [7], [3, 4, 9, 8]], align="hold")
    assert_array_equal(curves, [[1, 5, 2, 2], [7, 7, 7, 7], [3, 4, 9, 8]])
    assert_array_equal(curves["duration"], [3, 1, 4])
    assert curves.dims == ("cycle", "sample")


def test_stretch_leaves_a_straight_line_straight_at_any_length():
    curves = fp.as_curves([np.linspace(2, 3, n) for n in (2, 30, 41, 55, 900)], align="stretch")
    assert_allclose(curves, np.tile(np.linspace(2, 3, 41), (5, 1)), atol=1e-12)
    assert_allclose(curves["percent"], np.linspace(0, 100, 41))


def test_a_coarse_grid_takes_the_mean_over_each_cell():
    rng = np.random.default_rng(0)
    t = np.r_[0, np.sort(rng.uniform(0, 10, 60)), 10]
    y = rng.normal(size=62)
    curves = fp.as_curves([pd.Series(y, t)], np.arange(11), align="hold")
    means = [
        quad(np.interp, at - 0.5, at + 0.5, (t, y), points=t[abs(t - at) < 0.5])[0]
        for at in range(1, 10)
    ]
    assert_allclose(curves[0, 1:-1], means, atol=1e-9)


@pytest.mark.parametrize("kind", ["stretch", "hold"])
def test_a_fast_tone_does_not_alias(kind):
    tone = np.cos(2 * np.pi * np.arange(20_001) / 10.1)
    curves = fp.as_curves([tone, tone], align=kind)
    assert curves.shape == (2, 1001)
    assert abs(curves).max() < 0.05


def test_gaps_stay_and_padding_ends_a_cycle():
    nan = np.nan
    padded = np.array([[1, nan, 3, 4, 5], [1, 2, nan, nan, nan], [nan] * 5])
    curves = fp.as_curves(padded, align="hold")
    assert_array_equal(curves, [[1, nan, 3, 4, 5], [1, 2, 2, 2, 2], [nan] * 5])
    assert_array_equal(curves["duration"][:2], [5, 2])


def test_a_channel_that_falls_silent_early_is_not_held():
    short = np.column_stack([np.arange(20.0)] * 3)
    short[10:, 1] = np.nan
    short[-1, 2] = np.nan
    curves = fp.as_curves([short, np.zeros((30, 3))], align="hold")
    assert_array_equal(curves[0, :, -1], [19, np.nan, 18])


def test_a_freak_is_cut_off_and_leaves_the_grid_fine():
    with pytest.warns(UserWarning, match="1 of 21 cycles.*cycle=20"):
        curves = fp.as_curves(ramps(*range(90, 110), 50_000), align="hold")
    assert_array_equal(curves[-1], np.arange(109))
    assert curves["duration"][-1] == 50_000


def test_rows_in_any_order_with_repeats_and_channels():
    table = long_table(ramps(4, 6))
    table = pd.concat([table, table[1:2].assign(y=3.0)]).sample(frac=1, random_state=0)
    curves = fp.as_curves(table, **NAMES | {"value": ["y", "z"]}, align="hold").sortby("run")
    assert_array_equal(curves[0], [[0, 2, 2, 3, 3, 3], [0, -1, -2, -3, -3, -3]])
    assert_array_equal(curves["start"], [0, 100])
    assert_array_equal(curves["duration"], [1.5, 2.5])
    assert curves.attrs["n_repeated"] == 1


def test_timestamps_count_real_time_across_a_change_of_clocks():
    stamps = pd.date_range("2024-03-31 01:00", periods=13, freq="10min", tz="Europe/Paris")
    table = pd.DataFrame({"run": 1, "t": stamps, "y": np.arange(13)})
    curves = fp.as_curves(table, **NAMES, align="hold")
    assert curves["duration"][0] == np.timedelta64(2, "h")
    assert curves["start"][0] == np.datetime64("2024-03-31T01:00")
    assert_allclose(curves["elapsed"], np.arange(0, 121, 10))
    assert_allclose(curves[0], np.arange(13))


def test_cuts_between_samples():
    t = np.arange(20.0)
    cycles = Cycles.of_recording(t, 2 * t, np.array([1.5, 7]), np.array([7, 18.25]))
    curves = Alignment.of(cycles, "stretch", [0, 50, 100]).applied(cycles)
    assert_allclose(curves, [[3, 8.5, 14], [14, 25.25, 36.5]])


@pytest.mark.parametrize("lengths", [(3, 5), (5, 40)])
def test_cycles_aligned_apart_are_as_if_aligned_by_the_model(lengths):
    recipe = recipe_of(fp.as_curves(long_table(ramps(10, 20)), **NAMES, align="hold"))
    later = long_table(ramps(*lengths))
    apart = fp.as_curves(later, **NAMES, align="hold")
    expected = [np.minimum(np.arange(20), length - 1) for length in lengths]
    for given in (later, apart, apart.drop_encoding(), dict(iter(later.groupby("run")))):
        curves = conformed(given, recipe)
        assert_allclose(curves, expected)
        assert_array_equal(curves["duration"], (np.array(lengths) - 1) / 2)
    assert conformed(curves, recipe) is curves
    with pytest.raises(ValueError, match="Set align='hold'"):
        conformed(fp.as_curves(later, **NAMES, align="stretch"), recipe)
    with pytest.raises(ValueError, match="numbers as their positions.*no positions"):
        conformed(ramps(4, 7), recipe)


def test_channels_without_names_go_by_their_order():
    table = long_table(ramps(10, 20))[["run", "y", "z"]]
    curves = fp.as_curves(table, curve="run", value=["z", "y"], align="hold")
    arrays = [rows[["z", "y"]].values for _, rows in table.groupby("run")]
    assert_array_equal(conformed(arrays, recipe_of(curves)).sel(channel="y"), curves[:, 1])


def test_the_recipe_follows_a_selection():
    table = long_table(ramps(10, 20))
    curves = fp.as_curves(table, **NAMES | {"value": ["y", "z"]}, align="hold")
    chosen = curves.sel(channel="z", t=slice(0, 4))
    xr.testing.assert_allclose(conformed(table, recipe_of(chosen)), chosen.drop_vars("channel"))


@pytest.mark.parametrize(
    ("given", "settings", "message"),
    [
        (ramps(3, 4), {"align": "warp"}, "'stretch'.*'hold'"),
        ([[1, np.inf], [1]], {"align": "hold"}, "infinite.*cycle=0"),
        ([[1, 2], []], {"align": "hold"}, "at least one sample"),
        ([np.ones((4, 2)), np.ones((5, 3))], {"align": "hold"}, "number of channels"),
        (long_table(ramps(3)), {"curve": "run", "value": "y"}, "set align"),
        (long_table(ramps(3)).assign(t="soon"), NAMES | {"align": "hold"}, "'soon'"),
    ],
)
def test_refusals(given, settings, message):
    with pytest.raises(ValueError, match=message):
        fp.as_curves(given, **settings)


@pytest.mark.parametrize("form", ["list", "matrix", "table", "own positions"])
def test_curves_that_end_apart_get_one_warning(form):
    arrays = ramps(*range(30, 60, 2))
    table = long_table(arrays).assign(t=lambda rows: rows["y"])
    jittered = table.assign(t=table["t"] + np.random.default_rng(0).uniform(0, 0.2, len(table)))
    forms = {"list": arrays, "matrix": pd.DataFrame(map(pd.Series, arrays)).values, "table": table}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fp.as_curves(forms.get(form, jittered), **({} if form in ("list", "matrix") else NAMES))
    assert ["align" in str(warning.message) for warning in caught] == [True]


@pytest.mark.parametrize("seed", range(10))
def test_gaps_and_sparse_curves_get_no_warning(seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(40, 48))
    stretches = abs(np.arange(48) - rng.uniform(0, 48, (40, 1))) < 6
    for gaps in (rng.random((40, 48)) < 0.05, rng.random((40, 48)) < 0.7, stretches):
        assert fp.as_curves(np.where(gaps, np.nan, values)).isnull().any()
    for count in (4, 12):
        t = np.sort(rng.random((40, count))) * (np.arange(count) > 0)
        table = pd.DataFrame({"run": np.repeat(np.arange(40), count), "t": t.ravel(), "y": 1.0})
        assert fp.as_curves(table, **NAMES).shape == (40, count)
