"""What filling leaves uncertain: the covariances of curves' raw coordinates, given their points."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from fonlinepca._pieces import pieces
from fonlinepca._types import Array, Indices, Mask
from fonlinepca.kernels.moments import add_blocks
from fonlinepca.kernels.switch import CALL, twin_of

FEW = 64  # basis functions, among which it does not pay to pick out those that gaps touch


@dataclass(slots=True)
class PosteriorCovariances:
    """A gap touches only a few basis functions, so each curve has a small block, for B'Wx."""

    frame: Array  # (functions, rank), of all channels: from B'Wx to raw coordinates
    touched: Indices  # (n, 1 + functions): how many they are, and then which
    starts: Indices  # (n,): of each curve's block
    blocks: Array

    def __getitem__(self, which: slice | Mask | Indices) -> "PosteriorCovariances":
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
        """``E' sum_n(w_n C_n) E``, for the frame E and the blocks C.

        From weights (k, n) to (k, rank, rank).
        """
        n_functions, rank = self.frame.shape
        summed = np.empty((len(weights), rank, rank))
        for some in pieces(len(weights), n_functions**2):
            sums = _in_basis(self, weights[some])
            frame = self.frame
            if n_functions > FEW:
                used = np.flatnonzero(sums.diagonal(0, 1, 2).any(axis=0))
                sums = sums[:, used[:, None], used]
                frame = frame[used]
            summed[some] = frame.T @ sums @ frame
        return summed


def _in_basis_by_kernel(covariances: PosteriorCovariances, weights: Array) -> Array:
    size = len(covariances.frame)
    sums = np.zeros((len(weights), size, size))
    add_blocks(
        touched=np.ascontiguousarray(covariances.touched),
        starts=np.ascontiguousarray(covariances.starts),
        blocks=covariances.blocks,
        weights=np.ascontiguousarray(weights),
        sums=sums,
    )
    return sums


def _work(covariances: PosteriorCovariances, weights: Array) -> float:
    sizes = covariances.touched[:, 0]
    return 4 * CALL + (25 + len(weights)) * float(sizes @ sizes)


@twin_of(_in_basis_by_kernel, work=_work, compiles_in=0.5)
def _in_basis(covariances: PosteriorCovariances, weights: Array) -> Array:
    """``sum_n w_n C_n``, where C_n is curve n's block, set among all basis functions."""
    size = len(covariances.frame)
    sums = np.zeros((len(weights), size * size))
    for some in pieces(len(covariances.starts), covariances.touched[:, 0].max(initial=0) ** 2):
        touched = covariances.touched[some]
        counts = touched[:, 0]
        ends = np.append(0, np.cumsum(counts**2))
        curve = np.repeat(np.arange(len(counts)), counts**2)
        entry = np.arange(ends[-1]) - ends[curve]
        row, column = np.divmod(entry, counts[curve])
        places = size * touched[curve, 1 + row] + touched[curve, 1 + column]
        entries = covariances.blocks[covariances.starts[some][curve] + entry]
        flattened = sparse.csc_array((entries, places, ends), shape=(size * size, len(counts)))
        sums += (flattened @ weights[:, some].T).T
    return sums.reshape(-1, size, size)
