"""The table of alarms, and the flagged curves behind it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fonlinepca._types import Array, Indices
from fonlinepca.basis.space import Space
from fonlinepca.curves.curveset import CurveSet
from fonlinepca.reporting.checks import Checks
from fonlinepca.reporting.curves import taken
from fonlinepca.reporting.encoding import (
    Json,
    clipped,
    evenly,
    exact,
    on_grid,
    rounded,
    significant,
)
from fonlinepca.results.fit import CurveFit
from fonlinepca.results.monitoring import ordinary_range

MOST_LISTED = 1_000
MOST_POINTS = 500  # of a curve in one channel
POINTS_OF_CURVE = 4_000  # in all its channels
POINTS_OF_ALL = 80_000


def table(checks: Checks, listed: Indices, rows: Indices, space: Space) -> list[Json]:
    """An entry for each ``listed`` alarm. Its ``point`` is its place among the chart's ``rows``."""
    columns = {name: column[listed] for name, column in checks.columns.items()}
    numbers = {name: at for at, name in enumerate(space.channels.labels.astype(str).tolist())}
    found = []
    for at, point in enumerate(np.searchsorted(rows, listed).tolist()):
        alarm = {
            "point": point,
            "p": significant(columns["p_value"][at]),
            "reason": clipped(columns["reason"][at], 300),
            "rejected": bool("rejected" in columns and columns["rejected"][at]),
            "channel": numbers.get(columns["odd_channel"][at]) if "odd_channel" in columns else 0,
        }
        if "odd_shift" in columns and np.isfinite(columns["odd_shift"][at]):
            ends = np.array([columns["odd_from"][at], columns["odd_to"][at]])
            alarm["stretch"] = exact(np.sort(on_grid(space.axis, ends)))
            alarm["shift"] = significant(columns["odd_shift"][at])
        found.append(alarm)
    return found


def flagged_curves(
    curves: CurveSet, rows: Indices, expected: list[Array | None], space: Space, notes: list[str]
) -> Json:
    """The first of these curves, as many as there is room for, each as a list of its channels."""
    most = _most_points(space)
    count = min(len(rows), POINTS_OF_ALL // (space.n_channels * min(curves.n_points, most)))
    if count < len(rows):
        notes.append(f"The {count:,} oddest curves can be drawn with a click.")
    if count and curves.n_points > most:
        notes.append(
            f"A flagged curve is drawn at up to {most} of its {curves.n_points:,} points: the "
            "highest and the lowest of each stretch."
        )
    grid = on_grid(space.axis, (curves.axis or space.axis).labels)
    if len(grid) != curves.n_points:
        grid = np.linspace(grid[0], grid[-1], curves.n_points)
    shared = curves.positions is None and curves.n_points <= most
    found: list[list[Json]] = []
    for block in taken(curves, rows[:count]):
        for at, values in enumerate(block.values):
            places = grid if block.positions is None else _own_places(block.positions[at], space)
            forecast = expected[len(found)]
            channels = values.reshape(space.n_channels, -1)
            found.append(
                [
                    _line(places, own, None if forecast is None else forecast[n], most, shared)
                    for n, own in enumerate(channels)
                ]
            )
    return {"x": exact(np.sort(grid)) if shared else None, "curves": found}


def usual_range(fit: CurveFit, level: float) -> Json:
    axis = fit.space.axis
    points = evenly(len(axis.labels), _most_points(fit.space))
    lower, upper = ordinary_range(fit, level)
    return {
        "x": exact(on_grid(axis, axis.labels[points])),
        "lower": rounded(lower[:, points]),
        "upper": rounded(upper[:, points]),
        "level": level,
    }


def extremes(values: Array, most: int) -> Indices:
    """At most so many places: of the least and the greatest value in each stretch.

    So a spike of one point is kept. A stretch that is all gap keeps a gap.
    """
    if len(values) <= most:
        return np.arange(len(values))
    width = -(-len(values) // (most // 2))
    stretches = np.pad(values, (0, -len(values) % width), constant_values=np.nan).reshape(-1, width)
    gaps = np.isnan(stretches)
    starts = width * np.arange(len(stretches))
    lowest = np.where(gaps, np.inf, stretches).argmin(axis=1)
    highest = np.where(gaps, -np.inf, stretches).argmax(axis=1)
    return np.union1d(starts + lowest, starts + highest)


def _most_points(space: Space) -> int:
    return min(MOST_POINTS, POINTS_OF_CURVE // space.n_channels)


def _own_places(positions: NDArray[Any], space: Space) -> Array:
    """NaN where a short curve is padded."""
    known = positions == positions  # neither NaN nor NaT
    places = np.full(len(positions), np.nan)
    places[known] = on_grid(space.axis, positions[known])
    return places


def _line(places: Array, values: Array, expected: Array | None, most: int, shared: bool) -> Json:
    order = np.argsort(places)[: np.isfinite(places).sum()]
    kept = order[extremes(values[order], most)]
    line = {"y": rounded(values[kept])}
    if not shared:
        line["x"] = exact(places[kept])
    if expected is not None:
        line["expected"] = rounded(expected[kept])
    return line
