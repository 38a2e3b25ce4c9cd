"""The package as a guest in someone's program."""

import numpy as np
import pandas as pd
import pytest

import fonlinepca as fp
from tests.model.test_threads import run_alone
from tests.oracles import assert_same_model

VALUES = fp.simulate.brownian(40, 6).values
TABLE = pd.DataFrame(VALUES, columns=list("abcdef"))

AFTER_MAIN = """
import os, threading
os.environ["NUMBA_NUM_THREADS"] = "2"
import scipy.linalg
from threadpoolctl import threadpool_info, threadpool_limits
import fonlinepca as fp

def fit(count):
    return fp.OnlineFPCA(3, 10, 1e-6, n_pilot=30).fit(fp.simulate.brownian(count, 24).values)

def work():
    with threadpool_limits(1, "blas"):
        limits = {i["num_threads"] for i in threadpool_info() if i["user_api"] == "blas"}
    limited.set()
    threading.main_thread().join()
    os._exit(0 if limits == {1} and fit(20_000).n_samples_seen_ == 20_000 else 1)

threading.excepthook = lambda failure: os._exit(2)
fit(40)
limited = threading.Event()
threading.Thread(target=work).start()
limited.wait()
"""


def test_another_thread_can_limit_blas_and_can_fit_after_the_main_one_has_returned():
    run_alone(AFTER_MAIN)


class Plain(fp.OnlineFPCA):
    pass


class WithParameter(fp.OnlineFPCA):
    def __init__(self, n_components=2, site="north"):
        super().__init__(n_components)
        self.site = site


def test_a_subclass_is_saved_as_its_base_or_refused(tmp_path):
    model = Plain(2).fit(VALUES)
    model.save(tmp_path / "plain.nc")
    assert_same_model(fp.load(tmp_path / "plain.nc"), model)
    with pytest.raises(ValueError, match=r"parameters of its own \(site\).*Pickle"):
        WithParameter().fit(VALUES).save(tmp_path / "other.nc")
    assert not (tmp_path / "other.nc").exists()


@pytest.mark.parametrize("estimator", [fp.OnlineFPCA, fp.OnlinePCA])
def test_feature_names(estimator):
    model = estimator(2).fit(TABLE)
    np.testing.assert_array_equal(model.feature_names_in_, TABLE.columns)
    assert list(model.get_feature_names_out(TABLE.columns)) == ["component1", "component2"]
    with pytest.raises(ValueError, match="feature_names_in_"):
        model.get_feature_names_out(TABLE.columns[::-1])
    assert not hasattr(estimator(2).fit(VALUES), "feature_names_in_")
