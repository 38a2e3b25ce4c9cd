"""What the user asked of a file, and what reading it had to decide."""

import re
import warnings
from collections.abc import Container, Hashable, Iterable
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import TypeGuard, cast

import xarray as xr

from fonlinepca.curves.channels import stacked
from fonlinepca.curves.cutting.rule import Rule
from fonlinepca.curves.types import Duration, WindowLike, Zone

Names = Hashable | Iterable[Hashable]
"""A column or a variable, by its name or its place; or several."""

Columns = str | int | slice | Iterable[str | int]
Codes = str | float | Iterable[str | float]
Lines = str | int | Iterable[str | int]


class AmbiguousError(ValueError):
    """What was read so far can be taken in two ways. More rows may settle it."""


@dataclass
class Request:
    """The arguments of :func:`~fonlinepca.read_curves`, and the ``notes`` taken on the way."""

    path: Path
    _: KW_ONLY
    time: Names | None = None
    value: Names | None = None
    columns: Columns | None = None
    na_values: Codes | None = None
    curve: Names | None = None
    position: str | None = None
    align: str | None = None
    rule: Rule | None = None  # if the file holds a recording, which is to be cut
    dim: str | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    header: bool | None = None
    sheet: str | None = None
    progress: bool = False
    transpose: bool | None = None
    skip_rows: Lines | None = None
    where: dict[str, list[str]] | None = None  # as `where.conditions` gives it
    tz: Zone | None = None
    time_unit: str | None = None
    window: WindowLike | None = None
    step: Duration | None = None  # if it is known, for rows that are numbered within their day
    ending: bool = False  # whether stamps are known to end their intervals
    name: str = ""  # of the file in messages, where `path` is only its unpacked copy
    warned: bool = False
    stamps_shown: str | None = None  # "start" or "end" of their intervals, if the file shows it
    search_put_off: bool = False  # for missing-value codes, until the window is applied
    inherited: frozenset[str] = frozenset()  # settings kept from earlier files, which may not apply
    notes: list[str] = field(default_factory=list)
    # For each column of `where`, its distinct cells in all files, and whether each is wanted.
    cells_seen: dict[str, dict[str, bool]] = field(default_factory=dict)

    def values(self, names: Container[str]) -> list[Hashable]:
        """Those that ``value`` names. Commas join several, unless one of ``names`` has them."""
        if isinstance(self.value, str):
            return (
                [self.value] if self.value in names else [x.strip() for x in self.value.split(",")]
            )
        return list(self.value) if isinstance(self.value, Iterable) else [self.value]

    def channels(self, arrays: list[xr.DataArray]) -> xr.DataArray:
        """The arrays that were read for ``value``: as channels, unless it is a single name."""
        if not arrays or len({array.name for array in arrays}) < len(arrays):
            raise self.error(f"{setting('value')} must name each channel once; got {self.value!r}.")
        if len(arrays) == 1 and not is_several(self.value):
            return arrays[0]
        return stacked({array.name: array for array in arrays})

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        self.warned = True
        warnings.warn(f"{self.name or self.path.name}: {text}", stacklevel=3)

    def error(self, text: str, line: int | None = None) -> ValueError:
        return ValueError(
            f"{self.name or self.path.name}{f', line {line}' if line else ''}: {text}"
        )

    def refuse(self, names: str, reason: str) -> None:
        """Refuse any of these settings, since it could not take effect."""
        for name in names.split():
            if getattr(self, name) is not None and (name == "time" or name not in self.inherited):
                raise self.error(f"{setting(name)} has no effect on {reason}. Leave it out.")

    def skipped_lines(self) -> Container[int]:
        """Counted from 1."""
        given = self.skip_rows
        if given is None:
            return range(0)
        if str(given).isdecimal():
            return range(1, int(str(given)) + 1)
        items = as_list(given) if is_several(given) else str(given).split(",")
        spans = [
            re.fullmatch(r"([1-9]\d{0,5})(?:-(\d{1,6}))?", str(i).strip()) for i in items if str(i)
        ]
        if not all(spans):
            raise self.error(
                f"{setting('skip_rows')} must be a number of lines, or lines counted from 1, such "
                f"as 2-2 or 2,5; got {given!r}."
            )
        return {
            n for span in spans if span for n in range(int(span[1]), int(span[2] or span[1]) + 1)
        }

    def missing_codes(self) -> tuple[list[float], list[str]]:
        """The user's codes for a missing value: those that are numbers, and all as text."""
        texts = [str(code).strip() for code in as_list(self.na_values)]
        numbers = []
        for text in texts:
            try:
                numbers.append(float(text.replace(",", ".")))
            except ValueError:
                continue
        return numbers, texts


def is_several(given: object) -> TypeGuard[Iterable[Hashable]]:
    return isinstance(given, Iterable) and not isinstance(given, str)


def as_list(given: Names | None) -> list[Hashable]:
    """The items of a setting that takes none, one or several."""
    if given is None:
        return []
    return list(given) if is_several(given) else [cast(Hashable, given)]


def setting(name: str) -> str:
    """A setting as both Python and the command line spell it."""
    return f"{name} (--{name.replace('_', '-')})"


def listed(names: Iterable[object], most: int = 20) -> str:
    """Names in a message, with the middle of a long list left out."""
    quoted = [repr(str(name)) for name in names]
    if len(quoted) > most:
        quoted = [*quoted[: most // 2], f"... {len(quoted) - most} more ...", *quoted[-most // 2 :]]
    return ", ".join(quoted)
