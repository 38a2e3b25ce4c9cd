"""The types that every layer shares."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.int64]

Values = NDArray[Any]
"""Curves' values as they came: real numbers of any type, in any layout."""

Seed = int | np.random.Generator | np.random.RandomState | None

Labels = NDArray[np.generic]
"""Numbers, times or text."""

Label = np.generic | None
"""One of them; None for a curve that came without."""

Saved = dict[str, Any]
"""A piece of a saved model: arrays, plain values, lists and more of these, each under its name."""
