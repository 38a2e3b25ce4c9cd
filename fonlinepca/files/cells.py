"""Numbers as people spell them."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fonlinepca._types import Array
from fonlinepca.files.request import Request, setting

MISSING = ("", "na", "n/a", "nan", "-nan", "null", "none", "#n/a", "<na>", "nat")
PLAIN = r"[+-]?(\d+{0}?\d*|{0}\d+)([eE][+-]?\d+)?"
GROUPED = r"[+-]?[1-9]\d{{0,2}}([{1} '\u2019]\d{{3}})+({0}\d*)?"
SPELLINGS = {
    mark: re.compile(f"{PLAIN}|{GROUPED}|[+-]?inf(inity)?".format(re.escape(mark), other), re.I)
    for mark, other in (".,", ",.")
}


def tidy(cell: str) -> str:
    """Without padding, and with wide digits and odd spaces made plain."""
    return unicodedata.normalize("NFKC", cell).replace("\u2212", "-").strip()


def number(cell: str, decimal: str) -> float | None:
    """The value of a tidy cell, or None if it is no number with this decimal mark."""
    if not SPELLINGS[decimal].fullmatch(cell):
        return None
    other = "," if decimal == "." else "."
    return float(re.sub(f"[{other} '\u2019]", "", cell).replace(",", "."))


def is_number(cell: str) -> bool:
    return any(spelling.fullmatch(cell) for spelling in SPELLINGS.values())


class NumberReader:
    """Reads a file's numbers with one decimal mark, settled by the first cells that show it."""

    def __init__(self, request: Request) -> None:
        if request.decimal not in (None, ".", ","):
            raise request.error(f"{setting('decimal')} must be '.' or ','.")
        self.request = request
        self.decimal = request.decimal
        _, texts = request.missing_codes()
        self.missing = {*MISSING, *(text.casefold() for text in texts)}

    def is_missing(self, cell: str) -> bool:
        return cell.casefold() in self.missing

    def read(
        self,
        cells: Sequence[str],
        where: Callable[[int], tuple[int, str]],
        context: Iterable[str] = (),
    ) -> Array:
        """``where`` gives a cell's line and column. ``context`` are other cells of the file."""
        text = pc.utf8_trim_whitespace(pa.array(cells, pa.string()))
        if self.decimal is None:
            punctuated = text.filter(pc.match_substring_regex(text, r"[.,\x{ff0e}\x{ff0c}]"))
            self._settle(punctuated[:20000].to_pylist(), context, len(punctuated) < len(text))
        decimal = self.decimal or "."
        plain = pc.match_substring_regex(text, f"^{PLAIN.format(re.escape(decimal))}$")
        spelled = pc.replace_substring(pc.if_else(plain, text, "nan"), ",", ".")
        values = spelled.cast(pa.float64()).to_numpy(zero_copy_only=False, writable=True)
        known: dict[str, float] = {}
        for at in np.flatnonzero(np.isnan(values)).tolist():
            if cells[at] not in known:
                known[cells[at]] = self._unusual(tidy(cells[at]), decimal, *where(at))
            values[at] = known[cells[at]]
        return values

    def _unusual(self, cell: str, decimal: str, line: int, column: str) -> float:
        if self.is_missing(cell):
            return np.nan
        if (value := number(cell, decimal)) is not None:
            return value
        if is_number(cell):
            raise self.request.error(
                f"{cell!r} in column {column!r} does not have the decimal mark {decimal!r} of the "
                f"other numbers. Correct it, or set {setting('decimal')}.",
                line,
            )
        raise self.request.error(
            f"there is text among the numbers: {cell[:40]!r} in column {column!r}. Correct it, "
            f"name it in {setting('na_values')} to make it a gap, or choose other columns.",
            line,
        )

    def _settle(self, punctuated: list[str], context: Iterable[str], some_whole: bool) -> None:
        cells = [cell for cell in map(tidy, punctuated) if is_number(cell)]
        if not cells:
            return
        self.decimal = _mark_shown_by(cells) or _mark_shown_by(map(tidy, context))
        if self.decimal is None:
            # Every mark is followed by three digits. A point is taken as decimal unless the file
            # has semicolons, or whole numbers stand beside such as 1.250.
            padded = some_whole and any(cell.endswith("0") for cell in cells)
            if self.request.delimiter == ";" or padded or any("," in cell for cell in cells):
                raise self.request.error(
                    f"{cells[0]!r} is ambiguous: its mark may be decimal or set off thousands. "
                    f"Set {setting('decimal')} to '.' or ','."
                )
            self.decimal = "."
        if self.decimal == ",":
            self.request.note("decimal commas")


def _mark_shown_by(cells: Iterable[str]) -> str | None:
    """The decimal mark of most of the cells that can be read with only one."""
    votes = sum(
        bool(SPELLINGS["."].fullmatch(c)) - bool(SPELLINGS[","].fullmatch(c)) for c in cells
    )
    return None if votes == 0 else "." if votes > 0 else ","
