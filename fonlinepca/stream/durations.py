"""How long the latest cycles took."""

from dataclasses import dataclass, field

import numpy as np

from fonlinepca._types import Array, Saved

KEPT = 1256  # the thousand that set the limits, and as many as that window may lie back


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
        """Both give their latest. The one that has seen more cycles gives more of them."""
        count = self.count + other.count
        n_theirs = max(round(KEPT * other.count / max(count, 1)), KEPT - len(self.latest))
        theirs = other.latest[::-1][:n_theirs][::-1]
        return Durations(np.concatenate([self.latest, theirs])[-KEPT:], count)
