"""Blocks of consecutive curves, for a jackknife that allows for days being correlated.

A block's moments are the difference between the stream's at its two ends. So the stream's are noted
now and then, which costs a curve nothing, and two blocks are joined by dropping a note.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fonlinepca._types import Array, Label, Saved
from fonlinepca.engines.weights import left_of, power_of_two
from fonlinepca.moments.weighted import Moments, Pooled

FEWEST = 16  # blocks. At twice as many, neighbours are joined.


class End(NamedTuple):
    n_seen: int
    packed: Array  # the stream's moments then, from `Moments.packed`
    label: Label = None  # of the block's last curve, if that is known


class Block(NamedTuple):
    end: End
    length: int
    moments: Moments  # of its curves, with their present weight


@dataclass(frozen=True)
class Blocks:
    ends: tuple[End, ...] = ()
    since: int = 0  # the count of curves that were learned before blocks were kept

    @classmethod
    def restored(cls, saved: Saved) -> "Blocks":
        labels = saved.get("labels_at_ends", [None] * len(saved["ends"]))
        ends = map(End, saved["ends"].tolist(), saved["moments_at_ends"], labels)
        return cls(tuple(ends), saved["kept_since"])

    def saved(self) -> Saved:
        return {
            "ends": np.array([end.n_seen for end in self.ends], np.int64),
            "moments_at_ends": [end.packed for end in self.ends],
            "labels_at_ends": [end.label for end in self.ends],
            "kept_since": self.since,
        }

    def each(self, moments: Pooled, count: int, forgetting: float) -> Iterator[Block]:
        """Each block of a stream that has these ``moments`` after ``count`` curves."""
        whole = Moments.of(moments)
        ends = [end for end in self.thinned(count, forgetting).ends if end.n_seen < count]
        first_is_block = not self.since and count <= 2 * FEWEST * self.length(count, forgetting)
        start = 0
        before = whole.scaled(0.0)
        for end in (*ends, End(count, whole.packed())):
            until = whole.unpacked(end.packed).scaled(left_of(end.n_seen, count, forgetting))
            if start or first_is_block:
                yield Block(end, end.n_seen - start, until + before.scaled(-1.0))
            start = end.n_seen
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

    def with_end(self, moments: Moments, count: int, forgetting: float, label: Label) -> "Blocks":
        if self.ends and self.ends[-1].n_seen == count:
            return self
        longer = Blocks((*self.ends, End(count, moments.packed(), label)), self.since)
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
