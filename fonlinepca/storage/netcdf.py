"""The model file: NetCDF-4, with the results for people and the whole state for :func:`read`."""

import hashlib
import json
import os
import re
from collections.abc import Iterable
from typing import Any

import netCDF4
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from fonlinepca import __version__
from fonlinepca._files import replace_file
from fonlinepca._netcdf import alone_in_netcdf
from fonlinepca._types import Saved
from fonlinepca.storage import format1
from fonlinepca.storage.schema import FORMAT_VERSION, refuse_newer
from fonlinepca.storage.tree import Writer, value_of

FORMAT = "fonlinepca model"
SIGNATURE = b"\x89HDF\r\n\x1a\n"
STATE = ("state_tree", "state_floats", "state_integers")


def write(path: str | os.PathLike[str], estimator: str, contents: Saved, results: Saved) -> None:
    writer = Writer()
    tree = json.dumps(writer.node(contents), allow_nan=False).encode()
    state = (np.frombuffer(tree, np.uint8), *writer.pools())
    attrs = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "written_by": f"fonlinepca {__version__}",
        "estimator": estimator,
        "settings": json.dumps(contents["settings"], default=repr),
        "state_sha256": _checksum(state),
    }
    variables: Saved = {
        name: (f"{name}_index", part) for name, part in zip(STATE, state, strict=True)
    }
    variables |= {name: _storable(result, {*results, *STATE}) for name, result in results.items()}
    # The file is built in memory, so that a full disk is an ordinary error and not HDF5's.
    encoding: dict[Any, Any] = {name: {"_FillValue": None} for name in STATE}
    dataset = xr.Dataset(variables, attrs=attrs)
    with alone_in_netcdf():
        file = netCDF4.Dataset("model", "w", memory=0)
        try:
            store = xr.backends.NetCDF4DataStore(file, lock=False)
            dataset.dump_to_store(store, encoding=encoding)
        finally:
            image = file.close()
    replace_file(path, bytes(image))


def read(path: str | os.PathLike[str]) -> tuple[str, Saved, int]:
    """The estimator's name, the contents that were written, and their format's version."""
    foreign = ValueError(f"{path} is not a fonlinepca model. Give a file that save() wrote.")
    with open(path, "rb") as stream:
        if not SIGNATURE.startswith(start := stream.read(len(SIGNATURE))):
            raise foreign
        image = start + stream.read()
    try:
        with alone_in_netcdf(), netCDF4.Dataset("model", memory=image) as file:
            file.set_auto_maskandscale(False)
            attrs = {name: file.getncattr(name) for name in file.ncattrs()}
            state = [file[name][:] for name in STATE if name in file.variables]
    except (OSError, RuntimeError, ValueError, AttributeError) as error:
        raise damaged(path) from error
    if str(attrs.get("format")) != FORMAT:
        raise foreign
    if not isinstance(version := attrs.get("format_version"), int | np.integer):
        raise damaged(path)
    refuse_newer(path, int(version))
    if _checksum(state) != attrs.get("state_sha256"):
        raise damaged(path)
    try:
        tree, floats, integers = state
        older = format1.KINDS if version == 1 else ()
        contents = value_of(json.loads(tree.tobytes()), floats, integers, older)
        return attrs["estimator"], contents, int(version)
    except (KeyError, TypeError, IndexError) as error:
        raise damaged(path) from error


def damaged(path: str | os.PathLike[str]) -> ValueError:
    return ValueError(f"{path} is truncated or damaged. Restore it from a copy, or fit again.")


def _checksum(state: Iterable[NDArray[Any]]) -> str:
    digest = hashlib.sha256()
    for part in state:
        digest.update(np.ascontiguousarray(part, part.dtype.newbyteorder("<")).data)
    return digest.hexdigest()


def _storable(result: object, taken: set[str]) -> object:
    """A grid whose name NetCDF cannot take is called ``grid``. The state keeps the real name."""
    if not isinstance(result, xr.DataArray):
        return result
    grid = str(result.dims[-1])
    if grid in taken or not re.fullmatch(r"\w([\w .()\[\]-]{0,60}[\w)\]])?", grid):
        return result.rename({grid: "grid"})
    return result
