"""The ``scale`` setting, checked against a model's channels."""

import warnings
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from fonlinepca._checks import real_number
from fonlinepca.curves.channels import Channels, channel_dimension
from fonlinepca.curves.curveset import CurveSet

Scale = str | Mapping[str, float] | ArrayLike | None


def plain(setting: object) -> object:
    """Numbers for channels as a tuple or a dict, which can be compared and saved."""
    if isinstance(setting, xr.DataArray) and setting.ndim == 1:
        setting = setting.to_series() if setting.dims[0] in setting.coords else setting.values
    if isinstance(setting, pd.Series | dict):
        return {str(name): number for name, number in setting.items()}
    if isinstance(setting, list) or (isinstance(setting, np.ndarray) and setting.ndim == 1):
        return tuple(setting)
    return setting


def scales_of(setting: Scale, channels: Channels) -> tuple[float, ...] | None:
    """In the channels' order; None where they are to be the standard deviations."""
    scale = plain(setting)
    names = list(map(str, channels.labels))
    if scale is None or (isinstance(scale, str) and scale == "sd"):
        return None if channels.dim and scale else (1.0,) * len(channels)
    if not isinstance(scale, tuple | dict):
        raise ValueError(f"scale must be 'sd', None or a number for each channel; got {scale!r}.")
    if not channels.dim:
        raise ValueError(
            "scale weighs channels, and these curves have none. Set channel, or leave scale out."
        )
    if len(scale) != len(names) or (isinstance(scale, dict) and set(scale) != set(names)):
        raise ValueError(
            f"scale must have one number for each of the channels {names}; got {scale!r}."
        )
    numbers = [scale[name] for name in names] if isinstance(scale, dict) else scale
    return tuple(real_number("Each scale", number, ends="()") for number in numbers)


def warn_of_unused_channels(curves: CurveSet) -> None:
    if (
        not curves.channels.dim
        and curves.array is not None
        and (dim := channel_dimension(curves.array))
    ):
        warnings.warn(
            f"The channels along {dim!r} are being learned as more curves of one kind. For their "
            f"joint shapes, set channel={dim!r}.",
            stacklevel=6,
        )
