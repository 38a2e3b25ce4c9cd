"""The parts that a stream of curves is made of, in the order in which a curve meets them."""

from collections.abc import Iterator

from fonlinepca._types import Array
from fonlinepca.basis.space import Space
from fonlinepca.gaps.prior import Prior
from fonlinepca.moments.blocks import Blocks
from fonlinepca.moments.weighted import Moments, Pooled
from fonlinepca.monitoring.calibration import Calibration
from fonlinepca.monitoring.checking import Checking
from fonlinepca.monitoring.pilot_checks import PilotChecks
from fonlinepca.monitoring.pilot_outliers import without_outliers
from fonlinepca.monitoring.reference import most_judged
from fonlinepca.monitoring.screen import Screen
from fonlinepca.stream import selection
from fonlinepca.stream.curves import learning_prior
from fonlinepca.stream.decomposition import reported, standing
from fonlinepca.stream.encoding import translated
from fonlinepca.stream.loop import Kind, Stream
from fonlinepca.stream.part import Part
from fonlinepca.stream.parts.alpha import Alpha
from fonlinepca.stream.parts.basis_check import BasisCheck
from fonlinepca.stream.parts.crowded_points import CrowdedPoints
from fonlinepca.stream.parts.filling import Filling, filled_pilot
from fonlinepca.stream.parts.folds import Folds
from fonlinepca.stream.parts.forgetting import ForgettingSelector
from fonlinepca.stream.parts.history import History
from fonlinepca.stream.parts.jackknife import JackknifeBlocks
from fonlinepca.stream.parts.leverage import Leverage
from fonlinepca.stream.parts.other_grids import OtherGrids
from fonlinepca.stream.parts.overreach import Overreach
from fonlinepca.stream.parts.priors import Priors
from fonlinepca.stream.parts.scales import Scales
from fonlinepca.stream.parts.share_check import ShareCheck
from fonlinepca.stream.parts.shortfall import Shortfall
from fonlinepca.stream.parts.signs import Signs
from fonlinepca.stream.parts.sparse import Sparse
from fonlinepca.stream.parts.stuck import StuckChannels
from fonlinepca.stream.parts.tracking import Tracking
from fonlinepca.stream.parts.unobserved import Unobserved
from fonlinepca.stream.plan import Plan
from fonlinepca.stream.tracker import Tracker


def _parts(plan: Plan, space: Space) -> Iterator[Part[Space]]:
    # Gaps are filled.
    yield Priors(learning_prior, Prior.restored)
    yield Filling()

    # The curve is checked, before it is learned.
    yield PilotChecks()
    yield Checking()
    if plan.robust:
        yield Screen()
    yield Calibration(Screen if plan.robust else Checking)

    # It is learned.
    yield Sparse()
    if plan.adaptive:
        yield ForgettingSelector.blank(plan, space)
    yield Folds.blank(plan, space)
    if not plan.adaptive:
        yield JackknifeBlocks()
    if StuckChannels.is_needed(plan, space):
        yield StuckChannels.blank(space)
    if space.smoother.residual_gain:
        yield BasisCheck.blank(space)
    if CrowdedPoints.is_possible(space):
        yield CrowdedPoints()
    if space.smoother.grid is not None:
        yield OtherGrids()
    if not plan.robust:
        yield Leverage.blank(space)
    yield Unobserved()
    yield Alpha.blank(plan, space)
    yield Scales.blank(plan)
    if not plan.exact:
        yield Tracking(Tracker.blank(plan.engine))

    # At stops, the result is recorded.
    yield Signs()
    if Overreach.is_possible(space):
        yield Overreach()
    if Shortfall.is_possible(plan, space):
        yield Shortfall()
    yield History(plan.record_every)
    if plan.share is not None:
        yield ShareCheck()


def _selected(stream: Stream[Space]) -> Stream[Space]:
    """With all that the pilot decides: its outliers, the basis, and the number of components."""
    stream = selection.with_every_channel(stream)
    stream = without_outliers(stream)
    stream = selection.with_basis(stream)

    def variances() -> Array:
        rows = filled_pilot(stream.space.smoother, stream.pilot.joined()).rows
        return selection.variances_of(selection.standardised(rows, stream.plan, stream.space))

    return selection.with_count(stream, variances, reported, most_judged(stream))


CURVES = Kind(
    parts=_parts,
    spectrum=standing,
    translated=translated,
    selected=_selected,
    restore_space=Space.restored,
    checkpoints_a_doubling=3,
)


def resumed(plan: Plan, space: Space, past: Pooled, count: int, signs: Array) -> Stream[Space]:
    """A stream that takes over from a batch fit of ``count`` curves, at a fixed alpha."""
    parts = Folds(Moments.of(past)), Signs[Space](signs), JackknifeBlocks(Blocks(since=count))
    stream = Stream.new(CURVES, plan, space).with_parts(*parts, n_seen=count)
    stream.in_pilot = False
    stream.pass_checkpoint()
    return stream
