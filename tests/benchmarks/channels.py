"""Several channels: what they cost, and what they tell of each other."""

import sys
from pathlib import Path

import numpy as np
import xarray as xr

import fonlinepca as fp
from tests.benchmarks.report import seconds, table
from tests.designs import hidden_temperature, machine


def cost():
    one = fp.simulate.brownian(80_000, 1000, 0.1)
    eight = xr.DataArray(one.values.reshape(-1, 8, 1000), {"t": one["t"]}, ["curve", "c", "t"])
    fits = [
        lambda: fp.OnlineFPCA(5, 28, 1e-7).fit(one).components_,
        lambda: fp.OnlineFPCA(5, 28, 1e-7, channel="c").fit(eight).components_,
    ]
    times = np.min([[seconds(fit, 3) for fit in fits] for _ in range(3)], axis=0)
    return f"{times[1] / times[0]:.1f} times one channel's time a value"


def swapped(seed):
    """The shares flagged before and after one channel is swapped between pairs of curves."""
    curves = machine(3000, 40, seed)
    model, new = fp.OnlineFPCA(3, channel="sensor").fit(curves[:1000]), curves[1000:]
    before = float(model.monitor(new)["flag"].mean())
    new[:, 2] = new.values[np.arange(2000) ^ 1, 2]
    return before, float(model.monitor(new)["flag"].mean())


if __name__ == "__main__":
    before, after = np.mean([swapped(seed) for seed in range(20)], axis=0)
    rows = [
        ["Learn 8 channels", cost()],
        ["Swap a channel", f"{after:.1%} flagged; {before:.1%} before"],
    ]
    if sys.argv[1:]:
        error, covered = hidden_temperature(Path(sys.argv[1]))
        rows.append(["Impute a hidden channel", f"RMSE {error:.2f}; intervals cover {covered:.1%}"])
    table("Channels", ["Task", "Result"], rows)
