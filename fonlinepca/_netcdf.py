"""The netCDF library is not thread-safe: two threads in it at once crash the interpreter."""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

opening = threading.RLock()
"""Held while xarray opens or closes a file for us. xarray's own lock covers only the values."""


@contextmanager
def alone_in_netcdf() -> Iterator[None]:
    """For calling the library directly. It waits for xarray's lazy reads too."""
    with opening, _lock_of_xarray():
        yield


def _lock_of_xarray() -> AbstractContextManager[object]:
    """It is private, and may move. Without it, our own calls still wait for each other."""
    try:
        from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK
    except ImportError:
        return nullcontext()
    return NETCDF4_PYTHON_LOCK
