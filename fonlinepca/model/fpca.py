"""Online functional PCA."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator

from fonlinepca._checks import real_number
from fonlinepca._guard import guarded
from fonlinepca._types import Saved, Seed
from fonlinepca.assembly import CURVES
from fonlinepca.basis.contract import Basis
from fonlinepca.basis.space import Space
from fonlinepca.curves.alignment import CYCLES
from fonlinepca.curves.channels import channel_dimension
from fonlinepca.curves.conforming import conformed
from fonlinepca.curves.curveset import CurveSet
from fonlinepca.curves.folding import notes_of_fold
from fonlinepca.curves.types import CurvesLike
from fonlinepca.curves.unlabel import unlabel
from fonlinepca.engines.contract import Engine
from fonlinepca.engines.registry import name_of
from fonlinepca.ingest.clocks import Learned
from fonlinepca.model.estimator import Differences, OnlineEstimator
from fonlinepca.model.feeder import Feeder
from fonlinepca.model.notebook import Overview, facts_of_curves
from fonlinepca.model.planning import new_stream
from fonlinepca.model.scaling import Scale
from fonlinepca.model.state import EstimatorState
from fonlinepca.monitoring.limits import Limits
from fonlinepca.monitoring.outliers import CURVES_REJECTED, POINTS_REJECTED
from fonlinepca.monitoring.screen import accepted
from fonlinepca.monitoring.watching import watch
from fonlinepca.results import labelled, monitoring
from fonlinepca.results.bands import bands
from fonlinepca.results.changes import changes
from fonlinepca.results.fit import CurveFit
from fonlinepca.results.imputation import impute
from fonlinepca.results.scores import scores
from fonlinepca.stream.curves import learn
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.merging import merged_curves


class OnlineFPCA(OnlineEstimator[CurveFit], Feeder):
    """The main shapes of variation in a stream of curves, kept current in constant memory.

    Curves are anything that :func:`as_curves` takes, and NaN marks a gap. A complete curve of d
    points costs O(d + p^2) with p B-splines. A model of aligned cycles remembers how they were
    made, and then takes raw recordings and tables too.

    Parameters
    ----------
    n_components
        The number q of eigenfunctions; or a share of variance, such as 0.95, from which q is
        settled when the pilot ends.
    basis
        ``"auto"`` to choose cubic B-splines from the pilot, a number of them over the first
        curves' range, a :class:`BSplineBasis` or a scikit-fda basis. None means ``"auto"`` under
        ``smoothing="shapes"``, and otherwise half as many splines as grid points, 40 at most.
    alpha
        The roughness penalty. ``"pilot"`` chooses it once, on the pilot. ``"auto"`` chooses again
        as the stream grows with the exact engine, and means ``"pilot"`` with any other.
    engine
        An engine's name or object.
    forgetting
        The least weight f with which a curve enters. Results reflect about the last 1/f curves.
        ``"auto"``, with the exact engine, keeps choosing the f that best predicts new curves.
    n_pilot
        Curves held back for the batch start. They are not kept after it.
    dim
        The grid dimension of a DataArray; the last if None.
    record_every
        Curves between two snapshots of ``history_``; None for a spacing that suits the stream.
    random_state
        The seed of the splits by which alpha is chosen.
    gaps
        How curves with gaps are learned: by ``"conditional"`` expectation, or by the paper's
        ``"eblup"``.
    smoothing
        ``"shapes"`` smooths the eigenfunctions only, and leaves scores and variances whole.
        ``"curves"``, the paper's estimator, smooths each curve. None means ``"shapes"`` if alpha
        is ``"auto"``, and otherwise ``"curves"``.
    robust
        Whether outlying points are made gaps, and outlying curves left out unless they last.
    channel
        The dimension of a DataArray that holds channels, whose joint shapes are then found. A
        Dataset's variables, and a vector-valued scikit-fda object's coordinates, need no name.
    scale
        What each channel is divided by: ``"sd"`` for a total variance of 1, None for 1, or a
        number for each, in order or by name.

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

    KIND = CURVES  #: :meta private:
    SAVED_AS = "OnlineFPCA"  #: :meta private:
    _fit_type = CurveFit

    def __init__(
        self,
        n_components: int | float = 5,
        basis: Any = None,
        alpha: float | str = "auto",
        engine: str | Engine | BaseEstimator = "exact",
        forgetting: float | str | None = None,
        n_pilot: int = 250,
        dim: str | None = None,
        record_every: int | None = None,
        random_state: Seed = 0,
        *,
        gaps: str = "conditional",
        smoothing: str | None = None,
        robust: bool = False,
        channel: str | None = None,
        scale: Scale = "sd",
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
        self.smoothing = smoothing
        self.robust = robust
        self.channel = channel
        self.scale = scale

    @guarded
    def partial_fit(self, X: CurvesLike, y: object = None) -> Self:
        """Learn one more curve, or many more. If this raises, the model is as it was."""
        with self._turn():
            if (state := self._state) is None:
                self._adopt(self._learned(X, None), None, self.notes | notes_of_fold(X))
                return self
            self._refuse_new_settings(state)
            curves = self._unlabel(X, state.known.stream.space)
            if (later := state.with_waiting(curves)) is not None:
                self._state = later
            else:
                learn(stream := state.fit.stream.fork(), curves)
                self._adopt(stream, state)
        return self

    @guarded
    def transform(self, X: CurvesLike) -> Any:
        """Scores: inner products of the centred curves with the eigenfunctions.

        Under ``smoothing="curves"``, the curves are smoothed first.
        A DataArray gives a DataArray, lazy if it is, with ``component`` in place of the grid.
        Anything else gives an ndarray. An empty curve's scores are NaN.
        """
        fit = self.present()
        X = self._conformed(X)
        curves = self._unlabel(X, fit.space)
        count = fit.plan.n_components
        found = scores(fit, curves)
        if len(curves.shape) != 1 and self._gives_tables():
            return np.asarray(found)
        if not isinstance(X, xr.DataArray | xr.Dataset):
            return np.asarray(found).reshape(*curves.shape, count)
        return labelled.of_curves(curves, found)

    def inverse_transform(self, X: CurvesLike) -> Any:
        """The curves, on the model's grid, that have the scores ``X``."""
        return labelled.reconstruction(self.present(), X)

    @guarded
    def score(self, X: CurvesLike, y: object = None) -> float:
        """Minus the mean integrated squared distance of the raw curves from the model's span.

        Higher is better, and scores of different alphas and bases can be compared.
        """
        fit = self.present()
        return -monitoring.mean_loss(fit, self._unlabel(X, fit.space))

    @guarded
    def impute(self, X: CurvesLike) -> xr.DataArray:
        """The curves with each gap filled by its conditional expectation.

        Observed values are untouched. The coordinate ``sd`` holds the standard deviation of each
        filled value, noise included, and 0 for the others.
        """
        fit = self.present()
        return impute(fit, self._unlabel(X, fit.space))

    @guarded
    def monitor(
        self, X: CurvesLike, level: float = 0.99, *, limits: str = "calibrated"
    ) -> xr.Dataset:
        """Check curves against what the stream has taught, without learning them.

        Returns ``t2`` (odd scores), ``spe`` (an odd shape: the mean squared residual), their
        limits ``t2_limit`` and ``spe_limit``, ``flag`` where either is passed, a ``p_value``, and
        ``residual`` at each point. About ``1 - level`` of ordinary curves are flagged. With
        channels, ``t2_contribution`` and ``spe_contribution`` split the two statistics among them.

        For a flagged curve, ``reason`` says why in words. ``odd_from`` and ``odd_to`` bound the
        stretch that adds most to the alarm, ``odd_shift`` is how far it lies above what the rest of
        the curve suggests, and with channels, ``odd_channel`` names its channel.

        Where curves have the coordinate ``duration``, as cycles do, that is a third statistic, with
        the limits ``duration_lower`` and ``duration_upper``.

        ``"calibrated"`` limits come from the bulk of the last thousand curves, so events are
        flagged on top of that share. ``"rank"`` ones flag that share of all curves, whatever
        happens. ``"gaussian"`` ones take the curves to be Gaussian and independent.
        """
        fit = self.present()
        curves = self._unlabel(X, fit.space).loaded()
        return monitoring.monitor(fit, curves, Limits.checked(level, limits))

    @guarded
    def watch(
        self, X: CurvesLike, level: float = 0.99, *, limits: str = "calibrated"
    ) -> xr.Dataset:
        """Check each curve and then learn it, in order. If this raises, the model is as it was.

        Returns what :meth:`monitor` does, less ``residual`` and the contributions, and
        ``rejected`` where ``robust`` left a curve out. The model ends as after
        :meth:`partial_fit`. A curve is checked by the model as it stood at most an eighth of its
        memory earlier, or a quarter within the pilot.
        """
        return self._watched(X, Limits.checked(level, limits), self.channel)

    @guarded
    def bands(self, level: float = 0.95) -> xr.Dataset:
        """Pointwise bands for the eigenfunctions and the mean, and intervals for the variances.

        Returns ``eigenfunctions_lower`` and ``eigenfunctions_upper``, and the same for ``mean``
        and ``eigenvalues``. They come from a jackknife over blocks of consecutive curves, which
        need not be Gaussian or independent. They leave out the bias of smoothing.

        The coordinate ``determined`` is False, and ``attrs["note"]`` says so, for a component
        whose variance cannot be told from a neighbour's. With too few curves, a ValueError says
        how many more are needed.
        """
        return bands(self.present(), real_number("level", level, 0, 1, ends="()"))

    @guarded
    def changes(self, level: float = 0.95, at: object = None) -> xr.Dataset:
        """Whether the shapes, the variances or the mean changed, and when each changed most.

        Along ``aspect``, it returns a ``p_value``, ``changed`` where that is at most ``1 - level``,
        and a ``summary`` in words. ``n_seen`` and ``label`` tell the last curve before the change,
        to within ``resolution`` curves. ``eigenfunctions_before`` and ``eigenfunctions_after`` are
        those on either side of it, and the same for ``eigenvalues`` and ``mean``.

        ``at`` tests a known place: a date or another label, or a count of curves. The test permutes
        blocks of consecutive curves, and keeps no curve. With too few, a ValueError says so.
        """
        return changes(self.present(), real_number("level", level, 0, 0.999, ends="(]"), at)

    def eigenfunctions(self, t: ArrayLike, derivative: int = 0) -> xr.DataArray:
        """The eigenfunctions, or their derivatives, anywhere in the domain."""
        return labelled.eigenfunctions(self.present(), t, derivative)

    @property
    def components_(self) -> xr.DataArray:
        """The eigenfunctions on the grid, numbered from 1, orthonormal under integration."""
        return labelled.components(self.present())

    @property
    def mean_(self) -> xr.DataArray:
        """The smoothed mean curve."""
        return labelled.mean(self.present())

    @property
    def explained_variance_(self) -> xr.DataArray:
        """The unbiased variance of each component's scores. Smoothing curves shrinks it."""
        return labelled.variances(self.present())

    @property
    def explained_variance_ratio_(self) -> xr.DataArray:
        """Each component's share of the total variance: the smoothed curves', if they are."""
        return labelled.ratios(self.present())

    @property
    def r2_(self) -> float:
        """The share of the raw curves' variance that the components rebuild.

        It is below 0 where they do worse than the raw mean alone, and 0 where nothing varies.
        """
        return self.present().r2

    @property
    def alpha_(self) -> Any:
        """The alpha in use; with channels, one for each."""
        return labelled.for_channels((fit := self.present()).space, fit.spectrum.alpha, "alpha")

    @property
    def scale_(self) -> Any:
        """What each channel is divided by: the inner product weighs it by ``1 / scale_**2``."""
        return labelled.for_channels((fit := self.present()).space, fit.spectrum.scales, "scale")

    @property
    def channel_share_(self) -> xr.DataArray:
        """Each channel's share of each component. A component's shares add up to 1."""
        return labelled.channel_shares(self.present())

    @property
    def forgetting_(self) -> float:
        """The forgetting in use; 0 for none."""
        return self.present().plan.forgetting

    @property
    def n_samples_rejected_(self) -> int:
        """The outlying curves that ``robust`` has left out."""
        return self._started().fit.tally(CURVES_REJECTED)

    @property
    def n_points_rejected_(self) -> int:
        """The outlying points that ``robust`` has made gaps, in curves that were learned."""
        return self._started().fit.tally(POINTS_REJECTED)

    @property
    def changes_accepted_(self) -> list[str]:
        """The curves at which ``robust`` took a run of outliers for a lasting change."""
        return [str(change) for change in accepted(self._started().fit.stream)]

    @property
    def basis_(self) -> Basis:
        """The basis in use."""
        return self._started().fit.space.smoother.basis

    @property
    def noise_variance_(self) -> Any:
        """The variance at one point of what the basis cannot follow; with channels, of each."""
        noise = (fit := self.present()).space.smoother.noise_of(fit.moments)
        return labelled.for_channels(fit.space, noise, "noise_variance")

    @property
    def history_(self) -> xr.Dataset:
        """``eigenfunctions``, ``eigenvalues``, ``mean``, ``alpha`` and ``label`` along ``n_seen``.

        It holds at most 256 snapshots. With ``forgetting="auto"``, it has ``forgetting`` too, and
        with channels, ``scale``.
        """
        return labelled.history(self.present())

    @property
    def n_features_in_(self) -> int:
        """The number of points in the model's grid."""
        return len(self._started().fit.stream.space.axis.labels)

    @property
    def feature_names_in_(self) -> NDArray[Any]:
        """The column names, if the first curves came in a table whose columns had any."""
        if (names := self._started().fit.stream.space.axis.headers) is None:
            raise AttributeError("The model was fitted without column names.")
        return np.array(names, dtype=object)

    def learned(self) -> Learned | None:
        """The grid, the channels and the latest label; None until it has had curves.

        :meta private:
        """
        if (state := self._state) is None:
            return None
        stream = state.fit.stream
        return Learned(stream.space.axis, stream.space.channels, state.fit.label)

    def unlabelled(self, X: CurvesLike) -> CurveSet:
        """Curves as the model's methods take them.

        :meta private:
        """
        return self._unlabel(X, self.present().space)

    def check_and_learn(self, curves: xr.DataArray, limits: Limits) -> xr.Dataset:
        """:meth:`watch`, for curves that may mark their own channels, or be none at all.

        :meta private:
        """
        channel = channel_dimension(curves)
        model = self if len(curves) else OnlineFPCA(n_components=1)
        return model._watched(curves, limits, None if channel is None else str(channel))

    def _watched(self, X: CurvesLike, limits: Limits, channel: str | None) -> xr.Dataset:
        with self._turn():
            stream = self._fork()
            notes = self.notes | notes_of_fold(X) if stream is None else None
            curves = self._unlabel(X, None if stream is None else stream.space, channel).loaded()
            stream = stream or new_stream(self, curves)
            report = watch(stream, curves, limits)
            self._adopt(stream, self._state, notes)
        return report

    def _learned(self, X: CurvesLike, stream: Stream[Space] | None) -> Stream[Space]:
        curves = self._unlabel(X, None if stream is None else stream.space)
        stream = stream or new_stream(self, curves)
        learn(stream, curves)
        return stream

    def _conformed(self, X: CurvesLike) -> CurvesLike:
        """Raw cycles are cut and aligned as the model's first were."""
        return conformed(X, self.held_notes().get(CYCLES))  # type: ignore[arg-type]

    def _unlabel(self, X: CurvesLike, space: Space | None, channel: str | None = None) -> CurveSet:
        channel = channel or self.channel
        if space is None:
            return unlabel(X, self.dim, channel)
        curves = unlabel(self._conformed(X), self.dim, channel, space.known)
        if curves.array is not None and space.is_reversed(curves.axis):
            return unlabel(curves.array[..., ::-1], self.dim, channel, space.known)
        return curves

    def _compared(
        self, mine: EstimatorState[CurveFit], theirs: EstimatorState[CurveFit]
    ) -> Differences:
        pairs = super()._compared(mine, theirs)
        ours = mine.fit.stream
        others = theirs.fit.stream
        for name in ("alpha", "record_every", "robust"):
            pairs[name] = mine.settings[name], theirs.settings[name]
        if not (ours.space.automatic and others.space.automatic):
            pairs["basis"] = mine.fit.space.smoother.basis, theirs.fit.space.smoother.basis
        pairs["smoothing"] = (
            "shapes" if ours.plan.shapes else "curves",
            "shapes" if others.plan.shapes else "curves",
        )
        if not (ours.plan.exact or ours.plan.shapes or ours.in_pilot or others.in_pilot):
            alphas = (
                sorted(mine.fit.spectrum.alpha.tolist()),
                sorted(theirs.fit.spectrum.alpha.tolist()),
            )
            pairs["the alpha that their pilots chose; give a number"] = alphas
        pairs |= ours.space.differences(others.space)
        scales = (
            s.plan.scales
            and dict(zip(s.space.channels.labels.tolist(), s.plan.scales, strict=True))
            for s in (ours, others)
        )
        return pairs | {"scale": (next(scales) or "sd", next(scales) or "sd")}

    def _merged(self, first: Stream[Space], second: Stream[Space]) -> Stream[Space]:
        return merged_curves(first, second)

    def _results(self, fit: CurveFit) -> Saved:
        return {
            "components": labelled.components(fit),
            "mean": labelled.mean(fit),
            "explained_variance": labelled.variances(fit),
            "explained_variance_ratio": labelled.ratios(fit),
            "r2": fit.r2,
            "alpha": labelled.for_channels(fit.space, fit.spectrum.alpha, "alpha"),
            "n_samples_seen": fit.n_seen,
            "n_samples_skipped": fit.n_skipped,
            "n_samples_rejected": fit.tally(CURVES_REJECTED),
        }

    def _overview(self) -> Overview | None:
        if (overview := super()._overview()) is None:
            return None
        fit = self.present()
        overview = replace(
            overview, facts={**overview.facts, **facts_of_curves(fit.space, fit.label)}
        )
        if fit.space.channels.dim:
            return overview
        return replace(overview, points=fit.space.axis.points, shapes=self.components_.values)

    def _summary(self, fit: CurveFit) -> str:
        count = f"{fit.n_seen:,} curve{'s' * (fit.n_seen > 1)}"
        pilot = f" of a pilot of {fit.plan.n_pilot:,}" if fit.in_pilot else ""
        pilot += f", {n:,} rejected" if (n := fit.tally(CURVES_REJECTED)) else ""
        return (
            f"{count}{pilot}, {labelled.sizes(fit.space)}, "
            f"{name_of(fit.plan.engine)} engine, alpha {labelled.alphas(fit)}, "
            f"rebuilds {fit.r2:.1%} of variance"
        )
