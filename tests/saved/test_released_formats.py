"""Files that earlier releases wrote open whole, and go on."""

import shutil
from pathlib import Path

import pytest
import xarray as xr
from sklearn.base import clone

import fonlinepca as fp
from fonlinepca.model.storage import FORMAT_VERSION
from tests.oracles import assert_close, assert_same_model
from tests.saved.cases import CASES, COMPLETE, SAVED_AT, curve_model, run_nightly

FOLDERS = [Path(__file__).parent / f"v{version + 1}" for version in range(FORMAT_VERSION)]
every_version = pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)


@every_version
@pytest.mark.parametrize("name", CASES)
def test_each_kind_of_state(folder, name):
    (expected, curves), model = CASES[name], fp.load(folder / f"{name}.nc")
    assert model.get_params() == expected.get_params()
    with xr.open_dataset(folder / f"{name}.nc") as written:
        assert_close(model.components_, written["components"])
        assert_close(model.explained_variance_, written["explained_variance"])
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
    assert_same_model(fp.load(path), curve_model().fit(COMPLETE), 1e-6)
