"""The curve to expect of a meter in a period, and what the curve that came then teaches.

``expected = baseline + response + scale * correction``. The baseline is the meter's level plus its
offset for the slot. The response is to the given channels. The correction is a regression on the
last curve's departure, the offset and the holidays.
"""

from dataclasses import dataclass

import numpy as np

from fonlinepca._types import Array, Indices, Mask
from fonlinepca.forecasting import records
from fonlinepca.forecasting.calendar import Calendar
from fonlinepca.forecasting.correction import Correction, Predictors
from fonlinepca.forecasting.meters import LEARNED, NEVER, Meters
from fonlinepca.forecasting.seasonal import zero_for_nan

CLIP = 2.5  # scales: the most for which an error counts
FEWEST = 3  # errors, from which on a meter's scale is used
CARRIED = 0.5  # the share of a departure that outlasts one missing period
STRANGE = 7  # periods in a row, or a season if that is longer, after which a meter starts afresh
STRANGE_IN_SLOT = 4  # the same for one slot
ABSENT = 4  # times as many periods without a curve do the same
HOLIDAY = 3.0  # its indicator's value: over 1, so that the ridge shrinks its effect less
LARGEST = 1e9  # scales


@dataclass(frozen=True)
class Prediction:
    """For some meters in one period. Curves are (meters, channels, points)."""

    meters: Indices
    period: int
    given: Array
    baseline: Array
    effect: Array | float  # of the given channels
    predictors: Predictors
    correction: Array
    expected: Array  # NaN where the meter has never been observed
    scale: Array  # (meters, channels, 1): of the usual error
    widening: Array  # by which this error may be larger
    count: Indices  # (meters, channels): of the errors that gave the scale

    def standardised(self, curves: Array) -> Array:
        """The errors to judge. They are NaN while a meter is being learned."""
        errors = (curves - self.expected) / (self.scale * self.widening)
        return np.where(self.count[..., None] >= LEARNED, errors.clip(-LARGEST, LARGEST), np.nan)


