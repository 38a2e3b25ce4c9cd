"""The window of latest curves on which limits are calibrated."""

import numpy as np

from fonlinepca._types import Array

WINDOW = 1000  # curves
LONGEST_LAG = 256  # curves, by which the end of the window may lie back
KEPT = WINDOW + LONGEST_LAG


def latest_of_both(mine: Array, theirs: Array, share: float) -> Array:
    """The history of two merged streams. The second fills its ``share`` of the window."""
    n_theirs = max(round(WINDOW * share), WINDOW - len(mine))
    return np.concatenate([mine, theirs[::-1][:n_theirs][::-1]])[-KEPT:]
