"""Putting cycles of unequal length on one grid, and the recipe for doing so again."""

import warnings
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from fonlinepca._types import Array, Saved
from fonlinepca.curves.axis import TIME_UNITS, Axis, time_unit
from fonlinepca.curves.channels import channel_dimension
from fonlinepca.curves.cycles import SECOND, Columns, Cycles, in_numbers
from fonlinepca.curves.resampling import ROUNDING, resampled

__all__ = ["CYCLES", "Alignment", "Columns", "Cycles", "recipe_of", "with_recipe"]

CYCLES = "cycles"  # the recipe's key, in a grid's encoding and in a model's notes
KINDS = ("stretch", "hold")
MAX_POINTS = 1001  # over a cycle of usual length
FREAK = 2  # times the 90th percentile of the cycles' lengths
SHORT_GRID = 100  # steps, within which no cycle is cut off
FEWEST = 5  # cycles, among which one can be told to be a freak


@dataclass(frozen=True, eq=False)
class Alignment:
    """``"stretch"`` puts each cycle on 0 to 100%. ``"hold"`` keeps its time, and its last value."""

    kind: str
    grid: Axis  # of numbers: percent, or positions since the start
    columns: Columns | None = None
    timed: bool = False  # whether positions are times, so that durations are timedelta64
    counted: bool = False  # whether positions only number the samples

    @classmethod
    def of(
        cls, cycles: Cycles, kind: str, grid: ArrayLike | None = None, name: str | None = None
    ) -> "Alignment":
        """On ``grid``, or else on one as fine as the usual cycle's samples, up to MAX_POINTS."""
        check_kind(kind)
        axis = _percent_grid(cycles, grid) if kind == "stretch" else _held_grid(cycles, grid)
        axis = replace(axis, name=name or axis.name)
        if axis.name in (cycles.dim, "start", "duration", *cycles.channels.dims):
            axis = replace(axis, name="progress")
        if len(axis.labels) < 2 or axis.checked().points[0] < 0:
            raise ValueError("A grid for cycles needs two points or more, and none below 0.")
        return cls(kind, axis, cycles.columns, cycles.timed, cycles.counted)

    @classmethod
    def restored(cls, saved: Saved) -> "Alignment":
        columns = saved["columns"]
        return cls(
            saved["kind"],
            Axis.restored(saved["grid"]),
            columns and Columns(**columns | {"values": tuple(columns["values"])}),
            saved["timed"],
            saved["counted"],
        )

    def saved(self) -> Saved:
        columns = None if self.columns is None else asdict(self.columns)
        return vars(self) | {"grid": self.grid.saved(), "columns": columns}

    @property
    def points(self) -> Array:
        """The grid as :class:`Cycles` has positions; or as shares of a stretched cycle."""
        if self.kind == "stretch":
            return self.grid.points / 100
        return self.grid.points * (TIME_UNITS[self.grid.unit] / SECOND if self.timed else 1)

    def applied(self, cycles: Cycles, cutting: Saved | None = None) -> xr.DataArray:
        """The curves, with their recipe. ``cutting`` says how a recording was cut into them."""
        self.check_positions(cycles.timed, cycles.counted)
        if cycles.dim in ("start", "duration"):
            raise ValueError(f"The result needs the name {cycles.dim!r}. Rename that column.")
        _refuse_infinite(cycles)
        points = self.points
        cells = np.gradient(points)
        values = np.empty((len(cycles), cycles.values.shape[1], len(points)))
        for row, (positions, samples) in zip(values, cycles, strict=True):
            scale = positions[-1] if self.kind == "stretch" else 1.0
            row[:] = resampled(positions, samples, points * scale, cells * scale)
        cut_off = (cycles.spans > points[-1] + cells[-1] / 2) & (self.kind == "hold")
        counts = {"n_repeated": cycles.n_repeated, "n_cut_off": int(cut_off.sum())}
        unit = {"units": cycles.unit} if cycles.unit and not cycles.timed else {}
        coords: dict[str, Any] = {
            cycles.dim: np.arange(len(cycles)) if cycles.labels is None else cycles.labels,
            "start": (cycles.dim, cycles.start, unit),
            "duration": (cycles.dim, cycles.duration, unit),
        }
        curves = xr.DataArray(
            values if cycles.channels.dim else values[:, 0],
            coords | cycles.channels.coords() | self.grid.coords(),
            (cycles.dim, *cycles.channels.dims, self.grid.name),
            name=cycles.name,
            attrs={**cycles.attrs, "align": self.kind, **counts},
        )
        return with_recipe(curves, {"alignment": self.saved(), "cutting": cutting})

    def check_positions(self, timed: bool, counted: bool) -> None:
        """Refuse positions of another kind, whose durations could not be compared."""
        if (timed, counted) != (self.timed, self.counted):
            raise ValueError(
                f"The model's cycles had {_kind_of_positions(self.timed, self.counted)}, but these "
                f"have {_kind_of_positions(timed, counted)}. Give them in the same form."
            )


