"""Readings to finished periods, with no model and no command."""

import pickle
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fonlinepca as fp
from fonlinepca.curves.clock import Clock
from fonlinepca.curves.readings import Readings
from fonlinepca.ingest.channels import with_channels
from fonlinepca.ingest.periods import admit_readings
from fonlinepca.ingest.remarks import Found
from fonlinepca.ingest.state import IngestState
from fonlinepca.storage import notes1

STAMPS = pd.date_range("2024-01-01", periods=40, freq="6h")
FLEET = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 2)), STAMPS, ["b", "a"])
LOG = FLEET["a"]
START = IngestState(Clock.of(Readings.of(LOG).stamps, "1D"))


def admit(state, series):
    return admit_readings(IngestState.restored(state.saved()), Readings.of(series))


@pytest.mark.parametrize("seed", range(3))
def test_overlapping_shuffled_pieces_give_each_day_of_each_meter_once(seed):
    generator = np.random.default_rng(seed)
    cuts = [0, *np.sort(generator.choice(np.arange(4, 40), 6, replace=False)), 40]
    state = START
    learned = []
    for start, stop in pairwise(cuts):
        admitted = admit(state, FLEET[max(start - 3, 0) : stop].sample(frac=1, random_state=seed))
        state = admitted.state
        learned.append(admitted.new)
    rows = xr.concat(learned, "row").sortby(["day", "meter"])
    np.testing.assert_array_equal(rows, fp.fold(FLEET).sortby("meter").values.reshape(20, 4))
    assert state.n_waiting == 0


def test_the_state_that_is_given_stays_as_it_was():
    state = admit(START, LOG[:10]).state
    before = pickle.dumps(state.saved())
    later = admit_readings(state, Readings.of(LOG[8:] + 1))
    assert later.remarks.n_new == 8
    assert pickle.dumps(state.saved()) == before


@pytest.mark.filterwarnings("error")
def test_what_is_found_is_returned_and_not_printed(capsys):
    state = admit(START, LOG[:8]).state
    stray = LOG[:1].shift(400, "D")
    remarks = admit(state, pd.concat([LOG[4:8] + 1, LOG[12:18], stray])).remarks
    assert (remarks.n_new, remarks.n_known, remarks.n_empty) == (1, 1, 1)
    assert remarks.changed == Found(1, "2024-01-02")
    assert remarks.unfinished == Found(1, "2024-01-05")
    assert remarks.strays == ("2025-02-04",)
    assert capsys.readouterr() == ("", "")


def test_meters_that_waited_in_format_1_go_by_their_order():
    today = int(np.datetime64("2024-01-03", "D").astype(int))
    waiting = np.where([True, True, False, False], FLEET[8:12].T, np.nan)
    runs = np.array([[today - 2, today - 1]])
    old = {"learned": runs, "first": today - 2, "last": today, "waiting": waiting}
    notes = notes1.migrated({"clock": START.saved()["clock"], "periods": old})
    assert notes1.migrated(notes) is notes
    state = IngestState.restored(notes)
    admitted = admit(state, FLEET[10:12])
    np.testing.assert_array_equal(admitted.new, FLEET[8:12][["a", "b"]].T)
    assert admitted.remarks.n_empty == 0
    with pytest.raises(ValueError, match="1 sensors, but 2 wait"):
        admit(state, LOG[10:12])


def test_meters_may_be_the_channels():
    readings = with_channels(Readings.of(FLEET[:10]), "meter")
    admitted = admit_readings(START, readings)
    xr.testing.assert_equal(admitted.new, fp.fold(FLEET[:8]))
