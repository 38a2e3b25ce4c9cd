"""What the two estimators share: settings, counts, merging, saving and threads."""

import inspect
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from operator import attrgetter
from types import MappingProxyType
from typing import Any, ClassVar, Generic, Self

import numpy as np
from numpy.typing import NDArray
from sklearn import get_config
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags

from fonlinepca._guard import guarded
from fonlinepca._types import Saved
from fonlinepca.curves.alignment import CYCLES
from fonlinepca.curves.folding import notes_of_fold
from fonlinepca.curves.types import CurvesLike
from fonlinepca.engines.borrowed import Borrowed
from fonlinepca.engines.registry import name_of
from fonlinepca.ingest.cycle_tables import n_rows_waiting
from fonlinepca.ingest.recordings import n_samples_waiting, was_fed
from fonlinepca.ingest.state import waiting_in
from fonlinepca.model.holder import Holder
from fonlinepca.model.notebook import Displayed, Overview
from fonlinepca.model.rotated import Rotated
from fonlinepca.model.scaling import plain
from fonlinepca.model.state import EstimatorState, F, warn_of_news
from fonlinepca.storage import pickles1, schema
from fonlinepca.storage.schema import Contents
from fonlinepca.stream.loop import Kind, Stream
from fonlinepca.stream.merging import merged
from fonlinepca.stream.part import S

Differences = dict[str, tuple[object, object]]
"""What two models must agree in to be merged: for each thing, the one's and the other's."""


