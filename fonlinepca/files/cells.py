"""Numbers as people spell them."""

import re
import unicodedata

from fonlinepca.files.units import split_unit

MISSING = ("", "na", "n/a", "nan", "-nan", "null", "none", "#n/a", "<na>", "nat")
# What portals, dashboards and Home Assistant write where they have no reading.
PLACEHOLDERS = ("-", "--", "---", "\u2013", "\u2014", "unavailable", "unknown", "undefined")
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


def is_quantity(cell: str) -> bool:
    """Whether a tidy cell is a number, with or without a unit."""
    return is_number(cell) or is_number(split_unit(cell)[0])
