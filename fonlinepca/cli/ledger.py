"""Which periods of which meters a model has learned, so that each is learned once."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from fonlinepca._types import Array, Indices, Mask, Saved

MOST_MARKS = 2**21  # values of the latest periods, of which one byte each is remembered
EVERY_METER = "\n"  # the key of what a model of 0.1, or one from Python, has learned of them all


@dataclass
class Ledger:
    runs: dict[str, Indices] = field(default_factory=dict)  # for each meter: (first, last) pairs
    first: int | None = None  # of all the periods met, empty ones too
    last: int | None = None
    n_empty: int = 0  # of those, times the meters: as the model has counted them
    marked: list[str] = field(default_factory=list)  # "meter number", oldest first
    marks: NDArray[np.uint8] | None = None  # one row for each of those

    @classmethod
    def restored(cls, saved: Saved) -> "Ledger":
        if "meters" not in saved:  # format 1 had one list of runs
            ledger = cls(
                {EVERY_METER: saved["learned"], "": saved["learned"][:0]},
                saved["first"],
                saved["last"],
            )
            sensors = 1 if saved["waiting"] is None else saved["waiting"][..., 0].size
            ledger.n_empty = sensors * (ledger.n_unlearned() - (saved["waiting"] is not None))
            del ledger.runs[""]
            return ledger
        pieces = np.split(saved["runs"], np.cumsum(saved["n_runs"])[:-1])
        runs = dict(zip(saved["meters"].tolist(), pieces, strict=False))
        marks = None if saved["marks"] is None else saved["marks"].view(np.uint8)
        return cls(
            runs, saved["first"], saved["last"], saved["n_empty"], saved["marked"].tolist(), marks
        )

    def saved(self) -> Saved:
        return {
            "meters": np.array(list(self.runs), dtype=str),
            "n_runs": np.array([len(runs) for runs in self.runs.values()], np.int64),
            "runs": np.concatenate([np.empty((0, 2), np.int64), *self.runs.values()]),
            "first": self.first,
            "last": self.last,
            "n_empty": self.n_empty,
            "marked": np.array(self.marked, dtype=str),
            "marks": None if self.marks is None else self.marks.view(np.int64),
        }

    def holds(self, meter: str, numbers: Indices) -> Mask:
        held = np.zeros(len(numbers), bool)
        for runs in (self.runs[key] for key in (meter, EVERY_METER) if key in self.runs):
            begun = np.searchsorted(runs[:, 0], numbers, "right")
            held |= begun > np.searchsorted(runs[:, 1], numbers)
        return held

    def add(self, meter: str, numbers: Indices) -> None:
        earlier = self.runs.get(meter, np.empty((0, 2), np.int64))
        runs = np.concatenate([earlier, np.repeat(np.unique(numbers)[:, None], 2, axis=1)])
        if len(runs):
            starts = np.sort(runs[:, 0])
            ends = np.sort(runs[:, 1])
            apart = starts[1:] > ends[:-1] + 1
            runs = np.column_stack([starts[np.append(True, apart)], ends[np.append(apart, True)]])
        self.runs[meter] = runs

    def n_unlearned(self) -> int:
        """Of the periods met, summed over the meters."""
        if self.first is None or self.last is None:
            return 0
        ends = self.first, self.last + 1
        learned = {
            key: int(np.diff(np.clip(runs + np.array([0, 1]), *ends)).sum())
            for key, runs in self.runs.items()
        }
        common = learned.pop(EVERY_METER, 0)
        return sum(ends[1] - ends[0] - common - own for own in learned.values())

    def remember(self, names: list[str], values: Array) -> None:
        if not names:
            return
        marks = _marks(values[-max(MOST_MARKS // values[0].size, 1) :])
        if self.marks is None or self.marks.shape[1] != marks.shape[1]:
            self.marked = []
            self.marks = marks[:0]
        most = max(MOST_MARKS // marks.shape[1], 1)
        self.marked = (self.marked + names[-len(marks) :])[-most:]
        self.marks = np.concatenate([self.marks, marks])[-most:]

    def changed(self, names: list[str], values: Array) -> Mask:
        """Which of these learned periods have a value that they lacked or that was another."""
        rows = {name: at for at, name in enumerate(self.marked)}
        places = np.array([rows.get(name, -1) for name in names], int)
        changed = np.zeros(len(names), bool)
        if self.marks is not None and (places >= 0).any():
            marks = _marks(values[places >= 0])
            if marks.shape[1] == self.marks.shape[1]:
                before = self.marks[places[places >= 0]]
                changed[places >= 0] = ((marks != 0) & (marks != before)).any(axis=1)
        return changed


def _marks(values: Array) -> NDArray[np.uint8]:
    """A byte for each value, which is 0 for a gap. Rows are padded to whole words."""
    flat = values.reshape(len(values), -1)
    with np.errstate(over="ignore"):
        bits = (flat.astype(np.float32) + np.float32(0)).view(np.uint32) * np.uint32(2654435761)
    marks = np.where(np.isnan(flat), 0, (bits >> 16) % 255 + 1).astype(np.uint8)
    return np.ascontiguousarray(np.pad(marks, ((0, 0), (0, -flat.shape[1] % 8))))
