"""The learning loop: a pilot, a batch start, and then blocks of rows between stops.

A *stop* is a count of rows at which parts do their periodic work. A *checkpoint* is a stop at
which the PCA is computed; they come a few times each time the stream doubles. Since both fall at
counts, the results are the same however the rows are split into calls, and whenever they are read.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar, cast

from fonlinepca._blas import one_thread_if_small
from fonlinepca._types import Label, Saved
from fonlinepca.engines.ipca import IPCA
from fonlinepca.engines.weights import effective_count
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.durations import Durations
from fonlinepca.stream.part import Part, S
from fonlinepca.stream.pilot import Pilot
from fonlinepca.stream.plan import Plan
from fonlinepca.stream.spectrum import Spectrum

P = TypeVar("P", bound=Part[Any])


@dataclass(frozen=True, kw_only=True)
class Kind(Generic[S]):
    """What differs between streams of curves and of plain vectors."""

    parts: Callable[[Plan, S], Iterable[Part[S]]]  # blank, in order
    spectrum: Callable[["Stream[S]"], Spectrum]  # with the choices made at the last stop
    translated: Callable[[Batch, S, S], Batch]  # from the first space to the second
    selected: Callable[["Stream[S]"], "Stream[S]"]  # with the choices that its pilot makes
    restore_space: Callable[[Saved], S]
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
    parts: dict[type[Part[S]], Part[S]]
    pilot: Pilot = field(default_factory=Pilot)  # empty once it has ended
    in_pilot: bool = True
    n_seen: int = 0
    n_skipped: int = 0
    label: Label = None  # of the latest row
    durations: Durations = field(default_factory=Durations)  # of the latest rows that told theirs
    checkpoint: int = 0  # the count at which the next is due
    next_stop: int = 0
    warnings: dict[str, str] = field(default_factory=dict)  # by topic: each is given once
    tallies: dict[str, int] = field(default_factory=dict)  # of what parts have rejected

    # A fork begins without these two.
    final_count: int = 0  # see `expect`
    _spectrum: Spectrum | None = None  # shared by the parts that need it at one stop

    @classmethod
    def new(cls, kind: Kind[S], plan: Plan, space: S) -> "Stream[S]":
        return cls(kind, plan, space, {type(part): part for part in kind.parts(plan, space)})

    @classmethod
    def restored(cls, kind: Kind[S], saved: Saved) -> "Stream[S]":
        stream = cls.new(kind, Plan.restored(saved["plan"]), kind.restore_space(saved["space"]))
        stream.n_seen = saved["n_seen"]
        stream.n_skipped = saved["n_skipped"]
        stream.label = saved["latest_label"]
        stream.durations = Durations.restored(saved.get("durations"))
        stream.checkpoint = saved["next_checkpoint"]
        stream.warnings = saved["warnings"]
        stream.tallies = saved["tallies"]
        if saved["pilot"] is not None:
            stream.pilot = Pilot.restored(saved["pilot"])
            return stream
        for key, part in stream.parts.items():
            if part.name in saved["parts"]:
                stream.parts[key] = part.restored(saved["parts"][part.name], stream.space)
        stream.in_pilot = False
        stream.find_next_stop()
        return stream

    def saved(self) -> Saved:
        parts = () if self.in_pilot else self.parts.values()
        return {
            "plan": self.plan.saved(),
            "space": self.space.saved(),
            "n_seen": self.n_seen,
            "n_skipped": self.n_skipped,
            "latest_label": self.label,
            "durations": self.durations.saved(),
            "next_checkpoint": self.checkpoint,
            "warnings": self.warnings,
            "tallies": self.tallies,
            "pilot": self.pilot.saved() if self.in_pilot else None,
            "parts": {part.name: saved for part in parts if (saved := part.saved())},
        }

    # What parts may use

    def __getitem__(self, part: type[P]) -> P:
        return cast(P, self.parts[part])

    def __contains__(self, part: type[Part[Any]]) -> bool:
        return part in self.parts

    @property
    def at_checkpoint(self) -> bool:
        return self.n_seen >= self.checkpoint

    @property
    def effective_count(self) -> float:
        return effective_count(self.n_seen, self.plan.forgetting)

    def spectrum(self) -> Spectrum:
        """The PCA as it stands, with any signs."""
        if self._spectrum is None:
            self._spectrum = self.kind.spectrum(self)
        return self._spectrum

    def warn(self, topic: str, message: str) -> None:
        """Have the user told, unless they have been told of this topic before."""
        self.warnings = {topic: message} | self.warnings

    def count(self, what: str, more: int) -> None:
        if more:
            self.tallies = self.tallies | {what: self.tallies.get(what, 0) + more}

    # Variants of a stream. Each leaves this one as it is.

    def fork(self) -> "Stream[S]":
        return Stream(
            kind=self.kind,
            plan=self.plan,
            space=self.space,
            parts=self.parts.copy(),
            pilot=self.pilot,
            in_pilot=self.in_pilot,
            n_seen=self.n_seen,
            n_skipped=self.n_skipped,
            label=self.label,
            durations=self.durations,
            checkpoint=self.checkpoint,
            next_stop=self.next_stop,
            warnings=self.warnings,
            tallies=self.tallies,
        )

    def with_parts(
        self, *parts: Part[S], without: type[Part[S]] | None = None, n_seen: int | None = None
    ) -> "Stream[S]":
        """With these parts in place of its own, and perhaps at another count."""
        twin = self.fork()
        twin.parts |= {type(part): part for part in parts}
        if without is not None:
            twin.parts.pop(without, None)
        if n_seen is not None:
            twin.n_seen = n_seen
        return twin

    def with_pilot(self, pilot: Pilot) -> "Stream[S]":
        """This stream, which is in its pilot, as if it had been given these rows."""
        twin = self.with_choices(self.plan, self.space)
        twin.pilot = pilot
        twin.n_seen = len(pilot)
        twin.label = pilot.pieces[-1].label(-1) if pilot.pieces else None
        return twin

    def with_choices(self, plan: Plan, space: S) -> "Stream[S]":
        """This stream, which is in its pilot, as if it had begun with these."""
        twin = self.fork()
        twin.plan = plan
        twin.space = space
        twin.parts = Stream.new(self.kind, plan, space).parts
        if space is not self.space:
            twin.pilot = self.pilot.mapped(lambda b: self.kind.translated(b, self.space, space))
        return twin

    def as_if_started(self) -> "Stream[S]":
        """This stream as it would be if its pilot ended here, with a batch PCA for a start."""
        if not (self.in_pilot and self.n_seen):
            return self
        with one_thread_if_small(self.space.dimension):
            twin = self.kind.selected(self).fork()
            engine = twin.plan.engine
            twin.plan = replace(twin.plan, engine=IPCA())
            twin._start_parts()
            twin.plan = replace(twin.plan, engine=engine)
            twin.finish()
        return twin

    # The loop

    def expect(self, count: int) -> None:
        """Promise that this call will reach ``count``, so parts may skip what would be outdated."""
        self.final_count = count
        if not self.in_pilot:
            self.find_next_stop()

    def learn(self, batch: Batch, space: S, after_block: Callable[[], None] = lambda: None) -> None:
        """Learn rows that were encoded in ``space``. The pilot may have chosen another since."""
        done = 0
        while done < len(batch):
            if space is not self.space:
                batch = self.kind.translated(batch.cut(done, len(batch)), space, self.space)
                space = self.space
                done = 0
            if self.in_pilot:
                done += self._hold(batch.cut(done, done + self.plan.n_pilot - self.n_seen))
                continue
            done += self._take(batch.cut(done, done + self.next_stop - self.n_seen))
            after_block()
            if self.n_seen == self.next_stop:
                self._stop()

    def finish(self) -> None:
        """End a call."""
        for key, part in self.parts.items():
            self.parts[key] = part.finish(self)
        if self.final_count:
            self.expect(0)

    def pass_checkpoint(self) -> None:
        """Make this count a checkpoint."""
        self.checkpoint = self.n_seen
        self._stop()

    def checkpoint_after(self, count: int) -> int:
        """Checkpoints lie close enough for a component to change little between two of them."""
        spacing = count // self.kind.checkpoints_a_doubling
        if self.plan.forgetting:
            spacing = int(min(spacing, 0.5 / self.plan.forgetting))
        return count + max(spacing, 1)

    def find_next_stop(self) -> None:
        self.next_stop = min([self.checkpoint] + [part.due(self) for part in self.parts.values()])

    def _hold(self, batch: Batch) -> int:
        """Add rows to the pilot, and end it if it is full. Returns how many were used."""
        self.pilot = self.pilot.with_rows(batch)
        self.label = batch.label(-1)
        self.n_seen += len(batch)
        if self.n_seen == self.plan.n_pilot:
            with one_thread_if_small(self.space.dimension):
                self._end_pilot()
        return len(batch)

    def _end_pilot(self) -> None:
        selected = self.kind.selected(self)
        for name in ("plan", "space", "parts", "pilot", "n_seen", "label", "warnings", "tallies"):
            setattr(self, name, getattr(selected, name))
        self._start_parts()
        self._stop()
        self.pilot = Pilot()
        self.in_pilot = False

    def _start_parts(self) -> None:
        batch = self.pilot.joined()
        for key in self.parts:
            part, batch = self.parts[key].start(self, batch)
            self._put(key, part)

    def _take(self, batch: Batch) -> int:
        """Pass a block through the parts. Returns how many rows were learned or dropped."""
        parts = self.parts
        for key, part in parts.items():
            parts[key], batch = part.take(self, batch)
            if batch.n_dropped and not len(batch):
                return batch.n_dropped
        self.n_seen += len(batch)
        self.label = batch.label(-1)
        return len(batch) + batch.n_dropped

    def _stop(self) -> None:
        with one_thread_if_small(self.space.dimension):
            for key in self.parts:
                self._put(key, self.parts[key].act(self))
        if self.at_checkpoint:
            self.checkpoint = self.checkpoint_after(self.n_seen)
        self._spectrum = None
        self.find_next_stop()

    def _put(self, key: type[Part[S]], part: Part[S]) -> None:
        """Put a part in its place. A new plan that it proposes is adopted, at a checkpoint."""
        if part is self.parts[key]:
            return
        self.parts[key] = part
        plan = part.proposed(self.plan)
        if plan is not self.plan:
            self.plan = plan
            self.checkpoint = self.n_seen
            for kind, other in self.parts.items():
                self.parts[kind] = other.replanned(self)
