"""
Machine cycles: a press that stops short
========================================

**The data are simulated.** A press makes a part every four seconds or so, and a logger records its
force fifty times a second. Nothing marks where one stroke ends and the next begins.
"""

# %%
# The recording
# -------------
# Strokes vary in length, in force, and in how much the material yields. Two are faulty: one is
# aborted, and one meets a crack.
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import fonlinepca as fp

rng = np.random.default_rng(0)
ABORTED = 340
CRACKED = 370


def stroke(number):
    phase = np.linspace(0, 1, round(200 * rng.lognormal(0, 0.04)), endpoint=False)
    load = np.sin(np.pi * np.minimum(phase / 0.7, 1)) ** 2
    force = rng.normal(80, 3) * load * (1 + rng.normal(0, 0.08) * np.cos(2 * np.pi * phase / 0.7))
    if number == CRACKED:
        force -= 15 * np.exp(-(((phase - 0.42) / 0.02) ** 2))
    if number == ABORTED:
        force = np.append(force[:50], np.zeros(40))
    return force


force = np.concatenate([stroke(number) for number in range(400)])
seconds = pd.Index(np.arange(len(force)) / 50, name="seconds")
recording = pd.Series(force + rng.normal(0, 0.6, len(force)), seconds, name="force (kN)")

# %%
# Cut and align
# -------------
# A stroke begins when the force rises through 10 kN. ``at="peaks"`` would need no number, but its
# cycles would run from the middle of one stroke to the middle of the next. Each cycle is stretched
# to 0 to 100%, and keeps its duration as a coordinate.
first = recording.loc[:1200]
cycles = fp.cut(first, at=10, align="stretch")
print(f"{len(cycles)} cycles; {cycles.attrs['n_partial']} partial ones dropped")
fp.plot.cuts(first, cycles)

# %%
# Fit
# ---
model = fp.OnlineFPCA(3).fit(cycles)
fp.plot.modes(model)

# %%
# Check a raw recording
# ---------------------
# The model remembers how its cycles were made. It tests each one's duration as well as its shape.
# At the level 0.99, about one sound cycle in a hundred is flagged too.
later = recording.loc[1200:]
checks = model.monitor(later)
print(checks["reason"][checks["flag"]].to_series())
fp.plot.control_chart(checks)

# %%
# Keep feeding
# ------------
# The logger's pieces may end anywhere. A stroke that spans two of them is learned once.
for low in range(0, len(later), 3000):
    checks = model.feed(later.iloc[low : low + 3000])
    for start, reason in checks["reason"][checks["flag"]].to_series().items():
        print(f"{start:7.1f} s: {reason}")
print(f"{model.n_samples_seen_} cycles learned; one cut gives {len(fp.cut(recording, at=10))}")
plt.show()
