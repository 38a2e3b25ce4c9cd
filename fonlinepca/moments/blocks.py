"""Blocks of consecutive curves, for a jackknife that allows for days being correlated.

A block's moments are the difference between the stream's at its two ends. So the stream's are noted
now and then, which costs a curve nothing, and two blocks are joined by dropping a note.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fonlinepca._types import Array, Saved
from fonlinepca.engines.weights import left_of, power_of_two
from fonlinepca.moments.weighted import Moments, Pooled

FEWEST = 16  # blocks. At twice as many, neighbours are joined.


class End(NamedTuple):
    n_seen: int
    packed: Array  # the stream's moments then, from `Moments.packed`


class LeftOut(NamedTuple):
    """One block, left out of the stream."""

    length: int
    weight: float
    others: Moments  # of all other curves


@dataclass(frozen=True)
class Blocks:
    ends: tuple[End, ...] = ()
    since: int = 0  # the count of curves that were learned before blocks were kept

    @classmethod
    def restored(cls, saved: Saved) -> "Blocks":
        ends = map(End, saved["ends"].tolist(), saved["moments_at_ends"])
        return cls(tuple(ends), saved["kept_since"])

    def saved(self) -> Saved:
        return {
            "ends": np.array([end.n_seen for end in self.ends], np.int64),
            "moments_at_ends": [end.packed for end in self.ends],
            "kept_since": self.since,
        }

    def left_out(self, moments: Pooled, count: int, forgetting: float) -> Iterator[LeftOut]:
        """Each block of a stream that has these ``moments`` after ``count`` curves."""
        whole = Moments.of(moments)
        ends = [end for end in self.thinned(count, forgetting).ends if end.n_seen < count]
        first_is_block = not self.since and count <= 2 * FEWEST * self.length(count, forgetting)
        start = 0
        before = whole.scaled(0.0)
        for stop, packed in (*ends, End(count, whole.packed())):
            until = whole.unpacked(packed).scaled(left_of(stop, count, forgetting))
            if start or first_is_block:
                weight = (until.weights - before.weights).item()
                yield LeftOut(stop - start, weight, (whole + before) + until.scaled(-1.0))
            start = stop
            before = until

    def length(self, count: int, forgetting: float) -> int:
        """A power of two. With forgetting f, the blocks span the last 2/f to 4/f curves."""
        remembered = min(count - self.since, 2 / (forgetting or 1e-18))
        return power_of_two(remembered / FEWEST)

    def next_end(self, count: int, forgetting: float, final_count: int) -> int:
        """Ends that would be dropped before the stream reaches ``final_count`` are passed over."""
        last = count if self.since else max(count, final_count)
        length = self.length(last, forgetting)
        return (max(count, last - 2 * FEWEST * length - 1) // length + 1) * length

    def with_end(self, moments: Moments, count: int, forgetting: float) -> "Blocks":
        if self.ends and self.ends[-1].n_seen == count:
            return self
        longer = Blocks((*self.ends, End(count, moments.packed())), self.since)
        return longer.thinned(count, forgetting)

    def thinned(self, count: int, forgetting: float) -> "Blocks":
        """With only the first end in each stretch of one length."""
        length = self.length(count, forgetting)
        earliest = max(count - 2 * FEWEST * length, length)
        firsts: dict[int, End] = {}
        for end in self.ends:
            if end.n_seen >= earliest:
                firsts.setdefault(end.n_seen // length, end)
        return Blocks(tuple(firsts.values()), self.since)
