"""Choosing alpha on pilot curves."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from fonlinepca._blas import one_thread_if_small
from fonlinepca._checks import real_number, seed_of, whole_number
from fonlinepca._types import Seed
from fonlinepca.basis.alpha import best, losses, reconstruction_loss
from fonlinepca.basis.space import Space
from fonlinepca.basis.splits import random_halves
from fonlinepca.curves.types import CurvesLike
from fonlinepca.curves.unlabel import unlabel
from fonlinepca.stream.batch import joined
from fonlinepca.stream.encoding import encoded
from fonlinepca.stream.parts.filling import filled_pilot
from fonlinepca.stream.pilot import Pilot
from fonlinepca.stream.selection import chosen_space


@dataclass(frozen=True, eq=False)
class AlphaChoice:
    """What :func:`select_alpha` found."""

    alpha: float
    """The candidate with the least mean loss."""
    loss: xr.DataArray = field(repr=False)
    """The held-out loss, with dimensions (split, alpha)."""


def select_alpha(
    pilot: CurvesLike,
    n_components: int = 5,
    basis: Any = None,
    alphas: ArrayLike | None = None,
    n_splits: int = 10,
    random_state: Seed = 0,
    *,
    dim: str | None = None,
) -> AlphaChoice:
    """Choose the smoothing under which one half of the pilot best explains the other.

    The loss is the mean integrated squared distance between raw held-out curves and what the
    training half's model, which smooths curves with that alpha, rebuilds from their scores. So an
    alpha pays for the variance that it shrinks away.

    Parameters
    ----------
    pilot
        At least four curves. They may have gaps.
    n_components, basis, dim
        As for :class:`OnlineFPCA` with a number for alpha.
    alphas
        The candidates. If None, four a decade, from almost no smoothing to almost straight lines.
        If the best of your own lies at either end, a warning says so.
    n_splits, random_state
        The number of random halvings, and their seed.

    Examples
    --------
    >>> from fonlinepca import simulate
    >>> pilot = simulate.brownian(100, 200, noise=0.3)
    >>> select_alpha(pilot, basis=40, alphas=[1e-9, 1e-6, 1e-3])
    AlphaChoice(alpha=1e-06)
    """
    n_components = whole_number("n_components", n_components)
    curves = unlabel(pilot, dim).loaded()
    if curves.channels.dim:
        raise ValueError(
            "select_alpha takes one channel, since each has an alpha of its own. Select one, or "
            "let OnlineFPCA choose them all."
        )
    space = Space.of(curves, basis, n_components, dim, alpha_is_given=True)
    if space.provisional:
        pieces = [batch for batch, _ in encoded(space, curves) if len(batch)]
        space = chosen_space(space, Pilot(tuple(pieces)), n_components) if pieces else space
    smoother = space.smoother
    candidates = smoother.ladder.copy()
    if alphas is not None:
        candidates = np.unique([real_number("Each of alphas", a) for a in np.ravel(alphas)])
        if candidates.size == 0:
            raise ValueError("alphas is empty. Give at least one candidate, or None.")
    smoother.require(candidates[0], n_components)

    with one_thread_if_small(smoother.rank):
        rows = filled_pilot(smoother, joined([batch for batch, _ in encoded(space, curves)]))
    halvings = whole_number("n_splits", n_splits), seed_of(random_state)
    splits = random_halves(smoother, rows.pooled, len(rows), *halvings)
    if splits is None:
        raise ValueError(f"Choosing alpha takes at least 4 curves with data; got {len(rows)}.")
    with one_thread_if_small(smoother.rank):
        loss = losses(reconstruction_loss, smoother, splits, candidates, n_components)
    at = best(smoother, splits, loss.mean(axis=0))
    alpha = float(candidates[at])
    if alphas is not None and len(candidates) > 1 and alpha > 0 and at in (0, len(candidates) - 1):
        end, further = ("rough", "smaller") if at == 0 else ("smooth", "larger")
        message = f"The best alpha, {alpha:g}, is at the {end} end of the candidates."
        warnings.warn(f"{message} Add {further} ones, or leave alphas out.", stacklevel=2)
    coords = {"split": np.arange(1, len(loss) + 1), "alpha": candidates}
    return AlphaChoice(alpha, xr.DataArray(loss, coords, ("split", "alpha"), "loss"))
