"""Opening the pickles of format 1, which name classes and modules that are gone.

Importing this module puts stand-ins in their place. A stand-in only keeps the fields that it is
given, and these go through the same migration as a file's.
"""

import sys
from types import ModuleType

from fonlinepca._types import Saved
from fonlinepca.basis.smoother import Smoother
from fonlinepca.curves.axis import Axis

GONE = {
    "basis.evidence": ["Sites"],
    "basis.gaps": ["Prior"],
    "model.batch": ["Batch"],
    "model.curve_stream": ["CurveStream"],
    "model.filling": ["Filled"],
    "model.history": ["History", "Snapshot"],
    "model.moments": ["Moments"],
    "model.scoring": ["Scorer"],
    "model.space": ["Space"],
    "model.spectrum": ["Spectrum"],
    "model.tracker": ["Tracker"],
    "model.vector_gaps": ["VectorPrior"],
    "model.vector_stream": ["VectorStream"],
}


class StandIn:
    def __setstate__(self, state: Saved | tuple[None, Saved]) -> None:
        vars(self).update(state[1] if isinstance(state, tuple) else state)


def unpacked(attributes: Saved, parameters: list[str]) -> tuple[Saved, Saved]:
    """From a pickled estimator's attributes: those that it keeps, and its contents in format 1."""
    kept = dict(attributes)
    given = {name: kept[name] for name in parameters if name in kept}
    contents = {
        "settings": kept.pop("_settings", given),
        "stream": _plain(kept.pop("_stream", None)),
        "notes": kept.pop("_notes", None),
    }
    return kept, contents


def _plain(value: object) -> object:
    if isinstance(value, StandIn | Smoother | Axis):
        return {name: _plain(field) for name, field in vars(value).items() if name != "memo"}
    return tuple(map(_plain, value)) if type(value) is tuple else value


def _install() -> None:
    for path, names in GONE.items():
        module = ModuleType(f"fonlinepca.{path}")
        vars(module).update(dict.fromkeys(names, StandIn))
        sys.modules.setdefault(module.__name__, module)


_install()
