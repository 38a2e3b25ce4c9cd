"""Opening a saved model."""

import os
from typing import Any

from fonlinepca.model.fpca import OnlineFPCA
from fonlinepca.model.pca import OnlinePCA
from fonlinepca.storage.netcdf import damaged
from fonlinepca.storage.opening import opened

ESTIMATORS: dict[str, Any] = {"OnlineFPCA": OnlineFPCA, "OnlinePCA": OnlinePCA}


def load(path: str | os.PathLike[str]) -> Any:
    """The :class:`OnlineFPCA` or :class:`OnlinePCA` that ``save`` wrote, ready to go on.

    No code in the file is run. A truncated, foreign or newer file raises a ValueError that says
    which it is.
    """
    name, contents = opened(path)
    try:
        return ESTIMATORS[name].holding(contents)
    except TypeError as error:
        raise damaged(path) from error
