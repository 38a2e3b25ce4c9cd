"""Named cycles are learned once and whole, however their table is split."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import fonlinepca as fp
from fonlinepca.ingest import cycle_ledger

LENGTHS = np.random.default_rng(0).integers(12, 20, 14)
TABLE = pd.DataFrame(
    {
        "lot": np.repeat([f"L{at}" for at in range(14)], LENGTHS),
        "t": pd.date_range("2024-05-01", periods=LENGTHS.sum(), freq="min", tz="Europe/Paris"),
        "y": np.random.default_rng(1).normal(size=LENGTHS.sum()),
        "z": np.random.default_rng(2).normal(size=LENGTHS.sum()),
    }
)
NAMES = {"curve": "lot", "value": "y", "align": "hold"}


def new_model():
    return fp.OnlineFPCA(2, basis=6, alpha=0)


@pytest.mark.filterwarnings("error:.*came back")
@pytest.mark.parametrize("position", [None, "t"])
@pytest.mark.parametrize("overlap", [0, 7, 1000])
def test_pieces_that_overlap(position, overlap, tmp_path):
    model = new_model()
    edges = [0, 5, 40, 41, 120, 150, len(TABLE)]
    checks = [model.feed(TABLE[:0], **NAMES, position=position)]
    for low, high in pairwise(edges):
        checks.append(model.feed(TABLE[max(low - overlap, 0) : high]))
        model.save(tmp_path / "model.nc")
        model = fp.load(tmp_path / "model.nc")
    assert model.n_readings_waiting_ == LENGTHS[-1]
    checks.append(model.feed(TABLE[:0], finished=True))
    checks = [own for own in checks if own.sizes["lot"]]
    whole = fp.as_curves(TABLE, **NAMES, position=position)
    for name in ("lot", "duration"):
        assert_array_equal(np.concatenate([own[name] for own in checks]), whole[name])
    assert (model.n_samples_seen_, model.n_readings_waiting_) == (14, 0)
    assert abs(model.transform(TABLE).mean("lot")).max() < 1e-9


def test_two_machines_at_once():
    steps = TABLE.groupby("lot").cumcount()
    pairs = TABLE["lot"].str[1:].astype(int) // 2
    mixed = TABLE.iloc[np.lexsort((steps, pairs))]
    model = new_model()
    first = model.feed(mixed[:-12], **NAMES | {"value": ["y", "z"]})
    rest = model.feed(mixed[-12:], finished=True)
    assert_array_equal(np.r_[first["duration"], rest["duration"]], LENGTHS)


def test_a_fitted_model_knows_its_cycles():
    model = new_model().fit(fp.as_curves(TABLE, **NAMES)[:10])
    assert model.feed(TABLE)["lot"].values.tolist() == ["L10", "L11", "L12"]


def test_names_that_are_used_again_get_a_warning():
    model = new_model()
    model.feed(TABLE, **NAMES, finished=True)
    with pytest.warns(UserWarning, match="14 cycles came back.*lot=L0"):
        model.feed(TABLE.assign(y=TABLE["z"]))
    assert model.n_samples_seen_ == 14


def test_only_the_latest_names_are_kept(monkeypatch):
    monkeypatch.setattr(cycle_ledger, "MOST_CYCLES", 5)
    model = new_model()
    model.feed(TABLE, **NAMES, finished=True)
    assert len(model.notes["cycle_tables"]["ledger"]) == 5
    assert model.feed(TABLE[-LENGTHS[-5:].sum() :], finished=True).sizes["lot"] == 0


@pytest.mark.parametrize(
    ("rows", "settings", "message"),
    [
        (TABLE[-3:], {"align": "stretch"}, "contradicts"),
        (TABLE[-3:], {"value": "z"}, "contradicts"),
        (TABLE[-3:], {"period": "1D"}, "no effect"),
        (TABLE[-3:], {"position": "t"}, "another kind of position"),
        (TABLE[-3:].assign(y=np.inf), {}, "infinite"),
        (TABLE[-3:].drop(columns="lot"), {}, "no column 'lot'"),
    ],
)
def test_a_refusal_loses_nothing(rows, settings, message):
    model = new_model()
    model.feed(TABLE[:-3], **NAMES)
    with pytest.raises(ValueError, match=message):
        model.feed(rows, **settings)
    assert model.feed(TABLE[-3:], finished=True)["duration"].values.tolist() == [LENGTHS[-1]]
