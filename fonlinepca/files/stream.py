"""Readings from lines that keep coming, by the rules of files. A bad line costs only itself.

What a file shows once, such as its decimal mark or the order of day and month, is kept from the
first lines that show it. Lines that cannot be read before then wait.
"""

import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from fonlinepca._types import Array
from fonlinepca.curves.numbers import LARGEST
from fonlinepca.files.codes import without_codes
from fonlinepca.files.dates import BadCellsError, Column, timestamps
from fonlinepca.files.line_cells import Cells, Heading, Tokeniser
from fonlinepca.files.lines import Line, Reject
from fonlinepca.files.numbers import NumberReader, Numbers
from fonlinepca.files.request import AmbiguousError, Request, setting
from fonlinepca.files.series import fleet_named
from fonlinepca.files.where import refuse_unmatched, warn_of_near_misses

Cell = TypeVar("Cell")
Time = tuple[str, ...]  # its cells

MOST_HELD = 1_000_000  # readings that wait for an ambiguity to be settled
MOST_EXAMPLES = 300
MOST_REPEATS = 20  # of one time, in readings that follow each other, before a warning
UNDECIDED = "its decimal mark is ambiguous"  # the cause of a line that waits
MARK = re.compile(r"[.,]")
YEAR_LAST = re.compile(r"\s*\d\d?[./-] ?\d\d?[./ -]")


@dataclass(frozen=True)
class Batch:
    heading: Heading
    lines: NDArray[np.integer]
    times: NDArray[Any]  # in UTC if the request has a zone, and otherwise by the wall clock
    meters: NDArray[Any] | None
    values: Array  # (readings, channels)


