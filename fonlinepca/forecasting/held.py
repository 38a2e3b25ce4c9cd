"""All that a forecaster holds besides its parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from sklearn.exceptions import NotFittedError

from fonlinepca._types import Saved
from fonlinepca.forecasting.calendar import holiday_dates
from fonlinepca.forecasting.state import State
from fonlinepca.model.scaling import plain


@dataclass(frozen=True)
class Held:
    """It is replaced whole, in one assignment."""

    state: State | None = None
    settings: Saved = field(default_factory=dict)  # as they were when the state began
    notes: Mapping[str, object] = field(default_factory=dict)
    reported: tuple[str, ...] = ()  # the unfinished periods that have had an early alarm

    @classmethod
    def restored(cls, saved: Saved, settings: Saved) -> "Held":
        """Those of the model's ``settings`` that agree are kept as they are, to compare quickly."""
        if saved["state"] is None:
            return cls(notes=saved["notes"])
        kept = {
            name: settings[name] if _agree(name, settings[name], earlier) else earlier
            for name, earlier in saved["settings"].items()
        }
        return cls(State.restored(saved["state"]), kept, saved["notes"], tuple(saved["reported"]))

    def saved(self, settings: Saved) -> Saved:
        """``settings`` are the model's, which count until there is a state."""
        return {
            "settings": {name: _plain(name, x) for name, x in (self.settings or settings).items()},
            "state": None if self.state is None else self.state.saved(),
            "notes": dict(self.notes),
            "reported": self.reported,
        }

    @property
    def fitted(self) -> State:
        if self.state is None or not self.state.n_seen:
            raise NotFittedError("This OnlineForecaster has no curves yet. Call fit or feed first.")
        return self.state

    def refuse_other_settings(self, model: object) -> None:
        earlier = self.settings.items()
        if changed := [
            name for name, old in earlier if not _agree(name, getattr(model, name), old)
        ]:
            raise ValueError(
                f"{', '.join(changed)} changed after the stream began, and cannot take effect in "
                "it. Restore the setting, or call fit to start afresh."
            )


def _agree(name: str, setting: object, other: object) -> bool:
    return setting is other or np.array_equal(_plain(name, setting), _plain(name, other))


def _plain(name: str, setting: Any) -> Any:
    """As it is saved."""
    return holiday_dates(setting) if name == "holidays" else plain(setting)
