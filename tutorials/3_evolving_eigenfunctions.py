"""
Watching eigenfunctions evolve
==============================

With ``forgetting``, a model follows the recent past. Its history then shows when the shapes
changed, and ``monitor`` tells of a change on the day that it comes.
"""

# %%
# A sensor that drifts
# --------------------
# This one is simulated: over 2,000 days its main shape turns from an all-day swell into a contrast
# of morning and evening. The model remembers about 100 days.
import matplotlib.pyplot as plt
import xarray as xr
from vega_datasets import local_data

import fonlinepca as fp

load = fp.simulate.drifting_sensor(2000, turn=90)
model = fp.OnlineFPCA(3, forgetting=0.01, n_pilot=100, record_every=100).fit(load)
fp.plot.evolution(model)

# %%
# Only the first component moves. The subspace turns by a little over the true 4.5 degrees in 100
# days, because sampling noise adds to it. The same history as a film:
animation = fp.plot.animate(model, fps=4)

# %%
# A sensor that is moved
# ----------------------
# Now real temperatures. Suppose that a thermometer is carried from Seattle to San Francisco on
# 1 October, and nobody says so. Each day is checked first, and learned afterwards.
seattle, san_francisco = (
    fp.fold(table.set_index("date")["temp"].rename("temperature"))
    for table in (local_data.seattle_temps(), local_data.sf_temps())
)
days = seattle.where(seattle["day"].dt.month < 10, san_francisco)

model = fp.OnlineFPCA(3, forgetting=0.02, n_pilot=30, record_every=5)
model.fit(days.sel(day=slice(None, "2010-07")))
checks = []
for day in days.sel(day=slice("2010-08", None)):
    checks.append(model.monitor(day))
    model.partial_fit(day)
report = xr.concat(checks, "day")
worst = (report["spe"] / report["spe_limit"]).idxmax()
print("the oddest day:", worst.dt.date.item())
fp.plot.control_chart(report)

# %%
# The day of the move stands far above all others. The alarm then fades, as the model learns the
# new place. The history keeps the trace: the second eigenvalue leaps in October. Before that, in
# August, it met the third, and the two shapes traded places.
fp.plot.evolution(model, kind="heatmap")
plt.show()
