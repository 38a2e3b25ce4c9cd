"""The rule for when a kernel takes over from its twin."""

import os
import subprocess
import sys

import pytest

from fonlinepca.kernels import switch
from fonlinepca.kernels.switch import CALL, LOADING, WORK_A_SECOND, Switch, required


@pytest.fixture
def which(monkeypatch):
    """Takes an amount of work, and tells who did it. Its kernel compiles in a second."""
    monkeypatch.setattr(switch, "mode", "auto")
    return Switch(lambda work: "twin", lambda work: "kernel", lambda work: work, WORK_A_SECOND)


def test_the_kernel_takes_over_for_good_once_the_work_would_have_paid_for_it(which):
    assert [which(0.3 * WORK_A_SECOND) for _ in range(4)] == ["twin"] * 3 + ["kernel"]
    assert which(0) == "kernel"


def test_one_large_call_goes_to_the_kernel_at_once(which):
    assert which(WORK_A_SECOND) == "kernel"


def test_calls_count_as_work(which):
    calls = [which(0) for _ in range(int(WORK_A_SECOND / CALL))]
    assert calls[-2:] == ["twin", "kernel"]


def test_a_cached_kernel_has_only_its_loading_to_repay(which, monkeypatch):
    monkeypatch.setattr(switch, "_is_cached", lambda kernel: True)
    assert [which(0.6 * LOADING) for _ in range(2)] == ["twin", "kernel"]


def test_modes_overrule_the_work_and_a_request_overrules_them(which, monkeypatch):
    monkeypatch.setattr(switch, "mode", "always")
    assert which(0) == "kernel"
    monkeypatch.setattr(switch, "mode", "never")
    with required():
        assert which(0) == "kernel"
    assert which(9 * WORK_A_SECOND) == "twin"


def test_the_loops_behind_every_twin_are_found():
    """Or else a cached kernel would be taken for one that has to be compiled."""
    import fonlinepca.model.fpca  # noqa: F401 (it brings in the twins)

    assert switch.SWITCHES
    for name, twin in switch.SWITCHES.items():
        assert switch._loops_of(twin.kernel, set()), name


def test_a_small_job_with_gaps_compiles_nothing(tmp_path):
    code = """
import numpy as np, fonlinepca as fp
from numba.core import event
curves = fp.simulate.brownian(400, 24, 0.1).values
curves[::4, 5:9] = np.nan
with event.install_recorder("numba:compile") as compiled:
    model = fp.OnlineFPCA().fit(curves)
    model.transform(curves), model.monitor(curves), model.impute(curves), model.watch(curves[0])
print(sorted({each.data["dispatcher"].__name__ for _, each in compiled.buffer}))
"""
    settings = {"NUMBA_CACHE_DIR": str(tmp_path), "FONLINEPCA_COMPILE": "auto"}
    printed = subprocess.check_output([sys.executable, "-c", code], env=os.environ | settings)
    assert printed.strip() == b"[]"
