"""One model, shared between threads."""

import copy
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr

import fonlinepca as fp
from tests.oracles import assert_close, assert_same_model, brownian

VALUES = brownian(6000).values


def run_alone(script, *arguments):
    """In a process of its own, which a crash or a BLAS limit does not outlive."""
    command, env = [sys.executable, "-c", script, *arguments], {"OPENBLAS_NUM_THREADS": "2"}
    done = subprocess.run(command, env=os.environ | env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("make", [lambda: fp.OnlineFPCA(3, 12, 1e-7), lambda: fp.OnlinePCA(3)])
def test_no_curve_is_lost_when_several_threads_learn(make):
    model = make()
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(model.partial_fit, np.split(VALUES, 200)))
    assert_same_model(model, make().fit(VALUES), signs=False)


def test_a_save_or_a_copy_sees_one_moment(tmp_path):
    model = fp.OnlineFPCA(3, 12, 1e-7).fit(VALUES[:300])
    with ThreadPoolExecutor(1) as pool:
        learning = pool.submit(lambda: [model.partial_fit(row) for row in VALUES[300:]])
        copies = [(model.save(tmp_path / f"{n}.nc"), copy.copy(model))[1] for n in range(8)]
        learning.result()
    for n, twin in enumerate(copies):
        loaded = fp.load(tmp_path / f"{n}.nc")
        for seen in (twin, loaded):
            assert_same_model(seen, fp.OnlineFPCA(3, 12, 1e-7).fit(VALUES[: seen.n_samples_seen_]))
        with xr.open_dataset(tmp_path / f"{n}.nc") as shown:
            assert shown["n_samples_seen"] == loaded.n_samples_seen_
            assert_close(shown["components"], loaded.components_)


NETCDF = """
import sys
from concurrent.futures import ThreadPoolExecutor
import fonlinepca as fp

folder, curves = sys.argv[1], fp.simulate.brownian(300, 40)
model = fp.OnlineFPCA(3, alpha=0).fit(curves)
model.save(f"{folder}/model.nc")
curves.to_netcdf(f"{folder}/curves.nc")
jobs = [
    lambda: model.save(f"{folder}/model.nc"),
    lambda: fp.load(f"{folder}/model.nc").components_,
    lambda: fp.read_curves(f"{folder}/curves.nc"),
]
list(ThreadPoolExecutor(3).map(lambda job: job(), jobs * 60))
"""


def test_threads_save_load_and_read_netcdf_at_once(tmp_path):
    run_alone(NETCDF, str(tmp_path))


BLAS = """
import time
from concurrent.futures import ThreadPoolExecutor
import numpy as np
import scipy.linalg
from threadpoolctl import threadpool_info, threadpool_limits
import fonlinepca as fp

def threads():
    return [found["num_threads"] for found in threadpool_info() if found["user_api"] == "blas"]

before, values = threads(), fp.simulate.brownian(9000, 40).values
values[300:, 5:9] = np.nan
fp.OnlineFPCA(3).fit(values[:400]).components_
assert threads() == before, "after a fit"
with ThreadPoolExecutor(1) as pool:
    first = pool.submit(fp.OnlineFPCA(3).fit, values[:3000])
    time.sleep(0.02)
    fp.OnlineFPCA(3).fit(values)
    first.result()
    assert threads() == before, "after two at once"
    with threadpool_limits(1):
        assert set(threads()) <= {1}, "the user's own limit takes effect"
values[-1, 0] = np.inf
try:
    fp.OnlineFPCA(3).fit(values)
except ValueError:
    assert threads() == before, "while a refusal is being handled"
"""


def test_blas_is_left_as_it_was_found():
    run_alone(BLAS)
