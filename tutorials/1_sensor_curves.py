"""
Online FPCA of sensor curves
============================

A thermometer in Seattle reports every hour. How do its days differ from one another, and how few
numbers describe a day?
"""

# %%
# From readings to curves
# -----------------------
# ``fold`` cuts the series into one curve a day. The clocks went forward on 14 March, so that day
# has a gap. It needs no special care.
import matplotlib.pyplot as plt
from vega_datasets import local_data

import fonlinepca as fp

readings = local_data.seattle_temps().set_index("date")["temp"].rename("temperature")
days = fp.fold(readings, "1D").assign_attrs(units="°F")
print(dict(days.sizes), "with", int(days.isnull().sum()), "value missing")

# %%
# Learn the days as they come
# ---------------------------
# The model holds back 60 days for its start. From then on it keeps no curve.
model = fp.OnlineFPCA(n_components=3, n_pilot=60)
for day in days:
    model.partial_fit(day)
print(model)

scores = model.transform(days)
fp.plot.summary(model, scores)

# %%
# What the shapes mean
# --------------------
# The first component is the season: it lifts the whole day, the afternoon most. The second sets
# the night against the afternoon, so it widens or narrows the daily range.
fp.plot.modes(model, components=[1, 2])

# %%
# Three numbers a day
# -------------------
# Three scores rebuild a day's 24 readings to about a quarter of a degree. These records are
# unusually smooth; raw weather leaves more.
error = model.inverse_transform(scores) - days
print(f"root mean square error: {float((error**2).mean()) ** 0.5:.2f} °F")

# %%
# So the model can fill in a sensor's outage. Here it is shown a July day without its afternoon,
# and recovers a peak that no interpolation between 11:00 and 20:00 would find.
july = days.sel(day="2010-07-20")
outage = july.where((july["hour"] < 12) | (july["hour"] > 19))
print(f"true peak {float(july.max()):.1f}, filled peak {float(model.impute(outage).max()):.1f}")
fp.plot.reconstruction(model, outage)
plt.show()
