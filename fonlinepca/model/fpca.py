"""Online functional PCA."""

from operator import attrgetter
from typing import Any, Self

import numpy as np
import xarray as xr

from fonlinepca._checks import real_number, seed_of, whole_number
from fonlinepca.basis.contract import Basis
from fonlinepca.curves.curveset import CurveSet, unlabel
from fonlinepca.engines.exact import Exact
from fonlinepca.engines.registry import name_of
from fonlinepca.model import chunked, monitoring, results
from fonlinepca.model.curve_stream import CurveStream
from fonlinepca.model.encoding import encoded
from fonlinepca.model.estimator import OnlineEstimator
from fonlinepca.model.history import History
from fonlinepca.model.imputation import impute
from fonlinepca.model.scoring import Scorer
from fonlinepca.model.space import Space


class OnlineFPCA(OnlineEstimator[CurveStream]):
    """The main shapes of variation in a stream of curves, kept current in constant memory.

    Curves are anything that :func:`as_curves` takes, and NaN marks a gap. A complete curve of d
    points costs O(d + p^2) with p B-splines.

    Parameters
    ----------
    n_components
        The number q of eigenfunctions.
    basis
        A number of cubic B-splines over the first curves' range, a :class:`BSplineBasis` or a
        scikit-fda basis. If None: half as many splines as grid points, 40 at most.
    alpha
        The roughness penalty. ``"pilot"`` chooses it once, on the pilot. ``"auto"`` chooses again
        as the stream grows with the exact engine, and means ``"pilot"`` with any other.
    engine
        An engine's name or object.
    forgetting
        The least weight f with which a curve enters. Results reflect about the last 1/f curves.
    n_pilot
        Curves held back for the batch start. After it, no curve is kept.
    dim
        The grid dimension of a DataArray; the last if None.
    record_every
        Curves between two snapshots of ``history_``; None for a spacing that suits the stream.
    random_state
        The seed of the splits by which alpha is chosen.
    gaps
        How curves with gaps are learned: by ``"conditional"`` expectation, or by the paper's
        ``"eblup"``.

    Examples
    --------
    >>> from fonlinepca import simulate
    >>> curves = simulate.brownian(1000, 100)
    >>> model = OnlineFPCA(n_components=3).fit(curves[:900]).partial_fit(curves[900:])
    >>> model.explained_variance_ratio_.values.round(1)
    array([0.8, 0.1, 0. ])
    >>> model.transform(curves).sizes
    Frozen({'curve': 1000, 'component': 3})
    """

    _read_settings = attrgetter(
        *("alpha", "basis", "dim", "engine", "forgetting", "gaps"),
        *("n_components", "n_pilot", "random_state", "record_every"),
    )

    def __init__(
        self,
        n_components: int = 5,
        basis: Any = None,
        alpha: float | str = "auto",
        engine: Any = "exact",
        forgetting: float | None = None,
        n_pilot: int = 250,
        dim: str | None = None,
        record_every: int | None = None,
        random_state: Any = 0,
        *,
        gaps: str = "conditional",
    ) -> None:
        self.n_components = n_components
        self.basis = basis
        self.alpha = alpha
        self.engine = engine
        self.forgetting = forgetting
        self.n_pilot = n_pilot
        self.dim = dim
        self.record_every = record_every
        self.random_state = random_state
        self.gaps = gaps

    def transform(self, X: Any) -> Any:
        """Scores: inner products of the smoothed, centred curves with the eigenfunctions.

        A DataArray gives a DataArray, lazy if it is, with ``component`` in place of the grid.
        Anything else gives an ndarray. An empty curve's scores are NaN.
        """
        stream = self._fitted()
        curves = self._unlabel(X, stream)
        scores = self._scores(curves)
        if not isinstance(X, xr.DataArray):
            return np.asarray(scores).reshape(*curves.shape, stream.n_components)
        numbers = results.numbered(stream.n_components)
        return curves.labelled(scores, ["component"], numbers).rename("score")

    def inverse_transform(self, X: Any) -> Any:
        """The curves, on the model's grid, that have the scores ``X``."""
        stream = self._fitted()
        return results.reconstruction(stream.space, stream.result(), X)

    def score(self, X: Any, y: Any = None) -> float:
        """Minus the mean integrated squared distance of the raw curves from the model's span.

        Higher is better, and scores of different alphas and bases can be compared.
        """
        stream = self._fitted()
        return -monitoring.mean_loss(stream, self._unlabel(X, stream))

    def impute(self, X: Any) -> xr.DataArray:
        """The curves with each gap filled by its conditional expectation.

        Observed values are untouched. The coordinate ``sd`` holds the standard deviation of each
        filled value, noise included, and 0 for the others.
        """
        stream = self._fitted()
        return impute(stream, self._unlabel(X, stream))

    def monitor(self, X: Any, level: float = 0.99) -> xr.Dataset:
        """Check curves against what the stream has taught, without learning them.

        Returns ``t2`` (odd scores), ``spe`` (an odd shape: the mean squared residual), their
        limits ``t2_limit`` and ``spe_limit``, ``flag`` where either is passed, and ``residual``
        at each point. About ``1 - level`` of ordinary curves are flagged.
        """
        stream, level = self._fitted(), real_number("level", level, 0, 1, ends="()")
        curves = self._unlabel(X, stream)
        curves.values = np.asarray(curves.values)
        return monitoring.monitor(stream, curves, self._scores(curves), level)

    def eigenfunctions(self, t: Any, derivative: int = 0) -> xr.DataArray:
        """The eigenfunctions, or their derivatives, anywhere in the domain."""
        stream = self._fitted()
        return results.eigenfunctions(stream.space, stream.result(), t, derivative)

    @property
    def components_(self) -> xr.DataArray:
        """The eigenfunctions on the grid, numbered from 1, orthonormal under integration."""
        stream = self._fitted()
        return results.components(stream.space, stream.result())

    @property
    def mean_(self) -> xr.DataArray:
        """The smoothed mean curve."""
        stream = self._fitted()
        return results.mean(stream.space, stream.result())

    @property
    def explained_variance_(self) -> xr.DataArray:
        """The unbiased variance of each component's scores. Smoothing shrinks it."""
        return results.by_component(self._fitted().result().values, "explained_variance")

    @property
    def explained_variance_ratio_(self) -> xr.DataArray:
        """Each component's share of the smoothed curves' total variance."""
        return results.by_component(self._fitted().result().ratios, "explained_variance_ratio")

    @property
    def alpha_(self) -> float:
        """The alpha in use."""
        return self._fitted().result().alpha

    @property
    def basis_(self) -> Basis:
        """The basis in use."""
        return self._started().space.smoother.basis

    @property
    def noise_variance_(self) -> float:
        """The variance, at one point, of what the basis cannot follow."""
        return float(self._fitted().pooled()[0][-1])

    @property
    def history_(self) -> xr.Dataset:
        """``eigenfunctions``, ``eigenvalues``, ``mean``, ``alpha`` and ``label`` along ``n_seen``.

        It holds at most 256 snapshots.
        """
        stream = self._fitted()
        return results.history(stream.space, stream.snapshots())

    @property
    def n_features_in_(self) -> int:
        """The number of points in the model's grid."""
        return len(self._started().space.axis.labels)

    def _learned(self, X: Any, stream: CurveStream | None) -> CurveStream:
        curves = self._unlabel(X, stream)
        if stream is None:
            stream = self._new_stream(curves)
        if curves.lazy:
            chunked.learn(stream, curves)
            return stream
        for batch, kept in encoded(stream.space, curves, labelled=True):
            stream.learn(batch)
            stream.n_skipped += 0 if kept is None else len(kept) - len(batch)
        return stream

    def _new_stream(self, curves: CurveSet) -> CurveStream:
        n_components = whole_number("n_components", self.n_components)
        chosen = isinstance(self.alpha, str)
        if chosen and self.alpha not in ("auto", "pilot"):
            raise ValueError(f"alpha must be a number, 'auto' or 'pilot'; got {self.alpha!r}.")
        alpha = np.nan if chosen else real_number("alpha", self.alpha)
        every = self.record_every
        space = Space.of(curves, self.basis, n_components, self.dim)
        space.smoother.require(alpha, n_components)
        course = self._course(self.engine, space.smoother.basis.n_basis)
        exact = type(course["engine"]) is Exact
        return CurveStream(
            **course,
            space=space,
            exact=exact,
            alpha_rule="fixed" if not chosen else str(self.alpha) if exact else "pilot",
            alpha=alpha,
            seed=seed_of(self.random_state),
            history=History(None if every is None else whole_number("record_every", every)),
        )

    def _unlabel(self, X: Any, stream: CurveStream | None) -> CurveSet:
        return unlabel(X, self.dim, None if stream is None else stream.space.axis.name)

    def _scores(self, curves: CurveSet) -> Any:
        scorer = Scorer.of(self._fitted())
        return (
            chunked.scores(scorer, curves) if curves.lazy else scorer(encoded(scorer.space, curves))
        )

    def _compared(self, mine: CurveStream, theirs: CurveStream, other: Self) -> dict[str, Any]:
        pairs = super()._compared(mine, theirs, other)
        pairs["basis"] = self.basis_, other.basis_
        for name in ("alpha", "record_every"):
            pairs[name] = self._settings[name], other._settings[name]
        if not (mine.exact or mine.in_pilot or theirs.in_pilot):
            pairs["the alpha that their pilots chose; give a number"] = mine.alpha, theirs.alpha
        return pairs | mine.space.differences(theirs.space)

    def _results(self) -> dict[str, Any]:
        names = ("components", "mean", "explained_variance", "explained_variance_ratio", "alpha")
        counts = ("n_samples_seen", "n_samples_skipped")
        return {name: getattr(self, f"{name}_") for name in names + counts}

    def _summary(self) -> str:
        stream = self._fitted()
        count = f"{stream.n_seen:,} curve{'s' * (stream.n_seen > 1)}"
        pilot = f" of a pilot of {stream.n_pilot:,}" if stream.in_pilot else ""
        return (
            f"{count}{pilot}, {self.basis_.n_basis} basis functions, "
            f"{name_of(stream.engine)} engine, alpha {self.alpha_:.3g}, "
            f"{stream.result().ratios.sum():.1%} of variance"
        )
