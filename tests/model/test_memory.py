"""forgetting="auto"."""

import pytest
import xarray as xr

import fonlinepca as fp
from tests.designs import checked_then_learned
from tests.oracles import assert_same_model, brownian, fed, with_gaps

DRIFT = fp.simulate.drifting_sensor(1500, 24)


@pytest.mark.parametrize(("curves", "bound"), [(DRIFT, 0.4), (brownian(1500), 1.03)])
def test_it_gains_under_drift_and_costs_nothing_without(curves, bound):
    chosen, none = (
        checked_then_learned(curves, fp.OnlineFPCA.score, forgetting=f) for f in ("auto", None)
    )
    assert chosen.mean() / none.mean() <= bound


def test_the_result_is_that_of_the_forgetting_it_reports():
    model = fp.OnlineFPCA(3, 12, 1e-6, forgetting="auto").fit(DRIFT)
    assert model.forgetting_ >= 0.01
    assert model.history_["forgetting"][-1] == model.forgetting_
    fixed = fp.OnlineFPCA(3, 12, 1e-6, forgetting=model.forgetting_).fit(DRIFT)
    assert_same_model(model, fixed, signs=False)


def test_cuts_saves_and_dask_change_nothing(tmp_path):
    curves = with_gaps(DRIFT[:700])
    whole = fp.OnlineFPCA(3, forgetting="auto").fit(curves)
    fed(fp.OnlineFPCA(3, forgetting="auto"), curves[:403], [5, 251, 256]).save(tmp_path / "m.nc")
    model = fp.load(tmp_path / "m.nc").partial_fit(curves[403:].chunk(day=50))
    assert_same_model(model, whole)
    xr.testing.assert_allclose(model.history_, whole.history_)


def test_refusals():
    with pytest.raises(ValueError, match="needs the exact engine; gha"):
        fp.OnlineFPCA(engine="gha", forgetting="auto").fit(DRIFT)
    with pytest.raises(ValueError, match="is for OnlineFPCA"):
        fp.OnlinePCA(forgetting="auto").fit(DRIFT)
    model = fp.OnlineFPCA(forgetting="auto").fit(brownian(30))
    with pytest.raises(ValueError, match="cannot be merged"):
        model.merge(model)
