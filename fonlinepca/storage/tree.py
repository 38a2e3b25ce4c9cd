"""Saved contents as a JSON tree and two vectors of numbers, and back.

Besides plain values, only engines and bases can be written or built, each from its public
arguments. So a file cannot make loading run its code.
"""

import math
from collections.abc import Collection
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fonlinepca._types import Array, Indices
from fonlinepca.basis.bspline import BSplineBasis
from fonlinepca.basis.foreign import ForeignBasis
from fonlinepca.engines.registry import BY_NAME

KINDS: dict[str, Any] = {"bsplines": BSplineBasis, "foreign_basis": ForeignBasis}
KINDS |= {f"engine_{name}": kind for name, kind in BY_NAME.items()}
NAMES = {kind: name for name, kind in KINDS.items()}
SKFDA_BASES = {
    "BSplineBasis": ("domain_range", "n_basis", "order", "knots"),
    "ConstantBasis": ("domain_range",),
    "FourierBasis": ("domain_range", "n_basis", "period"),
    "MonomialBasis": ("domain_range", "n_basis"),
}


class Writer:
    """Turns values into nodes, and collects the numbers of their arrays."""

    def __init__(self) -> None:
        self._pools: dict[str, list[NDArray[Any]]] = {"f": [np.empty(0)], "i": [np.empty(0, int)]}
        self._sizes = {"f": 0, "i": 0}

    def pools(self) -> tuple[Array, Indices]:
        return np.concatenate(self._pools["f"]), np.concatenate(self._pools["i"])

    def node(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return self._array(value)
        if isinstance(value, np.generic) or (isinstance(value, float) and not math.isfinite(value)):
            return self._array(np.asarray(value)) | {"kind": "scalar"}
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if isinstance(value, tuple | list):
            return [self.node(item) for item in value]
        kind = type(value)
        if kind is dict:
            name = "dict"
            parts = value
        elif kind is BSplineBasis:
            name = NAMES[kind]
            parts = {"knots": value.knots, "degree": value.degree}
        elif kind in NAMES:
            name = NAMES[kind]
            parts = {f.name: getattr(value, f.name) for f in fields(kind) if f.init}
        elif kind.__module__.startswith("skfda.") and kind.__name__ in SKFDA_BASES:
            name = kind.__name__
            parts = {key: getattr(value, key) for key in SKFDA_BASES[kind.__name__]}
        else:
            raise ValueError(
                f"A model that holds a {kind.__name__} cannot be saved: loading it would have to "
                "run code that is not part of fonlinepca. Use a built-in engine and basis and a "
                "whole number for random_state, or pickle the model. Nothing was written."
            )
        return {"kind": name, "fields": {key: self.node(part) for key, part in parts.items()}}

    def _array(self, array: NDArray[Any]) -> dict[str, Any]:
        node: dict[str, Any] = {"kind": "array", "dtype": array.dtype.str, "shape": array.shape}
        if array.dtype.kind not in "fiubmM":
            return node | {"dtype": "U", "text": [str(item) for item in array.flat]}
        pool = "f" if array.dtype.kind == "f" else "i"
        self._pools[pool].append(array.ravel().astype(np.float64 if pool == "f" else np.int64))
        self._sizes[pool] += array.size
        return node | {"at": self._sizes[pool] - array.size}


def value_of(node: Any, floats: Array, integers: Indices, as_dicts: Collection[str]) -> Any:
    """The value of a node. The kinds ``as_dicts`` come back as their fields."""
    if isinstance(node, list):
        return tuple(value_of(item, floats, integers, as_dicts) for item in node)
    if not isinstance(node, dict):
        return node
    kind = node["kind"]
    if kind in ("array", "scalar"):
        dtype = np.dtype(node["dtype"])
        shape = node["shape"]
        if "text" in node:
            flat = np.array(node["text"], dtype=str)
        else:
            pool = floats if dtype.kind == "f" else integers
            flat = pool[node["at"] : node["at"] + math.prod(shape)].astype(dtype)
        return flat.reshape(shape) if kind == "array" else flat[0]
    parts = {
        key: value_of(part, floats, integers, as_dicts) for key, part in node["fields"].items()
    }
    if kind in SKFDA_BASES:
        from skfda.representation import basis

        return getattr(basis, kind)(**parts)
    return parts if kind == "dict" or kind in as_dicts else KINDS[kind](**parts)
