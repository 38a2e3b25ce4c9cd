"""Choosing a basis for pilot curves: the smallest that loses next to nothing on held-out ones."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import linalg, sparse

from fonlinepca._leading import leading
from fonlinepca._types import Array
from fonlinepca.basis.bspline import BSplineBasis
from fonlinepca.basis.contract import MAX_BASIS, Basis
from fonlinepca.basis.knots import bases_on, even_bases
from fonlinepca.basis.residuals import N_DIRECTIONS, cross_fitted, repeating
from fonlinepca.basis.smoother import DependentBasis, Smoother, trapezoid_weights
from fonlinepca.basis.uneven import is_even, smoother_for, straight_lines

Points = tuple[Array, Array]
"""One curve's observed positions, increasing, and its values there."""

NEAR = 0.02  # of the best loss
NEGLIGIBLE = 1e-8  # of the variance
MOST_LOST = 0.01  # of the variance, in structure that repeats
USUAL = 300  # a basis larger than this is tried only while the raw curves do better
SMALL = 70  # up to this size, the next finer basis is taken: a long stream resolves more
LEAST = 16  # splines, for dense curves: fewer would save nothing
MOST_CURVES = 500
SPARSE = 10  # points a curve
N_FOLDS = 5


def is_sparse(count: float, n_points: int | None) -> bool:
    """Whether curves with ``count`` points each, of a grid of ``n_points``, are very sparse."""
    return count < SPARSE and (n_points is None or count < n_points / 2)


def choose_basis(
    curves: Sequence[Points],
    grid: Array | None,
    domain: tuple[float, float],
    n_components: int,
    most: int,
) -> BSplineBasis:
    """Of ``most`` functions at most. ``grid`` is None where each curve has its own positions."""
    count = float(np.mean([len(positions) for positions, _ in curves]))
    family = (
        even_bases(domain, max(count, 35, 2 * n_components))
        if grid is None
        else bases_on(grid, domain)
    )
    every = [basis for basis in family if basis.n_basis <= most]
    bases = [basis for basis in every if basis.n_basis >= n_components] or every[-1:]
    if bases[0].n_basis < n_components:
        return BSplineBasis(domain, n_components)
    n_lines = max(min(most, MAX_BASIS), n_components)
    if is_sparse(count, None if grid is None else len(grid)):  # they cannot show what a basis loses
        chosen = _for_sparse(curves, bases)
        if grid is None or is_even(grid) or _smoother_if_any(chosen, grid) is not None:
            return chosen
        return straight_lines(grid, domain, n_lines)
    points = np.linspace(*domain, max(2 * bases[-1].n_basis, int(count))) if grid is None else grid
    scaled = completed(curves[:MOST_CURVES], points) * np.sqrt(trapezoid_weights(points))
    if len(curves) < N_FOLDS:  # too few to judge by
        chosen = min(bases, key=lambda basis: abs(basis.n_basis - 35))
        tolerance = 0.0
    else:
        chosen, tolerance = _for_dense(scaled, points, bases, max(n_components, 5))
    if grid is None or is_even(grid):
        return chosen
    for basis in bases[bases.index(chosen) :]:
        if _lost_with_swings(scaled, grid, basis) <= tolerance:
            return basis
    return straight_lines(grid, domain, n_lines)


def fineness(basis: Basis) -> tuple[bool, int]:
    """Straight lines are chosen only where no cubic splines will do, so they count as finest."""
    return basis._roughness() == 1, basis.n_basis


def _smoother_if_any(basis: BSplineBasis, grid: Array) -> Smoother | None:
    try:
        return smoother_for(basis, grid)
    except DependentBasis:
        return None


def _lost_with_swings(scaled: Array, grid: Array, basis: BSplineBasis) -> float:
    """The curves' mean square along those functions of the basis that are left out as swinging.

    Curves that do not vary cannot show that those are dispensable. Nor could a later check of the
    basis tell their loss from noise, if only a few of the grid's dimensions are left over.
    """
    if (smoother := _smoother_if_any(basis, grid)) is None:
        return np.inf
    if not smoother.by_trapezoids:
        return 0.0
    n_spare = len(grid) - smoother.rank
    if n_spare and (n_spare < 2 * N_DIRECTIONS or np.allclose(scaled, scaled[0], 1e-12, 0)):
        return np.inf
    roots = np.sqrt(trapezoid_weights(grid))
    scaled = scaled - np.mean(scaled @ roots) / (roots @ roots) * roots  # less their level
    kept = roots[:, None] * (basis.sparse_design(grid) @ smoother.frame) / np.sqrt(smoother.length)
    fitted = scaled - _Projection(basis, grid).residuals(scaled)
    lost = np.sum((fitted - scaled @ kept @ kept.T) ** 2) - NEGLIGIBLE * np.sum(scaled**2)
    return float(lost) / len(scaled)


