import gc
import os
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings
from matplotlib import pyplot
from threadpoolctl import threadpool_limits

# Tests run on the twins, but for these, whose work repays compiling. None changes over midway.
ON_KERNELS = (
    "tests/engines",
    "tests/model",
    "tests/test_channels",
    "tests/test_bands",
    "tests/test_fast",
)
matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _one_blas_thread():
    """Parallel test workers would otherwise spin against each other."""
    with threadpool_limits(1):
        yield


def pytest_collection_modifyitems(items):
    """One worker compiles the kernels, while the other runs tests that need none."""
    first = "tests/kernels/test_twins", "tests/cli", "tests/files", "tests/curves", "tests/engines"
    items.sort(key=lambda item: [*map(item.nodeid.startswith, first), True].index(True))


def pytest_collection_finish():
    """What has been imported stays, so the garbage collector need not visit it again and again."""
    gc.freeze()


@pytest.fixture(autouse=True)
def _kernels_or_twins(request, monkeypatch):
    if "FONLINEPCA_COMPILE" not in os.environ:
        mode = "always" if request.node.nodeid.startswith(ON_KERNELS) else "never"
        monkeypatch.setattr("fonlinepca.kernels.switch.mode", mode)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="session")
def real_data():
    """The folder of public data sets that docs/contributing.md lists."""
    usual = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("FONLINEPCA_DATA", usual))
    if not folder.is_dir():
        pytest.skip("the public data sets are absent; set FONLINEPCA_DATA to their folder")
    return folder