@dataclass(eq=False)
class Expectation:
    """It changes in place, so a call works on a :meth:`copy`."""

    calendar: Calendar
    meters: Meters
    correction: Correction

    @classmethod
    def blank(cls, calendar: Calendar, shape: tuple[int, int], n_given: int) -> "Expectation":
        none = np.empty((0, *shape))
        curves = [none] * (4 if n_given else 2)
        like = _predictors(calendar, 0, curves, [none, none])
        meters = Meters.blank(0, calendar.n_slots, shape, n_given)
        return cls(calendar, meters, Correction.blank(like))

    def copy(self) -> "Expectation":
        meters = records.copied(self.meters)
        return Expectation(self.calendar, meters, records.copied(self.correction))

    @property
    def patience(self) -> int:
        """The periods of strange curves after which a meter starts afresh."""
        return max(STRANGE, self.calendar.n_slots)

    def has_stopped(self, meters: Indices, period: int) -> Mask:
        """Which have been silent for so long that what is known of them is out of date."""
        last = self.meters.last[meters]
        return (last != NEVER) & (period - last > ABSENT * self.patience)

    def is_too_late(self, meters: Indices, period: int) -> Mask:
        return self.meters.last[meters] - period > ABSENT * self.patience

    def restart(self, meters: Indices, level: Array | None = None) -> None:
        """They keep their level, or get this one, only until their next curve replaces it."""
        if len(meters):
            smoothed = self.meters.smoothed
            blank = self.meters.like(len(meters))
            blank.smoothed.level = smoothed.level[meters] + smoothed.mean_offset[meters]
            if level is not None:
                np.copyto(blank.smoothed.level, level, where=~np.isnan(level))
            records.overwrite(self.meters, meters, blank)

    def predict(self, meters: Indices, period: int, given: Array) -> Prediction:
        known = self.meters
        slot = self.calendar.slot(period)
        gap = period - known.last[meters]
        carried = np.where(gap > 0, CARRIED ** (gap.clip(1, 64) - 1.0), 0.0)
        baseline = known.smoothed.baseline(meters, slot)
        curves = [known.departure[meters] * carried[:, None, None]]
        curves.append(known.smoothed.contrast(meters, slot))
        effect: Array | float = 0.0
        if known.response is not None:
            effect = known.response.effect(meters, slot, given)
            curves[1] -= known.response.contrast(meters, slot)
            curves += [effect, known.effect[meters] * carried[:, None, None]]
        scale = known.scales.usual(meters)
        count = known.scales.count[meters]
        has_scale = count[..., None] >= FEWEST
        unit = has_scale / scale
        curves = [curve * unit for curve in curves]
        of_holiday = []
        if self.calendar.holidays is not None:
            working = known.smoothed.baseline(meters, period % self.calendar.n_slots)
            of_holiday = [zero_for_nan(curve) * unit for curve in (baseline, working - baseline)]
        predictors = _predictors(self.calendar, period, curves, of_holiday)
        correction = has_scale * scale * self.correction.predicted(predictors)
        return Prediction(
            meters=meters,
            period=period,
            given=given,
            baseline=baseline,
            effect=effect,
            predictors=predictors,
            correction=correction,
            expected=baseline + effect + correction,
            scale=scale,
            widening=known.scales.widening(meters, carried),
            count=count,
        )

    def learn(self, found: Prediction, curves: Array) -> None:
        """Errors are clipped first, so a fault teaches no more than an unusual period would."""
        known = self.meters
        meters = found.meters
        slot = self.calendar.slot(found.period)
        errors = curves - found.expected
        visited = known.visits[meters, slot, None] > 0
        counted = visited & ~np.isnan(errors).all(axis=-1)
        has_scale = found.count >= FEWEST
        far = has_scale & _is_far(errors, found.scale)
        reach = CLIP * known.scales.at_points(meters) * found.widening
        reach = np.where((has_scale & visited)[..., None], reach, np.inf)
        clipped = errors.clip(-reach, reach)
        cleaned = np.where(np.isnan(errors), curves, found.expected + clipped)
        if self.calendar.is_holiday(found.period):
            reach += np.abs(found.baseline)  # the meter may be shut
            self._teach_correction(found, errors.clip(-reach, reach), counted & has_scale)
        else:
            self._teach_correction(found, clipped, counted & has_scale & ~far)
            known.scales.learn(meters, clipped, found.correction + clipped, found.baseline, counted)
            if known.response is not None:
                departures = cleaned - found.baseline
                known.response.learn(meters, slot, found.given, departures, known.visits[meters])
        self._follow(found, cleaned, zero_for_nan(clipped))
        self._count_strange(found, curves, far)

    def suppose(self, found: Prediction, errors: Array) -> None:
        """Go on as if the period had come with these errors, and learn no more from it."""
        known = self.meters
        if known.response is not None and not self.calendar.is_holiday(found.period):
            slot = self.calendar.slot(found.period)
            visits = known.visits[found.meters, slot]
            known.response.follow(found.meters, slot, found.given, visits)
        self._follow(found, found.expected + errors, errors)

    def _teach_correction(self, found: Prediction, errors: Array, counted: Mask) -> None:
        """A meter that has not varied has no scale to speak of, and teaches nothing."""
        counted = counted & (found.scale[..., 0] > self.meters.scales.floor[found.meters])
        targets = (found.correction + zero_for_nan(errors)) * (counted[..., None] / found.scale)
        self.correction.learn(found.predictors, targets, counted)

    def _follow(self, found: Prediction, curves: Array, errors: Array) -> None:
        """A holiday moves no level, and a late period is not taken for the last one."""
        known = self.meters
        meters = found.meters
        departure = errors
        if not self.calendar.is_holiday(found.period):
            slot = self.calendar.slot(found.period)
            visits = known.visits[meters, slot]
            new = ~known.visits[meters].any(axis=1)
            known.smoothed.level[meters[new]] = np.nan  # it only stood in, see `restart`
            known.smoothed.learn(meters, slot, curves, visits)
            known.visits[meters, slot] += 1
            departure = (found.correction + errors) * (visits > 0)[:, None, None]
        newer = found.period >= known.last[meters]
        known.last[meters[newer]] = found.period
        known.departure[meters[newer]] = departure[newer]
        if isinstance(found.effect, np.ndarray):
            known.effect[meters[newer]] = found.effect[newer]

    def _count_strange(self, found: Prediction, curves: Array, far: Mask) -> None:
        """Clipping would take years to follow a large change, so one that lasts is a new start.

        A meter that has given only zeros has not started.
        """
        known = self.meters
        meters = found.meters
        slot = self.calendar.slot(found.period)
        far_off = far.any(axis=1)
        zero = ~zero_for_nan(curves).any(axis=(1, 2))
        run = (known.strange[meters] + 1) * (far_off | zero)
        known.strange[meters] = run
        if self.calendar.n_slots > 1 and not self.calendar.is_holiday(found.period):
            run_in_slot = (known.strange_in_slot[meters, slot] + 1) * far_off
            known.strange_in_slot[meters, slot] = run_in_slot % STRANGE_IN_SLOT
            known.visits[meters[run_in_slot == STRANGE_IN_SLOT], slot] = 0
        unstarted = zero & (known.visits[meters].sum(axis=1) == 1)
        afresh = (run >= self.patience) | unstarted
        self.restart(meters[afresh], curves[afresh])


def _is_far(errors: Array, scale: Array) -> Mask:
    """For each channel, whether the root mean square error is over CLIP scales."""
    sizes = np.minimum(np.abs(zero_for_nan(errors)) / scale, LARGEST)
    return np.vecdot(sizes, sizes) > CLIP**2 * (~np.isnan(errors)).sum(axis=-1)


def _predictors(
    calendar: Calendar, period: int, curves: list[Array], of_holiday: list[Array]
) -> Predictors:
    """A holiday may be a multiple of a Sunday, or lie between that and its own weekday.

    It may also shift its curve, and those of the periods next to it.
    """
    if calendar.holidays is None:
        return Predictors.of(curves, len(curves), [1.0])
    near = [calendar.is_holiday(period + step) for step in (0, -1, 1)]
    indicators = [1.0, *(HOLIDAY * holiday for holiday in near)]
    return Predictors.of(curves + [near[0] * c for c in of_holiday], len(curves), indicators)
