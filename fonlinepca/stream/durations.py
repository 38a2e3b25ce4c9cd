"""How long the latest cycles took."""

from dataclasses import dataclass, field

import numpy as np

from fonlinepca._types import Array, Saved
from fonlinepca.stream.window import KEPT, latest_of_both


@dataclass(frozen=True)
class Durations:
    latest: Array = field(default_factory=lambda: np.empty(0))  # in seconds, if they were times
    count: int = 0  # of all that there have been

    @classmethod
    def restored(cls, saved: Saved | None) -> "Durations":
        return cls() if saved is None else cls(saved["latest"], saved["count"])

    def saved(self) -> Saved | None:
        return {"latest": self.latest, "count": self.count} if self.count else None

    def followed_by(self, durations: Array | None) -> "Durations":
        if durations is None:
            return self
        known = durations[~np.isnan(durations)]
        return Durations(np.concatenate([self.latest, known])[-KEPT:], self.count + len(known))

    def merged(self, other: "Durations") -> "Durations":
        count = self.count + other.count
        share = other.count / max(count, 1)
        return Durations(latest_of_both(self.latest, other.latest, share), count)
