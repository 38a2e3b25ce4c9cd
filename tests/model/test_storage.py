import errno
import os
import pickle
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fonlinepca as fp
from fonlinepca.storage import netcdf as storage
from fonlinepca.storage import schema
from tests.oracles import ENGINES, assert_close, assert_same_model, brownian, with_gaps

DAYS = pd.date_range("2024-01-01", periods=260)
CURVES = with_gaps(brownian(260, 24)).assign_coords(curve=DAYS)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.nc"


def reopened(model, path):
    model.save(path)
    return fp.load(path)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("forgetting", [None, 0.02])
@pytest.mark.parametrize("estimator", [fp.OnlineFPCA, fp.OnlinePCA])
def test_saving_in_the_pilot_in_a_block_and_later_changes_nothing(
    estimator, engine, forgetting, path
):
    settings = {"n_components": 3, "engine": engine, "forgetting": forgetting, "n_pilot": 30}
    model = reopened(estimator(**settings), path)
    for part in np.split(np.arange(260), [1, 17, 30, 37, 200]):
        model = reopened(model.partial_fit(CURVES[part]), path)
    whole = estimator(**settings).fit(CURVES)
    assert model.get_params() == whole.get_params()
    assert_same_model(model, whole)
    if estimator is fp.OnlineFPCA:
        xr.testing.assert_allclose(model.history_, whole.history_, atol=1e-9)
        xr.testing.assert_allclose(model.monitor(CURVES[:9]), whole.monitor(CURVES[:9]))


def test_xarray_opens_the_file_by_itself(path):
    model = fp.OnlineFPCA(2, engine=fp.engines.GHA(rate=2.0)).fit(CURVES)
    model.save(path)
    with xr.open_dataset(path) as file:
        assert file.attrs["format_version"] == 3
        assert "GHA(rank=None, rate=2.0" in file.attrs["settings"]
        assert_close(file["components"], model.components_, 0)
        assert file["n_samples_seen"] == 260


@pytest.mark.parametrize("name", ["a/b", "mean", "θ $", " x"])
@pytest.mark.parametrize(
    "grid", [np.arange(24), DAYS[:24], DAYS[:24] - DAYS[0], list("abcdefghijklmnopqrstuvwx")]
)
def test_any_names_and_labels_survive(name, grid, path):
    curves = fp.as_curves(CURVES.values[:9], grid, name).assign_coords(curve=list('=é\0日本語 \n"'))
    model = fp.OnlineFPCA(2).fit(curves)
    xr.testing.assert_identical(reopened(model, path).components_, model.components_)
    assert (
        fp.load(path).history_["label"].values.tolist() == model.history_["label"].values.tolist()
    )


def test_truncated_damaged_foreign_and_newer_files_say_which(path, monkeypatch):
    fp.OnlineFPCA().fit(CURVES).save(path)
    whole = path.read_bytes()
    with xr.open_dataset(path) as file:
        at = whole.index(file["state_floats"].values[:50].tobytes())
    flipped = whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]
    for contents in (b"", whole[:5], whole[:500], whole[: len(whole) // 3], flipped):
        path.write_bytes(contents)
        with pytest.raises(ValueError, match="truncated or damaged"):
            fp.load(path)
    for write in (CURVES.to_netcdf, CURVES.to_pandas().to_csv, CURVES.to_pandas().to_pickle):
        write(path)
        with pytest.raises(ValueError, match="not a fonlinepca model"):
            fp.load(path)
    with monkeypatch.context() as patch:
        patch.setattr(storage, "FORMAT_VERSION", 99)
        fp.OnlineFPCA().save(path)
    with pytest.raises(ValueError, match="version 99, which is newer.*Upgrade"):
        fp.load(path)


def test_a_file_cannot_name_code_to_run(path, monkeypatch):
    monkeypatch.setattr(storage.Writer, "node", lambda *_: {"kind": "os.getcwd", "fields": {}})
    fp.OnlineFPCA().save(path)
    with pytest.raises(ValueError, match="damaged"):
        fp.load(path)


def test_a_full_disk_leaves_the_old_model(path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    model = fp.OnlineFPCA().fit(CURVES[:20])
    model.save(path)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space left.*unchanged"):
        model.partial_fit(CURVES).save(path)
    assert fp.load(path).n_samples_seen_ == 20
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX resource limits")
def test_a_write_that_the_system_cuts_short_leaves_the_old_model(path):
    import resource

    model, limits = fp.OnlineFPCA().fit(CURVES[:20]), resource.getrlimit(resource.RLIMIT_FSIZE)
    model.save(path)
    assert model.partial_fit(CURVES).n_samples_seen_ == 280
    resource.setrlimit(resource.RLIMIT_FSIZE, (4096, limits[1]))
    try:
        with pytest.raises(OSError, match="Cannot write"):
            model.save(path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert fp.load(path).n_samples_seen_ == 20


@pytest.mark.skipif(os.name != "posix", reason="needs links and permissions")
def test_links_and_permissions_are_kept(path):
    fp.OnlineFPCA().save(path)
    path.chmod(0o640)
    (link := path.with_name("link.nc")).symlink_to(path)
    fp.OnlineFPCA(2).save(link)
    assert (fp.load(path).n_components, path.stat().st_mode & 0o777) == (2, 0o640)


KILLER = """
import gc, os, random, sys, time
import fonlinepca as fp

path, curves = sys.argv[1], fp.simulate.brownian(400, 30)
models = [fp.OnlineFPCA(alpha=0).fit(curves[:count]) for count in (240, 400)]
for model in models * 2:
    start = time.perf_counter()
    model.save(path)
one_save = time.perf_counter() - start
random.seed(0)
expected = [model.components_ for model in models]
gc.freeze()
for _ in range(200):
    begun, begin = os.pipe()
    if (child := os.fork()) == 0:
        os.write(begin, b"!")
        while True:
            for model in random.sample(models, 2):
                model.save(path)
    os.read(begun, 1)
    time.sleep(random.uniform(0, 5 * one_save))
    os.close(begun), os.close(begin)
    os.kill(child, int(sys.argv[2]))
    os.waitpid(child, 0)
    loaded = fp.load(path)
    print([loaded.components_.identical(shapes) for shapes in expected].index(True))
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_killed_while_saving_200_times_leaves_the_old_model_or_the_new(path, monkeypatch):
    monkeypatch.setenv("FONLINEPCA_COMPILE", "never")  # a change to kernels would alter last bits
    command = [sys.executable, "-c", KILLER, str(path), str(int(signal.SIGKILL))]
    found = subprocess.run(command, check=True, capture_output=True, text=True).stdout.split()
    assert len(found) == 200
    assert set(found) == {"0", "1"}


def test_a_pickle_keeps_changed_settings_and_output_and_a_newer_one_is_refused(monkeypatch):
    model = fp.OnlineFPCA(2).set_output(transform="pandas").fit(CURVES).set_params(n_pilot=9)
    twin = pickle.loads(pickle.dumps(model))
    assert twin.transform(CURVES.values).equals(model.transform(CURVES.values))
    with pytest.raises(ValueError, match="n_pilot changed"):
        twin.partial_fit(CURVES)
    with monkeypatch.context() as patch:
        patch.setattr(schema, "FORMAT_VERSION", 99)
        newer = pickle.dumps(model)
    with pytest.raises(ValueError, match="version 99, which is newer"):
        pickle.loads(newer)
