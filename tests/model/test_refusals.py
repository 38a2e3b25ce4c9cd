"""Bad input names its cause, and leaves the model as it was."""

import pickle

import numpy as np
import pandas as pd
import pytest

import fonlinepca as fp
from tests.oracles import assert_same_model, brownian

GOOD = brownian(60, 20).assign_coords(curve=pd.date_range("2014-03-01", periods=60))
GOOD["t"].attrs["units"] = "m"


def spoiled(value):
    curves = GOOD.copy()
    curves[[8, 30, 59], 19] = value
    return curves


@pytest.mark.parametrize(
    ("curves", "message"),
    [
        (spoiled(np.inf), r"3 curves hold infinite values \(first: curve=2014-03-09, at t=1.0\)"),
        (spoiled(1e300), "too large to square"),
        (GOOD[:, ::-1], "not sorted"),
        (GOOD[:, [0, 1, 1, 2]], "repeated point"),
        (GOOD.assign_coords(t=GOOD["t"].values * 2), "outside the domain"),
        (
            GOOD.assign_coords(t=GOOD["t"].assign_attrs(units="km")),
            "in km, but the model's is in m",
        ),
        (GOOD.values[:, :7], "X has 7 features.*expecting 20"),
        (GOOD.to_pandas().astype(object).replace({GOOD.values[2, 3]: "n.d."}), "text.*'n.d.'"),
        ([[1.0] * 20, [1.0] * 19], "differ in length"),
        (GOOD * 1j, "Complex"),
    ],
)
@pytest.mark.parametrize("n_pilot", [10, 70])
def test_bad_curves(curves, message, n_pilot):
    model = fp.OnlineFPCA(2, n_pilot=n_pilot).fit(GOOD)
    before = pickle.loads(pickle.dumps(model))
    for call in (model.partial_fit, model.transform, model.score, model.impute, model.monitor):
        with pytest.raises(ValueError, match=message):
            call(curves)
    assert_same_model(model.partial_fit(GOOD), before.partial_fit(GOOD), 0)


@pytest.mark.parametrize("estimator", [fp.OnlineFPCA, fp.OnlinePCA])
def test_a_bad_value_late_in_a_long_call_undoes_all_of_it(estimator):
    values = brownian(30_000, 40).values
    values[-1, 3] = -np.inf
    model = estimator(2, engine="ipca").fit(values[:300])
    for call in (model.partial_fit, model.fit):
        with pytest.raises(ValueError, match="infinite"):
            call(values)
    assert_same_model(model, estimator(2, engine="ipca").fit(values[:300]), 0)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"n_components": 9, "basis": 8}, "more than the 8 functions"),
        ({"basis": 25, "alpha": 0}, "determines only 20 of the 25"),
        ({"basis": fp.BSplineBasis((0, 0.5))}, "outside the domain"),
        ({"basis": 5000}, "at most 1,000"),
        ({"n_components": 0}, "n_components must be a whole number"),
        ({"n_components": 1.5}, "or a share of variance"),
        ({"smoothing": "both"}, "'shapes', 'curves' or None"),
        ({"alpha": -1}, "alpha must be a number"),
        ({"alpha": "gcv"}, "'auto' or 'pilot'"),
        ({"forgetting": 1}, r"forgetting must be a number in \[0, 1\)"),
        ({"n_pilot": 0}, "n_pilot"),
        ({"record_every": 2.5}, "record_every"),
        ({"dim": "hour"}, r"no dimension 'hour'.*\['curve', 't'\]"),
        ({"gaps": "zero"}, "'conditional' or 'eblup'"),
    ],
)
def test_bad_settings(settings, message):
    model = fp.OnlineFPCA(**settings)
    with pytest.raises(ValueError, match=message):
        model.fit(GOOD)
    assert not hasattr(model, "components_")


@pytest.mark.parametrize("curves", [GOOD[:0], GOOD * np.nan])
def test_nothing_to_fit(curves):
    with pytest.raises(ValueError, match="nothing to fit"):
        fp.OnlineFPCA().fit(curves)


def test_a_setting_changed_in_midstream_is_refused_until_the_next_fit():
    model = fp.OnlineFPCA(2).fit(GOOD).set_params(forgetting=0.1)
    with pytest.raises(ValueError, match="forgetting changed.*call fit"):
        model.partial_fit(GOOD)
    assert_same_model(model.fit(GOOD), fp.OnlineFPCA(2, forgetting=0.1).fit(GOOD))


@pytest.mark.parametrize("estimator", [fp.OnlineFPCA, fp.OnlinePCA])
def test_named_columns_in_another_order(estimator):
    table = pd.DataFrame(GOOD.values).add_prefix("nm")
    with pytest.raises(ValueError, match="'nm19' where the model has 'nm0'"):
        estimator(2).fit(table).transform(table.iloc[:, ::-1])
