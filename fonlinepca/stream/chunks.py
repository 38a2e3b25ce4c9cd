"""A Dask array computed a few chunks at a time, without repeating the work that chunks share.

Each call of ``compute`` starts from nothing. So in ``x - x.mean()``, every group of chunks would
read all of x again. Here what later chunks need of a group's work is kept until they have used it.
"""

import uuid
from collections.abc import Hashable
from graphlib import TopologicalSorter
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from dask.array import Array as DaskArray
    from dask.delayed import Delayed

SOON = 4  # chunks. What only one chunk needs, and later than this, is cheaper to compute again.


class ChunkIterator:
    def __init__(self, array: "DaskArray") -> None:
        from dask.optimization import cull

        blocks = array.to_delayed().ravel()
        self.edges: list[int] = np.cumsum([0, *array.chunks[0]]).tolist()
        self._keys = [block.key for block in blocks]
        self._graph, needs = cull(dict(blocks[0].dask), self._keys)
        self._kept: dict[Hashable, Any] = {}
        self._needs: dict[Hashable, list[Hashable]] = needs
        self._waiting: dict[Hashable, set[Hashable]] = {key: set() for key in needs}  # its users
        self._feeds = {key: (at, at) for at, key in enumerate(self._keys)}  # first and last chunk
        for key in reversed(list(TopologicalSorter(needs).static_order())):
            first, last = self._feeds[key]
            for needed in needs[key]:
                self._waiting[needed].add(key)
                low, high = self._feeds.get(needed, (first, last))
                self._feeds[needed] = min(low, first), max(high, last)

    def chunk_of(self, row: int) -> int:
        return int(np.searchsorted(self.edges, row, side="right")) - 1

    def pieces(self, start: int, stop: int) -> list[tuple["Delayed", slice, int]]:
        """For these rows: each delayed chunk, its part among them, and that part's first row."""
        import dask

        chunks = range(self.chunk_of(start), self.chunk_of(stop - 1) + 1)
        keys = [self._keys[at] for at in chunks]
        work = self._work(keys)
        for key in work.keys() - self._kept.keys():
            for needed in self._needs[key]:
                self._waiting[needed].discard(key)
        shared = [key for key in work if key not in self._kept and self._wanted(key, chunks.stop)]
        for key, done in zip(shared, dask.persist(*self._delayed(shared)), strict=True):
            self._kept[key] = done.dask[key]
        blocks = self._delayed(keys)
        self._kept = {key: done for key, done in self._kept.items() if self._waiting[key]}
        firsts = [max(start, self.edges[at]) for at in chunks]
        return [
            (block, slice(first - self.edges[at], stop - self.edges[at]), first)
            for block, at, first in zip(blocks, chunks, firsts, strict=True)
        ]

    def _wanted(self, key: Hashable, next_chunk: int) -> bool:
        """Whether chunks that are still to come need it soon, or many of them do."""
        spans = [self._feeds[user] for user in self._waiting[key]]
        first = min((low for low, _ in spans), default=0)
        last = max((high for _, high in spans), default=-1)
        return last >= next_chunk and (first < next_chunk + SOON or last - first >= SOON)

    def _work(self, keys: list[Hashable]) -> dict[Hashable, Any]:
        """The tasks that these keys need, back to what is kept."""
        work = {}
        left = list(keys)
        while left:
            if (key := left.pop()) in self._kept:
                work[key] = self._kept[key]
            elif key not in work:
                work[key] = self._graph[key]
                left += self._needs[key]
        return work

    def _delayed(self, keys: list[Hashable]) -> list["Delayed"]:
        from dask.delayed import Delayed
        from dask.highlevelgraph import HighLevelGraph

        layer = f"chunks-{uuid.uuid4().hex}"
        graph = HighLevelGraph({layer: self._work(keys)}, {layer: set()})
        return [Delayed(key, graph, layer=layer) for key in keys]
