"""Files that earlier releases wrote open whole, and go on."""

import io
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from sklearn.base import clone

import fonlinepca as fp
from tests.oracles import assert_close, assert_same_model
from tests.saved.cases import (
    CASES,
    COMPLETE,
    LATER,
    PICKLED,
    SAVED_AT,
    begun,
    continued,
    curve_model,
    readings,
    run_nightly,
)

FOLDERS = sorted(Path(__file__).parent.glob("v[0-9]*"))
every_version = pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)


@every_version
@pytest.mark.parametrize("name", CASES)
def test_each_kind_of_state(folder, name):
    (expected, curves), model = CASES[name], fp.load(folder / f"{name}.nc")
    if folder.name == "v1" and getattr(expected, "alpha", None) == "auto":
        expected = clone(expected).set_params(smoothing="curves")
    assert model.get_params() == expected.get_params()
    if (
        folder.name == "v1"
        and getattr(expected, "engine", None) != "exact"
        and hasattr(model, "alpha_")
    ):
        expected = clone(expected).set_params(alpha=model.alpha_)  # its pilot had another loss
    with xr.open_dataset(folder / f"{name}.nc") as written:
        assert_close(model.components_, written["components"])
        assert_close(model.explained_variance_, written["explained_variance"])
    if (folder.name, name) == ("v1", "ragged"):  # it goes on without the sums for sparse curves
        expected = unpickled(folder, name)
        assert_same_model(*(m.partial_fit(curves[SAVED_AT:]) for m in (model, expected)))
        return
    whole = clone(expected).fit(curves)
    assert_same_model(model.partial_fit(curves[SAVED_AT:]), whole, 1e-6)
    if isinstance(model, fp.OnlineFPCA):
        xr.testing.assert_allclose(model.history_, whole.history_, atol=1e-6)


@every_version
def test_an_unfitted_model(folder):
    assert fp.load(folder / "unfitted.nc").get_params() == curve_model().get_params()


@every_version
def test_the_nightly_jobs_ledger(folder, tmp_path):
    path = Path(shutil.copy(folder / "nightly.nc", tmp_path))
    run_nightly(path, COMPLETE.size)
    expected = curve_model(smoothing="curves" if folder.name == "v1" else None)
    assert_same_model(fp.load(path), expected.fit(COMPLETE), 1e-6)


def unpickled(folder, name):
    with np.load(folder / "pickles.npz") as pickles:
        return pickle.loads(pickles[name].tobytes())


@every_version
@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator IncrementalPCA")
@pytest.mark.parametrize("name", PICKLED)
def test_a_pickle_reports_and_goes_on_as_its_release_did(folder, name):
    model, curves = unpickled(folder, name), PICKLED[name][1]
    with np.load(folder / "results.npz") as results:
        then, later = results[name], results[f"{name}, continued"]
    np.testing.assert_allclose(readings(model, curves[:6]), then, 1e-9, 1e-9)
    model = pickle.loads(pickle.dumps(model)).partial_fit(curves[SAVED_AT:])
    tolerance = 1e-9 if curves is COMPLETE and "perturbation" not in name else 1e-6
    np.testing.assert_allclose(readings(model, curves[:6]), later, tolerance, tolerance)


@every_version
def test_pickles_of_an_unfitted_model_a_choice_and_a_nightly_job(folder, tmp_path):
    assert unpickled(folder, "unfitted").fit(COMPLETE).n_samples_seen_ == 60
    assert unpickled(folder, "alpha_choice").loss.sizes["split"] == 10
    unpickled(folder, "nightly").save(tmp_path / "nightly.nc")
    shutil.copy(folder / "nightly.nc", tmp_path / "file.nc")
    for name in ("nightly.nc", "file.nc"):
        run_nightly(tmp_path / name, COMPLETE.size)
    assert_same_model(fp.load(tmp_path / "nightly.nc"), fp.load(tmp_path / "file.nc"), 0)


@pytest.mark.parametrize("folder", FOLDERS[2:], ids=lambda folder: folder.name)
@pytest.mark.parametrize("name", LATER)
def test_forecasters_cycles_and_fields_go_on(folder, name):
    expected = continued(name, begun(name))
    for model in (fp.load(folder / f"{name}.nc"), unpickled(folder, name)):
        xr.testing.assert_allclose(continued(name, model), expected, atol=1e-6)


@pytest.mark.parametrize("name", CASES)
def test_a_pickle_names_none_of_our_inner_classes(name):
    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            named.add(name if module.startswith("fonlinepca") else "OnlineFPCA")
            return super().find_class(module, name)

    (model, curves), named = CASES[name], set()
    Recorder(io.BytesIO(pickle.dumps(clone(model).fit(curves)))).load()
    assert named <= {*fp.__all__, *fp.engines.__all__}
