"""From what a user wrote as ``engine=`` to an engine that fits the problem."""

from typing import Any

from fonlinepca import engines
from fonlinepca.engines.borrowed import Borrowed
from fonlinepca.engines.contract import Engine

MAX_FULL_RANK = 4096
BY_NAME: dict[str, type[Engine]] = {
    "exact": engines.Exact,
    "ipca": engines.IPCA,
    "block_ipca": engines.BlockIPCA,
    "ccipca": engines.CCIPCA,
    "gha": engines.GHA,
    "sga": engines.SGA,
    "sga_nn": engines.SGANN,
    "snl": engines.SNL,
    "snl_nn": engines.SNLNN,
    "perturbation": engines.Perturbation,
    "secular": engines.Secular,
    "block_power": engines.BlockPower,
}


def resolve(engine: Any, dimension: int, forgetting: float) -> Engine:
    """The engine that a name, an engine object or a scikit-learn estimator stands for."""
    if isinstance(engine, str):
        if engine not in BY_NAME:
            raise ValueError(f"There is no engine {engine!r}. Choose from: {', '.join(BY_NAME)}.")
        engine = BY_NAME[engine]()
    elif isinstance(engine, type):
        raise TypeError(f"engine must be an object, not a class. Write {engine.__name__}().")
    elif not all(hasattr(engine, method) for method in ("start", "update", "eigenpairs")):
        if not hasattr(engine, "partial_fit"):
            raise TypeError(
                "engine must be a name, an object with start, update and eigenpairs, or one with "
                f"partial_fit and components_; got {engine!r}."
            )
        if forgetting:
            raise ValueError(
                f"{type(engine).__name__} weighs all rows alike, so forgetting would have no "
                "effect. Leave forgetting out, or use engine='block_ipca'."
            )
        engine = Borrowed(engine)
    if getattr(engine, "full_rank", False) and dimension > MAX_FULL_RANK:
        raise ValueError(
            f"The {name_of(engine)} engine keeps a {dimension:,} x {dimension:,} matrix, and its "
            f"limit is {MAX_FULL_RANK:,} dimensions. Use engine='block_ipca' or 'ipca'."
        )
    return engine


def tracked_rank(engine: Engine, n_components: int, dimension: int) -> int:
    """The engine's own ``rank``, or twice the components, as the paper advises."""
    rank = getattr(engine, "rank", None) or min(2 * n_components, dimension)
    if not n_components <= rank <= dimension:
        raise ValueError(
            f"The engine's rank must lie between n_components ({n_components}) and the dimension "
            f"({dimension}); got {rank}."
        )
    return int(rank)


def name_of(engine: Any) -> str:
    """The word for a built-in engine, or the class name of another."""
    names = {kind: name for name, kind in BY_NAME.items()}
    inner = engine.estimator if isinstance(engine, Borrowed) else engine
    return names.get(type(inner), type(inner).__name__)
