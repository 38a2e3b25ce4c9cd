"""The migration to format 3 from format 2, in which one part held all of the monitoring."""

from fonlinepca._types import Saved
from fonlinepca.storage import notes1


def migrated(contents: Saved) -> Saved:
    contents = contents | {"notes": notes1.migrated(contents["notes"])}
    stream = contents["stream"]
    if stream is None or "limits" not in stream["parts"]:
        return contents
    parts = dict(stream["parts"])
    limits = parts.pop("limits")
    parts["calibration"] = {"ratios": limits["ratios"]}
    if limits["yardstick"] is not None:
        parts["reference"] = limits["yardstick"]
    if limits["screen"] is not None:
        parts["screen"] = limits["screen"]
    return contents | {"stream": stream | {"parts": parts}}
