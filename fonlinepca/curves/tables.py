"""Tables of other libraries, such as polars and Arrow, by way of Arrow's stream interface."""

from typing import Any

import pandas as pd
import xarray as xr

FAMILIAR = (pd.DataFrame, pd.Series, xr.DataArray, xr.Dataset)


def as_pandas(x: Any) -> Any:
    """A DataFrame or a Series for such a table or column. Anything else comes back as it is."""
    if not hasattr(type(x), "__arrow_c_stream__") or isinstance(x, FAMILIAR):
        return x
    import pyarrow as pa

    if hasattr(x, "schema"):
        return pa.table(x).to_pandas()
    return pa.chunked_array(x).to_numpy()
