"""Dask arrays of curves: checked like any other, and cut into chunks of whole curves."""

import math
from typing import Any

import numpy as np

from fonlinepca.curves.numbers import as_numbers

CHUNK_VALUES = 2**22  # in a chunk that we cut, unless the array's own are larger


def lazy_matrix(array: Any) -> Any:
    """(n, d), with one curve a row, NaN where a mask was, and no chunk along the grid."""
    array = lazy_numbers(array)
    if array.ndim == 1:
        array = array[None]
    if array.size and max(array.numblocks[1:]) > 1:
        array = array.rechunk(_whole_curves(array.shape, math.prod(array.chunksize)))
    return array.reshape(math.prod(array.shape[:-1]), array.shape[-1])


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


def _whole_curves(shape: tuple[int, ...], size: int) -> tuple[int, ...]:
    """Chunks that are runs of whole curves in C order, so that flattening joins none."""
    room, chunks = max(size, CHUNK_VALUES) // shape[-1], [shape[-1]]
    for length in reversed(shape[:-1]):
        chunks.insert(0, max(1, min(length, room)))
        room //= length
    return tuple(chunks)
