"""Online PCA of plain vectors."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator

from fonlinepca._checks import count_or_share
from fonlinepca._guard import guarded
from fonlinepca._types import Array, Saved
from fonlinepca.curves.numbers import as_numbers
from fonlinepca.curves.types import CurvesLike
from fonlinepca.engines.contract import Engine
from fonlinepca.engines.registry import name_of
from fonlinepca.model.estimator import Differences, EstimatorState, OnlineEstimator
from fonlinepca.model.planning import plan_of
from fonlinepca.results.fit import VectorFit
from fonlinepca.results.named import as_scores
from fonlinepca.results.vectors import mean_loss, scores
from fonlinepca.stream.columns import Columns, as_matrix, names_of
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.vectors import VECTORS, learn

LARGEST_EXACT = 500  # the dimension up to which engine="auto" keeps the whole covariance


class OnlinePCA(OnlineEstimator[VectorFit]):
    """Principal components of a stream of vectors, in constant memory.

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
    ) -> None:
        self.n_components = n_components
        self.engine = engine
        self.forgetting = forgetting
        self.n_pilot = n_pilot
        self.center = center
        self.gaps = gaps

    @guarded
    def transform(self, X: CurvesLike) -> Array:
        """Scores (n, q). Gaps are filled first, and an empty row's scores are NaN."""
        found = scores(self.present(), X)
        return (
            found[0]
            if len(found) == 1 and as_numbers(X).ndim == 1 and not self._gives_tables()
            else found
        )

    def inverse_transform(self, X: CurvesLike) -> Array:
        """The vectors (n, d) that have these scores."""
        spectrum = self.present().spectrum
        return spectrum.mean + as_scores(X, len(spectrum.values)) @ spectrum.vectors

    @guarded
    def score(self, X: CurvesLike, y: object = None) -> float:
        """Minus the mean squared distance of rows from the components; higher is better.

        With gaps, the distance over the observed values is scaled up to the whole row.
        """
        return -mean_loss(self.present(), X)

    @property
    def components_(self) -> Array:
        """Orthonormal rows (q, d), in order of variance."""
        return self.present().spectrum.vectors.copy()

    @property
    def mean_(self) -> Array:
        """The weighted mean (d,); zeros without ``center``."""
        return self.present().spectrum.mean.copy()

    @property
    def explained_variance_(self) -> Array:
        """Unbiased variances (q,); mean squares without ``center``."""
        return self.present().spectrum.values.copy()

    @property
    def explained_variance_ratio_(self) -> Array:
        """Each component's share of the total variance."""
        return self.present().spectrum.ratios

    @property
    def n_features_in_(self) -> int:
        """The dimension d."""
        return self._started().fit.stream.space.dimension

    @property
    def feature_names_in_(self) -> NDArray[Any]:
        """The column names, if the first rows had any."""
        if (names := self._started().fit.stream.space.names) is None:
            raise AttributeError("The model was fitted without column names.")
        return np.array(names, dtype=object)

    def _learned(self, X: CurvesLike, stream: Stream[Columns] | None) -> Stream[Columns]:
        rows = as_matrix(X) if stream is None else stream.space.rows(X)
        stream = stream or self._new_stream(rows.shape[1], names_of(X))
        learn(stream, rows)
        return stream

    def _new_stream(self, dimension: int, names: tuple[str, ...] | None) -> Stream[Columns]:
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
        columns = Columns(dimension, bool(self.center), names)
        return Stream.new(VECTORS, plan_of(self, engine, dimension, self.forgetting), columns)

    def _compared(
        self, mine: EstimatorState[VectorFit], theirs: EstimatorState[VectorFit]
    ) -> Differences:
        ours = mine.fit.stream.space
        others = theirs.fit.stream.space
        return super()._compared(mine, theirs) | {
            "center": (ours.centred, others.centred),
            "dimension": (ours.dimension, others.dimension),
            "column names": (ours.names or others.names, others.names or ours.names),
        }

    def _results(self, fit: VectorFit) -> Saved:
        return {
            "components": (("component", "feature"), fit.spectrum.vectors),
            "mean": ("feature", fit.spectrum.mean),
            "explained_variance": ("component", fit.spectrum.values),
            "explained_variance_ratio": ("component", fit.spectrum.ratios),
            "n_samples_seen": fit.n_seen,
            "n_samples_skipped": fit.n_skipped,
        }

    def _summary(self, fit: VectorFit) -> str:
        return f"{fit.n_seen:,} rows of {fit.space.dimension:,}, {name_of(fit.plan.engine)} engine"
