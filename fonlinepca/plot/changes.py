"""Marks in pictures for the changes that a model has found."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import dates
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from fonlinepca.curves.axis import label_text
from fonlinepca.results.changes import changes_if_any
from fonlinepca.results.fit import CurveFit

DASHES = {"shapes": (0, (5, 2)), "variances": (0, (5, 1.5, 1, 1.5)), "mean": (0, (1, 1.5))}


@dataclass(frozen=True)
class Change:
    aspects: list[str]  # all that changed here
    place: float  # on the axis of time
    when: str

    @property
    def look(self) -> dict[str, Any]:
        """The white edge keeps the line legible on any colour."""
        edge = withStroke(linewidth=3, foreground="white")
        return {"color": "black", "linestyle": DASHES[self.aspects[0]], "path_effects": [edge]}

    @property
    def words(self) -> str:
        *others, last = self.aspects
        names = f"{', '.join(others)} and {last}" if others else last
        return f"{names} changed around {self.when}"


@dataclass(frozen=True)
class Marks:
    changes: Sequence[Change] = ()
    tested: tuple[float, float] | None = None  # the stretch, unless that is the whole stream

    @classmethod
    def of(
        cls, fit: CurveFit, level: float | None, time: xr.DataArray, counts: xr.DataArray
    ) -> "Marks":
        """``time`` is the axis of the picture, at the snapshots with these ``counts`` of curves."""
        tests = None if level is None else changes_if_any(fit, level)
        if tests is None or not tests["changed"].any():
            return cls()
        dated = time.dtype.kind == "M"

        def place_of(count: int) -> float:
            return float(np.interp(count, counts, dates.date2num(time.values)) if dated else count)

        changed = tests["changed"].values
        ends = tests["n_seen"].values
        changes = []
        for end in np.unique(ends[changed]):
            here = changed & (ends == end)
            aspects = tests["aspect"].values[here].tolist()
            label = tests["label"].values[here][0]
            if dated and isinstance(label, np.datetime64):
                changes.append(Change(aspects, dates.date2num(label), label_text(label)))
            else:
                changes.append(Change(aspects, place_of(end), f"{end:,} curves"))
        untested = fit.n_seen - tests.attrs["n_tested"]
        return cls(changes, (place_of(untested), place_of(fit.n_seen)) if untested > 0 else None)

    @property
    def n_entries(self) -> int:
        """Of the key."""
        return len(self.changes) + (self.tested is not None)

    def draw_shapes(self, ax: Axes) -> str:
        """Where time runs up the y axis. Returns the words for the line, if there is one."""
        for change in self.changes:
            if "shapes" in change.aspects:
                ax.axhline(change.place, **change.look)
                return "\n(dashed: shapes changed)"
        return ""

    def draw_all(self, *axes: Axes) -> None:
        """Where time runs along the x axis. The key goes below the last panel."""
        if not self.changes:
            return
        for ax in axes:
            drawn: list[Artist] = [
                ax.axvline(change.place, label=change.words, **change.look)
                for change in self.changes
            ]
            if self.tested is not None:
                words = "only these curves were tested"
                drawn.append(ax.axvspan(*self.tested, color="0.9", zorder=0, label=words))
        place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.25)}
        axes[-1].legend(handles=drawn, frameon=False, fontsize="small", handlelength=3, **place)
