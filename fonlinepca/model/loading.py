"""Opening a saved model."""

import os
from typing import Any

from fonlinepca.model.fpca import OnlineFPCA
from fonlinepca.model.pca import OnlinePCA
from fonlinepca.storage.netcdf import damaged, read
from fonlinepca.storage.schema import Contents

ESTIMATORS: dict[str, Any] = {"OnlineFPCA": OnlineFPCA, "OnlinePCA": OnlinePCA}


def load(path: str | os.PathLike[str]) -> Any:
    """The :class:`OnlineFPCA` or :class:`OnlinePCA` that ``save`` wrote, ready to go on.

    No code in the file is run. A truncated, foreign or newer file raises a ValueError that says
    which it is.
    """
    name, saved, version = read(path)
    if name not in ESTIMATORS:
        raise ValueError(f"{path} is damaged: it names an unknown estimator, {name!r}.")
    try:
        estimator = ESTIMATORS[name]
        return estimator.holding(Contents.restored(estimator.KIND, saved, version))
    except (KeyError, TypeError, IndexError) as error:
        raise damaged(path) from error
