"""What the commands say of flagged curves."""

import numpy as np
import pandas as pd
import pytest

import fonlinepca as fp

pytestmark = pytest.mark.filterwarnings("ignore:One curve")


@pytest.fixture
def days(run):
    """Day 40 has by far the deepest dip. A dozen later ones have a spike."""
    rng = np.random.default_rng(0)
    values = rng.normal(size=(200, 1)) + 0.05 * rng.normal(size=(200, 24))
    values[40, 10:17] -= 20
    values[np.arange(80, 200, 10), np.arange(12)] += 1
    times = pd.date_range("2024-01-01", periods=values.size, freq="h", name="time")
    series = pd.Series(values.ravel(), times, name="load")
    series.to_csv("load.csv")
    return fp.fold(series)


def test_the_oddest_curves_are_listed_with_their_reasons(run, days):
    printed = run("fit load.csv --time time --value load --components 2 --level 0.9")
    listed = printed.split("The 10 oddest:")[1]
    line = next(line for line in listed.splitlines() if "2024-02-10" in line)
    assert line.endswith("low from 10:00 to 16:00 (by 20)")


@pytest.mark.parametrize("job", ["", "--model m.nc"])
def test_fit_takes_the_kind_of_limits(run, days, job, draft_pictures):
    words = f"fit load.csv --time time --value load --components 2 {job}"
    assert "'calibrated', 'rank' or 'gaussian'" in run(f"{words} --limits tight", fails=True)
    assert "alarm.png" in run(f"{words} --limits rank --out o")
    expected = fp.OnlineFPCA(2).watch(days, limits="rank")
    table = pd.read_csv("o/monitor.csv")
    np.testing.assert_allclose(table["spe_limit"], expected["spe_limit"], rtol=1e-6)
    assert table["reason"].fillna("").tolist() == expected["reason"].values.tolist()
