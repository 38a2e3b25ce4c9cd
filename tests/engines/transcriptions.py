"""Each algorithm in plain NumPy. ``u`` has eigenvectors as columns, as in the paper.

A step takes eigenvalues, vectors, a row y and its weight w, for ``C <- (1 - w) C + w y y'``.
"""

from functools import partial

import numpy as np


def leading(matrix, count):
    values, vectors = np.linalg.eigh(matrix)
    return values[::-1][:count], vectors[:, ::-1][:, :count]


def gram_schmidt(u):
    q, r = np.linalg.qr(u)
    return q * np.sign(np.diag(r))


def exact(values, u, y, w):
    """With all d eigenpairs this is batch PCA; with fewer it is what IPCA computes."""
    return leading((1 - w) * (u * values) @ u.T + w * np.outer(y, y), len(values))


def perturbation(values, u, y, w):
    phi, gaps = u.T @ y, values - values[:, None] + np.diag(np.full(len(values), np.inf))
    u = u + w * u @ (np.outer(phi, phi) / gaps)
    return values + w * (phi**2 - values), u / np.linalg.norm(u, axis=0)


def ccipca(values, u, y, w, amnesic=0):
    v, w = u * values, (1 + amnesic) * w
    for j in range(len(values)):
        v[:, j] = (1 - w) * v[:, j] + w * y * (y @ v[:, j]) / np.linalg.norm(v[:, j])
        y = y - (y @ v[:, j]) * v[:, j] / (v[:, j] @ v[:, j])
    return np.linalg.norm(v, axis=0), v / np.linalg.norm(v, axis=0)


def rates(values, energies, w, rate):
    """The paper's c / n^(2/3), or the default."""
    if rate:
        return np.full(len(values), rate * w ** (2 / 3))
    return 2 * w / (values + 4 * w * energies)


def hebbian(values, u, y, w, rate=None, sga=False):
    phi = u.T @ y
    explained = np.cumsum(u * phi, axis=1)
    before = y[:, None] - explained + u * phi
    gamma = rates(values, np.maximum(np.sum(before**2, axis=0), phi**2), w, rate)
    step = gamma * phi * (y[:, None] - explained)
    if sga:  # with one rate for all, this doubles the sum over earlier vectors, as in the paper
        step -= phi * (np.cumsum(gamma * phi * u, axis=1) - gamma * phi * u)
    variances = phi**2 if sga else np.sum(u * before, axis=0) ** 2
    return values + w * (variances - values), u + step


def sga(values, u, y, w, rate=None):
    phi = u.T @ y
    gamma = rates(values, y @ y - np.cumsum(phi**2) + phi**2, w, rate)
    return values + w * (phi**2 - values), gram_schmidt(u + np.outer(y, gamma * phi))


def by_row(step):
    def run(values, u, rows, weights):
        for y, w in zip(rows, weights, strict=True):
            values, u = step(values, u, y, w)
        return values, u

    return run


def snl(values, u, rows, weights, rate=None, first_order=False):
    scores, age = np.diag(values), 0
    for y, w in zip(rows, weights, strict=True):
        phi = u.T @ y
        residual = y - u @ phi
        pull = phi * rates(np.diag(scores), residual @ residual + len(phi) * phi**2, w, rate)
        if first_order:
            u = u + np.outer(residual, pull)
        else:
            # The step's part inside the subspace is made symmetric, as one rate would make it.
            inside = np.outer(pull, pull) * (pull @ phi) / (pull @ pull)
            left, _, right = np.linalg.svd(u + u @ inside + np.outer(residual, pull), False)
            u = left @ right
        scores, age = scores + w * (np.outer(phi, phi) - scores), age + w
        if age > 0.2:
            values, rotation = leading(scores, len(phi))
            scores, u, age = np.diag(values), u @ rotation, 0
    values, rotation = leading(scores, len(scores))
    return values, u @ rotation


def by_block(values, u, rows, weights, size, power):
    for at in range(0, len(rows), size):
        covariance = (u * values) @ u.T
        for y, w in zip(rows[at : at + size], weights[at : at + size], strict=True):
            covariance = (1 - w) * covariance + w * np.outer(y, y)
        if power:
            image = covariance @ u
            covariance = image @ np.linalg.solve(u.T @ image, image.T)
        values, u = leading(covariance, len(values))
    return values, u


BY_NAME = {
    "exact": by_row(exact),
    "secular": by_row(exact),
    "ipca": by_row(exact),
    "perturbation": by_row(perturbation),
    "ccipca": by_row(ccipca),
    "gha": by_row(hebbian),
    "sga_nn": by_row(partial(hebbian, sga=True)),
    "sga": by_row(sga),
    "snl": snl,
    "snl_nn": partial(snl, first_order=True),
    "block_ipca": partial(by_block, size=16, power=False),
    "block_power": partial(by_block, size=64, power=True),
}
