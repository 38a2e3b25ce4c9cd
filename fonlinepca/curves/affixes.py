"""Headers that give a position with a unit or a word beside it, such as 400nm, nm_400 or X400."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fonlinepca._types import Array

# Each unit, with its spellings. No sensor reads in the spectral ones, so they are the grid's.
SPECTRAL = {
    "nm": "nm",
    "µm": "[uμ]m|microns?",
    "cm-1": r"cm\^?[-._]?1|1/cm",
    "m/z": "m[/.]?z",
    **{unit: unit for unit in ("eV", "keV", "THz")},
}
OTHERS = ("Hz", "kHz", "MHz", "GHz", "ppm", "mm", "cm", "m", "km", "ft", "hPa", "ms", "Å", "%")
UNITS = SPECTRAL | {
    **{unit: unit for unit in OTHERS},
    "s": "s|secs?",
    "min": "mins?",
    "h": "h|hrs?",
    "d": "d|days?",
    "°": "°|deg",
    "°C": "°C",
}
NUMBER = r"(?:(?<![^\s_=])-)?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?"
HEADER = re.compile(rf"(.*?)({NUMBER})([\s_.(\[]*(?:{'|'.join(UNITS.values())})[)\]]?)?", re.I)
AXIS_WORDS = re.compile(  # R puts an X before a header that is a number
    r"|[xtwra]|wl|wn|wave.*|lambda|λ|band|abs.*|refl.*|nir|spc|spec.*|freq.*|[kmg]?hz|ppm|shift|"
    r"depth|height|angle|time|age",
    re.I,
)
DATE = re.compile(r"(19|20)\d\d\.?[01]\d([0-3]\d)?")
FEWEST = 5  # headers that show a grid without a unit


class Header(NamedTuple):
    prefix: str
    number: str
    suffix: str


class Grid(NamedTuple):
    points: Array
    unit: str


def affixed_grid(names: Iterable[object]) -> Grid | None:
    """The positions in headers that differ only in a number, unless that just numbers or names.

    >>> affixed_grid(["400 nm", "410 nm", "450 nm"])
    Grid(points=array([400., 410., 450.]), unit='nm')
    >>> affixed_grid(["V1", "V2", "V3"]), affixed_grid(["PM1", "PM2.5", "PM10"])
    (None, None)
    """
    headers: list[Header] = []
    for header in map(_parsed, names):
        if header is None or (headers and _affixes(header) != _affixes(headers[0])):
            return None
        headers.append(header)
    numbers = [header.number for header in headers]
    if len(numbers) < 3 or any(re.fullmatch(r"[1-9]\d{0,2},\d{3}", text) for text in numbers):
        return None  # such a comma may be decimal, or set off thousands
    points = np.array([float(text.replace(",", ".")) for text in numbers])
    prefix, _, suffix = headers[0]
    words = re.findall(r"cm-1|m/z|[^\W_]+", prefix)
    unit = _unit(suffix.strip(" _.()[]"), UNITS) or _unit("".join(words[-1:]), SPECTRAL)
    if suffix and not prefix:
        return Grid(points, unit)
    steps = np.diff(points)
    if not ((steps > 0).all() or (steps < 0).all()) or _is_numbering(points):
        return None
    on_axis = AXIS_WORDS.fullmatch("".join(words))
    if unit in SPECTRAL or (unit and (on_axis or suffix[0] not in " _.([")):
        return Grid(points, unit)
    plain = on_axis and len(points) >= FEWEST and not _is_time(numbers)
    return Grid(points, _unit("".join(words), {"Hz": "hz", "ppm": "ppm"})) if plain else None


def without_affixes(names: list[str]) -> list[str]:
    """If most of the names are such a grid, those as plain numbers, and the others as they are."""
    headers = [_parsed(name) for name in names]
    for usual, count in Counter(_affixes(header) for header in headers if header).most_common(1):
        places = [at for at, header in enumerate(headers) if header and _affixes(header) == usual]
        if count > len(names) / 2 and (grid := affixed_grid(names[at] for at in places)):
            numbers = dict(zip(places, map(str, grid.points), strict=True))
            return [numbers.get(at, name) for at, name in enumerate(names)]
    return names


def _parsed(name: object) -> Header | None:
    found = HEADER.fullmatch(
        unicodedata.normalize("NFKC", str(name)).replace("\u2212", "-").strip()
    )
    return Header(*found.groups("")) if found and (found[1] or found[3]) else None


def _affixes(header: Header) -> tuple[str, str]:
    return header.prefix.strip().casefold(), header.suffix.strip().casefold()


def _unit(text: str, units: dict[str, str]) -> str:
    """Letter case counts where it tells units apart: mHz is not MHz, nor mM a length."""
    found = next((unit for unit, spelled in units.items() if re.fullmatch(spelled, text, re.I)), "")
    return text if found and re.match("m[A-Z]|M[a-z]$", text) else found


def _is_numbering(points: Array) -> bool:
    """Whether they count from a small number, perhaps with some left out."""
    whole = (points % 1 == 0).all()
    return bool(whole and points.min() < 100 and np.median(np.abs(np.diff(points))) < 2)


def _is_time(numbers: list[str]) -> bool:
    """Whether they are dates or times of day without their marks, such as 202403, 0830 or 8.30."""
    if all(map(DATE.fullmatch, numbers)):
        return True
    if not all(re.fullmatch(r"([012]?\d\.?)?[0-5]?\d", text) for text in numbers):
        return False
    digits = np.array([int(text.replace(".", "")) for text in numbers])
    minutes = digits // 100 * 60 + digits % 100
    padded = any(re.match(r"0\d", text) for text in numbers)
    return bool(np.ptp(np.diff(minutes)) == 0 and (padded or np.ptp(np.diff(digits)) > 0))
