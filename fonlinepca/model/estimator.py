"""What the two estimators share: settings, counts, merging and saving."""

import os
from operator import attrgetter
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.exceptions import NotFittedError

from fonlinepca._checks import real_number, whole_number
from fonlinepca.engines.borrowed import Borrowed
from fonlinepca.engines.registry import name_of, resolve, tracked_rank
from fonlinepca.model.stream import Stream

S = TypeVar("S", bound=Stream)


class OnlineEstimator(TransformerMixin, BaseEstimator, Generic[S]):
    n_components: int
    forgetting: float | None
    n_pilot: int
    gaps: str

    _read_settings: ClassVar["attrgetter[Any]"]
    _stream: S | None = None
    _settings: dict[str, Any]  # as they were when the stream began
    _notes: Any = None  # what the command line keeps with a model

    def fit(self, X: Any, y: Any = None) -> Self:
        """Start afresh and learn ``X``. ``y`` is ignored."""
        stream = self._learned(X, None)
        if stream.n_seen == 0:
            raise ValueError("There is nothing to fit: X holds no observed value. Check the input.")
        self._stream, self._settings, self._notes = stream, self.get_params(deep=False), None
        return self

    def partial_fit(self, X: Any, y: Any = None) -> Self:
        """Learn one more, or many more. If this raises, the model is as it was."""
        if self._stream is None:
            self._stream, self._settings = self._learned(X, None), self.get_params(deep=False)
        else:
            self._refuse_new_settings()
            self._stream = self._learned(X, self._stream.fork())
        return self

    def merge(self, other: Self) -> Self:
        """A new model of all that the two have seen. Neither is changed.

        It is exact for the ``exact`` engine at a fixed alpha. Other engines join their factors.
        """
        if type(other) is not type(self):
            raise TypeError(f"Only another {type(self).__name__} can be merged; got {other!r:.80}.")
        mine, theirs = self._started(), other._started()
        if mine.forgetting or theirs.forgetting:
            raise ValueError(
                "Models with forgetting cannot be merged: weights depend on the order of all rows, "
                "which shards do not have. Feed one model in order instead."
            )
        if isinstance(mine.engine, Borrowed):
            raise ValueError(
                f"Models with {name_of(mine.engine)} as their engine cannot be merged: it has no "
                "way to join two states. Use engine='block_ipca'."
            )
        for name, (ours, others) in self._compared(mine, theirs, other).items():
            if ours != others:
                raise ValueError(
                    f"The models differ in {name}: {ours!r:.100} and {others!r:.100}. Fit every "
                    "shard with the same."
                )
        joint = clone(self).set_params(**self._settings)
        joint._stream, joint._settings = mine.merged(theirs), dict(self._settings)
        return joint

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole model to one NetCDF file, which :func:`~fonlinepca.load` opens.

        The file is replaced in one step, so a crash leaves the old model or the new one.
        """
        from fonlinepca.model.storage import write  # NetCDF is slow to import

        if self._stream is not None:
            self._refuse_new_settings()
        contents = {"settings": self.get_params(deep=False), "stream": self._stream}
        results = self._results() if self.__sklearn_is_fitted__() else {}
        write(path, type(self).__name__, contents | {"notes": self._notes}, results)

    @property
    def n_samples_seen_(self) -> int:
        """The number learned so far."""
        return self._started().n_seen

    @property
    def n_samples_skipped_(self) -> int:
        """The number passed over because they had no observed value."""
        return self._started().n_skipped

    def get_feature_names_out(self, input_features: Any = None) -> Any:
        """``component1``, ``component2``, ... for scikit-learn's ``set_output``."""
        if input_features is not None and len(input_features) != self.n_features_in_:
            raise ValueError(f"input_features should have length equal to {self.n_features_in_}.")
        numbers = range(1, self._fitted().n_components + 1)
        return np.array([f"component{number}" for number in numbers], dtype=object)

    def __sklearn_is_fitted__(self) -> bool:
        return self._stream is not None and self._stream.n_seen > 0

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def __repr__(self, N_CHAR_MAX: int = 700) -> str:
        settings = super().__repr__(N_CHAR_MAX)
        return f"{settings} <{self._summary()}>" if self.__sklearn_is_fitted__() else settings

    def _started(self) -> S:
        if self._stream is None:
            raise NotFittedError(
                f"This {type(self).__name__} is not fitted yet. Call fit or partial_fit first."
            )
        return self._stream

    def _fitted(self) -> S:
        if self._started().n_seen == 0:
            raise NotFittedError(
                f"This {type(self).__name__} has not seen an observed value yet. Give it more data."
            )
        return self._started()

    def _refuse_new_settings(self) -> None:
        if self._read_settings(self) != tuple(self._settings.values()):
            changed = [name for name, old in self._settings.items() if getattr(self, name) != old]
            raise ValueError(
                f"{', '.join(changed)} changed after the stream began, and cannot take effect in "
                "it. Restore the setting, or call fit to start afresh."
            )

    def _course(self, engine: Any, dimension: int) -> dict[str, Any]:
        """The checked settings that every stream takes."""
        forgetting = 0.0 if self.forgetting is None else self.forgetting
        forgetting = real_number("forgetting", forgetting, 0, 1)
        if self.gaps not in ("conditional", "eblup"):
            raise ValueError(f"gaps must be 'conditional' or 'eblup'; got {self.gaps!r}.")
        engine = resolve(engine, dimension, forgetting)
        return {
            "n_components": int(self.n_components),
            "engine": engine,
            "rank": tracked_rank(engine, int(self.n_components), dimension),
            "forgetting": forgetting,
            "n_pilot": whole_number("n_pilot", self.n_pilot),
            "eblup": self.gaps == "eblup",
        }

    def _compared(self, mine: S, theirs: S, other: Self) -> dict[str, tuple[Any, Any]]:
        """What two models must agree in to be merged."""
        names = ("n_components", "n_pilot", "gaps")
        pairs = {name: (self._settings[name], other._settings[name]) for name in names}
        engines = [(type(s.engine), vars(s.engine)) for s in (mine, theirs)]
        return pairs | (
            {"engine": (mine.engine, theirs.engine)} if engines[0] != engines[1] else {}
        )

    def _learned(self, X: Any, stream: S | None) -> S:
        """``stream``, or a new one, after it has learned ``X``."""
        raise NotImplementedError

    def _results(self) -> dict[str, Any]:
        """What a saved file shows to those who open it with xarray."""
        raise NotImplementedError

    def _summary(self) -> str:
        raise NotImplementedError
