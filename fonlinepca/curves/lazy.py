"""Dask arrays of curves: checked like any other, and cut into chunks of whole curves."""

import math
from typing import Any

import numpy as np

from fonlinepca.curves.numbers import as_numbers

CHUNK_VALUES = 2**22  # in a chunk that we cut, unless the array's own are larger


def lazy_matrix(array: Any, n_inner: int = 1) -> Any:
    """One curve a row, with NaN where a mask was. The last ``n_inner`` dimensions make a curve."""
    array = lazy_numbers(array)
    if array.ndim == n_inner:
        array = array[None]
    outer = array.shape[:-n_inner]
    inner = array.shape[-n_inner:]
    if array.size and max(array.numblocks[1:]) > 1:
        room = max(math.prod(array.chunksize), CHUNK_VALUES) // math.prod(inner)
        array = array.rechunk((*_runs(outer, room), *inner))
    return array.reshape(math.prod(outer), math.prod(inner))


def lazy_numbers(array: Any) -> Any:
    """``as_numbers`` of each chunk. A mask shows only in the chunks, so all become floats."""
    if math.isnan(array.size):
        raise ValueError("The sizes of the Dask chunks are unknown. Call .compute_chunk_sizes().")
    if array.name.startswith("as-numbers-"):
        return array
    as_numbers(np.zeros(1, array.dtype))  # a type that holds no numbers is refused at once
    kind = array.dtype if array.dtype.kind == "f" else np.dtype(float)
    meta = np.empty((0,) * array.ndim, kind)
    return array.map_blocks(_floats, kind, meta=meta, name=f"as-numbers-{array.name}")


def _floats(chunk: Any, kind: np.dtype[Any]) -> Any:
    return as_numbers(chunk).astype(kind, copy=False)


def _runs(shape: tuple[int, ...], room: int) -> list[int]:
    """Chunks of about ``room`` curves that are runs in C order, so that flattening joins none."""
    chunks: list[int] = []
    for length in reversed(shape):
        chunks.insert(0, max(1, min(length, room)))
        room //= length
    return chunks
