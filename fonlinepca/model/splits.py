"""From moments kept in folds to the splits on which alpha is judged."""

from collections.abc import Iterable

import numpy as np

from fonlinepca._types import Array
from fonlinepca.basis.alpha import Splits
from fonlinepca.basis.smoother import Smoother
from fonlinepca.model.filling import Filled
from fonlinepca.model.moments import Moments

MeanAndCovariance = tuple[Array, Array]


def splits_of(
    smoother: Smoother, pairs: Iterable[tuple[MeanAndCovariance, MeanAndCovariance]]
) -> Splits:
    """Each pair holds the moments of the training rows, then those of the held-out rows."""
    rows = ((*training, *held_out) for training, held_out in pairs)
    mean, covariance, held_mean, held_covariance = map(np.array, zip(*rows, strict=True))
    training = covariance[:, :-1, :-1], mean[:, :-1]
    held_out = held_covariance[:, :-1, :-1], held_mean[:, :-1]
    return Splits(*training, *held_out, held_mean[:, -1] * smoother.slack)


def leave_one_fold_out(smoother: Smoother, moments: Moments) -> Splits | None:
    """None while fewer than two folds hold a curve."""
    used = moments.weights > 1e-12
    if used.sum() < 2:
        return None
    folds = np.eye(len(used), dtype=bool)[used]
    return splits_of(smoother, ((moments.pooled(used & ~f), moments.pooled(f)) for f in folds))


def random_halves(smoother: Smoother, filled: Filled, n_splits: int, seed: int) -> Splits | None:
    """None for fewer than four curves."""
    count = len(filled.rows)
    if count < 4:
        return None
    generator = np.random.default_rng(seed)
    halves = (generator.permutation(count) < (count + 1) // 2 for _ in range(n_splits))
    return splits_of(smoother, ((filled.moments(half), filled.moments(~half)) for half in halves))
