import os
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

# Twins only, so that no test waits for the compiler or depends on the work done before it.
# The tests in tests/kernels hold the kernels to them.
os.environ.setdefault("FONLINEPCA_COMPILE", "never")
matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _one_blas_thread():
    """Parallel test workers would otherwise spin against each other."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def real_data():
    """The folder of public data sets that docs/contributing.md lists."""
    usual = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("FONLINEPCA_DATA", usual))
    if not folder.is_dir():
        pytest.skip("the public data sets are absent; set FONLINEPCA_DATA to their folder")
    return folder
