"""Whether the shapes, the variances or the mean changed, from the jackknife's blocks."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from numbers import Integral
from operator import add
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fonlinepca._blas import one_thread_if_small
from fonlinepca._types import Array, Indices, Labels
from fonlinepca.curves.axis import label_text, plain_labels
from fonlinepca.curves.calendars import to_stamps
from fonlinepca.engines.eigenpairs import largest
from fonlinepca.moments.blocks import Block
from fonlinepca.moments.weighted import Moments
from fonlinepca.results import labelled
from fonlinepca.results.cusum import strongest_change
from fonlinepca.results.fit import CurveFit
from fonlinepca.stream.decomposition import spectrum_at
from fonlinepca.stream.parts.folds import Folds
from fonlinepca.stream.parts.jackknife import blocks_of
from fonlinepca.stream.parts.tracking import Tracking
from fonlinepca.stream.spectrum import Spectrum

ASPECTS = ("shapes", "variances", "mean")
SHORTEST = 4  # curves in a block
FEWEST = 8  # blocks


def changes(fit: CurveFit, level: float, at: object = None) -> xr.Dataset:
    blocks = _blocks(fit)
    if len(blocks) < FEWEST:
        raise ValueError(_shortfall(fit))
    return _tested(fit, blocks, level, at)


def changes_if_any(fit: CurveFit, level: float = 0.95) -> xr.Dataset | None:
    """None where there are too few curves to tell."""
    blocks = _blocks(fit)
    return None if len(blocks) < FEWEST else _tested(fit, blocks, level, None)


def _tested(fit: CurveFit, blocks: list[Block], level: float, at: object) -> xr.Dataset:
    lengths = np.array([block.length for block in blocks])
    counts = np.array([block.end.n_seen for block in blocks])
    labels = _labels(fit, blocks)
    known = None if at is None else _nearest_end(at, counts, lengths, labels)
    with one_thread_if_small(fit.space.dimension):
        tests = [strongest_change(features, lengths, known) for features in _features(fit, blocks)]
        ends = np.array([end for end, _ in tests])
        before = {end: _spectrum(fit, blocks[: end + 1]) for end in set(ends)}
        after = {end: _spectrum(fit, blocks[end + 1 :]) for end in before}
    p_values = np.array([p_value for _, p_value in tests])
    found = {
        "p_value": p_values,
        "changed": p_values <= 1 - level + 1e-12,
        "n_seen": counts[ends],
        "label": (counts if labels is None else labels)[ends],
        "resolution": np.maximum(lengths[ends], lengths[ends + 1]),
    }
    found["summary"] = np.array([_summary(found, n, labels is not None) for n in range(3)], object)
    variables: dict[str, Any] = {name: ("aspect", values) for name, values in found.items()}
    space = fit.space
    if space.axis.name in (*found, "aspect"):
        space = replace(space, axis=replace(space.axis, name=f"{space.axis.name}_grid"))
    for side, spectra in (("before", before), ("after", after)):
        results = labelled.of_spectra(space, [spectra[end] for end in ends], "aspect")
        variables |= {f"{name}_{side}": result for name, result in results.items()}
    attrs = {"level": level, "n_tested": int(lengths.sum())}
    return xr.Dataset(variables, {"aspect": list(ASPECTS)}, attrs)


def _blocks(fit: CurveFit) -> list[Block]:
    """The jackknife's, with each curve counting alike, and those that are too short joined."""
    stream = fit.started
    kept = blocks_of(stream)
    count = stream.n_seen
    forgetting = stream.plan.forgetting
    shortest = max(SHORTEST, kept.length(count, forgetting) // 2)
    blocks: list[Block] = []
    for block in kept.each(fit.moments, count, forgetting):
        block = block._replace(moments=Moments.of(block.moments.pooled()).scaled(block.length))
        is_short = blocks and blocks[-1].length < shortest
        blocks.append(_both(blocks.pop(), block) if is_short else block)
    if len(blocks) > 1 and blocks[-1].length < shortest:
        blocks[-2:] = [_both(*blocks[-2:])]
    return blocks


def _both(first: Block, second: Block) -> Block:
    return Block(second.end, first.length + second.length, first.moments + second.moments)


def _shortfall(fit: CurveFit) -> str:
    needed = FEWEST * SHORTEST
    count = fit.n_seen - blocks_of(fit.started).since
    if count < needed:
        since = " since it began to keep blocks" * (count < fit.n_seen)
        return f"A test for change needs {needed} curves, and the model has {count:,}{since}."
    if fit.plan.forgetting:
        return "This model remembers too few curves to test for change. Use less forgetting."
    return (
        "This model was fitted in too few Dask chunks to test for change. Use more chunks, or go "
        "on learning."
    )


def _features(fit: CurveFit, blocks: Sequence[Block]) -> tuple[Array, Array, Array]:
    """For each aspect, a row for each block, from its scores on the leading 2q components of all.

    The scores' covariances tell of the shapes. They are not standardised, so that the large
    components count most. Then the logarithms of the first q variances, and the standardised means.
    """
    scales = fit.spectrum.scales
    size = fit.plan.n_components
    whole = _joined(blocks).pooled().divided(scales)
    values, vectors = largest(whole.covariance, min(2 * size, len(whole.mean)))
    real = values > 1e-10 * values[0] + 1e-20 * whole.mean @ whole.mean
    values = values[real]
    vectors = vectors[real]
    means = []
    covariances = []
    for block in blocks:
        own = block.moments.pooled().divided(scales)
        means.append(vectors @ (own.mean - whole.mean) / np.sqrt(values))
        covariances.append(vectors @ own.covariance @ vectors.T * block.length / (block.length - 1))
    stacked = np.array(covariances)
    variances = np.maximum(stacked.diagonal(axis1=1, axis2=2), 1e-6 * values)[:, :size]
    return stacked[:, *np.triu_indices(len(values), 1)], np.log(variances), np.array(means)


def _joined(blocks: Sequence[Block]) -> Moments:
    return Moments.of(reduce(add, (block.moments for block in blocks)).pooled())


def _spectrum(fit: CurveFit, blocks: Sequence[Block]) -> Spectrum:
    """The exact PCA of these blocks, at the model's alpha and with its signs."""
    count = sum(block.length for block in blocks)
    stream = fit.started.with_parts(Folds(_joined(blocks)), without=Tracking, n_seen=count)
    stream.plan = replace(stream.plan, forgetting=0.0)
    return spectrum_at(stream, fit.spectrum.alpha).signed_like(fit.spectrum.vectors)


def _labels(fit: CurveFit, blocks: Sequence[Block]) -> Labels | None:
    """Of each block's last curve. Dates that were not kept are interpolated."""
    known = {snapshot.n_seen: snapshot.label for snapshot in fit.snapshots}
    known |= {block.end.n_seen: block.end.label for block in blocks if block.end.label is not None}
    known = {
        n: label for n, label in (known | {fit.n_seen: fit.label}).items() if label is not None
    }
    counts = [block.end.n_seen for block in blocks]
    if known.keys() >= set(counts):
        return plain_labels(pd.Index([known[count] for count in counts], tupleize_cols=False))
    if len(known) < 2 or not all(isinstance(label, np.datetime64) for label in known.values()):
        return None
    places = sorted(known)
    stamps = to_stamps(np.array([known[count] for count in places]))
    step = max(int(np.gcd.reduce(stamps - stamps[0])), 1)
    steps = np.interp(counts, places, (stamps - stamps[0]) / step).round().astype(np.int64)
    return (stamps[0] + step * steps).astype("M8[us]")


def _nearest_end(at: object, counts: Indices, lengths: Indices, labels: Labels | None) -> int:
    """The number of the block whose end lies nearest to a label, or to a count of curves."""
    kind = "" if labels is None else labels.dtype.kind
    if labels is None or (isinstance(at, Integral) and kind not in ("i", "u", "f")):
        ends = counts.astype(float)
        kind = "i"
    elif kind in "iufmM" and pd.Index(labels).is_monotonic_increasing:
        ends = (to_stamps(labels) if kind in "mM" else labels).astype(float)
    else:
        raise ValueError("These curves' labels do not rise. Give at as a count of curves.")
    try:
        times = {"M": pd.to_datetime, "m": pd.to_timedelta}
        place = to_stamps(plain_labels(times[kind]([at])))[0] if kind in times else float(at)  # type: ignore[arg-type]
    except (ValueError, TypeError):
        wanted = "a count of curves" if labels is None else f"a label like {label_text(labels[0])}"
        raise ValueError(f"at must be {wanted}; got {at!r}.") from None
    first = ends[0] - (ends[1] - ends[0]) * lengths[0] / lengths[1]
    if not first < place < ends[-1]:
        shown = counts if labels is None or kind == "i" != labels.dtype.kind else labels
        raise ValueError(
            f"at={at!r} lies outside the curves that can be tested. Give one from about "
            f"{label_text(shown[0])} to {label_text(shown[-2])}."
        )
    return int(np.abs(ends[:-1] - place).argmin())


def _summary(found: dict[str, Any], aspect: int, has_labels: bool) -> str:
    name = ASPECTS[aspect]
    p_value = f"(p = {found['p_value'][aspect]:.2g})"
    if not found["changed"][aspect]:
        return f"No change was found in the {name} {p_value}."
    label = found["label"][aspect]
    dated = has_labels and found["label"].dtype.kind == "M"
    place = label_text(label) if dated else f"curve {label_text(label)}"
    reach = f"give or take {found['resolution'][aspect]:,} curves or more"
    return f"The {name} changed around {place}, {reach} {p_value}."
