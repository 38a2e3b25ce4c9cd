"""``--holidays``: a file of dates, or a country's calendar."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fonlinepca.files.dates import TIME_LIKE, Column, dates
from fonlinepca.files.request import Request
from fonlinepca.files.text import encoding_of

CODE = re.compile(r"([A-Za-z]{2,3})(?:[-_](\w+))?")  # US, or US-NY


def holidays_of(text: str, dayfirst: bool | None) -> Any:
    """What ``OnlineForecaster`` takes as ``holidays``."""
    if Path(text).is_file():
        return _from_file(Request(Path(text), dayfirst=dayfirst))
    code = CODE.fullmatch(text)
    if code is None:
        raise ValueError(
            f"--holidays {text} is neither a file nor a country's code. Give a file with a date on "
            "each line, or a code such as US or US-NY."
        )
    try:
        import holidays
    except ImportError as error:
        raise ValueError(
            f"--holidays {text} needs the holidays package. Run: pip install holidays. "
            "Or give a file with a date on each line."
        ) from error
    try:
        return holidays.country_holidays(code[1].upper(), subdiv=code[2] and code[2].upper())
    except NotImplementedError as error:
        raise ValueError(
            f"--holidays {text} is no file, and the holidays package has no such calendar "
            f"({error}). Give an ISO 3166 code, such as US or US-NY."
        ) from error


def _from_file(request: Request) -> list[str]:
    """Each line has a date, perhaps beside a name. There may be a header, and # comments."""
    found = {}
    lines = request.path.read_text(encoding_of(request)).splitlines()
    rows = [(at, line) for at, line in enumerate(lines, 1) if line.strip()[:1] not in ("", "#")]
    for at, line in rows:
        cells = [cell.strip(' "') for cell in re.split(r"[;\t#]|,(?! ?\d{4}\b(?![-/.]))", line)]
        dated = [cell for cell in cells if TIME_LIKE.search(cell) or re.fullmatch(r"\d{8}", cell)]
        if len(dated) > 1:
            raise request.error("there are several dates. Give each a line of its own.", at)
        if dated or at != rows[0][0]:
            found[at] = re.sub(r"^([\d./-]{8,}) +[^\d].*", r"\1", (dated or cells)[0])
    if not found:
        raise request.error("there is no date. Give one on each line.")
    text = pd.Series(list(found.values()), dtype="str")
    days = dates(Column.of("date", text, np.array(list(found)), request)).astype("M8[D]")
    return [str(day) for day in np.unique(days)]
