"""A recording that is fed in pieces gives the cycles of one cut."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fonlinepca as fp
from tests.recordings import recording

pytestmark = pytest.mark.filterwarnings("ignore:The 10 basis functions are too coarse")


def machine(seed=0, n_cycles=60, shape="press"):
    force = recording(shape, 80, n_cycles, wander=0.05, seed=seed)[0]
    steady = recording("press", 80, n_cycles, noise=0, wander=0, seed=seed)[0] > 0
    lot = np.cumsum(np.diff(steady, prepend=False) & steady)
    index = pd.Index(np.arange(len(force)) / 50, name="seconds")
    return pd.DataFrame({"force": force, "closed": steady, "lot": lot}, index)


def new_model():
    return fp.OnlineFPCA(2, basis=10, alpha=0)


def fed(model, pieces, **settings):
    return np.concatenate([model.feed(piece, **settings)["start"].values for piece in pieces])


@pytest.mark.filterwarnings("ignore:The recording has 1 gap")
@pytest.mark.parametrize("at", ["peaks", 0.5, "closed", "lot"])
def test_random_pieces_with_overlaps_and_a_restart_of_the_program(at, tmp_path):
    table = machine()
    table = table.drop(table.index[3000:3100])
    cycles = fp.cut(table, at, value="force")
    rng = np.random.default_rng(1)
    ends = np.unique([1, 2, 5, *rng.integers(6, len(table), 25), len(table)])
    model = new_model()
    starts = []
    for number, (low, high) in enumerate(zip([0, *ends], ends, strict=False)):
        settings = {} if number else {"cut": at, "value": "force"}
        starts += [
            model.feed(table.iloc[max(low - rng.integers(30), 0) : high], **settings)["start"]
        ]
        if number in (2, 15):
            model.save(tmp_path / "model.nc")
            model = fp.load(tmp_path / "model.nc")
    assert 0 < model.n_readings_waiting_ < 25 * 80
    starts += [model.feed(table.iloc[:0], finished=True)["start"]]
    np.testing.assert_array_equal(np.concatenate(starts), cycles["start"])
    np.testing.assert_allclose(model.mean_, new_model().fit(cycles).mean_, atol=1e-9)


@pytest.mark.parametrize(("n_learned", "resumed"), [(None, 3000), (None, 0), (10, 0), (10, 500)])
def test_feed_goes_on_after_the_latest_cycle_of_a_fit(n_learned, resumed):
    force = machine()["force"]
    first = fp.cut(force.iloc[:3000])[:n_learned]
    model = new_model().fit(first)
    later = fed(model, [force.iloc[resumed:4000], force.iloc[4000:]])
    starts = np.append(first["start"], later)
    assert len(starts) > 48
    np.testing.assert_allclose(starts, fp.cut(force)["start"][: len(starts)], atol=0.05)


def test_an_array_follows_the_last():
    force = machine()["force"].to_numpy()
    starts = fed(new_model(), np.array_split(force, 7), cut=0.5)
    np.testing.assert_array_equal(starts, fp.cut(force, 0.5)["start"])


def test_time_that_starts_again_is_a_new_recording_but_a_repeat_is_not():
    first, second = machine(0)["force"], machine(1)["force"]
    model = new_model()
    model.feed(first, cut=0.5)
    assert not model.feed(first).sizes["cycle"]
    with pytest.warns(UserWarning, match="starts again at 0.0.*a new recording"):
        assert model.feed(second).sizes["cycle"] == 59
    with pytest.warns(UserWarning, match="was cut before"):
        assert not model.feed(first).sizes["cycle"]
    with pytest.warns(UserWarning, match="differ from the earlier"):
        assert not model.feed(second.iloc[-20:] + 1).sizes["cycle"]


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        (lambda x: x, {"cut": "peaks"}, "contradicts the model"),
        (lambda x: x, {"align": "hold"}, "contradicts the model"),
        (lambda x: x, {"step": "1s"}, "no effect"),
        (lambda x: x * np.inf, {}, "infinite"),
        (lambda x: x.set_axis(pd.to_datetime(x.index, unit="s")), {}, "has dates"),
    ],
)
def test_a_refused_piece_changes_nothing(change, settings, message):
    force = machine()["force"]
    model = new_model()
    before = fed(model, [force.iloc[:2000]], cut=0.5)
    with pytest.raises(ValueError, match=message):
        model.feed(change(force.iloc[2000:]), **settings)
    after = fed(model, [force.iloc[2000:]])
    np.testing.assert_array_equal(np.append(before, after), fp.cut(force, 0.5)["start"])


@pytest.mark.parametrize("at", ["peaks", "0.5", "closed"])
def test_files(at, tmp_path):
    table = machine()
    table.to_csv(tmp_path / "a.csv")
    table.to_parquet(tmp_path / "a.parquet")
    xr.Dataset(table).to_netcdf(tmp_path / "a.nc")
    expected = fp.cut(table, 0.5 if at == "0.5" else at, value="force")
    for path in tmp_path.iterdir():
        read = fp.read_curves(path, "seconds", "force", cut=at)
        np.testing.assert_allclose(read, expected, atol=1e-9)
        np.testing.assert_allclose(read["start"], expected["start"])
    untimed = fp.read_curves(tmp_path / "a.csv", value="force", cut=at)
    np.testing.assert_allclose(untimed["start"], expected["start"] * 50)
