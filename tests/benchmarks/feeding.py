"""``feed``: one reading against one row of a peer, and millions against ``fold`` then ``watch``."""

from copy import copy

import numpy as np
import pandas as pd
import xarray as xr

import fonlinepca as fp
from tests.benchmarks.report import one_row_incremental_pca, seconds, table

N_BULK = 3_000_000
N_LIVE = 200
N_METERS = 1000
ROUNDS = 2
DAY = 1440
PEER_ROWS = fp.simulate.brownian(300, 1000, 0.1).values
VALUES = fp.simulate.brownian(N_BULK // DAY + 1, DAY, 0.1).values.ravel()[:N_BULK]
SERIES = pd.Series(VALUES, pd.date_range("2015", periods=N_BULK, freq="min"), name="load")


def long_table(n_times):
    times = pd.date_range("2015", periods=n_times, freq="15min").repeat(N_METERS)
    meters = np.tile(np.arange(N_METERS), n_times)
    return pd.DataFrame({"time": times, "meter": meters, "load": VALUES[: len(times)]})


def one_reading(readings, n_past, **settings):
    start = fp.OnlineFPCA()
    start.feed(readings[:n_past], **settings)
    singles = [readings[at : at + 1] for at in range(n_past, n_past + N_LIVE)]

    def run():
        model = copy(start)
        for single in singles:
            assert not model.feed(single).sizes.get("day")

    return lambda: [seconds(run, 2) / N_LIVE, one_row_incremental_pca(PEER_ROWS)]


def bulk(readings, **settings):
    return lambda: [
        seconds(lambda: fp.OnlineFPCA(**settings).feed(readings), 2),
        seconds(lambda: fp.OnlineFPCA(**settings).watch(fp.fold(readings)), 2),
    ]


def rows():
    few = SERIES[: 31 * DAY]
    wide = pd.DataFrame(VALUES.reshape(100, -1).T, SERIES.index[: N_BULK // 100])
    quarters = SERIES.set_axis(pd.date_range("1950", periods=N_BULK, freq="15min"))
    live = {
        "one reading, as a Series": one_reading(few, 30 * DAY),
        "the same, as a DataArray": one_reading(xr.DataArray(few.rename_axis("time")), 30 * DAY),
        "one row of a table of 1,000 meters, with 90,000 readings waiting": one_reading(
            long_table(190), 186 * N_METERS, curve="meter"
        ),
    }
    at_once = {
        "three million readings, defaults": bulk(SERIES),
        "the same, fixed": bulk(SERIES, basis=28, alpha=1e-7),
        "the same, a quarter of an hour apart": bulk(quarters, basis=28, alpha=1e-7),
        "the same, from 100 meters": bulk(wide, basis=28, alpha=1e-7),
    }
    for unit, work in [("rows", live), ("of `fold` then `watch`", at_once)]:
        for name, times in work.items():
            ours, theirs = np.min([times() for _ in range(ROUNDS)], axis=0)
            yield name, f"{ours * 1e3:,.2f}", f"{ours / theirs:.2f} {unit}"


if __name__ == "__main__":
    table("Feeding", ["work", "ms", "ratio"], rows())
