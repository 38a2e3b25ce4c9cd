"""Scores that come back in a table go by the names of its columns."""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fonlinepca.curves.numbers import as_numbers
from fonlinepca.curves.tables import as_pandas


def as_scores(scores: Any, count: int) -> NDArray[Any]:
    """(..., count). A component that a table has no column for gets 0."""
    table = as_pandas(scores)
    values = as_numbers(table)
    names = table.index if isinstance(table, pd.Series) else getattr(table, "columns", None)
    if names is not None and (names.name == "component" or any(isinstance(n, str) for n in names)):
        found = [re.fullmatch(r"(?:component|pc)?[ _]?(\d+)", str(name), re.I) for name in names]
        numbers = [int(match[1]) for match in found if match]
        if not numbers or min(numbers) == 0:  # names of the user's own say nothing of the order
            numbers = list(range(1, len(names) + 1)) if len(names) == count else []
        if len(set(numbers)) < len(names) or max(numbers) > count:
            raise ValueError(
                f"The columns of scores must be among component1 to component{count}, each once; "
                f"got {list(names)[:12]}."
            )
        placed = np.zeros((*values.shape[:-1], count))
        placed[..., np.array(numbers) - 1] = values
        return placed
    if values.shape[-1:] != (count,):
        raise ValueError(f"Expected {count} scores a row; got shape {values.shape}.")
    return values