class OnlineEstimator(Holder, Displayed, TransformerMixin, BaseEstimator, Generic[F]):
    n_components: int | float
    forgetting: float | str | None
    n_pilot: int
    gaps: str

    KIND: ClassVar[Kind[Any]]  #: :meta private:
    SAVED_AS: ClassVar[str]  #: :meta private:
    _fit_type: type[F]
    _state: EstimatorState[F] | None = None
    _early_notes: Mapping[str, object] = MappingProxyType({})  # while there is no state

    @guarded
    def fit(self, X: CurvesLike, y: object = None) -> Self:
        """Start afresh and learn ``X``. ``y`` is ignored."""
        with self._turn():
            stream = self._learned(X, None)
            if stream.n_seen == 0:
                raise ValueError(
                    "There is nothing to fit: X holds no observed value. Check the input."
                )
            self._adopt(stream, None, notes_of_fold(X))
        return self

    @guarded
    def partial_fit(self, X: CurvesLike, y: object = None) -> Self:
        """Learn one more, or many more. If this raises, the model is as it was."""
        with self._turn():
            self._adopt(self._learned(X, self._fork()), self._state)
        return self

    @guarded
    def merge(self, other: Self) -> Self:
        """A new model of all that the two have seen. Neither is changed.

        It is exact for the ``exact`` engine at a fixed alpha. Other engines join their factors.
        Readings that wait for their periods to finish stay in the two, and a warning says so.
        """
        if type(other) is not type(self):
            raise TypeError(f"Only another {type(self).__name__} can be merged; got {other!r:.80}.")
        mine = self._started()
        theirs = other._started()
        if mine.settings["forgetting"] or theirs.settings["forgetting"]:
            raise ValueError(
                "Models with forgetting cannot be merged: weights depend on the order of all rows, "
                "which shards do not have. Feed one model in order instead."
            )
        if isinstance(engine := mine.fit.stream.plan.engine, Borrowed):
            raise ValueError(
                f"Models with {name_of(engine)} as their engine cannot be merged: it has no "
                "way to join two states. Use engine='block_ipca'."
            )
        for name, (ours, others) in self._compared(mine, theirs).items():
            if ours != others:
                raise ValueError(
                    f"The models differ in {name}: {ours!r:.100} and {others!r:.100}. Fit every "
                    "shard with the same."
                )
        joint = clone(self).set_params(**mine.settings)
        stream = self._merged(mine.fit.stream, theirs.fit.stream)
        warn_of_news(stream, mine.fit.stream, theirs.fit.stream, stacklevel=3)
        _warn_of_waiting(self.notes, other.notes)
        notes = {name: kept for name, kept in mine.notes.items() if name == CYCLES}
        joint._state = EstimatorState(self._fit_type(stream), mine.settings, notes)
        return joint

    def rotated(
        self,
        method: str = "varimax",
        *,
        n_components: int | None = None,
        convention: str = "orthonormal",
        weighted: bool = True,
    ) -> Rotated:
        """A view of the fit as it stands, with components rotated to be local. The model is kept.

        Parameters
        ----------
        method
            ``"varimax"``.
        n_components
            How many of the first components to rotate; all if None. The view has only those.
        convention
            ``"orthonormal"`` rotates the components: they stay orthonormal, and their scores become
            correlated. ``"loadings"`` rotates them times their standard deviations, with Kaiser's
            normalisation: the scores stay uncorrelated, and the components are not orthogonal.
        weighted
            Whether each point counts by its length of the grid, or its cell's weight. If not, each
            counts once, as in xeofs.
        """
        return Rotated(self, method, n_components, convention, weighted)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole model to one NetCDF file, which :func:`~fonlinepca.load` opens.

        The file is replaced in one step, so a crash leaves the old model or the new one. A subclass
        is loaded as the estimator that it derives from. One with parameters of its own is refused.
        """
        from fonlinepca.storage.netcdf import write  # NetCDF is slow to import

        early = self._early_notes
        state = self._state
        results = {}
        if state is not None:
            self._refuse_new_settings(state)
            results = self._results(state.fit) if state.fit.n_seen else {}
        write(path, self.SAVED_AS, self._own_contents(state, early).saved(), results)

    @property
    def n_components_(self) -> int:
        """The number of components. From a share, it may change until the pilot has ended."""
        return self.present().plan.n_components

    @property
    def n_samples_seen_(self) -> int:
        """The number learned so far."""
        return self._started().fit.n_seen

    @property
    def n_samples_skipped_(self) -> int:
        """The number passed over because they had no observed value."""
        return self._started().fit.n_skipped

    def get_feature_names_out(self, input_features: Sequence[str] | None = None) -> NDArray[Any]:
        """``component1``, ``component2``, ... for scikit-learn's ``set_output``."""
        if input_features is not None:
            known = getattr(self, "feature_names_in_", None)
            if len(input_features) != self.n_features_in_:
                raise ValueError(
                    f"input_features should have length equal to {self.n_features_in_}."
                )
            if known is not None and list(input_features) != list(known):
                raise ValueError(
                    "input_features is not equal to feature_names_in_. Give the columns that the "
                    "model was fitted on, or None."
                )
        numbers = range(1, self.n_components_ + 1)
        return np.array([f"component{number}" for number in numbers], dtype=object)

    # The next four are for the package's other layers, and are left out of the API reference.

    def present(self, may_be_empty: bool = False) -> F:
        """The :class:`Fit` as it stands, which later learning leaves as it is.

        :meta private:
        """
        fit = self._started().fit
        if fit.stream.n_seen == 0 and not may_be_empty:
            raise NotFittedError(
                f"This {type(self).__name__} has not seen an observed value yet. Give it more data."
            )
        return fit

    def held_notes(self) -> Mapping[str, object]:
        """:meta private:"""
        early = self._early_notes  # first, since a writer sets the state and then drops these
        state = self._state
        return early if state is None else state.notes

    def keep(self, notes: Mapping[str, object], n_skipped: int = 0) -> None:
        """:meta private:"""
        with self._turn():
            if (state := self._state) is None:
                self._early_notes = notes
                return
            self._refuse_new_settings(state)
            if n_skipped:
                stream = state.fit.stream.fork()
                stream.n_skipped += n_skipped
                state = EstimatorState(self._fit_type(stream), state.settings, notes)
            self._state = replace(state, notes=notes)

    @classmethod
    def holding(cls, contents: Contents[Any]) -> Self:
        """A model with these contents.

        :meta private:
        """
        model = cls(**contents.settings)
        model._hold(contents)
        return model

    def __sklearn_is_fitted__(self) -> bool:
        return (state := self._state) is not None and state.known.stream.n_seen > 0

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def __repr__(self, N_CHAR_MAX: int = 700) -> str:
        settings = self._heading(N_CHAR_MAX)
        if not self.__sklearn_is_fitted__():
            return settings
        return f"{settings} <{self._summary(self.present())}>"

    def __getstate__(self) -> Saved:
        attributes = vars(self).copy()
        attributes.pop("_lock", None)
        early = attributes.pop("_early_notes", {})
        contents = self._contents(attributes.pop("_state", None), early).saved()
        return attributes | {"_format_version": schema.FORMAT_VERSION, "_contents": contents}

    def __setstate__(self, pickled: Saved) -> None:
        attributes = dict(pickled)
        version = attributes.pop("_format_version", 1)
        schema.refuse_newer("This pickle", version)
        if version == 1:
            attributes, saved = pickles1.unpacked(attributes, self._get_param_names())
        else:
            saved = attributes.pop("_contents")
        contents = Contents.restored(self.KIND, saved, version)
        signature = inspect.signature(type(self)).parameters  # some may be newer than the pickle
        newer = {name: signature[name].default for name in self._get_param_names()}
        vars(self).update(newer | contents.settings | attributes)
        self._hold(contents)

    def _overview(self) -> Overview | None:
        if not self.__sklearn_is_fitted__():
            return None
        fit = self.present()
        return Overview({"Learned": self._summary(fit)}, fit.spectrum.values, fit.spectrum.ratios)

    def _gives_tables(self) -> bool:
        """Whether ``set_output`` will make a table of the scores, which needs a matrix."""
        own = getattr(self, "_sklearn_output_config", {}).get("transform")
        return (own or get_config()["transform_output"]) != "default"

    def _fork(self) -> Stream[Any] | None:
        """The stream to learn on, if there is one yet."""
        if self._state is None:
            return None
        self._refuse_new_settings(self._state)
        return self._state.fit.stream.fork()

    def _adopt(
        self, stream: Stream[Any], before: EstimatorState[F] | None, notes: Saved | None = None
    ) -> None:
        """Warnings go first, so that where they are errors the model stays as it was.

        The ``notes`` are for a stream that begins here.
        """
        fit = self._fit_type(stream)
        earlier = None if before is None else before.fit.stream
        if _pilot_has_changed(stream, 0 if earlier is None else earlier.n_seen):
            stream.warnings = fit.started.warnings
        warn_of_news(stream, earlier)
        if before is None:
            self._state = EstimatorState(fit, self.get_params(deep=False), notes or {})
            vars(self).pop("_early_notes", None)
        else:
            self._state = EstimatorState(
                fit, before.settings, before.notes, unread=before.unread + 1
            )

    def _hold(self, contents: Contents[Any]) -> None:
        if contents.stream is not None:
            settings = self.get_params(deep=False) | contents.settings
            self._state = EstimatorState(self._fit_type(contents.stream), settings, contents.notes)
        elif contents.notes:
            self._early_notes = contents.notes

    def _become(self, twin: Self) -> None:
        if twin._state is None:
            self._early_notes = twin._early_notes
        else:
            self._state = twin._state
            vars(self).pop("_early_notes", None)

    def _contents(
        self, state: EstimatorState[F] | None, early: Mapping[str, object]
    ) -> Contents[Any]:
        settings = self.get_params(deep=False) if state is None else state.settings
        settings = {name: plain(setting) for name, setting in settings.items()}
        if state is None:
            return Contents(settings, notes=dict(early))
        return Contents(settings, state.fit.stream, dict(state.notes))

    def _own_contents(
        self, state: EstimatorState[F] | None, early: Mapping[str, object]
    ) -> Contents[Any]:
        """The contents, if the class that :func:`~fonlinepca.load` makes can take them all."""
        contents = self._contents(state, early)
        base = next(kind for kind in type(self).__mro__[::-1] if "SAVED_AS" in vars(kind))
        if others := contents.settings.keys() - inspect.signature(base).parameters.keys():
            raise ValueError(
                f"{type(self).__name__} has parameters of its own ({', '.join(sorted(others))}), "
                f"and a file opens as a plain {self.SAVED_AS}. Pickle the model instead. Nothing "
                "was written."
            )
        return contents

    def _started(self) -> EstimatorState[F]:
        if (state := self._state) is None:
            raise NotFittedError(
                f"This {type(self).__name__} is not fitted yet. Call fit or partial_fit first."
            )
        state.unread = 0
        return state

    def _refuse_new_settings(self, state: EstimatorState[F]) -> None:
        try:
            if _reader(type(self))(self) == tuple(state.settings.values()):  # type: ignore[arg-type]
                return
        except ValueError:  # arrays, which are not the same object
            pass
        earlier = state.settings.items()
        if changed := [name for name, old in earlier if self._has_changed(name, old)]:
            raise ValueError(
                f"{', '.join(changed)} changed after the stream began, and cannot take effect in "
                "it. Restore the setting, or call fit to start afresh."
            )

    def _has_changed(self, name: str, old: object) -> bool:
        return bool(plain(getattr(self, name)) != plain(old))

    def _compared(self, mine: EstimatorState[F], theirs: EstimatorState[F]) -> Differences:
        names = ("n_components", "n_pilot", "gaps")
        pairs = {name: (mine.settings[name], theirs.settings[name]) for name in names}
        ours = mine.fit.stream.plan.engine
        others = theirs.fit.stream.plan.engine
        alike = type(ours) is type(others) and vars(ours) == vars(others)
        return pairs | ({} if alike else {"engine": (ours, others)})

    def _merged(self, first: Stream[Any], second: Stream[Any]) -> Stream[Any]:
        return merged(first, second)

    def _learned(self, X: CurvesLike, stream: Stream[Any] | None) -> Stream[Any]:
        """``stream``, or a new one, after it has learned ``X``."""
        raise NotImplementedError

    def _results(self, fit: F) -> Saved:
        """What a saved file shows to those who open it with xarray."""
        raise NotImplementedError

    def _summary(self, fit: F) -> str:
        raise NotImplementedError


def _warn_of_waiting(*notes: Saved) -> None:
    count = sum(len(kept.stamps) for kept in map(waiting_in, notes) if kept is not None)
    count += sum(n_samples_waiting(own) for own in notes[1:] if was_fed(own))
    if count := count + sum(map(n_rows_waiting, notes)):
        warnings.warn(
            f"{count:,} readings of unfinished periods wait in the two models, and are not in the "
            "merged one. Feed them to it again.",
            stacklevel=4,
        )


def _pilot_has_changed(stream: Stream[S], n_before: int) -> bool:
    """Whether an unfinished pilot may have a new warning: it has doubled, or a row is far out."""
    if not stream.in_pilot or stream.n_seen == n_before:
        return False
    doubled = stream.n_seen.bit_length() > n_before.bit_length()
    return doubled or stream.pilot.ends_far_out(stream.n_seen - n_before)


@cache
def _reader(estimator: type[BaseEstimator]) -> "attrgetter[Any]":
    """Gives a model's parameters in their order, far sooner than ``get_params``."""
    return attrgetter(*estimator._get_param_names())
