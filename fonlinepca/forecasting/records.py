"""Dataclasses of arrays, some of which hold others: copied, saved, and chosen from as one."""

from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from fonlinepca._types import Indices, Saved

R = TypeVar("R")


def mapped(change: Callable[..., NDArray[Any]], record: R, *others: R) -> R:
    """With ``change`` applied to each array, and to those in its place in the ``others``."""
    if isinstance(record, np.ndarray):
        return change(record, *others)  # type: ignore[return-value]
    if not is_dataclass(record) or isinstance(record, type):
        return record
    parts = {
        field.name: mapped(change, *(getattr(one, field.name) for one in (record, *others)))
        for field in fields(record)
    }
    return replace(record, **parts)


def copied(record: R) -> R:
    return mapped(np.copy, record)


def chosen(record: R, rows: Indices | slice | NDArray[np.bool_]) -> R:
    return mapped(lambda array: array[rows], record)


def joined(first: R, *others: R) -> R:
    return mapped(lambda *arrays: np.concatenate(arrays), first, *others) if others else first


def overwrite(record: R, rows: Indices, other: R) -> None:
    def put(array: NDArray[Any], new: NDArray[Any]) -> NDArray[Any]:
        array[rows] = new
        return array

    mapped(put, record, other)


def saved(record: Any) -> Any:
    """The fields' names are the file format."""
    if not is_dataclass(record):
        return record
    return {field.name: saved(getattr(record, field.name)) for field in fields(record)}


def restored(like: R, kept: Saved) -> R:
    """What ``saved`` gave, as a record of the same build as ``like``."""
    if not is_dataclass(like) or isinstance(like, type):
        return kept  # type: ignore[return-value]
    parts = {f.name: restored(getattr(like, f.name), kept[f.name]) for f in fields(like)}
    return replace(like, **parts)