def check_kind(kind: object) -> None:
    if not isinstance(kind, str) or kind not in KINDS:
        raise ValueError(
            "align must be 'stretch', which puts each cycle on 0 to 100%, or 'hold', which keeps "
            f"its own time and holds its last value; got {kind!r}."
        )


def with_recipe(curves: xr.DataArray, recipe: Saved) -> xr.DataArray:
    """It is in the grid's encoding, which outlasts selection and arithmetic."""
    curves.coords.variables[curves.dims[-1]].encoding[CYCLES] = recipe
    return curves


def recipe_of(curves: object) -> Saved | None:
    """How these curves were made, allowing for a selection of their points or channels."""
    coords = curves.coords.variables if isinstance(curves, xr.DataArray | xr.Dataset) else {}
    name = next((n for n, c in coords.items() if CYCLES in c.encoding and c.ndim == 1), None)
    if name is None:
        return None
    recipe: Saved = coords[name].encoding[CYCLES]
    alignment = Alignment.restored(recipe["alignment"])
    grid = replace(alignment.grid, name=str(name), labels=coords[name].values)
    alignment = replace(alignment, grid=grid)
    if alignment.columns is not None and isinstance(curves, xr.DataArray):
        alignment = replace(alignment, columns=_selected(alignment.columns, curves))
    return recipe | {"alignment": alignment.saved()}


def _selected(columns: Columns, curves: xr.DataArray) -> Columns:
    channel = channel_dimension(curves)
    if (channel or "channel") not in curves.coords:
        return columns
    labels = np.atleast_1d(curves[channel or "channel"].values).tolist()
    if not set(labels) <= set(columns.values):
        return columns
    return replace(columns, values=tuple(labels), as_channels=channel is not None)


def _percent_grid(cycles: Cycles, grid: ArrayLike | None) -> Axis:
    if grid is None:
        usual = np.median(np.diff(cycles.offsets)) if len(cycles) else 0
        grid = np.linspace(0, 100, int(np.clip(usual, 2, MAX_POINTS)))
    axis = Axis("percent", np.asarray(grid, dtype=float).ravel(), unit="%")
    if (axis.labels > 100).any():
        raise ValueError("The grid of stretched cycles is in percent. Keep it within 0 to 100.")
    return axis


def _held_grid(cycles: Cycles, grid: ArrayLike | None) -> Axis:
    points = _even_points(cycles) if grid is None else np.asarray(grid).ravel()
    if not cycles.timed:
        return Axis(cycles.position, points.astype(float), unit=cycles.unit)
    if grid is not None:
        if points.dtype.kind != "m":
            raise ValueError("The positions are times, so give the grid as lengths of time.")
        points = in_numbers(points)
    unit = time_unit(np.timedelta64(int(points.max(initial=0) * 1e6), "us"))
    return Axis("elapsed", points / (TIME_UNITS[unit] / SECOND), unit=unit)


def _even_points(cycles: Cycles) -> Array:
    """From 0 to the end of the longest cycle that is no freak, at the samples' usual spacing."""
    steps = np.diff(cycles.positions)
    steps = steps[steps > 0]
    if not len(steps):
        return np.array([0.0, 1.0])
    step = float(f"{np.median(steps):.7g}")
    spans = cycles.spans
    usual = np.quantile(spans, 0.9, method="lower") if len(spans) >= FEWEST else spans.max()
    limit = max(FREAK * usual, SHORT_GRID * step)
    freaks = spans > limit
    end = max(spans[~freaks].max(), step)
    if freaks.any():
        warnings.warn(
            f"{freaks.sum():,} of {len(spans):,} cycles ran over {FREAK} times as long as nine in "
            f"ten do (first: {cycles.describe(int(np.argmax(freaks)))}). They are cut off where "
            "the longest of the others ends, and keep their true duration. To keep more of them, "
            "give as_curves a grid.",
            stacklevel=6,
        )
    step *= max(np.ceil(usual / step / (MAX_POINTS - 1) - ROUNDING), 1)
    count = int(np.ceil(end / step - 0.01)) + 1
    return np.array([float(f"{step * at:.12g}") for at in range(count)])


def _kind_of_positions(timed: bool, counted: bool) -> str:
    if counted:
        return "no positions, so that their samples were counted"
    return "times as their positions" if timed else "numbers as their positions"


def _refuse_infinite(cycles: Cycles) -> None:
    for row in np.flatnonzero(np.isinf(cycles.values).any(axis=1))[:1]:
        at = int(np.searchsorted(cycles.offsets, row, side="right")) - 1
        raise ValueError(
            f"A cycle holds infinite values (first: {cycles.describe(at)}). Replace them with NaN "
            "to have them treated as gaps."
        )
