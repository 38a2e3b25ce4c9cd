"""The model file: NetCDF-4, with the results for people and the whole state for :func:`read`."""

import hashlib
import json
import os
import re
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from fonlinepca import __version__
from fonlinepca._files import replace_file
from fonlinepca.model.codec import Writer, value_of

FORMAT = "fonlinepca model"
FORMAT_VERSION = 1
SIGNATURE = b"\x89HDF\r\n\x1a\n"
STATE = ("state_tree", "state_floats", "state_integers")


def write(path: str | os.PathLike[str], estimator: str, contents: Any, results: Any) -> None:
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
    variables = {name: (f"{name}_index", part) for name, part in zip(STATE, state, strict=True)}
    variables |= {name: _storable(result, {*results, *STATE}) for name, result in results.items()}
    # The file is built in memory, so that a full disk is an ordinary error and not HDF5's.
    encoding: dict[Any, Any] = {name: {"_FillValue": None} for name in STATE}
    image = xr.Dataset(variables, attrs=attrs).to_netcdf(engine="netcdf4", encoding=encoding)
    replace_file(path, bytes(image))


def read(path: str | os.PathLike[str]) -> tuple[str, Any]:
    """The estimator's name, and the contents that were written."""
    foreign = ValueError(f"{path} is not a fonlinepca model. Give a file that save() wrote.")
    damaged = ValueError(f"{path} is truncated or damaged. Restore it from a copy, or fit again.")
    with open(path, "rb") as stream:
        if not SIGNATURE.startswith(stream.read(len(SIGNATURE))):
            raise foreign
    try:
        with netCDF4.Dataset("model", memory=Path(path).read_bytes()) as file:
            file.set_auto_maskandscale(False)
            attrs = {name: file.getncattr(name) for name in file.ncattrs()}
            state = [file[name][:] for name in STATE if name in file.variables]
    except (OSError, RuntimeError, ValueError, AttributeError) as error:
        raise damaged from error
    if str(attrs.get("format")) != FORMAT:
        raise foreign
    if not isinstance(version := attrs.get("format_version"), int | np.integer):
        raise damaged
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {version}, which is newer than this fonlinepca reads "
            f"({FORMAT_VERSION}). Upgrade fonlinepca."
        )
    if _checksum(state) != attrs.get("state_sha256"):
        raise damaged
    try:
        return attrs["estimator"], value_of(json.loads(state[0].tobytes()), *state[1:])
    except (KeyError, TypeError, IndexError) as error:
        raise damaged from error


def _checksum(state: Any) -> str:
    digest = hashlib.sha256()
    for part in state:
        digest.update(np.ascontiguousarray(part, part.dtype.newbyteorder("<")).data)
    return digest.hexdigest()


def _storable(result: Any, taken: set[str]) -> Any:
    """A grid whose name NetCDF cannot take is called ``grid``. The state keeps the real name."""
    if not isinstance(result, xr.DataArray):
        return result
    grid = str(result.dims[-1])
    if grid in taken or not re.fullmatch(r"\w([\w .()\[\]-]{0,60}[\w)\]])?", grid):
        return result.rename({grid: "grid"})
    return result
