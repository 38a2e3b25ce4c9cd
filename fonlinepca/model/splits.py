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
    training, held_out, outside = [], [], []
    for (mean, covariance), (held_mean, held_covariance) in pairs:
        training.append(covariance[:-1, :-1])
        held_out.append((held_covariance + np.outer(*[held_mean - mean] * 2))[:-1, :-1])
        outside.append(held_mean[-1] * smoother.slack)
    return Splits(np.array(training), np.array(held_out), np.array(outside))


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
