"""What a model holds."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from fonlinepca.curves.curveset import CurveSet
from fonlinepca.results.fit import Fit
from fonlinepca.stream.backlog import Backlog
from fonlinepca.stream.loop import Stream

STREAK = 4  # calls without a reading, after which single curves join a backlog

F = TypeVar("F", bound=Fit[Any])


@dataclass(slots=True)
class EstimatorState(Generic[F]):
    """All that a model holds besides its parameters. It is replaced whole, in one assignment."""

    known: F  # without the backlog
    settings: dict[str, Any]  # as they were when the stream began
    notes: Mapping[str, object]
    backlog: Backlog | None = None
    unread: int = 0  # calls in a row that have learned, with no reading between
    caught_up: F | None = None

    @property
    def fit(self) -> F:
        """With the backlog."""
        if self.backlog is not None and self.caught_up is None:
            self.caught_up = type(self.known)(self.backlog.learned())
            warn_of_news(self.caught_up.stream, self.known.stream)
        return self.caught_up or self.known

    def with_waiting(self, curves: CurveSet) -> "EstimatorState[F] | None":
        """With one more curve in the backlog; None if these curves are to be learned at once."""
        if self.unread < STREAK or len(curves.values) != 1:
            return None
        backlog = None if self.caught_up else self.backlog
        backlog = backlog or Backlog.behind(self.fit.stream)
        if backlog is None or (backlog := backlog.with_curve(curves)) is None:
            return None
        return EstimatorState(
            self.caught_up or self.known, self.settings, self.notes, backlog, STREAK
        )


def warn_of_news(stream: Stream[Any], *earlier: Stream[Any] | None, stacklevel: int = 5) -> None:
    """Give the warnings on topics that none of the ``earlier`` streams had."""
    for topic, message in stream.warnings.items():
        if not any(other is not None and topic in other.warnings for other in earlier):
            warnings.warn(message, stacklevel=stacklevel)
