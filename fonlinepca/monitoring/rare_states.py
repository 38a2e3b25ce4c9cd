"""Tells a rarer state of the process from a fault that recurs, among a pilot's outliers.

Both are a group of like curves, far from the rest. But a fault strikes curves whatever their state,
so its group spreads along the first component as all curves do. Or it replaces the signal, and then
its group varies by noise at most. A state does neither.
"""

import numpy as np
from scipy import special
from scipy.sparse.csgraph import connected_components

from fonlinepca._types import Array, Mask

FEWEST = 10  # curves of one state
NARROW = 0.4  # the width of a state along the first component, in the inliers' standard deviations
CHANCE = 0.05  # that so many inliers, drawn at random, would lie within that width
STRUCTURED = 0.25  # the share of a state's variance that its own first component has, at least


def of_rare_states(outliers: Array, inliers: Array, span: Array) -> Mask:
    """Which outliers belong to one. The orthonormal ``span`` holds the inliers' components.

    Two outliers are in one group if they are no farther apart than two inliers are on average.
    A group holds a state if most of it lies in a narrow *core* along the first component. The state
    reaches one such width beyond its core.
    """
    found = np.zeros(len(outliers), bool)
    if len(outliers) < FEWEST:
        return found
    centred = inliers - inliers.mean(axis=0)
    variance = np.sum(centred**2) / len(centred)
    variances, rotation = np.linalg.eigh(np.atleast_2d(np.cov((centred @ span).T, bias=True)))
    first = span @ rotation[:, -1]
    left = max(variance - variances.sum(), 1e-6 * variance)
    width = NARROW * np.sqrt(max(variances[-1], 0.0))
    usual_share = _densest(centred @ first, width).mean()
    n_groups, groups = connected_components(_squared_distances(outliers) <= 2 * variance)
    for group in range(n_groups):
        members = np.flatnonzero(groups == group)
        scores = outliers[members] @ first
        core = _densest(scores, width)
        if core.sum() < max(FEWEST, len(members) / 2):
            continue
        chance = special.bdtrc(core.sum() - 1, len(members), usual_share)
        if chance < CHANCE and _varies_in_shape(outliers[members[core]], left):
            found[members] = np.abs(scores - np.median(scores[core])) <= 1.5 * width
    return found


def _squared_distances(rows: Array) -> Array:
    centred = rows - np.median(rows, axis=0)
    products = centred @ centred.T
    sizes = products.diagonal()
    return sizes[:, None] + sizes - 2 * products


def _densest(scores: Array, width: float) -> Mask:
    """The scores in the interval of this width that holds the most."""
    starts = np.sort(scores)
    counts = starts.searchsorted(starts + width, side="right") - np.arange(len(starts))
    start = starts[counts.argmax()]
    return (start <= scores) & (scores <= start + width)


def _varies_in_shape(rows: Array, left: float) -> bool:
    """Whether their first component stands out, and exceeds what the model leaves of an inlier."""
    centred = rows - rows.mean(axis=0)
    variances = np.linalg.eigvalsh(centred @ centred.T) / len(rows)
    return bool(variances[-1] > max(left, STRUCTURED * variances.sum()))
