"""``feed`` for a recording that is cut into cycles, for any model that is a Learner."""

from dataclasses import dataclass
from typing import Any

import xarray as xr

from fonlinepca.curves.cutting.recording import Recording
from fonlinepca.curves.cutting.rule import SIGNAL, Rule
from fonlinepca.ingest.recordings import cutting_in, take_in_pieces, with_remembered
from fonlinepca.ingest.settings import Settings
from fonlinepca.model.feeding import Learner
from fonlinepca.monitoring.limits import Limits


@dataclass(frozen=True)
class Cutting:
    """The arguments of ``feed`` that concern cycles. None is one left out."""

    cut: Any = None
    cut_on: Any = None
    align: str | None = None
    position: Any = None
    finished: bool = False

    def applies_to(self, model: Learner) -> bool:
        if self.cut is not None or cutting_in(model.held_notes()) is not None:
            return True
        if self.cut_on is not None:
            raise ValueError("cut_on names the channel to cut on. Set cut too.")
        return False


def feed_recording(
    model: Learner, piece: Any, settings: Settings, cutting: Cutting, limits: Limits
) -> xr.Dataset:
    """This changes the model in two steps, so give it a copy, and adopt that if all goes well."""
    columns = settings.columns
    of_periods = vars(settings.timing) | {"tz": settings.tz, "window": settings.window}
    for name, given in (of_periods | {"curve": columns.curve}).items():
        if given is not None and name != "period":
            raise ValueError(f"{name} has no effect on a recording that is cut. Leave it out.")
    if columns.time is not None and cutting.position is not None:
        raise ValueError("time and position both name a recording's times. Give one of them.")
    time = cutting.position if columns.time is None else columns.time
    asked = Rule.of(cutting.cut, cutting.cut_on, settings.timing.period, time, columns.value)
    notes = dict(model.held_notes())
    learned = model.learned()
    rule, align = with_remembered(asked, cutting.align, notes, begun=learned is not None)
    recording = Recording.of(piece, rule, cutting.cut if asked.cut == SIGNAL else None)
    finished = take_in_pieces([recording], align, notes, learned, ending=cutting.finished)
    checks = model.check_and_learn(finished.new, limits)
    model.keep(finished.notes)
    return checks
