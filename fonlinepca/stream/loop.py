"""The course of a stream: a pilot, a batch start, then blocks of rows between stops.

Everything periodic happens at counts of rows, so no result depends on how the stream was cut
into calls or on when it was read. What is learned is held by parts, of which the course knows
only the shape.
"""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from fonlinepca._blas import one_thread_if_small
from fonlinepca._types import Array, Label, Saved
from fonlinepca.engines.ipca import IPCA
from fonlinepca.engines.weights import effective_count
from fonlinepca.stream.batch import Batch, joined
from fonlinepca.stream.part import Part
from fonlinepca.stream.plan import Plan
from fonlinepca.stream.spectrum import Spectrum


class AnySpace(Protocol):
    """Where a stream's rows live."""

    @property
    def dimension(self) -> int: ...

    def on_grid(self, coordinates: Array) -> Array: ...

    def saved(self) -> Saved: ...


S = TypeVar("S", bound=AnySpace)
T = TypeVar("T")
P = TypeVar("P", bound=Part)


@dataclass(frozen=True)
class Kind(Generic[S]):
    """What differs between streams of curves and of plain vectors."""

    parts: Callable[[Plan, S], Iterable[Part]]  # blank, in order
    spectrum: Callable[["Stream[S]"], Spectrum]  # with the choices made at the last stop
    translated: Callable[[Batch, S, S], Batch]  # from the first space to the second
    settled: Callable[["Stream[S]"], "Stream[S]"]  # with the choices that its pilot makes
    space: Callable[[Saved], S]
    checkpoints_a_doubling: int


