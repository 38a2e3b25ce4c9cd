"""From what a user feeds and a model's notes, to the curves to learn now and the next notes."""

from dataclasses import asdict, dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from fonlinepca._types import Saved
from fonlinepca.curves.calendars import to_labels
from fonlinepca.curves.channels import ONE, Channels, channel_dimension
from fonlinepca.curves.clock import Clock, parse_period
from fonlinepca.curves.folding import FOLDED
from fonlinepca.curves.readings import Readings
from fonlinepca.ingest.clocks import Learned, clock_of_fit, clock_shown, refuse_impossible
from fonlinepca.ingest.conflicts import Conflict
from fonlinepca.ingest.fleets import ROW, as_fleet
from fonlinepca.ingest.hinting import hint_and_notes
from fonlinepca.ingest.inputs import (
    Fed,
    Input,
    is_empty,
    read_input,
    refuse_absent,
    refuse_unwanted,
)
from fonlinepca.ingest.meters import Following, Matched
from fonlinepca.ingest.periods import admit_readings
from fonlinepca.ingest.remarks import Remarks
from fonlinepca.ingest.settings import Settings, contradiction, timing_notes
from fonlinepca.ingest.state import IngestState, ledger_in, waiting_in
from fonlinepca.ingest.waiting import Waiting


@dataclass(frozen=True)
class Intake:
    new: xr.DataArray  # the curves to learn now, one a row. If there is none, the grid is made up.
    notes: Saved  # for the model to keep, once it has learned them
    found: Input | None = None  # None if nothing was fed
    state: IngestState | None = None  # with a clock that is a guess, unless the notes have it
    remarks: Remarks | None = None  # None until the notes have the clock
    hint: str | None = None  # that the readings look like a counter or a state


def take_in(
    fed: Fed, given: Settings, notes: Saved, learned: Learned | None, channel: str | None
) -> Intake:
    """``learned`` is None for a new model, and ``channel`` is its dimension for them, if any."""
    given = given.plain()
    settings = _with_zone_of_fold(given.with_remembered(notes), notes)
    following = Following.restored(notes)
    if is_empty(fed):
        return _of_nothing(settings, notes, following, channel)
    refuse_absent(fed, given.columns)
    refuse_unwanted(fed, notes)
    found, following = _read(fed, settings, following, _ending(settings, notes), channel)
    as_column = isinstance(fed, pd.DataFrame) and len(found.values) == 1
    earlier = (following, ledger_in(notes), waiting_in(notes))
    matched = Matched.of(found.readings, as_column, earlier)
    readings = _without_scalars(matched.readings)
    _refuse_other_channels(readings, matched.waiting, learned)
    found = replace(found, readings=readings)
    notes = notes | {
        "reading": notes.get("reading", {}) | settings.reading_notes(),
        "following": asdict(matched.following),
    }
    if "clock" in notes:
        clock = Clock(**notes["clock"])
    elif learned is not None:
        clock = clock_of_fit(learned, _folded_by(notes), settings, readings.calendar)
    else:
        return _without_clock(found, matched.waiting, settings, notes)
    state = IngestState(clock, matched.ledger, matched.waiting)
    return _admitted(found, state.knowing(None if learned is None else learned.latest), notes)


def _admitted(found: Input, state: IngestState, notes: Saved) -> Intake:
    readings = found.readings
    if not len(readings.stamps):
        return Intake(_no_curves(state.clock, readings), state.saved_in(notes))
    admitted = admit_readings(state, readings)
    later = admitted.state
    remarks = admitted.remarks
    if remarks.strays and _follow_waiting(readings, state):
        remarks = replace(remarks, strays=())
    hint, notes = hint_and_notes(readings, state, notes) if remarks.n_new else (None, notes)
    return Intake(admitted.new, later.saved_in(notes), found, later, remarks, hint)


def _follow_waiting(readings: Readings, state: IngestState) -> bool:
    """Whether all are of periods that have readings waiting, as after an outage they soon are."""
    earlier = np.empty(0, np.int64) if state.waiting is None else state.waiting.stamps
    return bool(np.isin(state.clock.place(readings.stamps)[0], state.clock.place(earlier)[0]).all())


