"""Opening a saved model."""

import os
from typing import Any

from fonlinepca.model.fpca import OnlineFPCA
from fonlinepca.model.pca import OnlinePCA
from fonlinepca.model.storage import read

ESTIMATORS = {"OnlineFPCA": OnlineFPCA, "OnlinePCA": OnlinePCA}


def load(path: str | os.PathLike[str]) -> Any:
    """The :class:`OnlineFPCA` or :class:`OnlinePCA` that ``save`` wrote, ready to go on.

    No code in the file is run. A truncated, foreign or newer file raises a ValueError that says
    which it is.
    """
    name, contents = read(path)
    if name not in ESTIMATORS:
        raise ValueError(f"{path} is damaged: it names an unknown estimator, {name!r}.")
    model = ESTIMATORS[name](**contents["settings"])
    model._stream, model._notes = contents["stream"], contents["notes"]
    model._settings = model.get_params(deep=False)
    return model
