"""Warns where exact integrals count variance that the grid does not show."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fonlinepca.basis.space import Space
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.decomposition import DECOMPOSITION, reported
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.part import Part
from fonlinepca.stream.parts.signs import Signs
from fonlinepca.stream.parts.unobserved import TOPIC, Unobserved
from fonlinepca.stream.spectrum import Spectrum

MOST_UNSEEN = 0.05  # of the variance
SWINGS = 1.2  # the least ratio of a function's integral to its sum at which that is feared


@dataclass(frozen=True)
class Overreach(Part[Space]):
    name = "overreach"
    needs = (*DECOMPOSITION, Signs, Unobserved)

    @staticmethod
    def is_possible(space: Space) -> bool:
        smoother = space.smoother
        return smoother.grid is not None and smoother.integral_ratios[1] > SWINGS

    def start(self, stream: Stream[Space], pilot: Batch) -> tuple[Self, Batch]:
        if stream.n_seen < stream.plan.n_pilot:  # otherwise a checkpoint follows
            _judge(stream, reported(stream))
        return self, pilot

    def act(self, stream: Stream[Space]) -> Self:
        if stream.at_checkpoint:
            _judge(stream, stream.spectrum())
        return self


def _judge(stream: Stream[Space], spectrum: Spectrum) -> None:
    """An eigenfunction has the integral 1. The trapezoid rule gives what the grid shows of it."""
    space = stream.space
    shown = space.smoother.length * np.sum(space.to_raw(spectrum.vectors) ** 2, axis=1)
    unseen = float(spectrum.ratios @ (1 - shown))
    if not unseen > MOST_UNSEEN:
        return
    stream[Unobserved].judge(stream)  # its remedy goes first, where it has one
    grid = space.axis.points
    where = "between the grid's points"
    remedy = "fewer basis functions, or straight lines: BSplineBasis(knots=grid, degree=1)"
    if space.smoother.length > np.ptp(grid) + np.diff(grid).min() / 2:
        where = "beyond the grid's ends"
        remedy = f"a domain, or a window=, from {grid[0]:g} to {grid[-1]:g}"
    stream.warn(
        TOPIC,
        f"{unseen:.0%} of the variance is extrapolated: it lies {where}. Fit again with {remedy}.",
    )
