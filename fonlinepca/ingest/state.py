"""All that is kept from one lot of readings to the next."""

from dataclasses import asdict, dataclass, field

import numpy as np

from fonlinepca._types import Label, Saved
from fonlinepca.curves.calendars import to_stamps
from fonlinepca.curves.clock import Clock
from fonlinepca.ingest.ledger import Ledger
from fonlinepca.ingest.waiting import Waiting


@dataclass(frozen=True, eq=False)
class IngestState:
    clock: Clock
    ledger: Ledger = field(default_factory=Ledger)
    waiting: Waiting | None = None

    @classmethod
    def after(cls, latest: Label, clock: Clock) -> "IngestState":
        """A first state. If ``latest`` is a time, every period up to its own counts as learned."""
        if not isinstance(latest, np.datetime64 | np.timedelta64) or np.isnat(latest):
            return cls(clock)
        [last] = clock.period_starting(to_stamps(np.array([latest])))
        return cls(clock, Ledger.up_to(int(last)))

    @classmethod
    def restored(cls, notes: Saved) -> "IngestState | None":
        """From a model's notes; None if it has never been given readings."""
        if "clock" not in notes:
            return None
        waiting = None if notes["waiting"] is None else Waiting.restored(notes["waiting"])
        return cls(Clock(**notes["clock"]), Ledger.restored(notes["periods"]), waiting)

    def saved(self) -> Saved:
        return {
            "clock": asdict(self.clock),
            "periods": self.ledger.saved(),
            "waiting": None if self.waiting is None else self.waiting.saved(),
        }

    @property
    def n_waiting(self) -> int:
        """The number of readings that wait."""
        return 0 if self.waiting is None else len(self.waiting.stamps)
