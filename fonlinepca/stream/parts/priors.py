"""The prior from which gaps are being filled, renewed as the stream grows."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic, Protocol, Self, TypeVar

import numpy as np

from fonlinepca._types import Saved
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.part import Part, S

REFRESH = 16  # gaps are filled from one prior until the stream has grown by one part in this


class AnyPrior(Protocol):
    def rows_at_once(self) -> int: ...

    def saved(self) -> Saved: ...


P = TypeVar("P", bound=AnyPrior)


@dataclass(frozen=True)
class Priors(Part[S], Generic[S, P]):
    """Passes on the rows that one prior serves. A new one is made only at a row with gaps.

    What it needs of other parts is whatever ``estimate`` reads.
    """

    estimate: Callable[[Stream[S]], P]
    restore: Callable[[Saved], P]
    prior: P | None = None
    until: int = 0  # the count at which it expires

    name = "prior"

    def current(self, stream: Stream[S]) -> P:
        return self.estimate(stream) if self.prior is None else self.prior

    def renewed(self, stream: Stream[S]) -> Self:
        interval = 1 if stream.plan.eblup else max(1, int(stream.effective_count) // REFRESH)
        return replace(self, prior=self.estimate(stream), until=stream.n_seen + interval)

    def take(self, stream: Stream[S], batch: Batch) -> tuple[Self, Batch]:
        if batch.gappy is None:
            return self, batch
        first = int(np.argmax(batch.gappy))
        one_by_one = stream.plan.bit_for_bit
        expired = stream.n_seen + first >= self.until
        if first and (expired or one_by_one):
            return self, batch.cut(0, first)
        part = self.renewed(stream) if expired else self
        at_once = 1 if one_by_one else part.current(stream).rows_at_once()
        return part, batch.cut(0, min(part.until - stream.n_seen, first + at_once))

    def merge(self, stream: Stream[S], theirs: Stream[S]) -> Self:
        return replace(self, prior=None, until=0)

    def n_in_order(self, stream: Stream[S], count: int) -> int:
        return count if stream.plan.eblup else 0  # whose prior is new for every row

    def saved(self) -> Saved:
        return {} if self.prior is None else self.prior.saved() | {"expires_at": self.until}

    def restored(self, saved: Saved, space: S) -> Self:
        return replace(self, prior=self.restore(saved), until=saved["expires_at"])
