"""The plain sentences with which the page opens."""

import numpy as np
import xarray as xr

from fonlinepca.basis.space import Space
from fonlinepca.curves.axis import label_text
from fonlinepca.reporting.checks import Checks
from fonlinepca.reporting.encoding import clipped, counted, texts
from fonlinepca.reporting.labels import CurveLabels
from fonlinepca.results.fit import CurveFit

MOST_NAMED = 8  # channels
MOST_ODD = 3
ONE_MODEL_FOR_ALL = (
    "All meters are held to one model, so the largest tend to raise the alarms. To hold each to "
    "its own forecast, use fonlinepca watch or an OnlineForecaster."
)


def what_was_read(space: Space, n_seen: int, latest: object, labels: CurveLabels | None) -> str:
    axis = space.axis
    named = space.name not in ("", "value") and not space.channels.dim
    of = f" of {clipped(space.name)}" if named else ""
    said = f"The model has learned {counted(n_seen, 'curve')}{of}"
    if space.channels.dim:
        names = texts(space.channels.labels)
        more = [f"and {len(names) - MOST_NAMED} more"] * (len(names) > MOST_NAMED)
        said += f" in {counted(len(names), 'channel')} ({', '.join(names[:MOST_NAMED] + more)})"
    said += f", on {counted(len(axis.labels), 'point')} along {clipped(axis.name)}."
    if labels is None:
        return said + ("" if latest is None else f" The latest is {clipped(label_text(latest))}.")
    first, last = labels.named(np.array([np.argmin(labels.places), np.argmax(labels.places)]))
    if count := len(labels.meter_names):
        said += f" This page covers {counted(count, 'meter')} ({labels.meter_title})"
    else:
        said += f" This page covers {counted(len(labels), 'curve')}"
    return said + (f": {first}." if first == last else f", from {first} to {last}.")


def what_is_explained(fit: CurveFit | None, of_errors: bool) -> str:
    if fit is None:
        return "The forecaster has made too few forecasts to find the shapes of its errors."
    shares = fit.spectrum.ratios
    whose = "the forecast errors" if of_errors else "the curves"
    verb = "explains" if len(shares) == 1 else "explain"
    said = (
        f"{counted(len(shares), 'component')} {verb} {shares.sum():.1%} of the variance of {whose}"
    )
    differs = abs(shares.sum() - fit.r2) > 0.005
    said += f" after smoothing, and {fit.r2:.1%} of the raw variance." if differs else "."
    if len(shares) > 1:
        said += f" The first explains {shares[0]:.1%}, and the second {shares[1]:.1%}."
    if fit.plan.forgetting:
        said += f" They reflect about the last {counted(round(1 / fit.plan.forgetting), 'curve')}."
    return said


def what_changed(changes: xr.Dataset | None, of_errors: bool) -> str:
    if changes is None:
        return "There are too few curves to test for a change."
    changed = changes["changed"].values.astype(bool)
    if not changed.any():
        whose = " of the forecast errors" * of_errors
        return f"No change was found in the shapes, the variances or the mean{whose}."
    summaries = changes["summary"].values[np.argsort(~changed, kind="stable")]
    whose = "Among the curves of forecast errors, counted from the first: " * of_errors
    return whose + " ".join(clipped(summary, 1000) for summary in summaries)


def what_was_odd(checks: Checks, labels: CurveLabels) -> str:
    columns = checks.columns
    n_checked = int((~np.isnan(columns["t2"]) | columns["flag"]).sum())
    if not n_checked:
        return "No curve was checked: they were empty, or came before the model had learned enough."
    oddest = checks.oddest_first()
    verb = "was" if len(oddest) == 1 else "were"
    said = f"{len(oddest):,} of {counted(n_checked, 'checked curve')} {verb} flagged as odd"
    if checks.level is not None:
        said += f"; about {100 * (1 - checks.level):.3g}% of ordinary ones would be"
    said += "."
    if len(some := oddest[:MOST_ODD]):
        named = zip(labels.in_full(some), columns["reason"][some], strict=True)
        said += f" The oddest: {'; '.join(f'{n} ({clipped(why, 300)})' for n, why in named)}."
    if left := len(labels) - n_checked:
        said += f" Not checked, being empty or too early: {counted(left, 'curve')}."
    return said
