"""UTC offsets and names of time zones, after the times in a column."""

import re
from typing import Any

import pandas as pd
from numpy.typing import NDArray

from fonlinepca.curves.headers import from_seconds
from fonlinepca.curves.readings import in_zone
from fonlinepca.files.request import Request, setting

ZONED = re.compile(
    r"^(.*:\d\d(?:\.\d+)?(?: ?[AaPp][Mm])?) ?[(\[]?"
    r"((?:UTC|GMT)?[+-]\d\d?(?::?\d\d)?|Z|[A-Z]{2,4}T|UTC|MES?Z|[A-Z]\w+/[\w/]+)[)\]]?$"
)
# Hours ahead of UTC, for the names that nearly always mean one zone.
HOURS = {
    **dict.fromkeys(["Z", "UTC", "GMT", "WET"], 0),
    **{"WEST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3, "JST": 9},
    **{"EDT": -4, "EST": -5, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8, "HST": -10},
    **{"AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13},
}


def without_zones(cells: pd.Series, request: Request) -> tuple[pd.Series, NDArray[Any] | None]:
    """The times on their wall clock; and, where ``tz`` needs them, their offsets from UTC."""
    if not cells.str.contains(r":\d\d.*[-+A-Z]").any():
        return cells, None
    parts = cells.str.extract(ZONED)
    if parts[1].isna().all():
        return cells, None
    if request.tz is None:
        request.note("times as their wall clock shows them, whatever the UTC offset or zone")
        return parts[0].fillna(cells), None
    hours = (
        parts[1]
        .fillna("Z")
        .map({zone: _hours(zone, request) for zone in ["Z", *parts[1].dropna().unique()]})
    )
    return parts[0].fillna(cells), from_seconds(3600 * hours.astype(float)).to_numpy()


def _hours(zone: str, request: Request) -> float:
    if match := re.fullmatch(r"(?:UTC|GMT)?([+-])(\d\d?):?(\d\d)?", zone):
        return int(f"{match[1]}1") * (int(match[2]) + int(match[3] or 0) / 60)
    if (own := _hours_in_zone(zone, request)) is not None:
        return own
    if zone not in HOURS:
        raise request.error(
            f"the zone {zone!r} does not fix an offset from UTC. Leave {setting('tz')} out to fold "
            "by the clock as it is written."
        )
    return HOURS[zone]


def _hours_in_zone(name: str, request: Request) -> float | None:
    """Of a name that the zone ``tz`` has for its own winter or summer time, as Manila has PST."""
    assert request.tz is not None
    seasons = pd.DatetimeIndex(["2024-01-15", "2024-07-15"], tz="UTC")
    offsets = in_zone(seasons, request.tz) - seasons.tz_localize(None).to_numpy()
    names = seasons.tz_convert(request.tz).strftime("%Z")
    return dict(zip(names, offsets / pd.Timedelta("1h"), strict=True)).get(name)
