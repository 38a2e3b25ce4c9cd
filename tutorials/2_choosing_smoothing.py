"""
Choosing smoothing on pilot data
================================

Too little smoothing leaves noise in the eigenfunctions, and too much flattens them. The curves
here are simulated, so that every choice can be checked against the truth.
"""

# %%
# Ask the pilot
# -------------
# ``select_alpha`` fits one half of the pilot, and measures how well that explains the other half.
import matplotlib.pyplot as plt
import numpy as np

import fonlinepca as fp
from fonlinepca.metrics import eigenspace_error

curves = fp.simulate.brownian(20_000, n_points=200, noise=0.3)
truth = fp.simulate.brownian_eigenfunctions(5, n_points=200)
pilot = curves[:100]

choice = fp.select_alpha(pilot, n_components=5, basis=40)
fp.plot.alpha_loss(choice)

# %%
# Too little, enough, too much
# ----------------------------
# The fifth eigenfunction shows the difference best. L is the error of all five together.
_, axes = plt.subplots(1, 3, figsize=(11, 3.2), sharey=True, layout="constrained")
for ax, alpha in zip(axes, [0, choice.alpha, 1e-2], strict=True):
    shapes = fp.OnlineFPCA(5, basis=40, alpha=alpha).fit(pilot).components_
    fifth, true_fifth = shapes.sel(component=5), truth.sel(component=5)
    ax.plot(fifth["t"], true_fifth, "--", color="grey", label="truth")
    ax.plot(fifth["t"], fifth * np.sign(fifth @ true_fifth), label="estimate")
    ax.set(title=f"alpha {alpha:.2g}: L = {eigenspace_error(shapes, truth):.3f}", xlabel="t")
axes[0].set_ylabel("fifth eigenfunction")
axes[-1].legend(loc="upper left", bbox_to_anchor=(1, 1))

# %%
# The pilot's choice does not last
# --------------------------------
# More curves average the noise away by themselves, so the best alpha falls. A model that keeps the
# pilot's alpha stops improving. With ``alpha="auto"``, the default, it chooses again from sums
# that it has kept, and ends many times closer to the truth.
_, ax = plt.subplots(figsize=(7, 4), layout="constrained")
for rule in ("pilot", "auto"):
    model = fp.OnlineFPCA(5, basis=40, alpha=rule, n_pilot=100, record_every=500).fit(curves)
    snapshots = model.history_["eigenfunctions"]
    errors = [eigenspace_error(shapes, truth) for shapes in snapshots]
    ax.loglog(snapshots["n_seen"], errors, label=f'alpha="{rule}"')
    print(f"{rule}: alpha {model.alpha_:.1e}, L {errors[-1]:.4f}")
ax.set(title="Simulated Brownian curves", xlabel="curves seen", ylabel="eigenspace error, L")
ax.legend()
plt.show()
