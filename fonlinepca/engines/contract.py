"""What an engine is."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

from numpy.typing import NDArray

from fonlinepca._checks import whole_number
from fonlinepca._types import Array
from fonlinepca.engines.eigenpairs import batch_eigenpairs, orthonormalised

State = dict[str, NDArray[Any]]
"""All that an engine has learned, as named arrays."""


class Engine(ABC):
    """Settings, and three operations that follow the leading eigenpairs of a covariance.

    Each row ``y`` comes with a weight ``w`` and changes the covariance by::

        C <- (1 - w) C + w y y'

    The model centres the rows and sets the weights, so an engine that follows this recursion
    gets centring and forgetting for nothing. An engine keeps nothing on ``self``, and its state
    must not depend on how the rows were cut into calls.

    Attributes
    ----------
    full_rank
        True if the state holds a d x d matrix. Such an engine is refused above 4,096 dimensions.
    takes_spread
        True if one step may be split into several lighter ones. That is how the conditional
        covariance of a curve with gaps is added. Otherwise only the filled curve is given.
    """

    full_rank: ClassVar[bool] = False
    takes_spread: ClassVar[bool] = False

    @abstractmethod
    def start(self, rows: Array, weights: Array, rank: int) -> State:
        """Return the state for ``C = sum(w y y')`` over the pilot's ``rows`` (n, d).

        ``rank`` eigenpairs are to be tracked. There may be fewer rows than that.
        """

    @abstractmethod
    def update(self, state: State, rows: Array, weights: Array) -> State:
        """Return the state after ``rows`` (n, d), in order. ``state`` is a copy: change it."""

    @abstractmethod
    def eigenpairs(self, state: State) -> tuple[Array, Array]:
        """Return eigenvalues (k,), largest first, and orthonormal eigenvectors (k, d).

        ``state`` must be left as it is.
        """


@dataclass(frozen=True, kw_only=True)
class ReducedRank(Engine):
    """An engine whose state is ``values`` (k,) and ``vectors`` (k, d), started by batch PCA."""

    rank: int | None = None

    def __post_init__(self) -> None:
        if self.rank is not None:
            whole_number("rank", self.rank)

    def start(self, rows: Array, weights: Array, rank: int) -> State:
        values, vectors = batch_eigenpairs(rows, weights, rank)
        return {"values": values, "vectors": vectors}

    def eigenpairs(self, state: State) -> tuple[Array, Array]:
        return orthonormalised(state["values"], state["vectors"])