def _without_clock(
    found: Input, waiting: Waiting | None, settings: Settings, notes: Saved
) -> Intake:
    """Everything waits until a period is finished, so that as much as can be shows the clock."""
    fresh = found.readings
    if notes.get("calendar", fresh.calendar) != fresh.calendar:
        raise ValueError("These readings keep another calendar than earlier ones. Convert them.")
    refuse_impossible(settings, fresh.calendar)
    readings = as_fleet(fresh) if waiting is None else waiting.after(as_fleet(fresh))
    clock = clock_shown(readings, settings) if len(fresh.stamps) else None
    state = None
    if clock is not None:
        so_far = replace(readings, fleet=None) if fresh.fleet is None else readings
        guess = _admitted(replace(found, readings=so_far), IngestState(clock), notes)
        if len(guess.new):
            return replace(guess, found=found)
        state = guess.state
    notes = notes | {
        "timing": timing_notes(settings.timing),
        "calendar": fresh.calendar,
        "waiting": Waiting.of(readings).saved(),
    }
    new = _no_curves(_periods_of(settings, fresh.calendar), fresh)
    return Intake(new, notes, found, state)


def _of_nothing(
    settings: Settings, notes: Saved, following: Following, channel: str | None
) -> Intake:
    """Settings are remembered all the same."""
    notes = notes | {"reading": notes.get("reading", {}) | settings.reading_notes()}
    if "clock" in notes:
        clock = Clock(**notes["clock"])
    else:
        timing = {name: given for name, given in asdict(settings.timing).items() if given}
        notes = notes | {"timing": timing}
        clock = _folded_by(notes) or _periods_of(settings, notes.get("calendar", ""))
    fleet = following.fleet or settings.columns.curve
    meters = {} if fleet is None else {str(fleet): np.empty(0, str)}
    return Intake(_no_rows(clock, meters, replace(ONE, dim=channel or "")), notes)


def _read(
    fed: Fed, settings: Settings, following: Following, ending: bool, channel: str | None
) -> tuple[Input, Following]:
    """Times that come in another zone than the first did are put on that one's wall clock."""
    found = read_input(fed, settings.columns, settings.tz, ending, channel)
    zone = str(getattr(found.index, "tz", None) or "")
    if settings.tz is not None or not zone:
        return found, following
    if following.zone not in (None, zone):
        return read_input(fed, settings.columns, following.zone, ending, channel), following
    named = zone.replace("/", "").replace("_", "").replace("-", "").isalpha()  # and no offset
    return found, replace(following, zone=zone) if named else following


def _ending(settings: Settings, notes: Saved) -> bool:
    clock = Clock(**notes["clock"]) if "clock" in notes else _folded_by(notes)
    return settings.timing.stamps == "end" if clock is None else clock.ending


def _folded_by(notes: Saved) -> Clock | None:
    """The clock of the curves that the model began with, if they told of one."""
    return Clock(**notes[FOLDED]["clock"]) if FOLDED in notes else None


def _with_zone_of_fold(settings: Settings, notes: Saved) -> Settings:
    tz = notes.get(FOLDED, {}).get("tz")
    if tz is not None and settings.tz not in (None, tz):
        raise contradiction(Conflict("tz", settings.tz, tz))
    return replace(settings, tz=settings.tz or tz)


def _without_scalars(readings: Readings) -> Readings:
    scalars = [name for name, c in readings.array.coords.items() if not c.ndim]
    return replace(readings, array=readings.array.drop_vars(scalars))


def _channels_of(readings: Readings) -> Channels:
    dim = channel_dimension(readings.array)
    return Channels.of(readings.array, str(dim)) if dim else ONE


def _refuse_other_channels(
    readings: Readings, waiting: Waiting | None, learned: Learned | None
) -> None:
    if learned is not None:
        learned.channels.places_in(_channels_of(readings))
    elif waiting is not None:
        labels = waiting.channels
        kept = ONE if labels is None else Channels("channel", labels, ("",) * len(labels))
        kept.places_in(_channels_of(readings))


def _periods_of(settings: Settings, calendar: str) -> Clock:
    """A clock with no grid yet."""
    length, months = parse_period(settings.timing.period or "1D")
    return Clock(length, months, origin=0, step=0, calendar=calendar)


def _no_curves(clock: Clock, readings: Readings) -> xr.DataArray:
    fleet = readings.fleet
    meters = {} if fleet is None else {fleet.name: fleet.labels[:0]}
    return _no_rows(clock, meters, _channels_of(readings))


def _no_rows(clock: Clock, meters: Saved, channels: Channels) -> xr.DataArray:
    along = ROW if meters else clock.name
    labels = {clock.name: to_labels(np.zeros(1, np.int64), clock.calendar)[:0], **meters}
    coords = {name: (along, values) for name, values in labels.items()} | channels.coords()
    return xr.DataArray(
        np.empty((0, *channels.shape, 24)), coords, (along, *channels.dims, "_grid")
    )
