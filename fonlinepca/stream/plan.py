"""A stream's settings, checked and resolved. Only an automatic forgetting ever changes."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

from fonlinepca._types import Saved
from fonlinepca.engines.contract import Engine
from fonlinepca.engines.exact import Exact
from fonlinepca.kernels import switch

N_FOLDS = 5  # in which the moments are kept, where alpha is chosen by cross-validation


@dataclass(frozen=True, kw_only=True)
class Plan:
    n_components: int
    engine: Engine
    rank: int  # eigenpairs that the engine tracks
    forgetting: float  # 0 for none
    n_pilot: int
    eblup: bool
    share: float | None = None  # of the variance, from which the pilot sets n_components

    # For curves only.
    alpha: float | str = 0.0  # a number, "pilot" or "auto"
    shapes: bool = False  # whether alpha smooths only the eigenfunctions
    loss: str = "span"  # by which alpha is judged
    record_every: int | None = None
    seed: int = 0
    robust: bool = False
    adaptive: bool = False  # whether the stream chooses its forgetting, and keeps changing it
    scales: tuple[float, ...] | None = (1.0,)  # of the channels; None for their standard deviations

    @classmethod
    def restored(cls, saved: Saved) -> "Plan":
        return cls(**{field: saved[name] for name, field in _SAVED_AS.items()})

    def saved(self) -> Saved:
        return {name: getattr(self, field) for name, field in _SAVED_AS.items()}

    @property
    def exact(self) -> bool:
        return type(self.engine) is Exact

    @property
    def n_folds(self) -> int:
        return N_FOLDS if self.alpha == "auto" else 1

    @property
    def bit_for_bit(self) -> bool:
        """Whether the engine magnifies rounding, which then must not depend on the batches."""
        return getattr(self.engine, "_amplifies_rounding", False)

    def arithmetic(self) -> AbstractContextManager[None]:
        """To be entered while rows are encoded and learned."""
        return switch.required() if self.bit_for_bit else nullcontext()


_SAVED_AS = {
    "n_components": "n_components",
    "engine": "engine",
    "tracked_rank": "rank",
    "forgetting": "forgetting",
    "n_pilot": "n_pilot",
    "fills_by_eblup": "eblup",
    "share_of_variance": "share",
    "alpha": "alpha",
    "smooths_shapes_only": "shapes",
    "loss_for_alpha": "loss",
    "record_every": "record_every",
    "seed": "seed",
    "robust": "robust",
    "chooses_forgetting": "adaptive",
    "given_scales": "scales",
}
