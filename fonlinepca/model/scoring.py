"""Scores: the inner products of smoothed, centred curves with the eigenfunctions."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fonlinepca._types import Array
from fonlinepca.basis.gaps import Prior
from fonlinepca.model.curve_stream import CurveStream
from fonlinepca.model.encoding import Encoded
from fonlinepca.model.filling import filled
from fonlinepca.model.space import Space


@dataclass(frozen=True)
class Scorer:
    """All that scoring needs of a model; small enough to send to a worker."""

    space: Space
    prior: Prior
    loadings: Array  # (rank, q): from raw coordinates to scores

    @classmethod
    def of(cls, stream: CurveStream) -> "Scorer":
        if "scorer" not in stream.memo:
            spectrum = stream.result()
            loadings = (spectrum.vectors @ stream.space.smoother.smoothing(spectrum.alpha)).T
            stream.memo["scorer"] = cls(stream.space, stream.filling_prior(), loadings)
        return stream.memo["scorer"]

    def __call__(self, batches: Iterable[Encoded]) -> Array:
        """Scores (n, q), which are NaN for an empty curve."""
        parts = []
        for batch, kept in batches:
            rows = filled(self.space.smoother, batch, self.prior).rows
            scores = (rows[:, :-1] - self.prior.mean) @ self.loadings
            if kept is not None:
                padded = np.full((len(kept), scores.shape[1]), np.nan)
                padded[kept], scores = scores, padded
            parts.append(scores)
        return np.concatenate(parts)
