"""The contract between a stream and its parts."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Protocol, Self, TypeVar

from fonlinepca._types import Array, Saved
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.plan import Plan

if TYPE_CHECKING:
    from fonlinepca.stream.loop import Stream

NEVER = sys.maxsize


class AnySpace(Protocol):
    """Where a stream's rows live: a basis for curves, or the columns of plain vectors."""

    @property
    def dimension(self) -> int: ...

    def on_grid(self, coordinates: Array) -> Array: ...

    def carried(self, coordinates: Array, other: Self) -> Array: ...

    def saved(self) -> Saved: ...


S = TypeVar("S", bound=AnySpace)


class Part(Generic[S]):
    """One thing that a stream keeps, such as the moments or the history.

    A part is a value: each operation returns the part as it is afterwards. The stream calls its
    parts in order. A part may read the stream's plan and counts, and the parts that it lists in
    ``needs``. It changes nothing of the stream, except through ``warn`` and ``count``.

    An operation that a part leaves out does nothing.
    """

    name: ClassVar[str]  # under which it is saved
    needs: ClassVar[tuple[type[Part[Any]], ...]] = ()

    # Learning

    def start(self, stream: Stream[S], pilot: Batch) -> tuple[Self, Batch]:
        """Learn the whole pilot, which ``stream`` has counted, and pass it on."""
        return self, pilot

    def take(self, stream: Stream[S], batch: Batch) -> tuple[Self, Batch]:
        """Learn the rows that follow ``stream.n_seen``, and pass them on.

        A part may pass on only the first few, if no part has learned from them yet: the rest come
        again. Or it may drop some for good, with ``Batch.without``.
        """
        return self, batch

    def due(self, stream: Stream[S]) -> int:
        """The next count at which the stream must stop for this part, besides checkpoints."""
        return NEVER

    def act(self, stream: Stream[S]) -> Self:
        """Called at every stop, whichever part asked for it."""
        return self

    def finish(self, stream: Stream[S]) -> Self:
        """Called when a call has no more rows. It may warn, but must not change a result."""
        return self

    # Changing the plan

    def proposed(self, plan: Plan) -> Plan:
        """The plan that this part wants from now on. It is asked after ``start`` and ``act``."""
        return plan

    def replanned(self, stream: Stream[S]) -> Self:
        """This part, after the stream has adopted a proposed plan."""
        return self

    # Merging

    def merge(self, stream: Stream[S], theirs: Stream[S]) -> Self:
        """The part of a stream that has seen the rows of both."""
        return self

    def moved(self, stream: Stream[S], space: S) -> Self:
        """The same in a finer basis, so that two streams can be merged."""
        return self

    # Dask

    def n_in_order(self, stream: Stream[S], count: int) -> int:
        """How many of the last of ``count`` rows must come in order, and not as summaries."""
        return 0

    def summarise(self, stream: Stream[S], batch: Batch) -> tuple[Any, Batch]:
        """``take`` on a worker: a summary that adds up with ``+``, or None; and the rows."""
        return None, batch

    def take_summary(self, stream: Stream[S], summary: Any, count: int) -> Self:
        """Learn ``count`` rows from the sum of their summaries."""
        return self

    # Saving

    def saved(self) -> Saved:
        return {}

    def restored(self, saved: Saved, space: S) -> Self:
        """This part, which is blank, with what ``saved`` gave."""
        return self