def completed(curves: Sequence[Points], grid: Array) -> Array:
    """The curves on the grid. In gaps: the mean, plus the deviation from it drawn straight."""
    values = np.empty((len(curves), len(grid)))
    seen = np.ones((len(curves), len(grid)), bool)
    for row, known, (positions, x) in zip(values, seen, curves, strict=True):
        row[:] = x if np.array_equal(positions, grid) else np.interp(grid, positions, x)
        if len(positions) < len(grid) and (on_grid := np.isin(grid, positions)).sum() == len(x):
            known[:] = on_grid
    gappy = np.flatnonzero(~seen.all(axis=1))
    for _ in range(3 if gappy.size else 0):
        mean = values.mean(axis=0)
        for n in gappy:
            values[n] = mean + np.interp(grid, grid[seen[n]], (values[n] - mean)[seen[n]])
    return values


class _Projection:
    """Orthonormal coordinates in a basis, of curves scaled by the roots of their weights."""

    def __init__(self, basis: BSplineBasis, grid: Array) -> None:
        design = sparse.csr_array(
            basis.sparse_design(grid) * np.sqrt(trapezoid_weights(grid))[:, None]
        )
        gram = design.T @ design
        bands = np.array([np.pad(gram.diagonal(-k), (0, k)) for k in range(4)])
        bands[0] += 1e-13 * bands[0] + 1e-16 * bands[0].max()  # a hole's splines are never seen
        self._design = design
        self._lower = linalg.cholesky_banded(bands, lower=True)

    def coordinates(self, scaled: Array) -> Array:
        return linalg.lapack.dtbtrs(self._lower, self._design.T @ scaled.T, "L")[0].T

    def residuals(self, scaled: Array) -> Array:
        solved = linalg.cho_solve_banded((self._lower, True), self._design.T @ scaled.T)
        return scaled - (self._design @ solved).T


def _for_dense(
    scaled: Array, grid: Array, bases: list[BSplineBasis], count: int
) -> tuple[BSplineBasis, float]:
    """The basis, and a mean square that is small beside its loss."""
    mean = scaled.mean(axis=0, keepdims=True)
    centred = np.asfortranarray(scaled - mean)
    variance = np.sum(centred**2) / len(centred)
    negligible = NEGLIGIBLE * variance + 1e-22 * np.sum(mean**2)
    raw = _held_out_loss(centred, count)
    losses = list[float]()
    for basis in bases:
        if basis.n_basis > USUAL and losses and min(losses) <= (1 + NEAR) * raw + negligible:
            break
        projection = _Projection(basis, grid)
        inside = projection.coordinates(centred)
        outside = (
            variance - np.sum(inside**2) / len(inside) + np.sum(projection.residuals(mean) ** 2)
        )
        losses.append(_held_out_loss(inside, count) + max(outside, 0.0))
    at = int(np.argmax(np.array(losses) <= (1 + NEAR) * min(losses) + negligible))
    at += bases[at].n_basis <= SMALL and losses[at] > 2 * negligible
    for basis in (basis for basis in bases[at:-1] if basis.n_basis >= LEAST):
        squares = cross_fitted(_Projection(basis, grid).residuals(scaled))[0]
        if repeating(squares, len(grid) - basis.n_basis, 1.0) <= MOST_LOST * variance + negligible:
            return basis, NEAR * min(losses)
    return bases[-1], NEAR * min(losses)


def _held_out_loss(rows: Array, count: int) -> float:
    """The mean squared distance of each fold's rows from the PCA of the others."""
    folds = np.random.default_rng(0).permutation(len(rows)) % N_FOLDS
    training = (folds != np.arange(N_FOLDS)[:, None]).astype(float)[..., None]
    means = training.mT @ rows / training.sum(axis=1, keepdims=True)

    def times(columns: Array) -> Array:
        return rows.T @ (training * (rows @ columns - means @ columns))

    spans = leading(times, rows.shape[1], count)
    held_out = (rows[folds == fold] - means[fold] for fold in range(N_FOLDS))
    left = (x - x @ span @ span.T for x, span in zip(held_out, spans, strict=True))
    return float(sum(np.sum(residuals**2) for residuals in left)) / len(rows)


def _for_sparse(curves: Sequence[Points], bases: Iterable[BSplineBasis]) -> BSplineBasis:
    """A few points a curve show only broad shapes. A finer basis must pay off in the mean."""
    positions, values = (np.concatenate(part) for part in zip(*curves, strict=True))
    folds = np.repeat(np.arange(len(curves)) % N_FOLDS, [len(x) for _, x in curves])
    least = 7 if len(values) < 500 else 11
    values = values - values.mean()
    every = list(bases)
    tried = [b for b in every if least <= b.n_basis <= 70] or [
        min(every, key=lambda b: abs(b.n_basis - least))
    ]
    losses = []
    for basis in tried:
        design = basis.design(positions)
        loss = 0.0
        for held in (folds == fold for fold in range(N_FOLDS)):
            gram = design[~held].T @ design[~held] + 0.01 * np.eye(basis.n_basis)
            fitted = design[held] @ np.linalg.solve(gram, design[~held].T @ values[~held])
            loss += np.sum((values[held] - fitted) ** 2)
        losses.append(loss)
    return tried[int(np.argmax(np.array(losses) <= 1.05 * min(losses)))]
