"""What filling leaves uncertain: the covariances of curves' raw coordinates, given their points."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fonlinepca._types import Array, Indices
from fonlinepca.kernels.compiling import compiled


@dataclass(slots=True)
class PosteriorCovariances:
    """A gap touches only a few basis functions, so each curve has a small block, for B'Wx."""

    frame: Array  # (functions, rank), of all channels: from B'Wx to raw coordinates
    touched: Indices  # (n, 1 + functions): how many they are, and then which
    starts: Indices  # (n,): of each curve's block
    blocks: Array

    def __getitem__(self, which: Any) -> "PosteriorCovariances":
        return replace(self, touched=self.touched[which], starts=self.starts[which])

    def followed_by(self, other: "PosteriorCovariances") -> "PosteriorCovariances":
        starts = np.concatenate([self.starts, other.starts + len(self.blocks)])
        return PosteriorCovariances(
            self.frame,
            np.concatenate([self.touched, other.touched]),
            starts,
            np.concatenate([self.blocks, other.blocks]),
        )

    def summed(self, weights: Array) -> Array:
        """Weighted sums of the covariances: (k, rank, rank), for weights (k, n)."""
        return _summed(
            self.frame, self.touched, self.starts, self.blocks, np.ascontiguousarray(weights)
        )


@compiled
def _summed(
    frame: Array, touched: Indices, starts: Indices, blocks: Array, weights: Array
) -> Array:
    found = np.zeros((len(weights), frame.shape[1], frame.shape[1]))
    for at in range(len(weights)):
        curves = np.flatnonzero(weights[at])
        used = np.zeros(len(frame), np.bool_)
        for n in curves:
            for i in range(touched[n, 0]):
                used[touched[n, 1 + i]] = True
        places = np.cumsum(used) - 1
        rows = frame[used]
        sums = np.zeros((len(rows), len(rows)))
        for n in curves:
            size = touched[n, 0]
            for i in range(size):
                row = sums[places[touched[n, 1 + i]]]
                block = blocks[starts[n] + i * size :]
                for j in range(size):
                    row[places[touched[n, 1 + j]]] += weights[at, n] * block[j]
        if len(rows):
            found[at] = rows.T @ (sums @ rows)
    return found
