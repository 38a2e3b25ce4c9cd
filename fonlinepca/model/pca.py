"""Online PCA of plain vectors, and of maps."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator

from fonlinepca._checks import count_or_share
from fonlinepca._guard import guarded
from fonlinepca._types import Indices, Saved
from fonlinepca.curves.layout import Layout
from fonlinepca.curves.numbers import as_numbers
from fonlinepca.curves.types import CurvesLike
from fonlinepca.engines.contract import Engine
from fonlinepca.engines.registry import name_of
from fonlinepca.model.estimator import Differences, EstimatorState, OnlineEstimator
from fonlinepca.model.planning import plan_of
from fonlinepca.model.weights import as_field, restored_weights, same_weights, saved_weights
from fonlinepca.results import fields
from fonlinepca.results.fit import VectorFit
from fonlinepca.results.labelled import by_component
from fonlinepca.results.named import as_scores
from fonlinepca.results.vectors import mean_loss, scores
from fonlinepca.storage.schema import Contents
from fonlinepca.stream.columns import Columns, as_matrix, names_of
from fonlinepca.stream.fields import layout_of, next_run, widened
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.vectors import VECTORS, learn

LARGEST_EXACT = 500  # the dimension up to which engine="auto" keeps the whole covariance


class OnlinePCA(OnlineEstimator[VectorFit]):
    """Principal components of a stream of vectors or maps, in constant memory.

    A matrix gives plain arrays. A *field*, which is a DataArray of three or more dimensions with
    maps along the first, gives DataArrays. Cells that have never had a value are NaN in those.

    Parameters
    ----------
    n_components
        The number q of components; or a share of variance, such as 0.95, from which q is settled
        when the pilot ends.
    engine
        An engine's name or object. ``"auto"`` is ``"exact"`` up to 500 dimensions, and
        ``"block_ipca"`` above.
    forgetting
        The least weight f with which a row enters. Results reflect about the last 1/f rows.
    n_pilot
        Rows held back for the batch start; 1 is enough.
    center
        Whether to subtract the running mean.
    gaps
        How rows with NaN are learned: by ``"conditional"`` expectation, or the paper's ``"eblup"``.
    weights
        For a field, each cell's area: a DataArray that broadcasts against a map, such as the
        cosine of latitude, or an array with an axis for each of the map's.

    Examples
    --------
    >>> model = OnlinePCA(1).fit([[0, 0], [3, 4], [6, 8]])
    >>> model.components_, model.explained_variance_
    (array([[0.6, 0.8]]), array([25.]))
    """

    KIND = VECTORS  #: :meta private:
    SAVED_AS = "OnlinePCA"  #: :meta private:
    _fit_type = VectorFit

    def __init__(
        self,
        n_components: int | float = 5,
        engine: str | Engine | BaseEstimator = "auto",
        forgetting: float | None = None,
        n_pilot: int = 250,
        center: bool = True,
        *,
        gaps: str = "conditional",
        weights: xr.DataArray | ArrayLike | None = None,
    ) -> None:
        self.n_components = n_components
        self.engine = engine
        self.forgetting = forgetting
        self.n_pilot = n_pilot
        self.center = center
        self.gaps = gaps
        self.weights = weights

    @guarded
    def transform(self, X: CurvesLike) -> Any:
        """Scores (n, q). Gaps are filled first, and an empty row's scores are NaN."""
        fit = self.present()
        if (layout := fit.space.layout) is not None:
            labelled = fields.field_scores(fit, layout, X)
            return fields.as_table(labelled) if self._gives_tables() else labelled
        found = scores(fit, X)
        return (
            found[0]
            if len(found) == 1 and as_numbers(X).ndim == 1 and not self._gives_tables()
            else found
        )

    def inverse_transform(self, X: CurvesLike) -> Any:
        """The vectors (n, d), or the maps, that have these scores."""
        fit = self.present()
        spectrum = fit.spectrum
        if (layout := fit.space.layout) is not None:
            return fields.rebuilt_maps(layout, spectrum.mean, spectrum.vectors, X)
        return spectrum.mean + as_scores(X, len(spectrum.values)) @ spectrum.vectors

    @guarded
    def score(self, X: CurvesLike, y: object = None) -> float:
        """Minus the mean squared distance of rows from the components; higher is better.

        With gaps, the distance over the observed values is scaled up to the whole row.
        """
        fit = self.present()
        layout = fit.space.layout
        return -mean_loss(fit, [X] if layout is None else fields.packed(layout, layout.field(X)))

    @property
    def components_(self) -> Any:
        """Orthonormal rows (q, d), in order of variance.

        For a field they are maps, with ``sum(weights * a * b)`` as the inner product. The weights
        are not multiplied in: the mean plus scores times components is in the field's own units.
        """
        fit = self.present()
        if (layout := fit.space.layout) is not None:
            return fields.component_maps(layout, fit.spectrum.vectors)
        return fit.spectrum.vectors.copy()

    @property
    def mean_(self) -> Any:
        """The weighted mean (d,), or the mean map; zeros without ``center``."""
        fit = self.present()
        layout = fit.space.layout
        return fit.spectrum.mean.copy() if layout is None else layout.maps(fit.spectrum.mean)

    @property
    def explained_variance_(self) -> Any:
        """Unbiased variances (q,); mean squares without ``center``."""
        fit = self.present()
        values = fit.spectrum.values.copy()
        return by_component(values, "explained_variance") if fit.space.layout else values

    @property
    def explained_variance_ratio_(self) -> Any:
        """Each component's share of the total variance."""
        fit = self.present()
        ratios = fit.spectrum.ratios
        name = "explained_variance_ratio"
        return by_component(ratios, name) if fit.space.layout else ratios

    @property
    def n_features_in_(self) -> int:
        """The dimension d; for a field, the number of cells that have had a value."""
        return self._started().fit.stream.space.dimension

    @property
    def feature_names_in_(self) -> NDArray[Any]:
        """The column names, if the first rows had any."""
        if (names := self._started().fit.stream.space.names) is None:
            raise AttributeError("The model was fitted without column names.")
        return np.array(names, dtype=object)

    @classmethod
    def holding(cls, contents: Contents[Any]) -> Self:
        """:meta private:"""
        return super().holding(_with_weights(contents))

    def _hold(self, contents: Contents[Any]) -> None:
        super()._hold(_with_weights(contents))

    def _contents(
        self, state: EstimatorState[VectorFit] | None, early: Mapping[str, object]
    ) -> Contents[Any]:
        contents = super()._contents(state, early)
        weights = saved_weights(self.weights if state is None else state.settings["weights"])
        return replace(contents, settings=contents.settings | {"weights": weights})

    def _has_changed(self, name: str, old: object) -> bool:
        if name == "weights":
            return not same_weights(self.weights, old)
        return super()._has_changed(name, old)

    def _learned(self, X: CurvesLike, stream: Stream[Columns] | None) -> Stream[Columns]:
        if stream is None and (field := as_field(X, self.weights)) is not None:
            stream = self._blank(Layout.of(field, self.weights))
        if stream is not None and stream.space.layout is not None:
            return self._learned_maps(X, stream)
        rows = as_matrix(X) if stream is None else stream.space.rows(X)
        stream = stream or self._new_stream(rows.shape[1], names_of(X))
        learn(stream, rows)
        return stream

    def _learned_maps(self, X: CurvesLike, stream: Stream[Columns]) -> Stream[Columns]:
        layout = layout_of(stream)
        for flat in layout.parts(layout.field(X)):
            while len(flat):
                count, cells = next_run(stream, flat)
                stream = self._with_cells(stream, cells)
                if layout_of(stream).cells.size:
                    learn(stream, layout_of(stream).rows(flat[:count]))
                else:
                    stream.n_skipped += count
                flat = flat[count:]
        return stream

    def _with_cells(self, stream: Stream[Columns], cells: Indices) -> Stream[Columns]:
        layout = layout_of(stream)
        if np.isin(cells, layout.cells).all():
            return stream
        return widened(stream, self._blank(layout.with_cells(cells)))

    def _blank(self, layout: Layout) -> Stream[Columns]:
        """Until a cell has a value, it has the least dimension that the settings allow."""
        least = getattr(self.engine, "rank", None) or count_or_share(self.n_components)[0]
        return self._new_stream(len(layout.cells) or least, None, layout)

    def _new_stream(
        self, dimension: int, names: tuple[str, ...] | None, layout: Layout | None = None
    ) -> Stream[Columns]:
        if count_or_share(self.n_components)[0] > dimension:
            raise ValueError(
                f"n_components={self.n_components} is more than the dimension, "
                f"n_features={dimension}. Ask for fewer components."
            )
        if not isinstance(self.center, bool | np.bool_):
            raise ValueError(f"center must be True or False; got {self.center!r}.")
        engine = self.engine
        if isinstance(engine, str) and engine == "auto":
            engine = "exact" if dimension <= LARGEST_EXACT else "block_ipca"
        if isinstance(self.forgetting, str) and self.forgetting == "auto":
            raise ValueError(
                "forgetting='auto' is for OnlineFPCA. Give OnlinePCA a number, such as 0.01."
            )
        columns = Columns(dimension, bool(self.center), names, layout)
        return Stream.new(VECTORS, plan_of(self, engine, dimension, self.forgetting), columns)

    def _compared(
        self, mine: EstimatorState[VectorFit], theirs: EstimatorState[VectorFit]
    ) -> Differences:
        ours = mine.fit.stream.space
        others = theirs.fit.stream.space
        shared = super()._compared(mine, theirs) | {"center": (ours.centred, others.centred)}
        if ours.layout is not None and others.layout is not None:
            ours.layout.refuse_other(others.layout)
            if mine.settings["engine"] == theirs.settings["engine"] == "auto":
                shared.pop("engine", None)  # it is chosen again, for the cells of both
            return shared
        return shared | {
            "being of maps": (ours.layout is not None, others.layout is not None),
            "dimension": (ours.dimension, others.dimension),
            "column names": (ours.names or others.names, others.names or ours.names),
        }

    def _merged(self, first: Stream[Columns], second: Stream[Columns]) -> Stream[Columns]:
        if first.space.layout is not None:
            model = type(self)(**self._started().settings)
            first = model._with_cells(first, layout_of(second).cells)
            second = model._with_cells(second, layout_of(first).cells)
        return super()._merged(first, second)

    def _results(self, fit: VectorFit) -> Saved:
        results = {
            "components": (("component", "feature"), fit.spectrum.vectors),
            "mean": ("feature", fit.spectrum.mean),
            "explained_variance": ("component", fit.spectrum.values),
            "explained_variance_ratio": ("component", fit.spectrum.ratios),
            "n_samples_seen": fit.n_seen,
            "n_samples_skipped": fit.n_skipped,
        }
        layout = fit.space.layout
        return results if layout is None else results | fields.storable(layout, fit, set(results))

    def _heading(self, most_characters: int = 700) -> str:
        if self.weights is None:
            return super()._heading(most_characters)
        brief = type(self)(**self.get_params(deep=False) | {"weights": ...})
        return str(BaseEstimator.__repr__(brief, most_characters)).replace("=Ellipsis", "=...")

    def _summary(self, fit: VectorFit) -> str:
        size = f"rows of {fit.space.dimension:,}"
        if fit.space.layout is not None:
            size = f"maps of {fit.space.dimension:,} cells"
        return f"{fit.n_seen:,} {size}, {name_of(fit.plan.engine)} engine"


def _with_weights(contents: Contents[Any]) -> Contents[Any]:
    """With the weights as they were given. Older files have none."""
    weights = restored_weights(contents.settings.get("weights"))
    return replace(contents, settings=contents.settings | {"weights": weights})
