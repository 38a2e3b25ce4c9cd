"""xarray's lock on the netCDF library is private to it."""

from concurrent.futures import ThreadPoolExecutor

from xarray.backends import netCDF4_

from fonlinepca._netcdf import alone_in_netcdf, opening


def test_it_is_held_where_it_exists():
    with alone_in_netcdf():
        assert not netCDF4_.NETCDF4_PYTHON_LOCK.acquire(blocking=False)


def test_without_it_our_own_lock_still_holds(monkeypatch):
    monkeypatch.delattr(netCDF4_, "NETCDF4_PYTHON_LOCK")
    with alone_in_netcdf(), ThreadPoolExecutor(1) as other:
        assert not other.submit(opening.acquire, blocking=False).result()
