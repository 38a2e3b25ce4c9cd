"""robust=True, where the same kind of outlier keeps coming back."""

import pickle

import numpy as np
import pytest

import fonlinepca as fp
from fonlinepca.monitoring.outliers import bound
from tests.oracles import assert_same_model, fed

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
T = np.linspace(0, 1, 20)
LINES = fp.BSplineBasis(knots=T, degree=1)
SETTINGS = {"n_components": 3, "basis": LINES, "alpha": 1e-9, "robust": True}
CURVES_NAMED = "Outlying curves keep coming back.*without robust=True"


def cycles(count):
    generator = np.random.default_rng(5)
    scores = generator.normal(size=(count, 2)) * [3, 1]
    return scores @ np.cos(np.pi * np.outer([1, 2], T)) + generator.normal(0, 0.05, (count, 20))


def test_a_rarer_state_of_the_pilot_is_learned_and_a_lone_fault_is_not():
    curves = cycles(500)
    loads = np.random.default_rng(1).normal(15, 1, (63, 1))
    curves[::8] = loads * np.cos(3 * np.pi * T) + np.random.default_rng(2).normal(0, 0.05, (63, 20))
    curves[101] += 30 * T**4
    model = fp.OnlineFPCA(**SETTINGS).fit(curves[:250])
    assert model.n_samples_rejected_ == 1
    assert model.monitor(curves[256::8])["flag"].mean() < 0.2


@pytest.mark.parametrize("fault", ["added", "dead"])
@pytest.mark.parametrize("first", [0, 300])
def test_a_recurring_fault_is_rejected_and_named_once(fault, first):
    curves = cycles(560)
    faulty = curves[first::8]
    if fault == "added":
        faulty += 15 * np.cos(3 * np.pi * T)
    else:
        faulty[:] = np.random.default_rng(1).normal(-40, 0.05, faulty.shape)
    messages = []
    for cuts in ([], [250, 333, 334, 400]):
        with pytest.warns(UserWarning, match=CURVES_NAMED) as said:
            model = fed(fp.OnlineFPCA(**SETTINGS), curves, cuts)
        assert model.n_samples_rejected_ == len(faulty)
        messages += [str(warning.message) for warning in said]
    assert len(messages) == 2
    assert messages[0] == messages[1]


def test_a_lasting_change_at_one_point_is_accepted_however_the_stream_is_cut():
    curves = cycles(800)
    curves[300:, 4] -= 12
    curves[335, 4] = 1e5
    whole = fp.OnlineFPCA(**SETTINGS)
    report = whole.watch(curves)
    assert whole.changes_accepted_ == ["after 330 curves"]
    assert whole.mean_.values[4] == pytest.approx(np.delete(curves[:, 4], 335).mean(), abs=0.7)
    assert report["flag"][600:].mean() < 0.05
    assert not (report["rejected"] & ~report["flag"]).any()
    cut = pickle.loads(pickle.dumps(fed(fp.OnlineFPCA(**SETTINGS), curves[:320], [301, 310])))
    assert_same_model(cut.partial_fit(curves[320:]), whole, 1e-7)


def test_a_point_that_is_outlying_once_a_week_is_named():
    curves = cycles(400)
    curves[300::7, 19] += 12
    with pytest.warns(UserWarning, match="Outlying values keep coming back at"):
        fp.OnlineFPCA(**SETTINGS).fit(curves)


def test_a_bound_is_finite_where_statistics_span_all_magnitudes():
    with np.errstate(over="raise"):
        assert 1e10 < bound(np.geomspace(1e-300, 1e10, 100)) < np.inf
