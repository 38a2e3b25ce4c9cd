"""Bands in pictures. Where a model has too few curves for them, nothing is shaded."""

from collections.abc import Sequence
from dataclasses import dataclass

import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from fonlinepca._checks import real_number
from fonlinepca._types import Array
from fonlinepca.curves.channels import channel_dimension
from fonlinepca.plot import canvas
from fonlinepca.results.bands import bands_if_any
from fonlinepca.results.fit import CurveFit


@dataclass(frozen=True)
class Shading:
    bands: xr.Dataset | None

    @classmethod
    def of(cls, fit: CurveFit, level: float | None) -> "Shading":
        checked = None if level is None else real_number("level", level, 0, 1, ends="()")
        return cls(bands_if_any(fit, checked))

    def mean(self, ax: Axes, grid: ArrayLike, channel: int) -> None:
        if self.bands is not None:
            low, high = self._ends("mean", channel)
            ax.fill_between(grid, low, high, color="black", alpha=0.15, lw=0)

    def is_vague(self, number: int) -> bool:
        """Whether this component is not determined apart from its neighbours."""
        return self.bands is not None and not self.bands["determined"].values[number - 1]

    def component(self, ax: Axes, grid: ArrayLike, channel: int, number: int, colour: str) -> None:
        """The band of one that is not determined is faint, and does not stretch the axis."""
        if self.bands is None:
            return
        low, high = (end[number - 1] for end in self._ends("eigenfunctions", channel))
        sure = not self.is_vague(number)
        limits = ax.dataLim.frozen()
        ax.fill_between(grid, low, high, color=colour, alpha=0.25 if sure else 0.08, lw=0)
        if not sure:
            ax.dataLim.set(limits)

    def explain(self, ax: Axes, numbers: Sequence[int] = (), what: str = "shaded") -> None:
        if self.bands is None:
            return
        vague = [str(n) for n in numbers if self.is_vague(n)]
        words = f"{what}: {100 * self.bands.attrs['level']:g}%"
        if vague:
            words += f"; {', '.join(vague)} not determined one by one"
        ax.text(
            0.01,
            0.01,
            words,
            transform=ax.transAxes,
            fontsize="x-small",
            color=canvas.GREY,
            va="bottom",
            in_layout=False,
        )

    def _ends(self, name: str, channel: int) -> list[Array]:
        ends = (self.bands[f"{name}_{end}"] for end in ("lower", "upper") if self.bands is not None)
        return [
            end.values if (dim := channel_dimension(end)) is None else end[{dim: channel}].values
            for end in ends
        ]
