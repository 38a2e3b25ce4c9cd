"""Columns that name curves or meters."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fonlinepca.files.dates import TIME_LIKE, Column, dates
from fonlinepca.files.layout import key


def labels_of(column: Column) -> NDArray[Any]:
    """Whole numbers or dates if they all are, and otherwise text."""
    if key(column.name) == "date" and column.cells.str.fullmatch(r"\d{5}(\.\d+)?|\d{8}").all():
        with suppress(ValueError):
            return dates(column)
    if column.cells.str.fullmatch(r"0|-?[1-9]\d{0,17}").all():
        return column.cells.to_numpy(np.int64)[column.codes]
    if all(map(TIME_LIKE.search, column.cells)):
        try:
            return dates(column)
        except ValueError as error:
            column.request.note(
                f"{column.name!r} kept as text, because {str(error).partition(': ')[2]}"
            )
    return np.array(column.written.tolist(), dtype=str)[column.codes]


def distinct_labels(column: Column) -> tuple[NDArray[Any], NDArray[np.integer]]:
    """The labels in order, and which of them each row has."""
    labels, places = np.unique(
        labels_of(replace(column, codes=np.arange(len(column.cells)))), return_inverse=True
    )
    return labels, places.astype(np.int32)[column.codes]
