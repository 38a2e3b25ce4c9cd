"""Telling cycles of unequal length from curves with gaps."""

import numpy as np
import pandas as pd
import xarray as xr

from fonlinepca.curves.channels import channel_dimension
from fonlinepca.curves.cycles import in_numbers
from fonlinepca.curves.folding import notes_of_fold
from fonlinepca.curves.ragged import positions_name

MOST_VALUES = 2**22  # that are looked at
MARGIN = 4  # of a curve's own steps, by which gaps alone seldom move its ends
FEWEST_POINTS = 8  # of a usual curve that is not sparse
SHARE = 0.05  # of the curves, that must end early
REMEDY = (
    "If they are cycles or batches of unequal length, set align (--align) to 'stretch', which "
    "puts each on 0 to 100%, or to 'hold', which holds its last value."
)


def hint_at_alignment(curves: xr.DataArray) -> str | None:
    """A warning for curves (curve, [channel], point) that start together and end apart."""
    n_dims = 3 if channel_dimension(curves) else 2
    if curves.chunks is not None or curves.ndim != n_dims or curves.dtype.kind != "f":
        return None
    if not curves.size or notes_of_fold(curves):
        return None
    some = curves[: max(MOST_VALUES // curves[0].size, 3)]
    own = positions_name(curves)
    if own is None and not np.isnan(some.values[..., -1]).any():
        return None
    observed = ~np.isnan(some.values).reshape(len(some), -1, some.shape[-1]).all(axis=1)
    places = np.broadcast_to(np.arange(some.shape[-1]), observed.shape)
    if own is not None and some[own].shape == observed.shape:
        places = some[own].values
        observed &= ~pd.isna(places)
    rows = np.flatnonzero(observed.sum(axis=1) > 1)
    if len(rows) < 2:
        return None
    counts = observed[rows].sum(axis=1)
    firsts = observed[rows].argmax(axis=1)
    lasts = observed.shape[1] - 1 - observed[rows, ::-1].argmax(axis=1)
    origin = places[rows, firsts].min()
    starts = in_numbers(places[rows, firsts] - origin)
    ends = in_numbers(places[rows, lasts] - origin)
    steps = (ends - starts) / (counts - 1)
    n_inner_gaps = np.sum(lasts - firsts + 1 - counts)
    unbroken = own is None and not n_inner_gaps and not starts.any()
    margins = 0 if unbroken else MARGIN * steps
    early = ends.max() - ends > margins
    late = starts > margins
    varied = len(np.unique(ends[early])) >= 2 and early.sum() >= max(SHARE * len(rows), 2)
    dense = np.median(counts) >= FEWEST_POINTS
    apart = late.sum() <= early.sum() / 5 and n_inner_gaps <= np.sum(lasts.max() - lasts) / 4
    if not (varied and dense and apart and (unbroken or early.mean() > 0.25)):
        return None
    return (
        f"The curves start together but end apart, after {counts.min():,} to {counts.max():,} "
        f"points, and what follows an end is taken for a gap. {REMEDY}"
    )
