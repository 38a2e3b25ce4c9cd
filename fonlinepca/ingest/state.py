"""All that is kept from one lot of readings to the next."""

from dataclasses import asdict, dataclass, field, replace

import numpy as np

from fonlinepca._types import Label, Saved
from fonlinepca.curves.calendars import stamp_of
from fonlinepca.curves.clock import Clock
from fonlinepca.ingest.ledger import Ledger
from fonlinepca.ingest.waiting import Waiting

BEFORE_CLOCK = ("timing", "calendar", "folded")  # notes that a clock makes needless


@dataclass(frozen=True, eq=False)
class IngestState:
    clock: Clock
    ledger: Ledger = field(default_factory=Ledger)
    waiting: Waiting | None = None

    @classmethod
    def of(cls, notes: Saved, clock: Clock) -> "IngestState":
        """From a model's notes, with this clock if they have none yet."""
        return cls.restored(notes) or cls(clock, waiting=waiting_in(notes))

    @classmethod
    def restored(cls, notes: Saved) -> "IngestState | None":
        """From a model's notes; None if it has never been given readings."""
        if "clock" not in notes:
            return None
        return cls(Clock(**notes["clock"]), ledger_in(notes), waiting_in(notes))

    def saved(self) -> Saved:
        return {
            "clock": asdict(self.clock),
            "periods": self.ledger.saved(),
            "waiting": None if self.waiting is None else self.waiting.saved(),
        }

    def saved_in(self, notes: Saved) -> Saved:
        """A model's notes with this state, and without what stood in for its clock."""
        return {name: notes[name] for name in notes if name not in BEFORE_CLOCK} | self.saved()

    def knowing(self, latest: Label) -> "IngestState":
        """A model that was given curves directly knows every period up to its ``latest`` one."""
        stamp = stamp_of(latest, self.clock.calendar)
        if stamp is None:
            return self
        [last] = self.clock.period_starting(np.array([stamp]))
        return replace(self, ledger=self.ledger.with_all_up_to(int(last)))

    @property
    def n_waiting(self) -> int:
        """The number of readings that wait."""
        return 0 if self.waiting is None else len(self.waiting.stamps)


def ledger_in(notes: Saved) -> Ledger:
    return Ledger.restored(notes["periods"]) if "periods" in notes else Ledger()


def waiting_in(notes: Saved) -> Waiting | None:
    return None if notes.get("waiting") is None else Waiting.restored(notes["waiting"])
