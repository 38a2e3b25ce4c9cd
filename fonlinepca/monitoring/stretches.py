"""The stretch of a curve that adds most to an alarm.

Residuals alone mislead, since a fit by the eigenfunctions smears a dip over the whole curve. So
this asks which stretch, if it were moved up or down as one, would make the curve most ordinary:
its reconstruction-based contribution (Alcala and Qin 2009).
"""

from typing import NamedTuple

import numpy as np

from fonlinepca._types import Array, Indices, Mask

CELLS = 48  # of a channel, in the first scan
ZOOM = 6  # by which each later scan is finer
WHOLE = 0.9  # a whole channel is named if it contributes this share of what its best part does
MOST_SIGNAL = 1e9  # variance of the components, over that allowed to the residuals

# The rows of the running sums
RESIDUAL = 0
WEIGHT = 1
U = slice(2, None)


class Stretches(NamedTuple):
    """One for each curve."""

    channel: Indices
    first: Indices  # the numbers of its first and last observed points
    last: Indices
    shift: Array  # by how much it lies above what the rest of the curve suggests


def oddest_stretches(
    deviations: Array, factors: Array, weights: Array, limit_ratios: Array
) -> Stretches:
    """For curves less their mean, x: (n, channels, d), with NaN in gaps and some point observed.

    ``factors`` F, (1 or n, q, channels * d), are the components times their standard deviations.
    With W the ``weights`` of the observed points, which are made to sum to 1, and
    ``A = W^1/2 F' sqrt(t2_limit / spe_limit)``, the index ``T2 / t2_limit + SPE / spe_limit`` is
    nearly proportional to ``z'Mz``, where ``z = W^1/2 x`` and ``M = (I + AA')^-1 = I - UU'``.

    For a stretch S, let ``b = W^1/2 1_S``. Taking the shift ``b'Mz / b'Mb`` off the stretch lowers
    ``z'Mz`` by its contribution, ``(b'Mz)**2 / b'Mb``.
    """
    observed = ~np.isnan(deviations)
    sums = _running_sums(deviations, factors, weights, limit_ratios)
    starts, stops = _scanned(sums, observed)
    totals = _at(sums, stops) - _at(sums, starts)
    contributions, shifts = _of_totals(totals)
    contributions[..., -1] /= WHOLE

    curves = np.arange(len(sums))
    best = (curves, *_argmax_of_last_two(contributions))
    channel = best[1]
    points = np.arange(deviations.shape[-1])
    inside = (starts[best][:, None] <= points) & (points < stops[best][:, None])
    inside &= observed[curves, channel]
    return Stretches(channel, inside.argmax(axis=-1), _last_true(inside), shifts[best])


def _running_sums(deviations: Array, factors: Array, weights: Array, limit_ratios: Array) -> Array:
    """``b'Mz``, ``b'b`` and ``b'U`` of the first 0 to d points: (n, channels, k, d + 1)."""
    count, n_channels, size = deviations.shape
    flat = deviations.reshape(count, 1, -1)
    gaps = np.isnan(flat)
    weights = np.where(gaps, 0.0, weights)
    weights /= weights.sum(axis=-1, keepdims=True)
    x = np.where(gaps, 0.0, flat)

    weighted = factors * weights
    gram = weighted @ factors.mT
    most = MOST_SIGNAL / (np.linalg.trace(gram) + 1e-200)
    ratios = np.fmin(limit_ratios, most)[:, None, None]
    root = np.linalg.cholesky(np.eye(factors.shape[1]) + ratios * gram)
    u = (np.sqrt(ratios) * np.linalg.inv(root)) @ weighted  # U' W^1/2
    residuals = weights * x - (x @ u.mT) @ u

    terms = np.concatenate([residuals, weights, u], axis=1).reshape(count, -1, n_channels, size)
    sums = np.zeros((count, n_channels, terms.shape[1], size + 1))
    np.cumsum(terms.swapaxes(1, 2), axis=-1, out=sums[..., 1:])
    return sums


def _scanned(sums: Array, observed: Mask) -> tuple[Indices, Indices]:
    """The starts and stops of each channel's candidates. The last is the whole channel.

    The cells end with a curve's last observed point, so that padding does not matter.
    """
    size = _last_true(observed)[..., None] + 1
    step = -(-size // CELLS)
    edges = np.minimum(step * np.arange(min(CELLS, observed.shape[-1]) + 1), size)
    candidates = [_best_between(sums, edges, edges)]
    if (step > 1).any():  # a spike is lost in a wide cell
        point = _of_totals(np.diff(sums))[0].argmax(axis=-1, keepdims=True)
        candidates.append((point, point + 1))
    while (step > 1).any():
        finer = -(-step // ZOOM)
        offsets = (step > 1) * finer * np.arange(-ZOOM, ZOOM + 1)
        candidates = [
            _best_between(sums, np.clip(start + offsets, 0, size), np.clip(stop + offsets, 0, size))
            for start, stop in candidates
        ]
        step = finer
    starts, stops = zip(*candidates, (np.zeros_like(size), size), strict=True)
    return np.concatenate(starts, axis=-1), np.concatenate(stops, axis=-1)


def _best_between(sums: Array, starts: Indices, stops: Indices) -> tuple[Indices, Indices]:
    """For each curve and channel, the one of its starts and of its stops that contribute most."""
    before = _at(sums, starts)
    after = _at(sums, stops)
    residual = after[:, :, RESIDUAL, None, :] - before[:, :, RESIDUAL, :, None]
    weight = after[:, :, WEIGHT, None, :] - before[:, :, WEIGHT, :, None]
    explained = -2 * before[:, :, U].mT @ after[:, :, U]  # |a - b|**2, as |a|**2 + |b|**2 - 2 a'b
    explained += _squares(before)[..., :, None]
    explained += _squares(after)[..., None, :]
    contributions = _contributions_and_shifts(residual, weight, explained)[0]
    contributions = contributions.reshape(*starts.shape[:2], -1)
    start, stop = np.divmod(contributions.argmax(axis=-1, keepdims=True), stops.shape[-1])
    return np.take_along_axis(starts, start, -1), np.take_along_axis(stops, stop, -1)


def _of_totals(totals: Array) -> tuple[Array, Array]:
    """Contributions and shifts, from the sums over some stretches: (n, channels, k, stretches)."""
    return _contributions_and_shifts(totals[:, :, RESIDUAL], totals[:, :, WEIGHT], _squares(totals))


def _contributions_and_shifts(
    residual: Array, weight: Array, explained: Array
) -> tuple[Array, Array]:
    """From ``b'Mz``, ``b'b`` and ``|b'U|**2``. An empty stretch contributes -1."""
    precision = np.maximum(weight - explained, weight * (0.1 / MOST_SIGNAL))
    filled = weight > 0
    shifts = residual / np.where(filled, precision, 1.0)
    return np.where(filled, residual * shifts, -1.0), shifts


def _squares(sums: Array) -> Array:
    return np.einsum("ncks,ncks->ncs", sums[:, :, U], sums[:, :, U])


def _at(sums: Array, edges: Indices) -> Array:
    return np.take_along_axis(sums, edges[:, :, None], axis=-1)


def _argmax_of_last_two(values: Array) -> tuple[Indices, Indices]:
    return np.divmod(values.reshape(len(values), -1).argmax(axis=-1), values.shape[-1])


def _last_true(mask: Mask) -> Indices:
    return mask.shape[-1] - 1 - mask[..., ::-1].argmax(axis=-1)
