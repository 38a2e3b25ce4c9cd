"""What the model alone knows: its components, their history, and their changes."""

import numpy as np
import xarray as xr

from fonlinepca._types import Array, Indices
from fonlinepca.curves.axis import label_text
from fonlinepca.reporting.encoding import (
    Json,
    clipped,
    evenly,
    exact,
    on_grid,
    rounded,
    significant,
)
from fonlinepca.results import labelled
from fonlinepca.results.bands import bands_if_any
from fonlinepca.results.fit import CurveFit

LEVEL = 0.95
MOST_COMPONENTS = 12
MOST_POINTS = 500
MOST_SNAPSHOTS = 100
SHAPE_VALUES = 20_000  # in one set of eigenfunctions
HISTORY_VALUES = 160_000


class Shapes:
    """The parts of the page that show a fit. What they thin out is added to ``notes``."""

    def __init__(self, fit: CurveFit, notes: list[str]) -> None:
        self._fit = fit
        self._notes = notes
        n_components = len(fit.spectrum.values)
        n_points = len(fit.space.axis.labels)
        self._count = min(n_components, MOST_COMPONENTS)
        most = min(MOST_POINTS, SHAPE_VALUES // (self._count * fit.space.n_channels))
        self._points: Indices = evenly(n_points, most)
        if self._count < n_components:
            notes.append(f"The first {self._count} of {n_components:,} components are drawn.")
        if most < n_points:
            notes.append(f"The mean and the components are drawn at {most} of {n_points:,} points.")

    def components(self) -> Json:
        """An effect is the eigenfunction times two standard deviations of its scores."""
        fit = self._fit
        axis = fit.space.axis
        swings = 2 * np.sqrt(np.maximum(fit.spectrum.values[: self._count], 0))[:, None, None]
        shares = labelled.channel_shares(fit).values.reshape(-1, fit.space.n_channels)
        found = {
            "x": exact(on_grid(axis, axis.labels[self._points])),
            "mean": exact(self._curve(labelled.mean(fit).values)),
            "effects": rounded(swings * self._functions(labelled.components(fit).values)),
            "shares": significant(fit.spectrum.ratios[: self._count]),
            "channelShares": significant(shares[: self._count]),
        }
        if (bands := bands_if_any(fit, LEVEL)) is None:
            return found
        return found | {
            "lower": rounded(swings * self._functions(bands["eigenfunctions_lower"].values)),
            "upper": rounded(swings * self._functions(bands["eigenfunctions_upper"].values)),
            "determined": bands["determined"].values[: self._count].tolist(),
        }

    def history(self) -> Json:
        fit = self._fit
        size = self._count * fit.space.n_channels * len(self._points)
        kept = evenly(len(fit.snapshots), min(MOST_SNAPSHOTS, HISTORY_VALUES // size))
        if len(kept) < len(fit.snapshots):
            self._notes.append(
                f"The slider has {len(kept)} of the model's {len(fit.snapshots)} snapshots."
            )
        snapshots = [fit.snapshots[at] for at in kept]
        functions = [self._functions(fit.space.on_grid(s.spectrum.shapes)) for s in snapshots]
        return {
            "counts": [int(s.n_seen) for s in snapshots],
            "labels": [
                None if s.label is None else clipped(label_text(s.label)) for s in snapshots
            ],
            "functions": rounded(functions),
        }

    def changes(self, changes: xr.Dataset | None) -> list[Json]:
        """The aspects that changed, each with what it was before and after."""
        if changes is None:
            return []
        found = []
        for at in np.flatnonzero(changes["changed"].values):
            change = changes.isel(aspect=at)
            entry = {
                "aspect": change["aspect"].item(),
                "count": int(change["n_seen"]),
                "summary": clipped(change["summary"].item(), 1000),
            }
            for side in ("before", "after"):
                entry[side] = {
                    "functions": rounded(self._functions(change[f"eigenfunctions_{side}"].values)),
                    "variances": significant(change[f"eigenvalues_{side}"].values[: self._count]),
                    "mean": rounded(self._curve(change[f"mean_{side}"].values)),
                }
            found.append(entry)
        return found

    def _curve(self, values: Array) -> Array:
        """(channel, point)"""
        return values.reshape(self._fit.space.n_channels, -1)[:, self._points]

    def _functions(self, values: Array) -> Array:
        """(component, channel, point)"""
        by_channel = values.reshape(len(values), self._fit.space.n_channels, -1)
        return by_channel[: self._count, :, self._points]
