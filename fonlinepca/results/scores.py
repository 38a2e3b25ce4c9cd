"""Scores: how much of each eigenfunction a curve holds."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fonlinepca._channels import diagonal
from fonlinepca._types import Array, Indices, Mask
from fonlinepca.basis.space import Space
from fonlinepca.curves.curveset import CurveSet
from fonlinepca.gaps.prior import Prior
from fonlinepca.results.fit import CurveFit
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.dask_fit import Reader
from fonlinepca.stream.encoding import NotFinite, for_each_batch
from fonlinepca.stream.parts.filling import filled


@dataclass(frozen=True)
class Scorer:
    """All that scoring needs of a model; small enough to send to a worker."""

    space: Space
    mean: Array
    prior: Callable[[], Prior]  # only gaps need it
    loadings: Array  # (rank, k): from raw coordinates to scores

    def __call__(self, batch: Batch, observed: Mask | None) -> Array:
        """Scores (n, q), which are NaN for an empty curve."""
        if batch.gappy is not None:
            batch = filled(self.space.smoother, batch, self.prior(), with_covariances=False)
        scores = (batch.rows - self.mean) @ self.loadings
        if observed is None:
            return scores
        padded = np.full((len(observed), scores.shape[1]), np.nan)
        padded[observed] = scores
        return padded


def score_parts(fit: CurveFit, curves: CurveSet) -> Array:
    """Each channel's part of the scores: shape (n, channels, q)."""
    count = fit.space.n_channels
    size = fit.loadings.shape[1]
    parts = scores(fit, curves, diagonal(fit.loadings.reshape(count, -1, size)))
    return parts.reshape(len(parts), count, size)


def scores(fit: CurveFit, curves: CurveSet, loadings: Array | None = None) -> Any:
    """Shape (n, q); lazy if the curves are."""
    loadings = fit.loadings if loadings is None else loadings
    prior = partial(replace, fit.prior) if curves.lazy else lambda: fit.prior
    scorer = Scorer(fit.space, fit.moments.mean, prior, loadings)
    if not curves.lazy:
        parts = []
        for_each_batch(lambda *encoded: parts.append(scorer(*encoded)), fit.space, curves)
        return np.concatenate(parts)
    reader = Reader(fit.space, fit.space.locate(curves))
    sizes = curves.values.chunks[0]
    result = {"chunks": (sizes, scorer.loadings.shape[1:]), "meta": np.empty((0, 0))}
    return curves.values.map_blocks(_of_chunk, scorer, reader, np.cumsum([0, *sizes]), **result)


def _of_chunk(
    chunk: NDArray[Any],
    scorer: Scorer,
    reader: Reader,
    starts: Indices,
    block_id: tuple[int, ...] = (0,),
) -> Array:
    try:
        slabs = reader.encode(chunk, slice(None), int(starts[block_id[0]]))
        return np.concatenate([scorer(*encoded) for encoded in slabs])
    except NotFinite as error:
        raise ValueError(
            f"Some curves hold infinite or overflowing values (first: number {error.rows[0]:,}, "
            "counting from 0). Replace them with NaN to have them treated as gaps."
        ) from None
