"""The course of a stream: a pilot, a batch start, then updates between checkpoints.

Everything periodic happens at counts of rows, so no result depends on how the stream was cut
into calls or on when it was read.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np

from fonlinepca._blas import one_thread_if_small
from fonlinepca._types import Array
from fonlinepca.engines.contract import Engine
from fonlinepca.engines.ipca import IPCA
from fonlinepca.engines.weights import effective_count
from fonlinepca.model.batch import Batch
from fonlinepca.model.spectrum import Spectrum
from fonlinepca.model.tracker import Tracker

PRIOR_LIFE = 16  # gaps are filled from one prior until the stream has grown by one part in this


@dataclass(kw_only=True, eq=False)
class Stream(ABC):
    """All that a model has learned.

    Fields are replaced, never changed in place. So a :meth:`fork` is cheap, and a model learns on
    a fork and adopts it only when the whole call has succeeded.
    """

    n_components: int
    engine: Engine
    rank: int
    forgetting: float  # 0 for none
    n_pilot: int
    eblup: bool

    n_seen: int = 0
    n_skipped: int = 0
    pilot: tuple[Batch, ...] = ()
    tracker: Tracker | None = None
    signs: Array | None = None  # the components at the last checkpoint; None during the pilot
    checkpoint: int = 0  # the count at which the next is due
    prior: Any = None  # what gaps are being filled from
    prior_until: int = 0
    memo: dict[str, Any] = field(init=False, repr=False, default_factory=dict)

    checkpoints_a_doubling: ClassVar[int] = 1

    def fork(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__ = self.__dict__ | {"memo": {}}
        return twin

    @property
    def in_pilot(self) -> bool:
        return self.signs is None

    @property
    def effective_count(self) -> float:
        return effective_count(self.n_seen, self.forgetting)

    def learn(self, batch: Batch) -> None:
        count = len(batch.rows)
        if count == 1 and batch.gappy is None and self.n_seen + 1 < self.next_stop():
            self._absorb(batch)  # the commonest call, where every microsecond shows
            self.n_seen += 1
        elif count:
            with one_thread_if_small(self.size):
                self._learn(batch)

    def _learn(self, batch: Batch) -> None:
        done = 0
        if self.signs is None:
            done = min(len(batch), self.n_pilot - self.n_seen)
            self.pilot += (batch.cut(0, done).copy(),)
            self.n_seen += done
            if self.n_seen == self.n_pilot:
                self._end_pilot()
        while done < len(batch):
            stop = self.next_stop()
            part = batch.cut(done, done + stop - self.n_seen)
            if part.gappy is not None:
                part = self._under_one_prior(part)
            self._absorb(part)
            self.n_seen += len(part)
            done += len(part)
            if self.n_seen == stop:
                self.visit()

    def settled(self) -> Self:
        """This stream as it would be if its pilot ended here, with a batch PCA for a start."""
        if not self.in_pilot:
            return self
        if "settled" not in self.memo:
            twin = self.fork()
            twin.engine = IPCA()
            with one_thread_if_small(self.size):
                twin._start()
            self.memo["settled"] = twin
        return self.memo["settled"]

    def result(self) -> Spectrum:
        if "result" not in self.memo:
            with one_thread_if_small(self.size):
                self.memo["result"] = self._signed(self.settled()._spectrum())
        return self.memo["result"]

    def merged(self, other: Self) -> Self:
        """A stream that has seen the rows of both. A pilot is simply learned by the other."""
        first, second = (other, self) if self.in_pilot and not other.in_pilot else (self, other)
        joint = first.fork()
        joint.n_skipped += second.n_skipped
        if second.in_pilot:
            for batch in second.pilot:
                joint.learn(joint._translated(batch, second))
        else:
            joint._join(second)
            joint.n_seen += second.n_seen
            joint.checkpoint, joint.prior, joint.prior_until = joint.n_seen, None, 0
            joint.visit()
        return joint

    def next_stop(self) -> int:
        """The count at which :meth:`visit` is next due."""
        return self.checkpoint

    def checkpoint_after(self, count: int) -> int:
        """Checkpoints lie close enough for a component to change little between two of them."""
        spacing = count // self.checkpoints_a_doubling
        if self.forgetting:
            spacing = int(min(spacing, 0.5 / self.forgetting))
        return count + max(spacing, 1)

    def visit(self) -> None:
        self._pass_checkpoint(self._signed(self._spectrum()))

    def _pass_checkpoint(self, spectrum: Spectrum) -> None:
        self.signs, self.checkpoint = spectrum.vectors, self.checkpoint_after(self.n_seen)

    def _signed(self, spectrum: Spectrum) -> Spectrum:
        if self.signs is None:
            return spectrum.signed_by_peak(self._shown(spectrum.vectors))
        return spectrum.signed_like(self.signs)

    def _end_pilot(self) -> None:
        self._start()
        self.visit()
        self.pilot = ()

    def _under_one_prior(self, part: Batch) -> Batch:
        """The start of ``part`` that one prior serves. A new one is made at a row with gaps."""
        assert part.gappy is not None
        first = int(np.argmax(part.gappy))
        expired = self.n_seen + first >= self.prior_until
        if first and (expired or self._bit_for_bit):
            return part.cut(0, first)
        if expired:
            life = 1 if self.eblup else max(1, int(self.effective_count) // PRIOR_LIFE)
            self.prior, self.prior_until = self._learning_prior(), self.n_seen + life
        at_once = 1 if self._bit_for_bit else self._gaps_at_once()
        return part.cut(0, min(self.prior_until - self.n_seen, first + at_once))

    @property
    def _bit_for_bit(self) -> bool:
        """Whether even rounding must not depend on the cuts. That costs the block updates."""
        return getattr(self.engine, "_amplifies_rounding", False)

    def _join(self, other: Self) -> None:
        if self.tracker is not None and other.tracker is not None:
            share = other.n_seen / (self.n_seen + other.n_seen)
            self.tracker = self.tracker.merged(other.tracker, share, self.rank)

    def _translated(self, batch: Batch, source: Self) -> Batch:
        return batch

    def _shown(self, vectors: Array) -> Array:
        """The components as the user sees them."""
        return vectors

    @property
    @abstractmethod
    def size(self) -> int:
        """The dimension in which the engine works."""

    @abstractmethod
    def _start(self) -> None:
        """Learn the pilot as one batch."""

    @abstractmethod
    def _absorb(self, batch: Batch) -> None:
        """Learn these rows, filling their gaps from ``prior``."""

    @abstractmethod
    def _spectrum(self) -> Spectrum:
        """The present result, with any signs."""

    @abstractmethod
    def _learning_prior(self) -> Any:
        """What the coming gaps are to be filled from."""

    @abstractmethod
    def _gaps_at_once(self) -> int:
        """How many incomplete rows can be filled together in little memory."""
