"""Which periods of which meters have been learned, so that each is learned once.

A period goes by its number. A *run* is a pair (first, last) of numbers, with all that lie between.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fonlinepca._types import Indices, Mask, Saved
from fonlinepca.ingest.hashes import Hashes

EVERY_METER = "\n"  # the key of periods that were learned without their meters' names
LONG_AGO = -(2**62)
NO_RUNS: Indices = np.empty((0, 2), np.int64)


@dataclass(frozen=True)
class Entries:
    """The meter and the period's number of each of several curves."""

    meters: NDArray[np.str_]
    numbers: Indices

    def by_meter(self) -> Iterator[tuple[str, Indices]]:
        """Each meter, and the places of its curves."""
        for meter, places in pd.Series(self.meters).groupby(self.meters).indices.items():
            yield str(meter), places

    def names(self, which: Mask) -> list[str]:
        pairs = zip(self.meters[which].tolist(), self.numbers[which].tolist(), strict=True)
        return [f"{meter} {number}" for meter, number in pairs]


@dataclass(frozen=True, eq=False)
class Ledger:
    runs: Mapping[str, Indices] = field(default_factory=dict)  # of each meter, in order
    first: int | None = None  # of all the periods met, empty ones too
    last: int | None = None
    n_empty: int = 0  # periods of a meter, from first to last, that are neither learned nor begun
    hashes: Hashes = field(default_factory=Hashes)

    @classmethod
    def restored(cls, saved: Saved) -> "Ledger":
        runs = np.split(saved["runs"], np.cumsum(saved["n_runs"])[:-1])
        return cls(
            runs=dict(zip(saved["meters"].tolist(), runs, strict=False)),
            first=saved["first"],
            last=saved["last"],
            n_empty=saved["n_empty"],
            hashes=Hashes.restored(saved),
        )

    def saved(self) -> Saved:
        return {
            "meters": np.array(list(self.runs), dtype=str),
            "n_runs": np.array([len(runs) for runs in self.runs.values()], np.int64),
            "runs": np.concatenate([NO_RUNS, *self.runs.values()]),
            "first": self.first,
            "last": self.last,
            "n_empty": self.n_empty,
            **self.hashes.saved(),
        }

    def holds(self, entries: Entries) -> Mask:
        held = _within(self.runs.get(EVERY_METER, NO_RUNS), entries.numbers)
        for meter, places in entries.by_meter():
            held[places] |= _within(self.runs.get(meter, NO_RUNS), entries.numbers[places])
        return held

    def first_unlearned(self, meter: str, number: int) -> int:
        """Of this meter's periods, from this one on."""
        runs = _joined(self.runs.get(EVERY_METER, NO_RUNS), self.runs.get(meter, NO_RUNS))
        around = runs[(runs[:, 0] <= number) & (number <= runs[:, 1])]
        return int(around[0, 1]) + 1 if len(around) else number

    def with_learned(self, entries: Entries, learned: Mask) -> "Ledger":
        """With those entries that are now ``learned``. The meters of the others count as met."""
        runs = dict(self.runs)
        for meter, places in entries.by_meter():
            numbers = entries.numbers[places[learned[places]]]
            runs[meter] = _joined(runs.get(meter, NO_RUNS), np.column_stack([numbers, numbers]))
        return replace(self, runs=runs)

    def with_span(self, first: int, last: int) -> "Ledger":
        """With these periods among those met."""
        return replace(
            self,
            first=first if self.first is None else min(self.first, first),
            last=last if self.last is None else max(self.last, last),
        )

    def with_all_up_to(self, last: int) -> "Ledger":
        """Each period after the latest learned, up to this one, counts for every meter."""
        known = max(
            (int(runs[-1, 1]) for runs in self.runs.values() if len(runs)), default=LONG_AGO
        )
        if last <= known:
            return self
        common = _joined(self.runs.get(EVERY_METER, NO_RUNS), np.array([[known + 1, last]]))
        return replace(self, runs={**self.runs, EVERY_METER: common}).with_span(last, last)

    def with_name(self, meter: str) -> "Ledger":
        """What was learned of the one series with no name counts for this meter."""
        runs = {name or meter: own for name, own in self.runs.items()}
        names = tuple(meter + name for name in self.hashes.names)
        return replace(self, runs=runs, hashes=replace(self.hashes, names=names))

    def for_every_meter(self, meter: str) -> "Ledger":
        """What was learned of this meter counts as learned of them all."""
        runs = dict(self.runs)
        runs[EVERY_METER] = _joined(runs.get(EVERY_METER, NO_RUNS), runs.pop(meter))
        return replace(self, runs=runs)

    def n_unlearned(self) -> int:
        """Of the periods met, summed over the meters."""
        if self.first is None or self.last is None:
            return 0
        start = self.first
        stop = self.last + 1
        n_learned = {
            meter: int(np.diff(np.clip(runs + np.array([0, 1]), start, stop)).sum())
            for meter, runs in self.runs.items()
        }
        common = n_learned.pop(EVERY_METER, 0)
        return sum(stop - start - common - own for own in n_learned.values())


def _within(runs: Indices, numbers: Indices) -> Mask:
    """A number lies in a run if more runs have begun by it than have ended before it."""
    return np.searchsorted(runs[:, 0], numbers, "right") > np.searchsorted(runs[:, 1], numbers)


def _joined(some: Indices, others: Indices) -> Indices:
    """The fewest runs that hold the numbers of both."""
    runs = np.concatenate([some, others])
    if not len(runs):
        return runs
    starts = np.sort(runs[:, 0])
    ends = np.sort(runs[:, 1])
    apart = starts[1:] > ends[:-1] + 1
    return np.column_stack([starts[np.append(True, apart)], ends[np.append(apart, True)]])
