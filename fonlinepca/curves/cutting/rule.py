"""What the user asked to cut at, in a form that a model can remember."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from fonlinepca._types import Saved

SIGNAL = "a signal"  # that comes beside the recording, and not as a column of it
TIMES = "given times"


@dataclass(frozen=True)
class Rule:
    """None is a setting left out."""

    cut: str | float | None = None  # "peaks", a threshold, a column's name, SIGNAL or TIMES
    cut_on: Hashable | None = None
    period: float | None = None  # in seconds, if the recording has times
    time: Hashable | None = None
    value: tuple[Hashable, ...] | None = None

    @classmethod
    def of(
        cls,
        at: Any = None,
        on: Hashable | None = None,
        period: Any = None,
        time: Hashable | None = None,
        value: Hashable | Sequence[Hashable] | None = None,
    ) -> "Rule":
        if isinstance(at, Real) and not isinstance(at, bool) and np.isfinite(float(at)):
            at = float(at)
        elif np.ndim(at) == 1:
            at = SIGNAL
        elif at is not None and not isinstance(at, str):
            raise ValueError(
                "A recording is cut at 'peaks', a threshold, a list of times, a boolean or step "
                f"signal, or the name of a column that holds one; got {at!r:.60}."
            )
        names: Any = value if value is None or pd.api.types.is_list_like(value) else [value]
        return cls(at, on, _length(period), time, None if names is None else tuple(names))

    @classmethod
    def restored(cls, saved: Saved) -> "Rule":
        return replace(cls(**saved), value=saved["value"] and tuple(saved["value"]))

    @property
    def by_runs(self) -> bool:
        return isinstance(self.cut, str) and self.cut not in ("peaks", TIMES)

    @property
    def column(self) -> Hashable | None:
        """The one that shows the cuts, if it is named."""
        return self.cut if self.by_runs and self.cut != SIGNAL else self.cut_on

    def checked(self) -> "Rule":
        if self.period is not None and self.cut != "peaks":
            raise ValueError("period (--period) only helps to find peaks. Leave it out.")
        if self.cut_on is not None and (self.by_runs or self.cut == TIMES):
            raise ValueError(
                "on, or cut_on (--cut-on), names the channel whose peaks or crossings are the "
                "cuts. Leave it out."
            )
        return self

    def after(self, kept: "Rule") -> "Rule":
        """With the settings of a model, which these must not contradict. Time may be renamed."""
        for name in (field.name for field in fields(self) if field.name != "time"):
            given = getattr(self, name)
            own = getattr(kept, name)
            unnamed = name in ("cut_on", "value") and kept.value is None
            if name == "cut" and self.by_runs and kept.by_runs and SIGNAL in (given, own):
                kept = replace(kept, cut=given)
            elif given is not None and unnamed:
                kept = replace(kept, **{name: given})
            elif given is not None and _compared(given) != _compared(own):
                raise ValueError(
                    f"{name} (--{name.replace('_', '-')}) {given!r} contradicts the model, which "
                    f"has {own!r}. Leave it out, or start a new model."
                )
        return replace(kept, time=kept.time if self.time is None else self.time)


def _compared(setting: object) -> object:
    return set(setting) if isinstance(setting, tuple) else setting


def _length(period: Any) -> float | None:
    if period is None:
        return None
    try:
        is_number = isinstance(period, Real) and not isinstance(period, np.timedelta64)
        is_number |= isinstance(period, str) and period.replace(".", "", 1).isdecimal()
        length = float(period) if is_number else pd.Timedelta(period) / pd.Timedelta(1, "s")
    except (ValueError, TypeError):
        length = np.nan
    if not 0 < length < np.inf:
        raise ValueError(
            "period (--period) is about how long a cycle lasts: a positive number in the "
            f"recording's own time, or a length such as '800ms'; got {period!r}."
        )
    return length
