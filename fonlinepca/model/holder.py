"""What every model is: the holder of a state that is replaced whole, by one thread at a time."""

import threading
from collections.abc import Mapping
from typing import Self

from fonlinepca._types import Saved


class Holder:
    """Calls that learn take turns. Others wait for nothing: each reads one whole state."""

    _lock: "threading.RLock | None" = None

    @property
    def notes(self) -> Saved:
        """What ``feed`` and the command line keep with this model.

        :meta private:
        """
        return dict(self.held_notes())

    def held_notes(self) -> Mapping[str, object]:
        """The same, as the very object that was last kept.

        :meta private:
        """
        raise NotImplementedError

    def keep(self, notes: Mapping[str, object], n_skipped: int = 0) -> None:
        """Replace the notes, and count ``n_skipped`` more empty curves.

        :meta private:
        """
        raise NotImplementedError

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        vars(twin).pop("_lock", None)
        return twin

    def _turn(self) -> "threading.RLock":
        """Made on first use, since scikit-learn wants a constructor that only stores."""
        return self._lock or vars(self).setdefault("_lock", threading.RLock())

    def _become(self, twin: Self) -> None:
        """Take over what a copy has learned and noted."""
        raise NotImplementedError

    def _started(self) -> object:
        """The state, or a NotFittedError."""
        raise NotImplementedError
