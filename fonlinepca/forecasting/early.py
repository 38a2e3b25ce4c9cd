"""Alarms for periods that have not ended."""

import numpy as np
import xarray as xr

from fonlinepca._types import Array, Mask, Saved
from fonlinepca.forecasting.checks import Checks
from fonlinepca.forecasting.judge import Judge
from fonlinepca.forecasting.learning import check_as_next
from fonlinepca.forecasting.present import begun, keys_of
from fonlinepca.forecasting.seasonal import zero_for_nan
from fonlinepca.forecasting.state import State
from fonlinepca.monitoring.limits import Limits
from fonlinepca.monitoring.measures import SPE, T2

MIXES = (0.1, 0.5, 0.99)  # the weights of the squared prediction error that are tried


def alarms(
    state: State, notes: Saved, reported: tuple[str, ...], limits: Limits
) -> tuple[xr.Dataset | None, tuple[str, ...]]:
    """The new early alarms, if any; and the unfinished periods that have had one by now."""
    curves = begun(state, notes)
    if curves is None or not state.next_judge.is_ready:
        return None, ()
    later = state.opened()
    checks = Checks(later, curves, limits)
    check_as_next(later, curves, checks)
    whole = later.judge.measures(np.zeros(checks.errors.shape))
    later.judge.follow_spells(whole, later.placed(curves)[1], later.spells)
    bounds = later.judge.verdicts(whole, limits).limits
    certain = _will_be_flagged(later.judge, checks.errors, bounds)
    keys = np.array(keys_of(curves, state.fleet))
    earlier = np.isin(keys, reported)
    reported = tuple(keys[certain | earlier].tolist())
    rows = np.flatnonzero(certain & ~earlier)
    if not len(rows):
        return None, reported
    checks.explain(rows, later.judge, bounds[rows])
    found = checks.dataset(in_turn=False)
    found = found.isel({found["flag"].dims[0]: rows})
    found["flag"][:] = True
    found["p_value"] = found["p_value"].clip(max=1 - limits.level)
    return found.assign(early=found["flag"].copy()), reported


def _will_be_flagged(judge: Judge, errors: Array, bounds: Array) -> Mask:
    """A whole curve within both limits has scores s, in standard deviations, for which
    ``m SPE(s) / spe_limit + (1 - m) |s|**2 / t2_limit <= 1``, whatever the mix m.

    The points so far give a lower bound on SPE(s). So if the least that this can be with them
    alone is over 1, the curve will be flagged. That least is a ridge regression's loss.
    """
    deviations, [factors], weights = judge.fit.reference.factor_model(errors, None)
    deviations = deviations.reshape(errors.shape)
    weights = weights / weights.sum() * ~np.isnan(deviations) / bounds[:, SPE, None]
    deviations = zero_for_nan(deviations)
    squares = np.vecdot(weights * deviations, deviations)
    least = np.zeros(len(errors))
    for row in np.flatnonzero(squares > 1):
        weighted = factors * weights[row]
        products = weighted @ deviations[row]
        for mix in MIXES:
            gram = weighted @ factors.T + (1 - mix) / (mix * bounds[row, T2]) * np.eye(len(factors))
            loss = mix * (squares[row] - products @ np.linalg.solve(gram, products))
            least[row] = max(least[row], loss)
    return least > 1
