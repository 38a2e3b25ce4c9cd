"""
A monitor that can be left running
==================================

A year of hourly temperatures from Greensboro, North Carolina, as pvlib ships it. The readings are
real. The faults are not: they are planted below, so that we know what there is to find.
"""

# %%
# Plant three faults
# ------------------
# One reading turns into a logger's error code, the sensor sticks for a day, and from November on
# it picks up a ripple that never goes away.
from importlib.resources import files

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr

import fonlinepca as fp
from fonlinepca.metrics import eigenspace_error

table = pd.read_csv(files("pvlib") / "data" / "723170TYA.CSV", skiprows=1)
hours = pd.date_range("2023-01-01", periods=len(table), freq="h")  # a typical year has no number
clean = fp.fold(pd.Series(table["Dry-bulb (C)"].to_numpy(), hours, name="temperature"))

days = clean.copy()
days.loc["2023-06-10", 14.0] = 999.9
days.loc["2023-08-02"] = -200.0
days.loc["2023-11-01":] += 12 * np.sin(np.pi * days["hour"] / 2)

# %%
# What they do to a plain fit
# ---------------------------
# Up to October there are only two bad days, and they take over. The model warns of it.
until = slice("2023-10-31")
truth = fp.OnlineFPCA(3).fit(clean.sel(day=until)).components_
for robust in (False, True):
    model = fp.OnlineFPCA(3, robust=robust).fit(days.sel(day=until))
    error = eigenspace_error(model.components_, truth)
    print(f"robust={robust}: eigenspace error {error:.4f} against the clean fit")

# %%
# Check each day, then learn it
# -----------------------------
# ``feed`` takes readings as they arrive, here 500 at a time, and does both when a day is finished.
# Its limits come from how odd the earlier days were when they were new, so about one ordinary day
# in a hundred is flagged, though weather is far from Gaussian.
readings = pd.Series(days.values.ravel(), hours, name="temperature")
model = fp.OnlineFPCA(3, n_pilot=100, robust=True, forgetting="auto")
checks = [model.feed(readings[at : at + 500], level=0.99) for at in range(0, len(readings), 500)]
report = xr.concat(checks, "day")
fp.plot.control_chart(report)
print(report.to_dataframe().query("flag")[["p_value", "rejected"]].head(8))

# %%
# The day with the error code is flagged, and learned without that one point. The stuck day is
# rejected whole. So is the ripple, until it has lasted a month. Then it is taken for the new
# normal, the memory shortens to catch up, and the alarms stop.
print(f"rejected: {model.n_samples_rejected_} days and {model.n_points_rejected_} point")
print("a lasting change was accepted on", *model.changes_accepted_)
print("flagged in the last two weeks:", int(report["flag"][-14:].sum()))
print("forgetting now:", round(model.forgetting_, 3))
fp.plot.components(model)
plt.show()
