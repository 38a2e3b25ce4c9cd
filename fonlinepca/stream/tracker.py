"""An engine with a running mean: all it takes to follow the PCA of a stream."""

from dataclasses import dataclass, replace

import numpy as np

from fonlinepca._types import Array, Mask, Saved
from fonlinepca.engines.contract import Engine, State
from fonlinepca.engines.registry import name_of
from fonlinepca.kernels import tracking
from fonlinepca.kernels.switch import twin_of


@dataclass(frozen=True)
class Spread:
    """The conditional covariances of the rows marked ``gappy``, each as ``factor' factor``."""

    gappy: Mask
    factors: Array  # (rows with gaps, k, d)


@dataclass(frozen=True, eq=False)
class Tracker:
    """Immutable: each update gives a new one, so a call that fails has changed nothing."""

    engine: Engine
    centred: bool
    mean: Array
    total: float  # the trace of the covariance
    state: State

    @classmethod
    def blank(cls, engine: Engine, centred: bool = True) -> "Tracker":
        return cls(engine, centred, np.empty(0), 0.0, {})

    @classmethod
    def start(
        cls,
        engine: Engine,
        rank: int,
        rows: Array,
        weights: Array,
        centred: bool = True,
        spread: Array | None = None,
    ) -> "Tracker":
        """Start from weighted rows. ``spread`` is a factor of a covariance to add to theirs."""
        mean = rows[0] + weights @ (rows - rows[0]) if centred else np.zeros(rows.shape[1])
        rows = rows - mean
        if spread is not None and getattr(engine, "takes_spread", False):
            rows = np.concatenate([rows, spread])
            weights = np.append(weights, [1.0] * len(spread))
        total = float(weights @ np.einsum("ij,ij->i", rows, rows))
        return cls(engine, centred, mean, total, _checked(engine.start(rows, weights, rank)))

    def saved(self) -> Saved:
        return {"mean": self.mean, "total_variance": self.total, "state": self.state}

    def restored(self, saved: Saved) -> "Tracker":
        return replace(
            self, mean=saved["mean"], total=saved["total_variance"], state=saved["state"]
        )

    def updated(self, rows: Array, weights: Array, spread: Spread | None = None) -> "Tracker":
        deviations, mean, total = centre(rows, weights, self.mean, self.total, self.centred)
        if spread is not None and getattr(self.engine, "takes_spread", False):
            deviations, weights = _in_small_steps(deviations, weights, spread)
        state = {name: array.copy() for name, array in self.state.items()}
        state = _checked(self.engine.update(state, deviations, weights))
        return Tracker(self.engine, self.centred, mean, total, state)

    def eigenpairs(self, least: int) -> tuple[Array, Array]:
        """The engine's eigenpairs, checked, since the engine may be anyone's."""
        values, vectors = (np.asarray(a, dtype=float) for a in self.engine.eigenpairs(self.state))
        if vectors.shape != (len(values), len(self.mean)) or len(values) < least:
            raise ValueError(
                f"The {name_of(self.engine)} engine gave eigenvalues of shape {values.shape} and "
                f"vectors of shape {vectors.shape}. It must give at least {least}, as rows of "
                f"length {len(self.mean)}: raise its rank, or lower n_components."
            )
        if not (np.isfinite(values).all() and np.isfinite(vectors).all()):
            raise ValueError(
                f"The {name_of(self.engine)} engine gave values that are not finite. Check its "
                "settings, or use another engine."
            )
        order = np.argsort(-values, kind="stable")
        rounding = 1e-28 * (self.mean @ self.mean)  # what centring leaves of identical rows
        return np.where(values > rounding, values, 0.0)[order], vectors[order]

    def merged(self, other: "Tracker", share: float, rank: int) -> "Tracker":
        """The tracker of both streams, of which ``other`` has seen the fraction ``share``."""
        shift = other.mean - self.mean
        values, vectors = self.eigenpairs(1)
        more_values, more_vectors = other.eigenpairs(1)
        rows = np.concatenate([vectors, more_vectors, [shift]])
        weights = np.concatenate([(1 - share) * values, share * more_values, [share * (1 - share)]])
        total = (1 - share) * (self.total + share * (shift @ shift)) + share * other.total
        state = self.engine.start(rows, weights, rank)
        return replace(self, mean=self.mean + share * shift, total=float(total), state=state)


def _checked(state: State) -> State:
    if not isinstance(state, dict) or not all(isinstance(a, np.ndarray) for a in state.values()):
        raise TypeError("An engine's start and update must return a dict of NumPy arrays.")
    return state


@twin_of(tracking.centre, work=lambda rows, *_: 5 * rows.size + 4e3 * len(rows), compiles_in=1)
def centre(
    rows: Array, weights: Array, mean: Array, total: float, centred: bool
) -> tuple[Array, Array, float]:
    """The rows y for which the covariance becomes ``(1 - w) C + w y y'``; the new mean and trace.

    A row x of weight w gives ``y = sqrt(1 - w) (x - mean)``, and moves the mean by
    ``w (x - mean)``. This is Welford's update.
    """
    deviations = np.empty(rows.shape)
    for row, weight, deviation in zip(rows, weights, deviations, strict=True):
        deviation[:] = row - mean
        if centred:
            mean = mean + weight * deviation
            deviation *= np.sqrt(1 - weight)
        total += weight * (deviation @ deviation - total)
    return deviations, mean, float(total)


def _in_small_steps(rows: Array, weights: Array, spread: Spread) -> tuple[Array, Array]:
    """Split each incomplete row's step in equal parts: the row, then its spread's factor."""
    parts = np.where(spread.gappy, spread.factors.shape[1] + 1, 1)
    owner = np.repeat(np.arange(len(rows)), parts)
    later = np.cumsum(parts)[owner] - 1 - np.arange(len(owner))
    steps = rows[owner]
    steps[later < parts[owner] - 1] = spread.factors.reshape(-1, rows.shape[1])
    final = (weights / parts)[owner]
    return steps * np.sqrt(parts[owner])[:, None], final / (1 - later * final)
