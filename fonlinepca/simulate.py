"""Simulated curves whose true eigenfunctions are known."""

import numpy as np
import pandas as pd
import xarray as xr

from fonlinepca._checks import real_number, whole_number
from fonlinepca._types import Array

__all__ = ["brownian", "brownian_eigenfunctions", "drifting_sensor", "drifting_shape"]


def brownian(
    n_curves: int = 1000,
    n_points: int = 100,
    noise: float = 0.0,
    random_state: int | np.random.Generator | None = 0,
) -> xr.DataArray:
    """Brownian motion on an even grid over [0, 1], plus white noise with sd ``noise``.

    Examples
    --------
    >>> brownian(3, 50).sizes
    Frozen({'curve': 3, 't': 50})
    """
    shape = whole_number("n_curves", n_curves), whole_number("n_points", n_points, 2)
    generator = np.random.default_rng(random_state)
    values = generator.normal(0, (n_points - 1) ** -0.5, shape)
    values[:, 0] = 0.0
    np.cumsum(values, axis=1, out=values)
    if real_number("noise", noise):
        values += generator.normal(0, noise, shape)
    coords = {"curve": np.arange(n_curves), "t": np.linspace(0, 1, n_points)}
    return xr.DataArray(values, coords, ("curve", "t"), "brownian", {"source": "simulated"})


def brownian_eigenfunctions(n_components: int = 5, n_points: int = 100) -> xr.DataArray:
    """``sqrt(2) sin((j - 1/2) pi t)``, with the eigenvalues as the coordinate ``variance``."""
    numbers = np.arange(1, whole_number("n_components", n_components) + 1)
    grid = np.linspace(0, 1, whole_number("n_points", n_points, 2))
    frequencies = (numbers - 0.5) * np.pi
    coords = {"component": numbers, "t": grid, "variance": ("component", frequencies**-2)}
    values = np.sqrt(2) * np.sin(np.outer(frequencies, grid))
    return xr.DataArray(values, coords, ("component", "t"), "eigenfunction")


def drifting_shape(n_curves: int = 2000, n_points: int = 97, turn: float = 90.0) -> xr.DataArray:
    """The true first eigenfunction of :func:`drifting_sensor` on each day."""
    days = pd.date_range("2020-01-01", periods=whole_number("n_curves", n_curves), unit="s")
    hours = np.linspace(0, 24, whole_number("n_points", n_points, 2))
    angles = np.radians(np.linspace(0, real_number("turn", turn, -np.inf, ends="()"), n_curves))
    values = np.outer(np.cos(angles), _wave(hours, 1)) + np.outer(np.sin(angles), _wave(hours, 2))
    coords = {"day": days, "hour": ("hour", hours, {"units": "hours"})}
    return xr.DataArray(values, coords, ("day", "hour"), "eigenfunction")


def drifting_sensor(
    n_curves: int = 2000,
    n_points: int = 97,
    turn: float = 90.0,
    noise: float = 0.3,
    random_state: int | np.random.Generator | None = 0,
) -> xr.DataArray:
    """Daily load curves whose first eigenfunction turns steadily through ``turn`` degrees.

    Two more eigenfunctions stay as they are. The three variances are 144, 25 and 6.25.
    """
    shape = drifting_shape(n_curves, n_points, turn)
    hours = shape["hour"].values
    generator = np.random.default_rng(random_state)
    scores = generator.normal(0, [12, 5, 2.5], (n_curves, 3))
    values = 20 - 6 * np.cos(hours * np.pi / 12) + scores[:, :1] * shape.values
    values += scores[:, 1:] @ np.array([_wave(hours, 3), _wave(hours, 4)])
    values += generator.normal(0, real_number("noise", noise), values.shape)
    return shape.copy(data=values).rename("load").assign_attrs(units="kW", source="simulated")


def _wave(hours: Array, order: int) -> Array:
    return np.sin(order * np.pi * hours / 24) / np.sqrt(12)
