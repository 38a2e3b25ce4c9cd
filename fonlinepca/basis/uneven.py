"""The smoother for a grid that cannot tell what the basis does between its points.

Across a long step of the grid, a spline is free to swing. Least squares does not see that, but the
integral counts it as variance. So there the swinging functions are left out, and integrals are
taken by the trapezoid rule on the grid.
"""

import numpy as np
from scipy import linalg, sparse

from fonlinepca._blas import one_thread_if_small
from fonlinepca._types import Array
from fonlinepca.basis.bspline import BSplineBasis
from fonlinepca.basis.contract import Basis
from fonlinepca.basis.smoother import Smoother

EVEN = 1.25  # the longest step of an even grid over its shortest, at most
ALIKE = 1.25  # the factor within which integrals and sums over an uneven grid must agree
LONG = 0.05  # of the grid's span: a step whose ends weigh enough for a lower integral to matter
UNSEEN = 4.0  # the factor by which an integral may exceed the sum over an even grid
MOST_SWING = 0.25  # a function's squared distance from its chords, over its squared norm


def is_even(grid: Array) -> bool:
    steps = np.diff(grid)
    return bool(steps.max() <= EVEN * steps.min())


def smoother_for(basis: Basis, grid: Array | None, also_if_even: bool = False) -> Smoother:
    """With exact integrals where the grid bears them out, and otherwise with the grid's own.

    An even grid keeps the paper's estimator as it stands. With ``also_if_even`` it does so only if
    it sees every function of the basis, or if the user has asked for a wider domain.
    """
    exact = Smoother.on(basis, grid)
    if grid is None:
        return exact
    if not is_even(grid):
        least, most = exact.integral_ratios
        fine = np.diff(grid).max() <= LONG * np.ptp(grid)
        trusted = most <= ALIKE and (fine or least >= 1 / ALIKE)
    else:
        wider = exact.length > grid[-1] - grid[0] + (grid[1] - grid[0]) / 2
        trusted = not also_if_even or wider or exact.integral_ratios[1] <= UNSEEN
    if trusted:
        return exact
    with one_thread_if_small(basis.n_basis):
        return _without_swings(exact, grid)


def _without_swings(exact: Smoother, grid: Array) -> Smoother:
    """The frame is cut down to the eigenvectors of E'SE with small eigenvalues; S is `_swings`.

    The constant is put in as it is, so that a large offset costs no digits.
    """
    basis = exact.basis
    constant = basis._one()[:, None] if exact.constant.any() else np.empty((basis.n_basis, 0))
    others = exact.frame
    if constant.size:
        others = others @ linalg.null_space(exact.constant[None])
    swings, rotation = np.linalg.eigh(others.T @ _swings(basis, grid) @ others)
    frame = np.hstack([constant, others @ rotation[:, swings <= MOST_SWING]])
    lower = np.linalg.cholesky(frame.T @ exact.fit @ frame)
    frame = linalg.solve_triangular(lower, frame.T, lower=True).T
    stiffness = np.zeros(frame.shape[1])
    varying = slice(constant.shape[1], None)
    frame[:, varying], stiffness[varying] = _by_roughness(basis, frame[:, varying])
    return Smoother(basis, grid, frame, stiffness, by_trapezoids=True)


def _swings(basis: Basis, grid: Array) -> Array:
    """S, such that ``b'Sb`` is the mean of ``(f - chords)**2`` for the function f = Bb.

    The chords are the straight lines that join the values of f at the grid's points.
    """
    nodes, weights = basis._quadrature(breaks=grid)
    inside = (grid[0] < nodes) & (nodes < grid[-1])
    nodes = nodes[inside]
    before = np.searchsorted(grid, nodes) - 1
    way = ((nodes - grid[before]) / np.diff(grid)[before])[:, None]
    at_points = basis.sparse_design(grid)
    chords = at_points[before] * (1 - way) + at_points[before + 1] * way
    roots = np.sqrt(weights[inside] / (basis.domain[1] - basis.domain[0]))
    departures = sparse.csr_array((basis.sparse_design(nodes) - chords) * roots[:, None])
    return (departures.T @ departures).toarray()


def _by_roughness(basis: Basis, frame: Array) -> tuple[Array, Array]:
    """The frame turned so that E'PE is diagonal, and that diagonal, smoothest first.

    Steps of many sizes spread it over thirty decades, so it comes from a factor of P.
    """
    order = basis._roughness()
    nodes, weights = basis._quadrature()
    length = basis.domain[1] - basis.domain[0]
    roots = np.sqrt(weights / length) * length**order
    factor = np.linalg.qr(roots[:, None] * (basis.design(nodes, order) @ frame)).R
    _, sizes, rotation = np.linalg.svd(factor)
    stiffness = np.pad(sizes**2, (0, len(rotation) - len(sizes)))[::-1]
    return frame @ rotation[::-1].T, np.where(stiffness > 1e-3, stiffness, 0.0)


def straight_lines(grid: Array, domain: tuple[float, float], most: int) -> BSplineBasis:
    """Linear splines with a knot at each grid point, or at ``most`` of them. None can swing."""
    ranks = np.linspace(0, len(grid) - 1, min(len(grid), most)).round().astype(int)
    return BSplineBasis(knots=[domain[0], *grid[ranks[1:-1]], domain[1]], degree=1)
