"""The last guard against a failure of linear algebra."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

import numpy as np

P = ParamSpec("P")
R = TypeVar("R")


def guarded(call: Callable[P, R]) -> Callable[P, R]:
    """``call``, which raises a ValueError with a remedy in place of a LinAlgError."""

    @wraps(call)
    def explained(*args: P.args, **kwargs: P.kwargs) -> R:
        try:
            return call(*args, **kwargs)
        except np.linalg.LinAlgError as error:
            raise ValueError(
                f"The data are too ill-conditioned to compute with ({error}). Look for values of "
                "wildly different sizes, and for grid points that nearly coincide or are hardly "
                "ever observed. Drop those, or use a smaller basis. The model is unchanged."
            ) from error

    return explained
