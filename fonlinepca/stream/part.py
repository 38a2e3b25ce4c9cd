"""The shape that every part of a stream has."""

import sys
from typing import Any, ClassVar, Self

from fonlinepca._types import Saved
from fonlinepca.stream.batch import Batch

NEVER = sys.maxsize


class Part:
    """One thing that a stream keeps. It is a value: each operation returns the part as it is after.

    Parts are called in their order, and read what they need of earlier ones from ``stream``, the
    :class:`~fonlinepca.stream.loop.Stream` that holds them. An operation
    that a part leaves out does nothing.
    """

    name: ClassVar[str]  # under which it is saved
    only_for_gaps: ClassVar[bool] = False  # if so, `take` is not called with complete rows

    def start(self, stream: Any, pilot: Batch) -> tuple[Self, Batch]:
        """Learn the whole pilot, which ``stream`` has counted, and pass it on."""
        return self, pilot

    def take(self, stream: Any, batch: Batch) -> tuple[Self, Batch]:
        """Learn the rows that follow ``stream.n_seen``, and pass them on.

        A part that learns nothing from them may pass on only the first few: the rest come again.
        Or it may drop some for good, with ``Batch.without``.
        """
        return self, batch

    def due(self, stream: Any) -> int:
        """The next count at which the stream must stop for this part, besides checkpoints."""
        return NEVER

    def act(self, stream: Any) -> Self:
        """Called at every stop, whichever part asked for it."""
        return self

    def finish(self, stream: Any) -> Self:
        """Called when a call has no more rows. It may warn, but must not change a result."""
        return self

    def merge(self, stream: Any, theirs: Any) -> Self:
        """The part of a stream that has seen the rows of both."""
        return self

    def moved(self, stream: Any, space: Any) -> Self:
        """The same in a finer basis, so that two streams can be merged."""
        return self

    def needs_order(self, stream: Any) -> bool:
        """Whether summaries of rows will not do."""
        return False

    def summarise(self, stream: Any, batch: Batch) -> tuple[Any, Batch]:
        """``take`` on a worker: something that adds up with ``+``, or None; and the rows."""
        return None, batch

    def take_summary(self, stream: Any, summary: Any, count: int) -> Self:
        """Learn ``count`` rows from the sum of their summaries."""
        return self

    def saved(self) -> Saved:
        return {}

    def restored(self, saved: Saved, space: Any) -> Self:
        """This part, which is blank, with what ``saved`` gave."""
        return self
