"""The migration to format 2 from format 1, which held the fields of that release's classes.

Here each of its objects is a dict of those fields. A row of a curve had its noise variance as one
more entry, after the raw coordinates, and so had the moments. There were no channels.
"""

import numpy as np

from fonlinepca._types import Saved

KINDS = {
    *("axis", "batch", "curve_stream", "history", "moments", "prior"),
    *("smoother", "snapshot", "space", "spectrum", "tracker", "vector_prior", "vector_stream"),
}


def migrated(contents: Saved) -> Saved:
    stream = None if contents["stream"] is None else _stream(contents["stream"])
    settings = contents["settings"]
    if stream is not None and settings.get("alpha") == "auto":
        settings = settings | {"smoothing": "curves"}  # the only one there was
    return {"settings": settings, "stream": stream, "notes": contents["notes"] or {}}


def _stream(old: Saved) -> Saved:
    of_curves = "space" in old
    in_pilot = old["signs"] is None
    plan = {name: old[name] for name in ("n_components", "engine", "forgetting", "n_pilot")}
    plan |= {"tracked_rank": old["rank"], "fills_by_eblup": old["eblup"]}
    plan |= {"alpha": 0.0, "record_every": None, "seed": old.get("seed", 0)}
    plan |= {"share_of_variance": None, "smooths_shapes_only": False, "loss_for_alpha": "span"}
    plan |= {"robust": False, "chooses_forgetting": False, "given_scales": (1.0,)}
    if of_curves:
        plan["alpha"] = old["alpha"] if old["alpha_rule"] == "fixed" else old["alpha_rule"]
        plan["record_every"] = old["history"]["every"]
    return {
        "plan": plan,
        "space": _space(old["space"]) if of_curves else _columns(old),
        "n_seen": old["n_seen"],
        "n_skipped": old["n_skipped"],
        "latest_label": old.get("label"),
        "next_checkpoint": old["checkpoint"],
        "warnings": {},
        "tallies": {},
        "pilot": [_batch(batch, of_curves) for batch in old["pilot"]] if in_pilot else None,
        "parts": {} if in_pilot else _parts(old),
    }


def _space(old: Saved) -> Saved:
    smoother = old["smoother"]
    return {
        "basis": smoother["basis"],
        "points": smoother["grid"],
        "frame": smoother["frame"],
        "stiffness": smoother["stiffness"],
        "quadrature": None,
        "basis_is_automatic": False,
        "basis_is_provisional": False,
        "domain_is_elastic": False,
        "channels": None,
        "grid": {n: old["axis"][n] for n in ("name", "labels", "unit", "long_name", "headers")},
        "values": {name: old[name] for name in ("name", "unit", "title")},
    }


def _columns(old: Saved) -> Saved:
    return {name: old[name] for name in ("dimension", "centred", "names")}


def _batch(old: Saved, of_curves: bool) -> Saved:
    rows = old["rows"]
    noise = np.zeros((len(old["rows"]), 1))
    if of_curves:
        rows, noise = rows[:, :-1].copy(), rows[:, -1:].copy()
    gap_sums = None if old["evidence"] is None else old["evidence"][:, None]
    gaps = {"has_gaps": old["gappy"], "evidence": gap_sums}
    return (
        {"rows": rows, "noise": noise, "labels": old["labels"]}
        | gaps
        | dict.fromkeys(["values", "positions"])
    )


def _parts(old: Saved) -> Saved:
    parts: Saved = {"signs": {"components": old["signs"]}}
    if old["prior"] is not None:
        parts["prior"] = old["prior"] | {"expires_at": old["prior_until"]}
        if "space" in old:
            parts["prior"]["noise"] = np.array([1.0 if old["eblup"] else old["prior"]["noise"]])
    if (tracker := old["tracker"]) is not None:
        parts["engine"] = {name: tracker[name] for name in ("mean", "state")}
        parts["engine"]["total_variance"] = tracker["total"]
    if "space" in old:
        parts["moments"] = _moments(old["moments"])
        parts["history"] = _history(old["history"], old["forgetting"])
        parts["runs"] = {
            "ends": np.empty(0, int),
            "moments_at_ends": (),
            "kept_since": old["n_seen"],
        }
        parts["alpha"] = {
            "value": np.array([old["alpha"]]),
            "chosen_at": old["searched_at"],
            "reported": None,
            "reported_since": 0,
        }
    return parts


def _moments(old: Saved) -> Saved:
    weights = old["weights"]
    means = old["means"]
    scatters = old["scatters"]
    return {
        "weights": weights,
        "means": means[:, :-1].copy(),
        "scatters": scatters[:, :-1, :-1].copy(),
        "noise_sums": (weights * means[:, -1])[:, None],
        "noise_square_sums": (weights * means[:, -1] ** 2 + scatters[:, -1, -1])[:, None],
    }


def _history(old: Saved, forgetting: float) -> Saved:
    snapshots = old["snapshots"]
    fields = {"means": "mean", "variances": "values", "components": "vectors"}
    fields |= {"total_variances": "total"}
    return {
        "every": old["every"],
        "forgetting": np.full(len(snapshots), forgetting),
        "alphas": np.array([[snapshot["spectrum"]["alpha"]] for snapshot in snapshots]),
        "scales": np.ones((len(snapshots), 1)),
        "least_spacing": old["spacing"],
        "n_seen": np.array([snapshot["n_seen"] for snapshot in snapshots], np.int64),
        "labels": [snapshot["label"] for snapshot in snapshots],
    } | {new: np.array([s["spectrum"][name] for s in snapshots]) for new, name in fields.items()}