@dataclass(eq=False, slots=True)
class Stream(Generic[S]):
    """All that a model has learned.

    Parts are replaced, never changed in place. So a :meth:`fork` is cheap, and a model learns on
    a fork and adopts it only when the whole call has succeeded. From then on it never changes.
    """

    kind: Kind[S]
    plan: Plan
    space: S
    parts: dict[type[Part], Part]
    takers: tuple[type[Part], ...]  # the parts that have a `take` for complete rows
    pilot: tuple[Batch, ...] | None = ()  # None once it has ended
    n_seen: int = 0
    n_skipped: int = 0
    label: Label = None  # of the latest row
    checkpoint: int = 0  # the count at which the next is due
    next_stop: int = 0
    warnings: dict[str, str] = field(default_factory=dict)  # by topic: each is given once
    tallies: dict[str, int] = field(default_factory=dict)  # of what parts have rejected
    earlier: Any = None  # while the pilot lasts: a fit of its first rows, kept for reuse
    memo: dict[Hashable, Any] = field(default_factory=dict)

    # These hold within one call, and a fork begins without them.
    hurried: bool = False  # whether so many rows are to come that only their sums matter yet
    horizon: int = 0  # a count that the stream is sure to reach
    log: list[Any] | None = None  # where parts tell what they found of each row, if it is wanted

    @classmethod
    def new(cls, kind: Kind[S], plan: Plan, space: S) -> "Stream[S]":
        parts = {type(part): part for part in kind.parts(plan, space)}
        takers = (key for key in parts if key.take is not Part.take and not key.only_for_gaps)
        return cls(kind, plan, space, parts, tuple(takers))

    @classmethod
    def restored(cls, kind: Kind[S], saved: Saved) -> "Stream[S]":
        stream = cls.new(kind, Plan.restored(saved["plan"]), kind.space(saved["space"]))
        stream.n_seen = saved["n_seen"]
        stream.n_skipped = saved["n_skipped"]
        stream.label = saved["latest_label"]
        stream.checkpoint = saved["next_checkpoint"]
        stream.warnings = saved["warnings"]
        stream.tallies = saved["tallies"]
        if saved["pilot"] is not None:
            stream.pilot = tuple(map(Batch.restored, saved["pilot"]))
            return stream
        for key, part in stream.parts.items():
            if part.name in saved["parts"]:
                stream.parts[key] = part.restored(saved["parts"][part.name], stream.space)
        stream.pilot = None
        stream._find_next_stop()
        return stream

    def saved(self) -> Saved:
        parts = () if self.in_pilot else self.parts.values()
        return {
            "plan": self.plan.saved(),
            "space": self.space.saved(),
            "n_seen": self.n_seen,
            "n_skipped": self.n_skipped,
            "latest_label": self.label,
            "next_checkpoint": self.checkpoint,
            "warnings": self.warnings,
            "tallies": self.tallies,
            "pilot": None if self.pilot is None else [batch.saved() for batch in self.pilot],
            "parts": {part.name: saved for part in parts if (saved := part.saved())},
        }

    def fork(self) -> "Stream[S]":
        return Stream(
            self.kind,
            self.plan,
            self.space,
            self.parts.copy(),
            self.takers,
            self.pilot,
            self.n_seen,
            self.n_skipped,
            self.label,
            self.checkpoint,
            self.next_stop,
            self.warnings,
            self.tallies,
            self.earlier,
            {},
        )

    def with_parts(self, *parts: Part) -> "Stream[S]":
        twin = self.fork()
        twin.parts |= {type(part): part for part in parts}
        return twin

    def with_choices(self, plan: Plan, space: S) -> "Stream[S]":
        """This stream, which is in its pilot, as if it had begun with these."""
        twin = Stream.new(self.kind, plan, space)
        twin.n_seen = self.n_seen
        twin.n_skipped = self.n_skipped
        twin.label = self.label
        twin.pilot = self.pilot
        twin.warnings = self.warnings
        twin.tallies = self.tallies
        if self.pilot and space is not self.space:
            twin.pilot = tuple(self.kind.translated(b, self.space, space) for b in self.pilot)
        return twin

    def moved(self, space: S) -> "Stream[S]":
        """This stream, which is past its pilot, in a space that holds its own."""
        twin = self.fork()
        blank = Stream.new(self.kind, self.plan, space)
        twin.space = space
        twin.takers = blank.takers
        twin.parts = {
            k: self[k].moved(self, space) if k in self else p for k, p in blank.parts.items()
        }
        return twin

    def warn(self, topic: str, message: str) -> None:
        """Have the user told, unless they have been told of this topic before."""
        self.warnings = {topic: message} | self.warnings

    def count(self, what: str, more: int) -> None:
        if more:
            self.tallies = self.tallies | {what: self.tallies.get(what, 0) + more}

    def hurry(self, hurried: bool, horizon: int = 0) -> None:
        changed = (hurried, horizon) != (self.hurried, self.horizon)
        self.hurried = hurried
        self.horizon = horizon
        if changed and self.pilot is None:
            self._find_next_stop()

    def __getitem__(self, part: type[P]) -> P:
        return self.parts[part]  # type: ignore[return-value]

    def __contains__(self, part: type[Part]) -> bool:
        return part in self.parts

    @property
    def in_pilot(self) -> bool:
        return self.pilot is not None

    @property
    def at_checkpoint(self) -> bool:
        return self.n_seen >= self.checkpoint

    @property
    def effective_count(self) -> float:
        return effective_count(self.n_seen, self.plan.forgetting)

    def spectrum(self) -> Spectrum:
        """The PCA as it stands, with any signs."""
        return self.cached("spectrum", lambda: self.kind.spectrum(self))

    def cached(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Something that several parts need at one stop, or several readers at one moment."""
        if key not in self.memo:
            self.memo[key] = compute()
        return self.memo[key]

    def learn(self, batch: Batch, space: S | None = None) -> None:
        """``space`` is the batch's, if the pilot may have chosen another since it was made."""
        count = len(batch.rows)
        if count and space is not None and space is not self.space:
            batch = self.kind.translated(batch, space, self.space)
        if count == 1 and batch.gappy is None and self.n_seen + 1 < self.next_stop:
            self._take(batch)  # the commonest call, where every microsecond shows
        elif count:
            with one_thread_if_small(self.space.dimension):
                self._learn(batch)

    def finish(self) -> None:
        """End a call."""
        for key in self.takers:
            self.parts[key] = self.parts[key].finish(self)
        self.log = None
        if self.horizon:
            self.hurry(False)

    def pilot_has_changed(self, n_before: int) -> bool:
        """Whether an unfinished pilot is worth a new look: it has doubled, or a row is far out."""
        if not self.pilot or self.n_seen == n_before:
            return False
        if self.n_seen.bit_length() > n_before.bit_length():
            return True
        latest = joined(self.pilot[-32:])
        n_new = self.n_seen - n_before
        squares = (latest.rows - latest.rows[0]).reshape(*latest.noise.shape, -1) ** 2
        sizes = np.nansum(squares, axis=2) + latest.noise
        return bool(
            (sizes[-n_new:].max(axis=0) > 4 * sizes[:-n_new].max(axis=0, initial=0.0)).any()
        )

    def as_if_started(self) -> "Stream[S]":
        """This stream as it would be if its pilot ended here, with a batch PCA for a start."""
        if self.pilot is None:
            return self
        twin = self.kind.settled(self).fork()
        plan = twin.plan
        twin.plan = replace(twin.plan, engine=IPCA())
        twin._start()
        twin.plan = replace(twin.plan, engine=plan.engine)
        twin.finish()
        return twin

    def merged(self, other: "Stream[S]") -> "Stream[S]":
        """A stream that has seen the rows of both. A pilot is simply learned by the other."""
        first, second = (other, self) if self.in_pilot and not other.in_pilot else (self, other)
        joint = first.fork()
        joint.n_skipped += second.n_skipped
        joint.warnings = second.warnings | first.warnings
        for what, more in second.tallies.items():
            joint.count(what, more)
        if second.pilot is not None:
            for batch in second.pilot:
                joint.learn(batch, second.space)
            joint.finish()
            return joint
        joint.parts = {key: part.merge(first, second) for key, part in first.parts.items()}
        joint.n_seen = first.n_seen + second.n_seen
        joint.label = second.label
        joint.pass_checkpoint()
        return joint

    def needs_order(self) -> bool:
        return any(part.needs_order(self) for part in self.parts.values())

    def summarise(self, batch: Batch, n_before: int) -> dict[str, Any]:
        """What each part needs of rows that will follow the first ``n_before``."""
        then = self.fork()
        summaries = {}
        then.n_seen = n_before
        for part in self.parts.values():
            summaries[part.name], batch = part.summarise(then, batch)
        return {name: summary for name, summary in summaries.items() if summary is not None}

    def take_summaries(self, summaries: dict[str, Any], count: int, label: Label) -> None:
        """Learn ``count`` rows, which do not go past the next checkpoint."""
        for key, part in self.parts.items():
            if part.name in summaries:
                self.parts[key] = part.take_summary(self, summaries[part.name], count)
        self.n_seen = self.n_seen + count
        self.label = label
        self.checkpoint = max(self.checkpoint, self.n_seen + 1)
        self._find_next_stop()

    def pass_checkpoint(self) -> None:
        """Make this count a checkpoint."""
        self.checkpoint = self.n_seen
        self._stop()

    def stops_until(self, count: int) -> tuple[list[int], list[int]]:
        """The checkpoints to come, and all the stops, until one has reached ``count``."""
        checkpoints = [self.checkpoint]
        stops = list[int]()
        then = self.fork()
        then.hurried = self.hurried
        then.horizon = self.horizon
        while then.n_seen < count:
            then._find_next_stop()
            stops.append(then.next_stop)
            then.n_seen = then.next_stop
            if then.at_checkpoint:
                then.checkpoint = self.checkpoint_after(then.n_seen)
                checkpoints.append(then.checkpoint)
        return checkpoints, stops

    def checkpoint_after(self, count: int) -> int:
        """Checkpoints lie close enough for a component to change little between two of them."""
        spacing = count // self.kind.checkpoints_a_doubling
        if self.plan.forgetting:
            spacing = int(min(spacing, 0.5 / self.plan.forgetting))
        return count + max(spacing, 1)

    def _learn(self, batch: Batch) -> None:
        done = 0
        space = self.space
        if self.pilot is not None:
            done = self._hold(self.pilot, batch)
        if self.space is not space:
            self.learn(batch.cut(done, len(batch)), space)
            return
        while done < len(batch):
            done += self._take(batch.cut(done, done + self.next_stop - self.n_seen))
            if self.n_seen == self.next_stop:
                self._stop()

    def _hold(self, pilot: tuple[Batch, ...], batch: Batch) -> int:
        """Add to the pilot the rows that it lacks, and tell how many those were."""
        held = batch.cut(0, self.plan.n_pilot - self.n_seen).copy()
        self.pilot = (*pilot, held)
        self.label = held.label(-1)
        self.n_seen += len(held)
        if self.n_seen == self.plan.n_pilot:
            settled = self.kind.settled(self)
            self.plan = settled.plan
            self.space = settled.space
            self.pilot = settled.pilot
            self.parts = settled.parts
            self.takers = settled.takers
            self.warnings = settled.warnings
            self.n_seen = settled.n_seen
            self.label = settled.label
            self.tallies = settled.tallies
            self._start()
            self._stop()
            self.pilot = self.earlier = None
        return len(held)

    def _start(self) -> None:
        batch = joined(self.pilot or ())
        for key in self.parts:
            self.parts[key], batch = self.parts[key].start(self, batch)

    def _take(self, batch: Batch) -> int:
        parts = self.parts
        for key in self.takers if batch.gappy is None and not self.plan.robust else parts:
            parts[key], batch = parts[key].take(self, batch)
            if not len(batch.rows):
                return batch.n_dropped
        self.n_seen += len(batch.rows)
        self.label = None if batch.labels is None else batch.labels[-1]
        return len(batch.rows) + batch.n_dropped

    def _stop(self) -> None:
        for key in self.parts:
            self.parts[key] = self.parts[key].act(self)
        if self.at_checkpoint:
            self.checkpoint = self.checkpoint_after(self.n_seen)
        self.memo = {}
        self._find_next_stop()

    def _find_next_stop(self) -> None:
        self.next_stop = min([self.checkpoint] + [part.due(self) for part in self.parts.values()])
