"""How each meter responds to the given channels: a broken line for each, alike at all points."""

from dataclasses import dataclass

import numpy as np

from fonlinepca._types import Array, Indices
from fonlinepca.forecasting.seasonal import Seasonal, zero_for_nan

N_KNOTS = 13
ROUGHNESS = 0.02  # the penalty on the line's bends, in units of one period's evidence
RIDGE = 1e-4
MEMORY = 0.998  # of the moments, a period
SETTLED = 14  # periods, after which one of them at most doubles the range that the knots cover

_BENDS = np.diff(np.eye(N_KNOTS), 2, axis=0)
_PENALTY = ROUGHNESS * _BENDS.T @ _BENDS + RIDGE * np.eye(N_KNOTS)


@dataclass(eq=False)
class Response:
    """A penalised spline of degree 1, for each meter.

    Its hat functions h of the given values are smoothed just as the curves y are. Then
    ``y - baseline(y)`` is regressed on ``h - baseline(h)``, so that the level and the offsets take
    no part of the response (Frisch and Waugh 1933).

    The knots lie a power of two apart. When values leave their range, every other knot is dropped.
    The new hats are sums of the old ones, so nothing has to be learned again.
    """

    lowest: Array  # (meters, given): of the values so far
    highest: Array
    first_knot: Array
    spacing: Array  # 0 until there has been a value
    smoothed: Seasonal  # of the hats, which take the place of channels
    gram: Array  # (meters, hats, hats)
    products: Array  # (meters, hats, channels)
    slopes: Array  # (meters, hats, channels)

    @classmethod
    def blank(cls, n_meters: int, n_slots: int, shape: tuple[int, int], n_given: int) -> "Response":
        n_channels, n_points = shape
        n_hats = n_given * N_KNOTS
        return cls(
            lowest=np.full((n_meters, n_given), np.inf),
            highest=np.full((n_meters, n_given), -np.inf),
            first_knot=np.zeros((n_meters, n_given)),
            spacing=np.zeros((n_meters, n_given)),
            smoothed=Seasonal.blank(n_meters, n_slots, (n_hats, n_points)),
            gram=np.zeros((n_meters, n_hats, n_hats)),
            products=np.zeros((n_meters, n_hats, n_channels)),
            slopes=np.zeros((n_meters, n_hats, n_channels)),
        )

    def effect(self, meters: Indices, slot: int, given: Array) -> Array:
        """What ``given``, (meters, given, points), adds to the baseline. Its gaps add nothing."""
        unusual = self._hats(meters, given) - self.smoothed.baseline(meters, slot)
        return self.slopes[meters].mT @ zero_for_nan(unusual)

    def contrast(self, meters: Indices, slot: int) -> Array:
        """The part of the slot's offset that is owed to the given channels."""
        return self.slopes[meters].mT @ self.smoothed.contrast(meters, slot)

    def learn(
        self, meters: Indices, slot: int, given: Array, departures: Array, visits: Indices
    ) -> None:
        """``departures`` are the curves less their baselines, and ``visits`` (meters, slots)."""
        self._cover(meters, given, settled=visits.sum(axis=1) >= SETTLED)
        hats = self._hats(meters, given)
        observed = ~np.isnan(departures).all(axis=1, keepdims=True)
        unusual = zero_for_nan(hats - self.smoothed.baseline(meters, slot)) * observed
        weighted = unusual / given.shape[-1]
        gram = MEMORY * self.gram[meters] + weighted @ unusual.mT
        products = MEMORY * self.products[meters] + weighted @ zero_for_nan(departures).mT
        self.gram[meters] = gram
        self.products[meters] = products
        penalty = np.kron(np.eye(given.shape[1]), _PENALTY)
        self.slopes[meters] = np.linalg.solve(gram + penalty, products)
        self.follow(meters, slot, np.where(observed, given, np.nan), visits[:, slot])

    def follow(self, meters: Indices, slot: int, given: Array, visits: Indices) -> None:
        self.smoothed.learn(meters, slot, self._hats(meters, given), visits)

    def _hats(self, meters: Indices, given: Array) -> Array:
        spacing = self.spacing[meters, :, None]
        places = (given - self.first_knot[meters, :, None]) / np.where(spacing, spacing, np.nan)
        return _hats_at(places).reshape(len(meters), -1, given.shape[-1])

    def _cover(self, meters: Indices, given: Array, settled: np.ndarray) -> None:
        """Move the knots so that they span these values. One wild value costs one doubling."""
        lowest = self.lowest[meters]
        highest = self.highest[meters]
        reach = np.where(settled[:, None] & (highest > lowest), (highest - lowest) / 2, np.inf)
        with np.errstate(invalid="ignore"):
            low = np.fmax(np.fmin.reduce(given, axis=2, initial=np.inf), lowest - reach)
            high = np.fmin(np.fmax.reduce(given, axis=2, initial=-np.inf), highest + reach)
        self.lowest[meters] = lowest = np.minimum(lowest, low)
        self.highest[meters] = highest = np.maximum(highest, high)
        first = self.first_knot[meters]
        spacing = self.spacing[meters]
        outside = (lowest < first) | (highest > first + (N_KNOTS - 1) * spacing) | (spacing == 0)
        for row, channel in np.argwhere(outside & (lowest <= highest)):
            self._move_knots(meters[row], channel)

    def _move_knots(self, meter: int, channel: int) -> None:
        low = self.lowest[meter, channel]
        high = self.highest[meter, channel]
        old = self.first_knot[meter, channel] + self.spacing[meter, channel] * np.arange(N_KNOTS)
        least = max((high - low) / (N_KNOTS - 1), 1e-9 * abs(low), 1e-30)
        spacing = max(2 ** np.ceil(np.log2(least)), self.spacing[meter, channel])
        while np.ceil(high / spacing) - np.floor(low / spacing) > N_KNOTS - 1:
            spacing *= 2
        first = np.floor(low / spacing) * spacing
        self.first_knot[meter, channel] = first
        self.spacing[meter, channel] = spacing

        own = slice(channel * N_KNOTS, (channel + 1) * N_KNOTS)
        change = _hats_at((old - first) / spacing)  # (new, old)
        smoothed = self.smoothed
        for array in (smoothed.level, smoothed.offsets, smoothed.mean_offset, self.products):
            array[meter, ..., own, :] = change @ array[meter, ..., own, :]
        self.gram[meter, own] = change @ self.gram[meter, own]
        self.gram[meter, :, own] = self.gram[meter, :, own] @ change.T


def _hats_at(places: Array) -> Array:
    """From places (..., points), in units of the knots, to (..., knots, points).

    The line goes on straight for two spacings beyond its ends, and is then level.
    """
    places = places.clip(-2, N_KNOTS + 1)[..., None, :]
    left = np.floor(places).clip(0, N_KNOTS - 2)
    knots = np.arange(N_KNOTS)[:, None]
    return (knots == left) * (left + 1 - places) + (knots == left + 1) * (places - left)
