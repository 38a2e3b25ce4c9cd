"""The variables and attributes that ``monitor`` and ``watch`` return."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fonlinepca.monitoring.limits import Verdicts
from fonlinepca.monitoring.measures import SPE, T2, WINDOW


def columns(verdicts: Verdicts) -> dict[str, NDArray[Any]]:
    statistics = verdicts.measures.statistics
    limits = verdicts.limits
    return {
        "t2": statistics[:, T2],
        "t2_limit": limits[:, T2],
        "spe": statistics[:, SPE],
        "spe_limit": np.where(np.isnan(statistics[:, SPE]), np.nan, limits[:, SPE]),
        "flag": np.any(statistics > limits, axis=1),
        "p_value": verdicts.p_values,
    }


def described(verdicts: Verdicts, level: float, limits: str = "calibrated") -> dict[str, object]:
    attrs: dict[str, object] = {"level": level, "limits": limits}
    if count := int(verdicts.provisional.sum()):
        everywhere = count == np.count_nonzero(~np.isnan(verdicts.p_values))
        attrs["limits"] = "widened gaussian" if everywhere else "widened gaussian, then calibrated"
        attrs["note"] = (
            f"For {count:,} of these curves the history was too short for level {level:g}, "
            f"which takes {np.ceil(1 / (1 - level) - 1 - 1e-9):,.0f} checked curves ({WINDOW:,} "
            "are kept). They got Gaussian limits, widened to pass every curve seen."
        )
    return attrs
