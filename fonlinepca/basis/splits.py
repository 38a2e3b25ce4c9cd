"""The divisions of curves, into training and held-out ones, on which a choice is judged."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from fonlinepca._channels import part
from fonlinepca._types import Array, Mask
from fonlinepca.basis.smoother import Smoother
from fonlinepca.moments.weighted import Moments, Pooled


@dataclass(frozen=True)
class Splits:
    """For each split: the moments of the training curves, and of the held-out ones."""

    training: Array  # (splits, rank, rank)
    training_mean: Array  # (splits, rank)
    held_out: Array  # (splits, rank, rank)
    held_out_mean: Array  # (splits, rank)
    outside: Array  # (splits, channels): the mean squared part that the basis cannot hold

    @classmethod
    def of(cls, smoother: Smoother, pairs: Iterable[tuple[Pooled, Pooled]]) -> "Splits":
        """Each pair holds the moments of the training curves, then those of the held-out ones."""
        training, held = zip(*pairs, strict=True)
        return cls(
            np.array([moments.covariance for moments in training]),
            np.array([moments.mean for moments in training]),
            np.array([moments.covariance for moments in held]),
            np.array([moments.mean for moments in held]),
            np.array([moments.noise for moments in held]) * smoother.residual_gain,
        )

    def channel(self, at: int) -> "Splits":
        own = part(at, self.training.shape[1] // self.outside.shape[1])
        training = self.training[:, own, own], self.training_mean[:, own]
        held_out = self.held_out[:, own, own], self.held_out_mean[:, own]
        return Splits(*training, *held_out, self.outside[:, [at]])


def leave_one_fold_out(smoother: Smoother, moments: Moments) -> Splits | None:
    """None while fewer than two folds hold a curve."""
    used = moments.weights > 1e-12
    if used.sum() < 2:
        return None
    folds = np.eye(len(used), dtype=bool)[used]
    return Splits.of(smoother, ((moments.pooled(used & ~f), moments.pooled(f)) for f in folds))


def random_halves(
    smoother: Smoother, pooled: Callable[[Mask], Pooled], count: int, n_splits: int, seed: int
) -> Splits | None:
    """``pooled`` gives the moments of some of ``count`` curves. None for fewer than four."""
    if count < 4:
        return None
    generator = np.random.default_rng(seed)
    halves = (generator.permutation(count) < (count + 1) // 2 for _ in range(n_splits))
    return Splits.of(smoother, ((pooled(half), pooled(~half)) for half in halves))
