"""The migration to format 3 from format 2, in which one part held all of the monitoring."""

import numpy as np

from fonlinepca._types import Saved
from fonlinepca.storage import notes1
from fonlinepca.stream.parts.scales import FAR_OFF


def migrated(contents: Saved) -> Saved:
    contents = contents | {"notes": notes1.migrated(contents["notes"])}
    stream = contents["stream"]
    if stream is None:
        return contents
    space = stream["space"]
    if "basis" in space:
        space = space | {"integrates_by_trapezoids": False}
    return contents | {"stream": stream | {"space": space, "parts": _parts(stream["parts"])}}


def _parts(old: Saved) -> Saved:
    parts = dict(old)
    if "scales" in parts:
        parts["scales"] = parts["scales"] | {"tolerance": FAR_OFF}
    if (limits := parts.pop("limits", None)) is not None:
        parts["calibration"] = {"ratios": limits["ratios"], "cross_validated": limits["ratios"]}
        if limits["yardstick"] is not None:
            parts["reference"] = limits["yardstick"]
        if limits["screen"] is not None:
            parts["screen"] = limits["screen"] | _nothing_recurring()
    return parts


def _nothing_recurring() -> Saved:
    none = np.empty(0, np.int64)
    points = {"point_curves": none, "point_places": none, "point_sizes": np.empty(0)}
    return points | {"rejected_at": none}
