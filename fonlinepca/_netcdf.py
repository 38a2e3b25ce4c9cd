"""The netCDF library is not thread-safe: two threads in it at once crash the interpreter."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

opening = threading.RLock()
"""Held while xarray opens or closes a file for us. xarray's own lock covers only the values."""


@contextmanager
def alone_in_netcdf() -> Iterator[None]:
    """For calling the library directly. It waits for xarray's lazy reads too."""
    with opening, NETCDF4_PYTHON_LOCK:
        yield
