"""Long tables of cycles, which may come in parts that overlap."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fonlinepca.curves.cycles import Columns, Cycles

CONVINCING = 4  # distinct rows that must recur in order, to be taken for an overlap


@dataclass(frozen=True, eq=False)
class LongTable:
    """A row for each sample, in just the columns that are named."""

    rows: pd.DataFrame
    columns: Columns
    units: dict[str, str] = field(default_factory=dict)  # by column
    whole: bool = False  # whether its last cycle is known to have ended

    def cycles(self) -> Cycles:
        cycles = Cycles.of_table(self.rows, self.columns)
        units = tuple(self.units.get(str(name), "") for name in self.columns.values)
        cycles = replace(cycles, unit=self.units.get(str(self.columns.position), ""))
        if cycles.channels.dim:
            return replace(cycles, channels=replace(cycles.channels, units=units))
        return replace(cycles, attrs={"units": units[0]} if units[0] else {})

    def only(self, kept: NDArray[np.bool_]) -> "LongTable":
        return replace(self, rows=self.rows[kept])

    def followed_by(self, later: "LongTable") -> "LongTable":
        """Both, less the later rows that only repeat these. The columns have the later's names."""
        if self.rows.empty:
            return later
        curve = later.columns.curve
        columns = self.columns
        if set(columns.values) == set(later.columns.values):
            columns = replace(columns, values=later.columns.values)
        mine = self.rows[columns.names].set_axis(later.columns.names, axis=1)
        theirs = later.rows[later.columns.names]
        if theirs.empty:
            return replace(later, rows=mine)
        if (mine[curve].dtype.kind in "fiu") != (theirs[curve].dtype.kind in "fiu"):
            mine = mine.astype({curve: str})
            theirs = theirs.astype({curve: str})
        rows = pd.concat([mine, theirs], ignore_index=True)
        return replace(later, rows=rows[~_repeated(rows, len(mine), later.columns)])


def _repeated(rows: pd.DataFrame, n_earlier: int, columns: Columns) -> NDArray[np.bool_]:
    """Which rows after the first ``n_earlier`` only repeat some of those."""
    codes = pd.factorize(rows[columns.curve])[0]
    repeated = np.zeros(len(rows), bool)
    shared = np.intersect1d(codes[:n_earlier], codes[n_earlier:])
    places = np.flatnonzero(np.isin(codes, shared))
    if not len(places):
        return repeated
    hashes = row_hashes(rows.iloc[places], columns) + codes[places].astype(np.uint64)
    count = np.searchsorted(places, n_earlier)
    earlier, later = hashes[:count], hashes[count:]
    if columns.position is not None:
        repeated[places[count:]] = np.isin(later, earlier)
    elif overlap := _overlap(earlier, later, begins_here=places[count] > n_earlier):
        repeated[places[count:][:overlap]] = True
    return repeated


def row_hashes(rows: pd.DataFrame, columns: Columns) -> NDArray[np.uint64]:
    """Of each row's position and values. Values count in single precision, as text may be read."""
    if rows.empty:
        return np.zeros(0, np.uint64)
    with np.errstate(over="ignore"):
        values = rows[sorted(columns.values, key=str)].to_numpy(np.float32, na_value=np.nan)
    parts = pd.DataFrame(values)
    if columns.position is not None:
        position = rows[columns.position]
        timed = position.dtype.kind in "mM"
        parts[-1] = (position.dt.as_unit("us").astype("int64") if timed else position).to_numpy(
            float
        )
    return pd.util.hash_pandas_object(parts, index=False).to_numpy()


def _overlap(earlier: NDArray[np.uint64], later: NDArray[np.uint64], begins_here: bool) -> int:
    """How many of the later rows repeat earlier ones, where only their values can tell."""
    for at in np.flatnonzero(earlier == later[0]).tolist():
        count = min(len(earlier) - at, len(later))
        if np.array_equal(earlier[at : at + count], later[:count]):
            convincing = len(np.unique(later[:count])) >= CONVINCING
            return count if convincing or (begins_here and at == 0) else 0
    return 0
