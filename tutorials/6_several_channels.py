"""
Several channels: finding weather fronts
========================================

A year of real hourly weather from Greensboro, North Carolina, as pvlib ships it. Each day is one
curve with four channels, in three different units.
"""

# %%
# The joint shapes
# ----------------
# A Dataset's variables are channels. Each is scaled to a total variance of 1, so that sunshine in
# the hundreds does not drown a few degrees.
from importlib.resources import files

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr

import fonlinepca as fp

table = pd.read_csv(files("pvlib") / "data" / "723170TYA.CSV", skiprows=1)
table.index = pd.date_range("2023-01-01", periods=len(table), freq="h")  # a typical year
columns = {
    "temperature": ("Dry-bulb (C)", "\u00b0C"),
    "dew point": ("Dew-point (C)", "\u00b0C"),
    "pressure": ("Pressure (mbar)", "hPa"),
    "sunshine": ("GHI (W/m^2)", "W/m\u00b2"),
}
weather = xr.Dataset(
    {name: fp.fold(table[column]).assign_attrs(units=u) for name, (column, u) in columns.items()}
)

model = fp.OnlineFPCA(4).fit(weather)
print(model.channel_share_.to_pandas().round(2))
fp.plot.components(model)

# %%
# A shape that no channel shows alone
# -----------------------------------
# The first three components are levels: the season, and how high, bright and dry the day is. The
# fourth is a change within the day. Pressure goes one way while temperature and dew point go the
# other, as they do when a front passes. Its largest scores are the year's sharpest fronts.
front = model.transform(weather).sel(component=4)
sharpest = weather.sel(day=abs(front).to_series().nlargest(3).index)
print((sharpest.isel(hour=-1) - sharpest.isel(hour=0)).to_dataframe().round(1))

# %%
# One channel from the others
# ---------------------------
# Suppose that the thermometer was out on every tenth day. The other three channels tell much of
# what it would have read.
lost = weather.isel(day=slice(5, None, 10))
model = fp.OnlineFPCA(4).fit(weather.drop_sel(day=lost["day"]))
blind = lost.assign(temperature=lost["temperature"] * np.nan)
for name, guess in {"the mean": model.mean_, "the others": model.impute(blind)}.items():
    errors = guess.sel(channel="temperature") - lost["temperature"]
    print(f"RMSE from {name}: {float((errors**2).mean()) ** 0.5:.1f} degrees")

figure = fp.plot.reconstruction(model, blind.isel(day=10))
figure.axes[0].plot(lost["hour"], lost["temperature"][10], "x", color="black", label="hidden truth")
figure.axes[0].legend(fontsize="small")
plt.show()