class StreamReader:
    """``request`` learns what the lines show. ``reject`` is told of bad ones, in their order."""

    def __init__(self, request: Request, reject: Reject) -> None:
        self.request = request
        self.reject = reject
        self.causes: dict[int, str] = {}  # of the lines in hand that are bad
        self.tokeniser = Tokeniser(request, self.causes.__setitem__)
        self.numbers = NumberReader(request)
        self.time_type = "M8[us]" if request.time_unit is None else "m8[us]"
        self.held: list[Cells] = []
        self.ambiguity: AmbiguousError | None = None
        self.n_readings = 0
        self.n_repeats = 0
        self.last_time: Any = None
        self.units: dict[str, tuple[str, str]] = {}  # for each column, a cell and its unit
        self.examples: dict[Time, tuple[Time, Any]] = {}  # one for each time of day, as it was read

    def read(self, lines: list[Line]) -> Batch | None:
        """None if these lines give no reading."""
        try:
            fresh = self.tokeniser.rows(lines)
            return self._read_or_hold(self.held + fresh) if fresh else None
        finally:
            for line, cause in sorted(self.causes.items()):
                self.reject(line, cause)
            self.causes.clear()

    def finish(self) -> None:
        """Raises if readings still wait, or if ``where`` has kept none."""
        if self.held:
            raise ValueError(f"{self.ambiguity} Then give the lines from {self.held[0][0]} again.")
        if self.tokeniser.n_left_out and not self.n_readings:
            refuse_unmatched(self.request, any_kept=False)
        warn_of_near_misses(self.request)

    def _read_or_hold(self, rows: list[Cells]) -> Batch | None:
        try:
            batch = self._batch(rows)
        except AmbiguousError as error:
            batch = None
            self.ambiguity = error
            held = [row for row in rows if row[0] not in self.causes]
        else:
            held = [row for row in rows if self.causes.get(row[0]) == UNDECIDED]
            for line, _ in held:
                self.causes.pop(line, None)
        if held and not self.held:
            warnings.warn(f"{self.ambiguity} Readings wait until a line settles it.", stacklevel=1)
        self.held = held
        if len(held) > MOST_HELD:
            self.finish()
        if batch is not None:
            self.tokeniser.settled = True
            self.n_readings += len(batch.lines)
            self._warn_of_mixing(batch)
        return batch

    def _batch(self, rows: list[Cells]) -> Batch | None:
        heading = self.tokeniser.heading
        assert heading is not None
        lines = np.array([line for line, _ in rows])
        columns = list(zip(*(cells for _, cells in rows), strict=True))
        n_times = len(heading.time)
        names = columns[n_times : n_times + len(heading.curve)]
        good = np.ones(len(rows), bool)

        def converted(cells: Sequence[Cell], read: Callable[[list[Cell]], Any]) -> list[Any]:
            """Each distinct cell is read once. Rows with a bad one stop being good."""
            wanted = dict.fromkeys(cell for cell, kept in zip(cells, good, strict=True) if kept)
            results = dict(_sifted(list(wanted), read))
            found = [results.get(cell) for cell in cells]
            if any(isinstance(result, ValueError) for result in results.values()):
                for at, result in enumerate(found):
                    if isinstance(result, ValueError):
                        good[at] = False
                        self.causes.setdefault(int(lines[at]), str(result))
            return found

        times = converted(list(zip(*columns[:n_times], strict=True)), self._times)
        for name, cells in zip(heading.curve, names, strict=True):
            converted(cells, partial(_named, column=name))
        values = [
            converted(cells, partial(self._values, name=name))
            for name, cells in zip(heading.value, columns[-len(heading.value) :], strict=True)
        ]
        if not good.any():
            return None
        request = replace(self.request, notes=[], window=None)  # its notes would count each batch
        fleet = fleet_named(
            [
                Column.of(name, pd.Series(cells, dtype="str")[good], lines[good], request)
                for name, cells in zip(heading.curve, names, strict=True)
            ]
        )
        channels = [without_codes(_kept(own, good, float), request) for own in values]
        return Batch(
            heading=heading,
            lines=lines[good],
            times=_kept(times, good, np.int64).view(self.time_type),
            meters=None if fleet is None else fleet.labels[fleet.codes],
            values=np.column_stack(channels),
        )

    def _times(self, cells: list[Time]) -> list[int]:
        """Microseconds. Earlier times of day are read along, since 15 may be 15:00 or 00:15."""
        assert self.tokeniser.heading is not None
        examples = list(self.examples.values())
        written = [*cells, *(example for example, _ in examples)]
        request = replace(self.request, notes=[])  # a failure must teach it nothing
        places = np.arange(len(written))
        columns = [
            Column.of(name, pd.Series(own, dtype="str"), places, request)
            for name, own in zip(
                self.tokeniser.heading.time, zip(*written, strict=True), strict=True
            )
        ]
        try:
            stamps = timestamps(columns, in_utc=True)
        except AmbiguousError as error:
            year_last = [any(map(YEAR_LAST.match, time)) for time in written]
            if np.mean(year_last[len(cells) :] or year_last) > 0.5:
                raise
            cause = "its date may have the day or the month first, unlike those of other lines."
            raise BadCellsError(cause, dict.fromkeys(places[year_last].tolist(), cause)) from error
        counts: list[int] = stamps.astype(self.time_type).view(np.int64).tolist()
        if counts[len(cells) :] != [count for _, count in examples]:
            raise ValueError(f"{' '.join(cells[0])[:40]!r} is not written as earlier times are.")
        for time, count in zip(cells[:MOST_EXAMPLES], counts, strict=False):
            if len(self.examples) < MOST_EXAMPLES:
                self.examples.setdefault(time[1:], (time, count))
        self.request.dayfirst = request.dayfirst
        self.request.stamps_shown = self.request.stamps_shown or request.stamps_shown
        for note in request.notes:
            self.request.note(note)
        return counts[: len(cells)]

    def _values(self, cells: list[str], name: str) -> list[float]:
        """An earlier cell is read along, so that all have one unit."""
        example, unit = self.units.get(name, ("", None))
        numbers = Numbers(self.numbers, [name])
        numbers.add(pa.array([*cells, example], pa.string()), lambda _: (0, name))
        if self.tokeniser.csv_heading is not None:  # beside semicolons, 1.250 is ambiguous
            numbers.request = replace(self.request, delimiter=self.tokeniser.delimiter)
        try:
            matrix, [found] = numbers.finish()
        except AmbiguousError as error:  # one such cell must not hold up a stream of whole numbers
            self.ambiguity = error
            marked = [at for at, cell in enumerate(cells) if MARK.search(cell)]
            raise BadCellsError(UNDECIDED, dict.fromkeys(marked, UNDECIDED)) from error
        values = matrix[:-1, 0]
        if unit not in (None, found):
            raise ValueError(
                f"{cells[0][:40]!r} in column {name!r} is not in the unit of {example!r}."
            )
        if (np.abs(values) > LARGEST).any():
            raise ValueError(f"{cells[0][:40]!r} in column {name!r} is infinite or too large.")
        telling = (np.abs(values) > 0) & ~np.isin(values, self.request.missing_codes()[0])
        if unit is None and telling.any():
            self.units[name] = (cells[int(telling.argmax())], found)
        return values.tolist()

    def _warn_of_mixing(self, batch: Batch) -> None:
        heading = batch.heading
        if heading.curve or heading.width == len(heading.places) or self.n_repeats > MOST_REPEATS:
            return
        self.n_repeats += int(np.sum(batch.times[1:] == batch.times[:-1]))
        self.n_repeats += int(batch.times[0] == self.last_time)
        self.last_time = batch.times[-1]
        if self.n_repeats > MOST_REPEATS:
            self.request.warn(
                "many readings have the same time, and are taken for one meter's. If another "
                f"column tells them apart, set {setting('curve')} or {setting('where')}."
            )


def _sifted(cells: list[Cell], read: Callable[[list[Cell]], Any]) -> Iterator[tuple[Cell, Any]]:
    """Each cell with its value, or with the error that it gives when it is read apart."""
    if not cells:
        return
    try:
        values = read(cells)
    except AmbiguousError:
        raise
    except ValueError as error:
        causes = error.causes if isinstance(error, BadCellsError) else {}
        if causes and max(causes) < len(cells):  # or else it blames an example, which is good
            yield from ((cells[at], ValueError(cause)) for at, cause in causes.items())
            yield from _sifted([cell for at, cell in enumerate(cells) if at not in causes], read)
        elif len(cells) == 1:
            yield cells[0], error
        else:
            yield from _sifted(cells[: len(cells) // 2], read)
            yield from _sifted(cells[len(cells) // 2 :], read)
    else:
        yield from zip(cells, values, strict=True)


def _named(cells: list[str], column: str) -> list[str]:
    if not all(map(str.strip, cells)):
        raise ValueError(f"it names no meter in column {column!r}.")
    return cells


def _kept(items: list[Any], good: NDArray[np.bool_], kind: type) -> NDArray[Any]:
    return np.array(items, object)[good].astype(kind)
