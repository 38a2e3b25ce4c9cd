"""Keeping the rows whose columns have given values."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal

from fonlinepca.files.cells import tidy
from fonlinepca.files.request import Request, as_list, listed, setting

Where = Mapping[str, object] | Mapping[int, object]
"""For each column, the value or the values that a row must have there."""

NUMBER = re.compile(r"-?(0|[1-9]\d*)([.,]\d+)?")  # 007 is a name
STAMP = re.compile(r"(\d{4}-\d\d-\d\d)(?:[ T](\d\d:\d\d)(:\d\d)?(?:\.0+)?)?")


class NoRowsError(ValueError):
    """No row of a file is kept. Other files may have some."""


def conditions(where: Where | None) -> dict[str, list[str]] | None:
    """As text, which is how cells are compared and how a model remembers them."""
    if where is None:
        return None
    if not isinstance(where, Mapping) or not all(map(_texts, where.values())):
        raise ValueError(
            f"{setting('where')} must give each column a value or a list of values, such as "
            f"{{'Event Type': 'EGV'}}; got {where!r}."
        )
    return {_column(name): _texts(values) for name, values in where.items()} or None


def _column(name: Hashable) -> str:
    """An integer counts from 0, and text from 1."""
    return str(name + 1 if isinstance(name, int) else name)


def _texts(values: object) -> list[str]:
    return [""] if values is None else ["" if v is None else str(v) for v in as_list(values)]


def compared(cell: str) -> str:
    """One spelling for what formats write differently: 7 and 7.0, TRUE and 1, blank and null."""
    cell = tidy(cell)
    if NUMBER.fullmatch(cell):
        return cell if cell.isdecimal() else f"{Decimal(cell.replace(',', '.')).normalize():f}"
    if stamp := STAMP.fullmatch(cell):
        return f"{stamp[1]} {stamp[2] or '00:00'}{stamp[3] or ':00'}"
    return {"true": "1", "false": "0", "nan": ""}.get(cell.lower(), cell)


@dataclass
class Condition:
    """The values wanted in one column. It gathers the cells that it is shown."""

    column: int
    wanted: set[str]
    seen: dict[str, bool] = field(default_factory=dict)

    def holds(self, cell: str) -> bool:
        if cell not in self.seen:
            self.seen[cell] = compared(cell) in self.wanted
        return self.seen[cell]


def all_hold(conditions: list[Condition], cells: list[str]) -> bool:
    """Each is shown its cell, even after one has failed. A cell that the row lacks is blank."""
    held = [c.holds(cells[c.column] if c.column < len(cells) else "") for c in conditions]
    return all(held)


def condition(request: Request, name: str, column: int) -> Condition:
    """The request keeps what it sees, over all files, for :func:`refuse_unmatched`."""
    assert request.where is not None
    wanted = set(map(compared, request.where[name]))
    return Condition(column, wanted, request.cells_seen.setdefault(name, {}))


def described(where: Mapping[str, list[str]]) -> str:
    return " and ".join(
        f"{name!r} is {' or '.join(map(repr, values))}" for name, values in where.items()
    )


def warn_of_near_misses(request: Request) -> None:
    """Of cells left out that are a wanted word but for letter case or a last full stop."""
    for name, values in (request.where or {}).items():
        wanted = set(map(_loosely, values)) - {""}
        seen = request.cells_seen.get(name, {})
        if near := [cell for cell, kept in seen.items() if not kept and _loosely(cell) in wanted]:
            request.warn(
                f"rows with {listed(near, 4)} in column {name!r} are left out, though that is "
                f"nearly {listed(values, 4)}. To keep them, add it to {setting('where')}."
            )


def _loosely(cell: str) -> str:
    return tidy(cell).casefold().rstrip(".")


def refuse_unmatched(request: Request, any_kept: bool) -> None:
    """Refuse a value that no row has. One that a model remembers need not be in every file."""
    if request.where is None or (any_kept and "where" in request.inherited):
        return
    for name, values in request.where.items():
        cells = sorted({cell.strip() for cell in request.cells_seen.get(name, ())})
        present = set(map(compared, cells))
        if absent := [value for value in values if compared(value) not in present]:
            raise request.error(
                f"no row has {listed(absent)} in column {name!r}, whose values are "
                f"{listed(cells)}. Set {setting('where')} to some of those."
            )
    if not any_kept:
        raise request.error(
            f"there is no row where {described(request.where)} at once. Check {setting('where')}."
        )
