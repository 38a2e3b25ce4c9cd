"""Units that are written in the cells, beside the numbers."""

import re
from collections.abc import Collection

UNIT = r"(?:[^\W\d_]|[°%‰$€£¥])[\w°%/·^*()²³-]{0,15}"
AFTER = re.compile(rf"(?P<number>[+-]?[\d.,][\d.,' \u2019]*?(?:[eE][+-]?\d+)?) ?(?P<unit>{UNIT})")
BEFORE = re.compile(r"(?P<sign>[+-]?)(?P<unit>[$€£¥]) ?(?P<number>[+-]?[\d.,' ]+)")
PREFIXES = {"n": -9, "µ": -6, "μ": -6, "u": -6, "m": -3, "c": -2, "h": 2, "k": 3, "M": 6, "G": 9}
PREFIXES |= {"T": 12, "": 0}
# Only these take a prefix, so that "min" is never a thousandth of an inch.
BASES = "W|Wh|VA|VAh|var|VAr|VAR|varh|V|A|Ah|Ω|J|Hz|Pa|bar|N|g|m|L|l|s|B|b|bit|bps|lx|S"
PREFIXED = re.compile(rf"({'|'.join(PREFIXES)})((?:{BASES})(?:/.+)?)")


def split_unit(cell: str) -> tuple[str, str]:
    """The number in a tidy cell and its unit; or the cell itself and no unit."""
    if found := BEFORE.fullmatch(cell):
        return found["sign"] + found["number"], found["unit"]
    if (found := AFTER.fullmatch(cell)) and not re.fullmatch(r"[eE]-?\d*|x[\da-fA-F]+", found[2]):
        return found["number"], found["unit"]
    return cell, ""


def common_unit(units: Collection[str]) -> tuple[str, dict[str, int]] | None:
    """One of the units, and the power of ten that takes each to it; None if they are unlike.

    It is the one without a prefix, or else the smallest.
    """
    if len(units) == 1:
        return next(iter(units)), dict.fromkeys(units, 0)
    parts = {unit: found for unit in units if (found := PREFIXED.fullmatch(unit))}
    if len(parts) < len(units) or len({found[2] for found in parts.values()}) > 1:
        return None
    powers = {unit: PREFIXES[found[1]] for unit, found in parts.items()}
    common = min(powers, key=lambda unit: (powers[unit] != 0, powers[unit]))
    return common, {unit: power - powers[common] for unit, power in powers.items()}
