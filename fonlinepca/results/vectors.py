"""Scores and distances of plain vectors."""

from collections.abc import Iterable, Iterator

import numpy as np

from fonlinepca._types import Array
from fonlinepca.curves.types import CurvesLike
from fonlinepca.results.fit import VectorFit
from fonlinepca.stream.columns import slabs
from fonlinepca.stream.parts.newcomers import Newcomers


def scores(fit: VectorFit, table: CurvesLike) -> Array:
    spectrum = fit.spectrum
    return np.vstack(
        [(rows - spectrum.mean) @ spectrum.vectors.T for _, rows in _filled(fit, table)]
    )


def mean_loss(fit: VectorFit, tables: Iterable[CurvesLike]) -> float:
    """The mean squared distance from the components, scaled up to the whole row.

    Gaps in columns that the model has never observed are no part of a row.
    """
    spectrum = fit.spectrum
    unseen = fit.started[Newcomers].unseen()
    distances = []
    for raw, rows in (slab for table in tables for slab in _filled(fit, table)):
        observed = ~np.isnan(raw)
        centred = rows - spectrum.mean
        residuals = centred - centred @ spectrum.vectors.T @ spectrum.vectors
        counts = observed.sum(axis=1)
        squares = np.sum(residuals**2, axis=1, where=observed)
        lengths = fit.space.dimension - np.sum(~observed[:, unseen], axis=1)
        distances.append((squares * lengths)[counts > 0] / counts[counts > 0])
    if not sum(map(len, distances)):
        raise ValueError("There is nothing to score: X holds no observed value.")
    return float(np.concatenate(distances).mean())


def _filled(fit: VectorFit, table: CurvesLike) -> Iterator[tuple[Array, Array]]:
    """Each slab of rows, and the same with its gaps filled."""
    for raw, missing in slabs(fit.space.rows(table)):
        slab = raw
        if missing is not None:
            slab = raw.copy()
            gappy = missing.any(axis=1)
            slab[gappy] = fit.prior.filled(raw[gappy])
            slab[missing.all(axis=1)] = np.nan
        yield raw, slab
