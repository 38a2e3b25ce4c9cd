"""
Working with scikit-fda
=======================

scikit-fda has bases, depths, registration and much more, for data that fit in memory. Here its
objects go through an online fit and come back, and the two packages agree to rounding.
"""

# %%
# Curves go there
# ---------------
# A day is periodic, so a Fourier basis suits San Francisco's temperatures. scikit-fda's smoothing
# takes no gaps, so the one day that has one is left out.
import matplotlib.pyplot as plt
import numpy as np
from skfda.preprocessing.dim_reduction import FPCA
from skfda.representation.basis import FourierBasis
from vega_datasets import local_data

import fonlinepca as fp

readings = local_data.sf_temps().set_index("date")["temp"].rename("temperature")
days = fp.fold(readings).dropna("day")
days["hour"].attrs["domain"] = (0, 24)
expansion = fp.interop.to_skfda(days).to_basis(FourierBasis((0, 24), n_basis=9))

# %%
# An online fit of its coefficients
# ---------------------------------
# Fed a month at a time, the model ends where scikit-fda's batch FPCA does.
model = fp.OnlineFPCA(3, alpha=0, n_pilot=30)
for start in range(0, len(expansion), 30):
    model.partial_fit(expansion[start : start + 30])

batch = FPCA(3).fit(expansion)
difference = np.abs(np.abs(model.transform(expansion)) - np.abs(batch.transform(expansion))).max()
print("online variances:", model.explained_variance_.values)
print("batch variances: ", batch.explained_variance_)
print(f"largest difference in a score, up to sign: {difference:.0e}")
fp.plot.components(model)

# %%
# The model goes there too
# ------------------------
# As a fitted ``FPCA``, it works with the rest of scikit-fda. Derivatives of the rebuilt days show
# that the city warms some 60% faster on a summer morning than on a winter one.
converted = fp.interop.to_skfda(model)
warming = converted.inverse_transform(converted.transform(expansion)).derivative()
rates = fp.interop.from_skfda(warming).assign_coords(curve=days["day"].values)

_, ax = plt.subplots(figsize=(7, 4), layout="constrained")
for month in ("2010-01", "2010-07"):
    rate = rates.sel(curve=month).mean("curve")
    ax.plot(rate["hour"], rate, label=month)
    print(f"{month}: at most {float(rate.max()):.1f} °F an hour")
ax.set(title="San Francisco", xlabel="hour", ylabel="warming [°F an hour]")
ax.legend()
plt.show()
