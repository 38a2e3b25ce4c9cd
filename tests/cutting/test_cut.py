"""Cuts are compared with where the simulated machines, or the cardiologists, put them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fonlinepca as fp
from tests.recordings import SHAPES, recording

SINE = np.sin(2 * np.pi * np.arange(3000) / 100)


def cuts_of(cycles):
    return np.append(cycles["start"], cycles["start"][-1] + cycles["duration"][-1])


def assert_found(cuts, peaks, within):
    assert len(peaks) - 2 <= len(cuts) <= len(peaks)
    assert np.abs(cuts[:, None] - peaks).min(axis=1).max() <= within


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("length", "slowing"), [(100, 2.0), (300, 0.5)])
def test_peaks_need_no_setting_despite_wander_and_a_changing_rate(shape, length, slowing):
    signal, peaks = recording(shape, length, slowing=slowing)
    assert_found(cuts_of(fp.cut(signal)), peaks, 0.15 * length * max(slowing, 1))


@pytest.mark.parametrize(("length", "noise"), [(12, 0.02), (100, 0.2), (3000, 0.1)])
def test_any_sampling_rate_and_much_noise(length, noise):
    signal, peaks = recording("sine", length, 30, noise)
    assert_found(cuts_of(fp.cut(1e-9 * signal + 1e-6)), peaks, 0.15 * length + 1)


def test_hum_and_a_pause_make_no_cycles():
    signal, peaks = recording("heart", 300, wander=0)
    signal = np.concatenate([signal, np.random.default_rng(0).normal(0, 0.02, 5000), signal])
    signal += 0.06 * np.sin(np.arange(len(signal)))
    assert_found(cuts_of(fp.cut(signal)), np.append(peaks, peaks + len(signal) / 2 + 2500), 8)


def test_heartbeats(real_data):
    ecg = pd.read_parquet(real_data / "ecg_recording.parquet").set_index("seconds")["mV"]
    beats = pd.read_csv(real_data / "ecg_beats.csv")["seconds"].to_numpy()
    near = np.abs(cuts_of(fp.cut(ecg))[:, None] - beats) <= 0.05
    assert near.any(axis=0).mean() >= 0.995
    assert len(near) - near.any(axis=0).sum() <= 0.005 * len(beats)


def test_period_chooses_between_two_rhythms():
    signal = SINE + np.sin(2 * np.pi * np.arange(3000) / 12.5)
    assert np.median(fp.cut(signal, period=100)["duration"]) == 100
    assert np.median(fp.cut(signal, period=12)["duration"]) in (12, 12.5, 13)


@pytest.mark.parametrize("noise", [0, 0.05, 0.25])
def test_noise_at_a_threshold_makes_no_cycles(noise):
    slow = np.sin(2 * np.pi * (np.arange(20_000) / 1000 - 0.25))
    cycles = fp.cut(slow + np.random.default_rng(0).normal(0, noise, len(slow)), at=0)
    np.testing.assert_allclose(cuts_of(cycles), 250 + 1000 * np.arange(20), atol=25)
    assert cycles.attrs["n_partial"] == 2


@pytest.mark.parametrize("as_given", [np.asarray, pd.Series, lambda on: on.astype(int)])
def test_a_boolean_gives_its_true_runs(as_given):
    on = np.repeat([True, False, True, False, True, False], [4, 3, 10, 5, 20, 2])
    cycles = fp.cut(np.arange(44.0), as_given(on), "hold")
    assert cycles["start"].values.tolist() == [7, 22]
    assert cycles["duration"].values.tolist() == [10, 20]
    np.testing.assert_allclose(cycles[0], np.minimum(np.arange(7, 27), 16))
    assert cycles.attrs["n_partial"] == 1


def test_a_step_column_may_hold_text_and_the_logger_may_pause_between_runs():
    names = np.repeat(list("abcdefg"), 10)
    seconds = np.arange(70) + 100 * np.repeat(np.arange(7), 10)
    stamps = pd.Timestamp("2024-05-01", tz="Europe/Paris") + pd.to_timedelta(seconds, "s")
    cycles = fp.cut(pd.DataFrame({"at": stamps, "lot": names, "x": SINE[:70]}), at="lot")
    np.testing.assert_array_equal(cycles["start"], stamps[10:60:10].tz_localize(None))
    assert (cycles["duration"] == np.timedelta64(10, "s")).all()


def test_given_times():
    cycles = fp.cut(pd.Series(np.arange(100.0), np.arange(100) / 10), at=[-1, 2.05, 1, 7, 20])
    np.testing.assert_allclose(cycles[:, [0, -1]], [[10, 20.5], [20.5, 70]])
    assert cycles.attrs["n_partial"] == 2


def test_every_container_gives_the_same_and_the_channel_can_be_chosen():
    table = pd.DataFrame({"a": np.roll(SINE, 30), "b": SINE}, pd.Index(np.arange(3000), name="t"))
    expected = fp.cut(table, on="b")
    assert (expected["start"] % 100 == 25).all()
    assert fp.cut(table).attrs["cut_on"] == "a"
    dataset = xr.Dataset(table)
    for given in dataset, dataset.to_dataarray("sensor"), dataset.to_dataarray().T:
        np.testing.assert_array_equal(fp.cut(given, on="b"), expected)
    np.testing.assert_array_equal(fp.cut(table.reset_index(), on="b", time="t"), expected)
    np.testing.assert_array_equal(fp.cut(table.to_numpy(), on=1), expected)
    np.testing.assert_array_equal(fp.cut(table, on="b", value="a"), expected[:, 0])
    np.testing.assert_array_equal(fp.cut(dataset["b"]), expected[:, 1])


@pytest.mark.parametrize("at", ["peaks", 0.5, np.arange(25, 3000, 100)])
@pytest.mark.parametrize("absent", [False, True])
def test_no_cycle_spans_a_gap(at, absent):
    series = pd.Series(SINE).mask(lambda s: (s.index > 2190) & (s.index < 2260) | (s.index == 2770))
    with pytest.warns(UserWarning, match="1 gap in which a cut could hide .first: after 2190"):
        cycles = fp.cut(series.dropna() if absent else series, at)
    np.testing.assert_allclose(cycles["duration"], 100, atol=2)
    assert len(cycles) >= 26
    assert cycles.attrs["n_gaps"] == 1


@pytest.mark.parametrize(
    ("given", "settings", "message"),
    [
        (np.random.default_rng(0).normal(size=2000), {}, "no regular peaks"),
        (np.zeros(100), {}, "no regular peaks"),
        (np.array([]), {}, "hardly an observed sample"),
        (SINE, {"at": 3}, "run from -1 to 1"),
        (SINE, {"at": "peak"}, "no column 'peak'"),
        (SINE, {"at": np.ones(5, bool)}, "has 5 samples"),
        (SINE, {"at": 0, "period": 3}, "only helps to find peaks"),
        (SINE, {"align": "warp"}, "align must be"),
        (np.append(SINE, np.inf), {}, "infinite"),
        (pd.Series(SINE, np.arange(3000) % 1500), {}, "goes back from 1499 to 0"),
        (pd.DataFrame({"s": np.arange(3000) / 9, "x": SINE}), {}, "set time='s'"),
        (pd.DataFrame({"x": SINE, "y": SINE}), {"at": "y"}, "no boolean or step"),
    ],
)
def test_refusals(given, settings, message):
    with pytest.raises(ValueError, match=message):
        fp.cut(given, **settings)


def test_a_model_cuts_a_raw_recording_as_its_own_was():
    series = pd.Series(recording("stride", 100)[0], name="knee").rename(lambda at: at / 100)
    cycles = fp.cut(series)
    model = fp.OnlineFPCA(2).fit(cycles)
    xr.testing.assert_allclose(model.transform(series), model.transform(cycles))
    short = model.monitor(series.iloc[1000:1400])  # too short to be tuned on
    assert len(short["start"]) >= 2
    assert np.abs(short["start"].values[:, None] - cycles["start"].values).min(axis=1).max() < 0.03
    assert model.partial_fit(series).n_samples_seen_ == 2 * len(cycles)


def test_the_picture_marks_the_cuts():
    cycles = fp.cut(SINE)
    figure = fp.plot.cuts(SINE, cycles)
    lines = figure.axes[0].collections[0].get_segments()
    np.testing.assert_array_equal([line[0, 0] for line in lines], cuts_of(cycles))
