"""A forecaster's time and memory for a large simulated fleet, beside ``OnlineFPCA.watch``."""

import pickle

import numpy as np
import pandas as pd
import xarray as xr

import fonlinepca as fp
from tests.benchmarks.report import seconds, table

N_METERS = 10_000
N_POINTS = 48


def fleet(n_days, n_meters=N_METERS):
    """Meters of many sizes, with a weekly pattern and Brownian errors."""
    rng = np.random.default_rng(0)
    days = pd.date_range("2024", periods=n_days)
    values = 0.02 * rng.standard_normal((n_days, n_meters, N_POINTS)).cumsum(axis=2)
    values += np.where(days.day_of_week < 5, 3, 2)[:, None, None]
    values *= rng.lognormal(size=(n_meters, 1))
    coords = {"day": days, "meter": np.arange(n_meters), "hour": np.arange(N_POINTS) / 2}
    return xr.DataArray(values, coords)


def kilobytes_a_meter(n_days):
    """What a thousand more meters add to a pickle."""
    few, many = (pickle.dumps(fp.OnlineForecaster().fit(fleet(n_days, n))) for n in (1000, 2000))
    return (len(many) - len(few)) / 1e6


if __name__ == "__main__":
    days = fleet(60)
    kinds = fp.OnlineFPCA, fp.OnlineForecaster
    peer, ours = (seconds(lambda kind=kind: kind().watch(days), 2) for kind in kinds)
    rows = [
        ["`OnlineFPCA`", f"{peer:.1f}", "1"],
        ["forecaster", f"{ours:.1f}", f"{ours / peer:.1f}"],
    ]
    table("Watching 10,000 meters for 60 days", ["model", "seconds", "ratio"], rows)
    table("Memory", ["days", "kB a meter"], [[n, f"{kilobytes_a_meter(n):.1f}"] for n in (30, 120)])
