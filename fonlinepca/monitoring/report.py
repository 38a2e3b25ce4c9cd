"""The variables and attributes that ``monitor`` and ``watch`` return."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fonlinepca.monitoring.limits import Limits
from fonlinepca.monitoring.measures import SPE, T2
from fonlinepca.monitoring.verdicts import Verdicts
from fonlinepca.stream.window import WINDOW


def columns(verdicts: Verdicts) -> dict[str, NDArray[Any]]:
    statistics = verdicts.measures.statistics
    limits = verdicts.limits
    return {
        "t2": statistics[:, T2],
        "t2_limit": limits[:, T2],
        "spe": statistics[:, SPE],
        "spe_limit": np.where(np.isnan(statistics[:, SPE]), np.nan, limits[:, SPE]),
        "flag": verdicts.flags,
        "p_value": verdicts.p_values,
    }


def described(verdicts: Verdicts, limits: Limits) -> dict[str, object]:
    attrs: dict[str, object] = {"level": limits.level, "limits": limits.kind}
    if count := int(verdicts.provisional.sum()):
        everywhere = count == np.count_nonzero(~np.isnan(verdicts.p_values))
        attrs["limits"] = "widened gaussian" + ("" if everywhere else f", then {limits.kind}")
        needed = f"{limits.n_needed:,} checked curves that differ"
        if limits.kind == "rank":
            needed = f"{limits.n_needed:,} checked curves ({WINDOW:,} are kept)"
        attrs["note"] = (
            f"For {count:,} of these curves the history was too short for level {limits.level:g}, "
            f"which takes {needed}. They got Gaussian limits, widened to pass every curve seen."
        )
    return attrs
