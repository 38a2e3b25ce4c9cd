"""Curves that threads share out are projected as one call would."""

import numba
import numpy as np
import pytest
import xarray as xr

import fonlinepca as fp
from fonlinepca.basis import relay
from fonlinepca.basis.bspline import BSplineBasis
from fonlinepca.basis.projection import Projector
from fonlinepca.basis.smoother import Smoother
from fonlinepca.stream import encoding

VALUES = fp.simulate.brownian(3001, 42, 0.1).values
SLABS = [slice(max(at, 5), min(at + 256, 3001)) for at in range(-100, 3001, 256)]


def projector(n_channels=1):
    grid = np.linspace(0, 1, 42 // n_channels)
    return Projector(Smoother.on(BSplineBasis((0, 1), 9), grid), n_channels)


@pytest.fixture(autouse=True)
def four_threads_and_short_legs(monkeypatch):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 4)
    monkeypatch.setattr(relay, "LEG_VALUES", 5 * 256 * 9)


@pytest.mark.parametrize(("dtype", "n_channels"), [("f8", 1), ("f4", 1), ("f8", 3)])
def test_slabs_are_those_of_one_call_to_the_bit(dtype, n_channels):
    project, values = projector(n_channels), VALUES.astype(dtype)
    rows, noise, _ = project(values)
    for _ in range(20):
        found = relay.relayed(project, values, SLABS)
        for slab, (own_rows, own_noise) in zip(SLABS, found, strict=True):
            np.testing.assert_array_equal(own_rows, rows[slab])
            np.testing.assert_array_equal(own_noise, noise[slab])


@pytest.mark.parametrize("row", [5, 155, 156, 1179, 1180, 2000, 3000])
@pytest.mark.parametrize("value", [np.nan, np.inf, 1e200])
def test_it_ends_just_before_a_value_that_is_not_finite(row, value):
    values = VALUES.copy()
    values[row, 7] = value
    n_sound = sum(slab.stop <= row for slab in SLABS)
    assert n_sound - 1 <= len(list(relay.relayed(projector(), values, SLABS))) <= n_sound


def test_a_piece_whose_helper_has_stalled_is_done_by_the_caller():
    project = projector()
    rows, noise = np.zeros((3001, 9)), np.zeros((3001, 1))
    marks, claimed = np.zeros(4, np.int64), np.array([2])  # the first two are another's
    job = VALUES, rows, noise, project.tables, marks, claimed, 1000, 0, 4
    relay._work(*job, False)
    assert marks.tolist() == [0, 0, 1, 1]
    assert relay._work(*job, True)
    np.testing.assert_array_equal(rows, project(VALUES)[0])


@pytest.mark.parametrize("hole", [np.s_[:0], np.s_[1700, 3], np.s_[1700]])
def test_a_model_learns_the_same_without_it(hole, monkeypatch):
    curves = fp.simulate.brownian(3001, 42, 0.1)
    curves[hole] = np.nan
    monkeypatch.setattr(encoding, "SLAB_VALUES", 2**16)
    shared = fp.OnlineFPCA(3, 9).fit(curves)
    scores = shared.transform(curves)
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 1)
    alone = fp.OnlineFPCA(3, 9).fit(curves)
    xr.testing.assert_identical(shared.history_, alone.history_)
    xr.testing.assert_identical(scores, alone.transform(curves))


def test_an_infinite_value_far_into_a_call_is_named_and_nothing_is_learned(monkeypatch):
    monkeypatch.setattr(encoding, "SLAB_VALUES", 2**16)
    model, values = fp.OnlineFPCA(3, 9).fit(VALUES), VALUES.copy()
    values[2222, 3] = np.inf
    with pytest.raises(ValueError, match="2222"):
        model.partial_fit(values)
    assert model.n_samples_seen_ == 3001
