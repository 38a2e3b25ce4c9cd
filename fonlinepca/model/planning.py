"""From an estimator's settings, checked here, to the stream that it begins."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from fonlinepca._checks import count_or_share, real_number, seed_of, whole_number
from fonlinepca.assembly import CURVES
from fonlinepca.basis.contract import MAX_BASIS, checked_size
from fonlinepca.basis.space import Space
from fonlinepca.curves.curveset import CurveSet
from fonlinepca.engines.registry import name_of, resolve, tracked_rank
from fonlinepca.model.scaling import scales_of, warn_of_unused_channels
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.plan import Plan

if TYPE_CHECKING:
    from fonlinepca.model.fpca import OnlineFPCA
    from fonlinepca.model.pca import OnlinePCA


def plan_of(model: "OnlineFPCA | OnlinePCA", given: object, dimension: int, memory: object) -> Plan:
    """The checked settings that every stream takes."""
    forgetting = real_number("forgetting", 0.0 if memory is None else memory, 0, 1)
    if model.gaps not in ("conditional", "eblup"):
        raise ValueError(f"gaps must be 'conditional' or 'eblup'; got {model.gaps!r}.")
    engine = resolve(given, dimension, forgetting)
    count, share = count_or_share(model.n_components)
    return Plan(
        n_components=count,
        share=share,
        engine=engine,
        rank=tracked_rank(engine, count, dimension),
        forgetting=forgetting,
        n_pilot=whole_number("n_pilot", model.n_pilot),
        eblup=model.gaps == "eblup",
    )


def new_stream(model: "OnlineFPCA", curves: CurveSet) -> Stream[Space]:
    """For an :class:`~fonlinepca.OnlineFPCA` and its first curves."""
    n_components = count_or_share(model.n_components)[0]
    alpha = model.alpha
    if not isinstance(alpha, str):
        alpha = real_number("alpha", alpha)
    elif alpha not in ("auto", "pilot"):
        raise ValueError(f"alpha must be a number, 'auto' or 'pilot'; got {alpha!r}.")
    if model.smoothing not in (None, "shapes", "curves"):
        raise ValueError(f"smoothing must be 'shapes', 'curves' or None; got {model.smoothing!r}.")
    shapes = alpha == "auto" if model.smoothing is None else model.smoothing == "shapes"
    basis = "auto" if model.basis is None and shapes else model.basis
    space = Space.of(curves, basis, n_components, model.dim, not isinstance(alpha, str))
    every = model.record_every
    if not space.provisional:
        space.smoother.require(alpha, n_components, space.n_channels)
    else:
        checked_size(n_components, 1)
    adaptive = isinstance(model.forgetting, str) and model.forgetting == "auto"
    size = MAX_BASIS if space.provisional else space.dimension
    plan = plan_of(model, model.engine, size, None if adaptive else model.forgetting)
    if adaptive and not plan.exact:
        raise ValueError(
            f"forgetting='auto' needs the exact engine; {name_of(plan.engine)} keeps "
            "only one memory. Use engine='exact', or give forgetting a number."
        )
    if not isinstance(model.robust, bool | np.bool_):
        raise ValueError(f"robust must be True or False; got {model.robust!r}.")
    alpha = "pilot" if alpha == "auto" and not plan.exact else alpha
    plan = replace(
        plan,
        alpha=alpha,
        shapes=shapes,
        robust=bool(model.robust),
        adaptive=adaptive,
        scales=scales_of(model.scale, space.channels),
        loss="shapes" if shapes else "span" if alpha == "auto" else "reconstruction",
        record_every=None if every is None else whole_number("record_every", every),
        seed=seed_of(model.random_state),
    )
    warn_of_unused_channels(curves)
    return Stream.new(CURVES, plan, space)
