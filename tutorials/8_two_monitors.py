"""
Two monitors: odd among all days, or odd for this day
=====================================================

``OnlineFPCA`` compares each curve with all curves. ``OnlineForecaster`` compares it with what was
expected of that meter on that day. The two meters here are simulated.
"""

# %%
# A works and a kiosk
# -------------------
# Both are quiet at weekends, and the works uses fifty times as much. We plant two faults. The works
# has a Thursday that looks like a Sunday, and the kiosk loses power for four hours.
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.signal import lfilter

import fonlinepca as fp

times = pd.date_range("2024-01-01", "2024-06-30 23:00", freq="h", name="time")
daytime = np.sin(np.pi * times.hour.values / 24) ** 2
usual = 1 + daytime * np.where(times.day_of_week < 5, 2, 0.5)
noise = lfilter([0.03], [1, -0.9], np.random.default_rng(1).normal(size=(2, len(times))))
load = pd.DataFrame({"works": 100 * (usual + noise[0]), "kiosk": 2 * (usual + noise[1])}, times)

load.loc["2024-06-06", "works"] = load.loc["2024-06-02", "works"].values
load.loc["2024-06-18 10:00":"2024-06-18 13:00", "kiosk"] = 0
days = fp.fold(load).rename("load").assign_attrs(units="kW")

# %%
# The same days through both
# --------------------------
# A Sunday's shape is no news to the FPCA, and the kiosk's whole load is less than the noise of the
# works. The forecaster knows the weekday, and measures each meter against its own usual error.
for model in (fp.OnlineFPCA(), fp.OnlineForecaster()):
    checks = model.watch(days).sel(day="2024-06")
    print(type(model).__name__)
    print(checks[["flag", "reason"]].to_dataframe().query("flag")["reason"], end="\n\n")

# %%
# What was expected
# -----------------
before = fp.OnlineForecaster().fit(days.sel(day=slice(None, "2024-06-05")))
fp.plot.alarm(before, days.sel(day="2024-06-06", meter="works"))

# %%
# Before the day is over
# ----------------------
# Fed hour by hour, the forecaster reports the outage as soon as the day is sure to be flagged.
live = fp.OnlineForecaster()
live.feed(load[:"2024-06-18 06:00"])
for time in load["2024-06-18 07:00":"2024-06-18 11:00"].index:
    for reason in live.feed(load.loc[[time]])["reason"].values:
        print(f"{time:%H:%M} early alarm: {reason}")

# %%
# It also forecasts the rest of the day from the hours so far.
fp.plot.forecast(live.forecast(periods=2).sel(meter="works"))
plt.show()
