"""What is kept of each meter."""

from dataclasses import dataclass

import numpy as np

from fonlinepca._types import Array, Indices, Mask
from fonlinepca.forecasting.response import Response
from fonlinepca.forecasting.seasonal import Seasonal

SLOW = 0.03  # the weight of a period in the scale of a meter's errors
FAST = 0.2  # the same in their recent size
SPELLS = 0.3  # the exponent of that size in the scale by which errors are judged
LEARNED = 14  # errors, after which a meter is judged
ROUNDING = 1e-6  # of a meter's values: the least scale
NEVER = -(2**40)


@dataclass(eq=False)
class Scales:
    """Running means of the clipped errors e. Each is a plain mean while there are few."""

    count: Indices  # (meters, channels)
    variance: Array  # of e**2
    recent: Array  # the same, with a short memory
    of_baseline: Array  # the same, for a forecast that does not know the last curve
    floor: Array  # the least scale
    spread: Array  # (meters, channels, points): of |e|

    @classmethod
    def blank(cls, n_meters: int, shape: tuple[int, int]) -> "Scales":
        size = n_meters, shape[0]
        return cls(
            count=np.zeros(size, np.int64),
            variance=np.zeros(size),
            recent=np.zeros(size),
            of_baseline=np.zeros(size),
            floor=np.full(size, 1e-100),
            spread=np.zeros((n_meters, *shape)),
        )

    def usual(self, meters: Indices) -> Array:
        """The root mean square error: (meters, channels, 1)."""
        return np.maximum(np.sqrt(self.variance[meters]), self.floor[meters])[..., None]

    def at_points(self, meters: Indices) -> Array:
        """The standard deviation at each point, if that is over the root mean square."""
        overall = np.sqrt(self.variance[meters])[..., None]
        return np.maximum(overall, np.sqrt(np.pi / 2) * self.spread[meters])

    def widening(self, meters: Indices, carried: Array) -> Array:
        """What multiplies it for the next curve: in a turbulent spell, after few errors, and where
        only the share ``carried`` of the last curve's departure is still known.
        """
        least = self.floor[meters] ** 2
        variance = np.maximum(self.variance[meters], least)
        spell = (np.maximum(self.recent[meters], least) / variance) ** SPELLS
        unknown = np.maximum(self.of_baseline[meters] / variance - 1, 0) * (
            1 - carried[:, None] ** 2
        )
        few = 1 + 2 / np.maximum(self.count[meters], 1)
        return np.sqrt((spell + unknown) * few)[..., None]

    def learn(
        self, meters: Indices, errors: Array, departures: Array, baseline: Array, counted: Mask
    ) -> None:
        """``counted``, (meters, channels), tells whose errors to learn. They may have gaps."""
        observed = ~np.isnan(errors)
        n_observed = np.maximum(observed.sum(axis=-1), 1)

        def mean_square(values: Array) -> Array:
            known = np.where(observed, values, 0.0)
            return np.vecdot(known, known) / n_observed

        count = self.count[meters] + counted
        slow = counted * np.maximum(1 / np.maximum(count, 1), SLOW)
        fast = counted * np.maximum(slow, FAST)
        squares = mean_square(errors)
        self.count[meters] = count
        self.variance[meters] += slow * (squares - self.variance[meters])
        self.recent[meters] += fast * (squares - self.recent[meters])
        self.of_baseline[meters] += slow * (mean_square(departures) - self.of_baseline[meters])
        least = counted * ROUNDING * np.sqrt(mean_square(baseline))
        self.floor[meters] = np.maximum(self.floor[meters], least)
        spread = self.spread[meters]
        change = np.where(observed, np.abs(errors) - spread, 0.0)
        self.spread[meters] = spread + slow[..., None] * change


@dataclass(eq=False)
class Meters:
    """Every array has a row for each meter."""

    smoothed: Seasonal
    scales: Scales
    response: Response | None
    departure: Array  # of the last curve, from its baseline and the response
    effect: Array  # the response, on that curve
    last: Indices  # the number of its period
    visits: Indices  # (meters, slots): the curves learned in each
    strange: Indices  # periods in a row that were far off, or all zero
    strange_in_slot: Indices  # (meters, slots): the same of each slot's

    @classmethod
    def blank(cls, n_meters: int, n_slots: int, shape: tuple[int, int], n_given: int) -> "Meters":
        return cls(
            smoothed=Seasonal.blank(n_meters, n_slots, shape),
            scales=Scales.blank(n_meters, shape),
            response=Response.blank(n_meters, n_slots, shape, n_given) if n_given else None,
            departure=np.zeros((n_meters, *shape)),
            effect=np.zeros((n_meters, *(shape if n_given else (0, 0)))),
            last=np.full(n_meters, NEVER),
            visits=np.zeros((n_meters, n_slots), np.int64),
            strange=np.zeros(n_meters, np.int64),
            strange_in_slot=np.zeros((n_meters, n_slots), np.int64),
        )

    def like(self, n_meters: int) -> "Meters":
        """So many new ones."""
        _, n_slots, n_channels, n_points = self.smoothed.offsets.shape
        n_given = 0 if self.response is None else self.response.spacing.shape[1]
        return Meters.blank(n_meters, n_slots, (n_channels, n_points), n_given)
