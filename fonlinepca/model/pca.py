"""Online PCA of plain vectors."""

from collections.abc import Iterator
from operator import attrgetter
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from fonlinepca._checks import whole_number
from fonlinepca._types import Array, Mask
from fonlinepca.curves.numbers import LARGEST, as_numbers
from fonlinepca.engines.registry import name_of
from fonlinepca.model.batch import Batch
from fonlinepca.model.estimator import OnlineEstimator
from fonlinepca.model.space import refuse_other_columns
from fonlinepca.model.vector_stream import VectorStream

LARGEST_EXACT = 500  # the dimension up to which engine="auto" keeps the whole covariance
SLAB_VALUES = 2**19


class OnlinePCA(OnlineEstimator[VectorStream]):
    """Principal components of a stream of vectors, in constant memory.

    Parameters
    ----------
    n_components
        The number q of components.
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

    _read_settings = attrgetter("center", "engine", "forgetting", "gaps", "n_components", "n_pilot")

    def __init__(
        self,
        n_components: int = 5,
        engine: Any = "auto",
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

    def transform(self, X: Any) -> Array:
        """Scores (n, q). Gaps are filled first, and an empty row's scores are NaN."""
        spectrum, slabs = self._fitted().result(), self._filled(X)
        scores = np.vstack([(rows - spectrum.mean) @ spectrum.vectors.T for _, rows in slabs])
        return scores[0] if len(scores) == 1 and as_numbers(X).ndim == 1 else scores

    def inverse_transform(self, X: Any) -> Array:
        """The vectors (n, d) that have these scores."""
        spectrum, scores = self._fitted().result(), as_numbers(X)
        if scores.shape[-1:] != spectrum.values.shape:
            raise ValueError(f"Expected {len(spectrum.values)} scores a row; got {scores.shape}.")
        return spectrum.mean + scores @ spectrum.vectors

    def score(self, X: Any, y: Any = None) -> float:
        """Minus the mean squared distance of rows from the components; higher is better.

        With gaps, the distance over the observed values is scaled up to the whole row.
        """
        stream, distances = self._fitted(), []
        spectrum = stream.result()
        for raw, rows in self._filled(X):
            observed, centred = ~np.isnan(raw), rows - spectrum.mean
            residuals = centred - centred @ spectrum.vectors.T @ spectrum.vectors
            counts, squares = observed.sum(axis=1), np.sum(residuals**2, axis=1, where=observed)
            distances.append(squares[counts > 0] / counts[counts > 0] * stream.dimension)
        if not sum(map(len, distances)):
            raise ValueError("There is nothing to score: X holds no observed value.")
        return -float(np.concatenate(distances).mean())

    @property
    def components_(self) -> Array:
        """Orthonormal rows (q, d), in order of variance."""
        return self._fitted().result().vectors.copy()

    @property
    def mean_(self) -> Array:
        """The weighted mean (d,); zeros without ``center``."""
        return self._fitted().result().mean.copy()

    @property
    def explained_variance_(self) -> Array:
        """Unbiased variances (q,); mean squares without ``center``."""
        return self._fitted().result().values.copy()

    @property
    def explained_variance_ratio_(self) -> Array:
        """Each component's share of the total variance."""
        return self._fitted().result().ratios

    @property
    def n_features_in_(self) -> int:
        """The dimension d."""
        return self._started().dimension

    @property
    def feature_names_in_(self) -> NDArray[Any]:
        """The column names, if the first rows had any."""
        if (names := self._started().names) is None:
            raise AttributeError("The model was fitted without column names.")
        return np.array(names, dtype=object)

    def _learned(self, X: Any, stream: VectorStream | None) -> VectorStream:
        rows = self._rows(X, stream)
        if stream is None:
            stream = self._new_stream(rows.shape[1], _names(X))
        for slab in _slabs(rows):
            missing = _missing(slab)
            if missing is None:
                stream.learn(Batch(slab))
                continue
            kept = ~missing.all(axis=1)
            gappy = np.count_nonzero(missing[kept], axis=1) > 0
            stream.n_skipped += int(np.sum(~kept))
            stream.learn(Batch(slab[kept], gappy if gappy.any() else None))
        return stream

    def _new_stream(self, dimension: int, names: tuple[str, ...] | None) -> VectorStream:
        if whole_number("n_components", self.n_components) > dimension:
            raise ValueError(
                f"n_components={self.n_components} is more than the dimension, "
                f"n_features={dimension}. Ask for fewer components."
            )
        if not isinstance(self.center, bool | np.bool_):
            raise ValueError(f"center must be True or False; got {self.center!r}.")
        engine = self.engine
        if isinstance(engine, str) and engine == "auto":
            engine = "exact" if dimension <= LARGEST_EXACT else "block_ipca"
        course = self._course(engine, dimension)
        return VectorStream(**course, dimension=dimension, centred=bool(self.center), names=names)

    def _rows(self, X: Any, stream: VectorStream | None) -> NDArray[Any]:
        rows = as_numbers(X)
        if rows.ndim not in (1, 2):
            raise ValueError(f"Expected one row or a matrix; got shape {rows.shape}. Reshape it.")
        rows = np.atleast_2d(rows)
        if rows.shape[1] == 0:
            raise ValueError(
                f"Found 0 feature(s) (shape={rows.shape}) while a minimum of 1 is required."
            )
        if stream is not None and rows.shape[1] != stream.dimension:
            raise ValueError(
                f"X has {rows.shape[1]} features, but OnlinePCA is expecting {stream.dimension} "
                "features as input. Mark absent values with NaN."
            )
        if stream is not None and stream.names is not None and (names := _names(X)):
            refuse_other_columns(names, stream.names)
        return rows

    def _filled(self, X: Any) -> Iterator[tuple[Array, Array]]:
        """Each slab of rows, and the same with its gaps filled."""
        stream, prior = self._fitted(), None
        for raw in _slabs(self._rows(X, stream)):
            slab = raw
            if (missing := _missing(raw)) is not None:
                prior, slab = prior or stream.filling_prior(), raw.copy()
                gappy = missing.any(axis=1)
                slab[gappy] = prior.filled(raw[gappy])
                slab[missing.all(axis=1)] = np.nan
            yield raw, slab

    def _compared(self, mine: VectorStream, theirs: VectorStream, other: Self) -> dict[str, Any]:
        return super()._compared(mine, theirs, other) | {
            "center": (mine.centred, theirs.centred),
            "dimension": (mine.dimension, theirs.dimension),
            "column names": (mine.names or theirs.names, theirs.names or mine.names),
        }

    def _results(self) -> dict[str, Any]:
        return {
            "components": (("component", "feature"), self.components_),
            "mean": ("feature", self.mean_),
            "explained_variance": ("component", self.explained_variance_),
            "explained_variance_ratio": ("component", self.explained_variance_ratio_),
            "n_samples_seen": self.n_samples_seen_,
            "n_samples_skipped": self.n_samples_skipped_,
        }

    def _summary(self) -> str:
        stream = self._fitted()
        return f"{stream.n_seen:,} rows of {stream.dimension:,}, {name_of(stream.engine)} engine"


def _names(X: Any) -> tuple[str, ...] | None:
    names = tuple(getattr(X, "columns", ()))
    return names if names and all(isinstance(name, str) for name in names) else None


def _slabs(rows: NDArray[Any]) -> Iterator[Array]:
    step = max(16, SLAB_VALUES // rows.shape[1])
    for at in range(0, max(len(rows), 1), step):
        slab = np.require(rows[at : at + step], float, ["C", "W"])
        if np.any(np.abs(slab) > LARGEST):
            row, column = np.argwhere(np.abs(slab) > LARGEST)[0]
            raise ValueError(
                f"X holds infinite or overflowing values (first: {slab[row, column]} in row "
                f"{at + row}, column {column}). Replace them with NaN to have them treated as "
                "gaps. The model is unchanged."
            )
        yield slab


def _missing(slab: Array) -> Mask | None:
    return np.isnan(slab) if np.isnan(slab.sum()) else None
