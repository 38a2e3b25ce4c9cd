"""Dask arrays of curves: checked like any other, and cut into chunks of whole curves."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fonlinepca.curves.numbers import as_numbers

if TYPE_CHECKING:
    from dask.array import Array as DaskArray

CHUNK_VALUES = 2**22  # in a chunk that we cut, unless the array's own are larger


def lazy_matrix(array: "DaskArray", n_inner: int = 1) -> "DaskArray":
    """One curve a row, with NaN where a mask was. The last ``n_inner`` dimensions make a curve."""
    array = lazy_numbers(array)
    if array.ndim == n_inner:
        array = array[None]
    outer = array.shape[:-n_inner]
    inner = array.shape[-n_inner:]
    if array.size and max(array.numblocks[1:]) > 1:
        n_curves = max(math.prod(array.chunksize), CHUNK_VALUES) // math.prod(inner)
        array = array.rechunk((*_chunk_shape(outer, n_curves), *inner))
    return array.reshape(math.prod(outer), math.prod(inner))


def lazy_numbers(array: "DaskArray") -> "DaskArray":
    """``as_numbers`` of each chunk. A mask shows only in the chunks, so all become floats."""
    if math.isnan(array.size):
        raise ValueError("The sizes of the Dask chunks are unknown. Call .compute_chunk_sizes().")
    if array.name.startswith("as-numbers-"):
        return array
    as_numbers(np.zeros(1, array.dtype))  # a type that holds no numbers is refused at once
    kind = array.dtype if array.dtype.kind == "f" else np.dtype(float)
    meta = np.empty((0,) * array.ndim, kind)
    return array.map_blocks(_floats, kind, meta=meta, name=f"as-numbers-{array.name}")


def _floats(chunk: NDArray[Any], kind: np.dtype[Any]) -> NDArray[Any]:
    return as_numbers(chunk).astype(kind, copy=False)


def _chunk_shape(shape: tuple[int, ...], n_curves: int) -> list[int]:
    """About ``n_curves`` curves that are a run in C order, so that flattening joins no chunks."""
    chunks: list[int] = []
    for length in reversed(shape):
        chunks.insert(0, max(1, min(length, n_curves)))
        n_curves //= length
    return chunks
