"""Tests for change, on simulated curves."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fonlinepca as fp
from fonlinepca.results.cusum import strongest_change
from tests.designs import turning_modes

DAYS = pd.date_range("2020", periods=1000)


def new_model(**settings):
    return fp.OnlineFPCA(3, basis=20, alpha=0.0, **settings)


def dated(values):
    return fp.as_curves(values).rename(curve="day").assign_coords(day=DAYS[: len(values)])


TURNED = dated(turning_modes(0, turn=40))


def test_the_statistic_and_its_p_value_are_those_of_all_permutations():
    rng = np.random.default_rng(1)
    features = rng.normal(size=(6, 9))
    lengths = np.array([4, 4, 8, 4, 4, 5])

    def cusums(order):
        x, n = features[list(order)], lengths[list(order)]
        parts = ((np.average(x[:k], 0, n[:k]) - np.average(x[k:], 0, n[k:])) for k in range(1, 6))
        return [d @ d * n[:k].sum() * n[k:].sum() for k, d in enumerate(parts, 1)]

    every = np.array([cusums(order) for order in permutations(range(6))])
    end, p_value = strongest_change(features, lengths, None)
    assert end == every[0].argmax()
    assert p_value == pytest.approx(np.mean(every.max(1) >= every[0].max() - 1e-6), abs=0.03)
    p_value = strongest_change(features, lengths, 1)[1]
    assert p_value == pytest.approx(np.mean(every[:, 1] >= every[0, 1] - 1e-6), abs=0.03)


def test_few_unchanged_streams_are_called_changed():
    found = [new_model().fit(turning_modes(seed)).changes()["changed"] for seed in range(40)]
    assert np.mean(found) < 0.1


def test_a_turn_is_found_and_dated_with_the_pca_of_each_side():
    found = new_model().fit(TURNED).changes().sel(aspect="shapes")
    count = found["n_seen"].item()
    assert found["changed"]
    assert abs(count - 600) <= found["resolution"] == 32
    assert found["label"] == DAYS[count - 1]
    assert f"shapes changed around {DAYS[count - 1]:%Y-%m-%d}" in found["summary"].item()
    for side, curves in (("before", TURNED[:count]), ("after", TURNED[count:])):
        batch = new_model().fit(curves)
        np.testing.assert_allclose(found[f"eigenvalues_{side}"], batch.explained_variance_)
        np.testing.assert_allclose(found[f"mean_{side}"], batch.mean_, atol=1e-9)
        shapes = abs(found[f"eigenfunctions_{side}"])
        np.testing.assert_allclose(shapes, abs(batch.components_), atol=1e-7)


@pytest.mark.parametrize(("aspect", "factor", "shift"), [("variances", 1.4, 0), ("mean", 1, 0.5)])
def test_each_aspect_has_its_own_change(aspect, factor, shift):
    values = turning_modes(1)
    values[300:] = factor * values[300:] + shift
    found = new_model().fit(values).changes(0.99)
    assert found["aspect"][found["changed"]].values.tolist() == [aspect]
    assert abs(found["label"].sel(aspect=aspect) - 300) <= 32


@pytest.mark.parametrize("at", [600, DAYS[600], str(DAYS[600].date()), DAYS[600].date()])
def test_a_known_date_is_tested_at_the_nearest_end(at):
    found = new_model().fit(TURNED).changes(at=at)
    assert (found["n_seen"] == 608).all()
    assert found["changed"][0]


@pytest.mark.parametrize(
    "fitted",
    [
        lambda: new_model(forgetting=0.003).fit(TURNED),
        lambda: new_model(forgetting="auto").fit(TURNED[300:800]),
        lambda: new_model(engine="ipca").fit(TURNED),
        lambda: new_model(n_pilot=2000).fit(TURNED),
        lambda: new_model().fit(TURNED[:400]).merge(new_model().fit(TURNED[400:])),
        lambda: new_model().fit(TURNED.chunk(day=50)),
        lambda: new_model().fit(xr.Dataset({"a": TURNED, "b": 100 * TURNED})),
    ],
)
def test_other_kinds_of_model_date_the_change(fitted, tmp_path):
    fitted().save(tmp_path / "m.nc")
    found = fp.load(tmp_path / "m.nc").changes().sel(aspect="shapes")
    assert found["changed"]
    assert abs(found["label"] - DAYS[600].to_numpy()) <= np.timedelta64(50, "D")


def test_constant_curves_have_no_change():
    assert not new_model().fit(np.full((100, 30), 1e6)).changes()["changed"].any()


def test_dates_that_an_older_file_lacks_are_interpolated():
    model = new_model().fit(TURNED)
    pickled = model.__getstate__()
    del pickled["_contents"]["stream"]["parts"]["runs"]["labels_at_ends"]
    older = new_model()
    older.__setstate__(pickled)
    xr.testing.assert_equal(older.changes()["label"], model.changes()["label"])


@pytest.mark.parametrize(
    ("count", "arguments", "words"),
    [
        (31, {}, "needs 32 curves, and the model has 31"),
        (100, {"at": "1999-01-01"}, "outside"),
        (100, {"at": 500}, "outside"),
        (100, {"at": "soon"}, "a label like 2020"),
        (100, {"level": 1}, "level"),
    ],
)
def test_refusals(count, arguments, words):
    with pytest.raises(ValueError, match=words):
        new_model().fit(TURNED[:count]).changes(**arguments)
