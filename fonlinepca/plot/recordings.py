"""A recording, and where it was cut."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fonlinepca._types import Array
from fonlinepca.curves.alignment import recipe_of
from fonlinepca.curves.cutting.recording import Recording
from fonlinepca.curves.cutting.rule import Rule
from fonlinepca.curves.cycles import Times, in_numbers
from fonlinepca.plot import canvas
from fonlinepca.plot.canvas import BLUE, GREY, VERMILION, Panels

N_COLUMNS = 1500  # into which a long signal is thinned
N_SHOWN = 8  # cycles in a close view


def cuts(recording: Any, cycles: xr.DataArray, ax: Panels | None = None) -> Figure:
    """The recording, each cycle's duration, and close views of the cuts.

    The close views show the first cycles, and those around the one of oddest duration. What lies
    in no cycle is shaded. Of several channels, it draws the one that was cut on, or else the first.
    ``ax`` holds four Axes.
    """
    cutting = (recipe_of(cycles) or {}).get("cutting")
    if not {"start", "duration"} <= set(cycles.coords) or not cycles["start"].size:
        raise ValueError("Give the cycles that fp.cut made of this recording, at least one.")
    rule = Rule.restored(cutting["rule"]) if cutting else Rule()
    if not isinstance(recording, Recording):
        recording = Recording.of(recording, replace(rule, cut="peaks"))
    whole, lengths, first, oddest = _panels(ax)
    starts = np.atleast_1d(cycles["start"].values)
    durations = np.atleast_1d(cycles["duration"].values)
    times = recording.on_the_wall(recording.times)
    signal, label = _shown(recording, rule)
    _draw(whole, recording, times, signal, label)
    if len(starts) <= 100:
        _mark(whole, recording, starts, starts + durations, times[[0, -1]])
    whole.set_title(f"{len(starts):,} cycles", loc="left")
    lengths.sharex(whole)
    lengths.plot(_along(lengths, recording, starts), in_numbers(durations), ".", color=BLUE, ms=4)
    unit = "s" if durations.dtype.kind == "m" else recording.time_units
    lengths.set_ylabel(canvas.text(f"duration [{unit}]" if unit else "duration"))
    odd = int(np.argmax(np.abs(np.log(in_numbers(durations) / np.median(in_numbers(durations))))))
    views = (first, 0, "The first cuts"), (oddest, odd, "Around the oddest duration")
    for panel, at, title in views:
        low = max(at - N_SHOWN // 2, 0)
        high = min(low + N_SHOWN, len(starts)) - 1
        margin = np.sort(durations)[len(durations) // 2]
        inside = (times >= starts[low] - margin) & (
            times <= starts[high] + durations[high] + margin
        )
        if not inside.any():
            raise ValueError("These cycles lie outside the recording. Give the one they came from.")
        _draw(panel, recording, times[inside], signal[inside], label)
        _mark(panel, recording, starts, starts + durations, times[inside][[0, -1]])
        panel.set_title(title, loc="left")
    if isinstance(rule.cut, float):
        for panel in whole, first, oddest:
            panel.axhline(rule.cut, color=GREY, linestyle=":", linewidth=1)
    return canvas.figure_of(whole)


def _panels(ax: Panels | None) -> list[Axes]:
    if ax is not None:
        return canvas.given_axes(ax, 4)
    figure = canvas.new_figure(11, 7.5)
    grid = figure.add_gridspec(3, 2, height_ratios=[3, 2, 3])
    return [figure.add_subplot(place) for place in (grid[0, :], grid[1, :], grid[2, 0], grid[2, 1])]


def _shown(recording: Recording, rule: Rule) -> tuple[Array, str]:
    """The values to draw, and their caption."""
    labels = recording.channels.labels.tolist()
    own = rule.cut_on in labels or rule.cut_on in (None, recording.name)
    if not own:
        return recording.signal, canvas.text(rule.cut_on)
    at = labels.index(rule.cut_on) if rule.cut_on in labels else 0
    name = labels[at] if recording.channels.dim else recording.name
    units = recording.units or recording.channels.units[at]
    return recording.values[:, at], canvas.caption(xr.DataArray(name=name, attrs={"units": units}))


def _along(ax: Axes, recording: Recording, times: Times) -> Any:
    timed = times.dtype.kind == "m"
    attrs = {"units": "s" if timed else recording.time_units}
    points = in_numbers(times) if timed else times
    return canvas.along(ax, xr.DataArray(points, name=recording.time_name, attrs=attrs))


def _draw(ax: Axes, recording: Recording, times: Times, signal: Array, label: str) -> None:
    """A long signal is drawn as the band between its extremes, so that no peak is lost."""
    if len(times) <= 4 * N_COLUMNS:
        ax.plot(_along(ax, recording, times), signal, color=BLUE, linewidth=0.9)
    else:
        edges = np.linspace(0, len(times), N_COLUMNS, endpoint=False, dtype=int)
        low = np.fmin.reduceat(signal, edges)
        high = np.fmax.reduceat(signal, edges)
        ax.fill_between(_along(ax, recording, times[edges]), low, high, color=BLUE, linewidth=0.7)
    ax.set_ylabel(label)
    ax.margins(x=0)


def _mark(ax: Axes, recording: Recording, starts: Times, ends: Times, view: Times) -> None:
    inside = (ends > view[0]) & (starts < view[1])
    edges = np.column_stack([starts[inside], ends[inside]]).ravel().clip(*view)
    lines = _along(ax, recording, np.unique(edges[(edges > view[0]) & (edges < view[1])]))
    ax.vlines(lines, 0, 1, transform=ax.get_xaxis_transform(), color=VERMILION, linewidth=0.8)
    between = np.concatenate([view[:1], edges, view[1:]])
    for low, high in _along(ax, recording, between).reshape(-1, 2):
        if high > low:
            ax.axvspan(low, high, color=GREY, alpha=0.18, linewidth=0)
