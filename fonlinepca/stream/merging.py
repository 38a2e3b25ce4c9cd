"""Joining two streams that have learned different rows."""

from dataclasses import replace

import numpy as np

from fonlinepca._blas import one_thread_if_small
from fonlinepca.basis.bspline import BSplineBasis
from fonlinepca.basis.choosing import fineness
from fonlinepca.basis.space import Space
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.part import S


def merged(first: Stream[S], second: Stream[S]) -> Stream[S]:
    """A stream that has seen the rows of both. A pilot is simply learned by the other."""
    if first.in_pilot and not second.in_pilot:
        first, second = second, first
    joint = first.fork()
    joint.n_skipped += second.n_skipped
    joint.durations = first.durations.merged(second.durations)
    joint.warnings = second.warnings | first.warnings
    for what, more in second.tallies.items():
        joint.count(what, more)
    if second.in_pilot:
        with one_thread_if_small(joint.space.dimension), joint.plan.arithmetic():
            for batch in second.pilot.pieces:
                joint.learn(batch, second.space)
        joint.finish()
        return joint
    joint.parts = {key: part.merge(first, second) for key, part in first.parts.items()}
    joint.n_seen = first.n_seen + second.n_seen
    joint.label = second.label
    joint.pass_checkpoint()
    return joint


def merged_curves(first: Stream[Space], second: Stream[Space]) -> Stream[Space]:
    """Where their pilots chose different bases, both move to the finer."""
    mine = first.space.smoother.basis
    theirs = second.space.smoother.basis
    if first.in_pilot or second.in_pilot or mine == theirs:
        return merged(first, second)
    space = max(first.space, second.space, key=lambda space: fineness(space.smoother.basis))
    if first.space.elastic:
        shift = first.space.axis.shift_from(second.space.axis)
        ends = *mine.domain, *np.add(theirs.domain, shift)
        space = first.space.with_basis(BSplineBasis((min(ends), max(ends)), space.n_basis))
    return merged(_moved(first, space), _moved(second, space))


def _moved(stream: Stream[Space], space: Space) -> Stream[Space]:
    """The stream in a space that holds its own."""
    if stream.space is space:
        return stream
    twin = stream.fork()
    twin.space = replace(space, channels=stream.space.channels)
    twin.parts = {
        key: stream[key].moved(stream, twin.space) if key in stream else blank
        for key, blank in Stream.new(stream.kind, stream.plan, twin.space).parts.items()
    }
    return twin
