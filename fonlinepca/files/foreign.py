"""Formats that other libraries read. Taken for tables, they would give wrong curves."""

import re
from dataclasses import dataclass

from fonlinepca.files.request import Request


@dataclass(frozen=True)
class Format:
    name: str
    start: str  # a pattern for the first line that is not blank or a comment
    remedy: str


FORMATS = (
    Format(
        "a NEM12 or NEM13 file of meter data",
        # Some retailers leave out the 100 record, and begin with a meter and its first day.
        r'"?100"?[,;\t] *"?NEM1[23]\b|200,\w{10,11},.*\n\s*300,\d{8},',
        "Read it with the package nemreader, and give the readings to fonlinepca.fold or save "
        "them as CSV.",
    ),
    Format(
        "a .ts file of sktime or aeon",
        r"@(problemName|timeStamps|univariate|classLabel|targetLabel)\s",
        "Read it with aeon.datasets.load_from_ts_file, and fit the array, or save one sensor's "
        "curves with numpy.save.",
    ),
    Format(
        "a JCAMP-DX spectrum",
        r"(##.*\n(.*\n){0,5}?)?\s*##\s*JCAMP[-_ ]?DX\s*=",
        "Read it with the package jcamp, and give its y and x to fonlinepca.as_curves.",
    ),
)
COMMENTS = r"(?:[ \t]*(?:(?:#|%|\$\$).*)?\n)*?[ \t]*"


def refuse_foreign(request: Request, start: str) -> None:
    """``start`` is the beginning of the file's text."""
    for known in FORMATS:
        if re.match(f"{COMMENTS}(?:{known.start})", start, re.I):
            raise request.error(f"this is {known.name}, which is not read here. {known.remedy}")
