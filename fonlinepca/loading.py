"""Opening a saved model."""

import os
from typing import Any

from fonlinepca.forecasting.estimator import OnlineForecaster
from fonlinepca.model.fpca import OnlineFPCA
from fonlinepca.model.pca import OnlinePCA
from fonlinepca.storage.netcdf import damaged
from fonlinepca.storage.opening import opened

ESTIMATORS: dict[str, Any] = {
    kind.SAVED_AS: kind for kind in (OnlineFPCA, OnlineForecaster, OnlinePCA)
}


def load(path: str | os.PathLike[str]) -> Any:
    """The model that ``save`` wrote, ready to go on.

    No code in the file is run. A truncated, foreign or newer file raises a ValueError that says
    which it is.
    """
    name, contents = opened(path)
    try:
        return ESTIMATORS[name].holding(contents)
    except (KeyError, TypeError) as error:
        raise damaged(path) from error
