"""All that is kept from one piece of a recording to the next."""

import warnings
from dataclasses import asdict, dataclass, field, replace

import numpy as np

from fonlinepca._types import Saved
from fonlinepca.curves.channels import Channels
from fonlinepca.curves.cutting.cutter import MOST_SAMPLES, Cutter, Spans
from fonlinepca.curves.cutting.past import Past
from fonlinepca.curves.cutting.recording import Recording
from fonlinepca.curves.cutting.rule import Rule

KINDS_OF_TIME = {"M": "dates", "m": "lengths of time"}


@dataclass(frozen=True, eq=False)
class Progress:
    waiting: Recording  # which also has the rule, and the names of channels
    cutter: Cutter = field(default_factory=Cutter)
    past: Past = field(default_factory=Past)

    @classmethod
    def before(cls, piece: Recording) -> "Progress":
        return cls(replace(piece.only(np.arange(0)), events=None))

    @classmethod
    def restored(cls, saved: Saved) -> "Progress":
        rule = Rule.restored(saved["rule"])
        own = {"rule": rule, "channels": Channels.restored(saved["waiting"]["channels"])}
        waiting = Recording(**saved["waiting"] | own)
        return cls(waiting, Cutter.restored(saved["cutter"], rule), Past(**saved["past"]))

    def saved(self) -> Saved:
        waiting = vars(self.waiting) | {"channels": self.waiting.channels.saved(), "rule": None}
        return {
            "rule": asdict(self.waiting.rule),
            "waiting": waiting,
            "cutter": self.cutter.saved(),
            "past": dict(vars(self.past)),
        }

    def afresh(self) -> "Progress":
        """For another recording of the same machine."""
        return Progress(
            self.waiting.only(np.arange(0)),
            Cutter(self.cutter.detector),
            Past(heads=self.past.heads),
        )

    def matched(self, piece: Recording) -> Recording:
        """With the channels in their earlier order, if it is of the same form."""
        own = self.waiting
        kinds = [_kind_of_time(recording) for recording in (own, piece)]
        numbered = {own.times.dtype.kind, piece.times.dtype.kind} == {"i"}
        if kinds[0] != kinds[1] and not numbered:
            raise ValueError(
                f"The model's recording had {kinds[0]}, but this one has {kinds[1]}. Give it in "
                "the same form."
            )
        if own.units and piece.units not in ("", own.units):
            raise ValueError(
                f"The values are in {piece.units}, but the model's are in {own.units}. Convert "
                "them, and set their units."
            )
        values = piece.values[:, own.channels.places_in(piece.channels)]
        own = replace(own, counted=piece.counted, rule=piece.rule, events=piece.events)
        return replace(own, times=piece.times, values=values, signal=piece.signal)

    def advanced(self, piece: Recording, is_file: bool = False) -> tuple[list[Spans], "Progress"]:
        """The cycles that this piece finishes. Samples that were cut before are passed over.

        A piece without times follows the last, unless it is a file that began like an earlier one.
        """
        piece = self.matched(piece)
        past = self.past
        if not len(piece):
            return [], self
        if not len(past.times):
            return self._extended(piece, past.with_head(piece))
        last = past.times[-1]
        if piece.counted:
            place = past.place_of(piece) if is_file else None
            piece = replace(piece, times=piece.times + (last + 1 if place is None else place))
            past = past.with_head(piece) if is_file and place is None else past
        old = piece.times <= last
        agrees = past.agrees(piece, self.waiting) if old.any() else True
        if not agrees and self._starts_again(piece):
            return self._with_new_recording(piece)
        if not agrees:
            fate = "come late or again" if agrees is None else "differ from the earlier ones"
            warnings.warn(
                f"{old.sum():,} samples from {piece.text(piece.times[0])} on {fate}. The recording "
                f"has reached {piece.text(last)}, so they are passed over.",
                stacklevel=6,
            )
        return self._extended(piece.only(~old), past)

    def tuned_at_last(self) -> "Progress":
        """On what there is, since no more will come."""
        return replace(self, cutter=self.cutter.tuned(self.waiting, whole=True))

    def ending(self) -> Spans:
        """The cycles among the waiting samples, if no more will come."""
        return self.cutter.advanced(self.waiting, whole=True)[0]

    def _starts_again(self, piece: Recording) -> bool:
        first, last = self.past.times[[0, -1]]
        dated = piece.times.dtype.kind == "M" or piece.counted
        return not dated and bool(piece.times[0] <= first + (last - first) / 2)

    def _with_new_recording(self, piece: Recording) -> tuple[list[Spans], "Progress"]:
        known = self.past.place_of(piece) is not None
        fate = "was cut before, and is passed over" if known else "is taken as a new recording"
        warnings.warn(
            f"The time starts again at {piece.text(piece.times[0])}, after "
            f"{piece.text(self.past.times[-1])}. This piece {fate}.",
            stacklevel=7,
        )
        if known:
            return [], self
        ended = self.tuned_at_last()
        spans, later = ended.afresh().advanced(piece)
        return [ended.ending(), *spans], later

    def _extended(self, new: Recording, past: Past) -> tuple[list[Spans], "Progress"]:
        if not len(new):
            return [], self
        waiting = self.waiting
        samples = replace(
            new,
            times=np.concatenate([waiting.times, new.times]),
            values=np.concatenate([waiting.values, new.values]),
            signal=np.concatenate([waiting.signal, new.signal]),
        )
        spans, cutter, waiting = self.cutter.tuned(samples, whole=False).advanced(samples, False)
        if len(waiting) >= MOST_SAMPLES:
            warnings.warn(
                f"No cycle was found in the {len(waiting):,} samples from "
                f"{waiting.text(waiting.times[0])} on. The earlier of them are dropped.",
                stacklevel=7,
            )
            waiting = waiting.only(np.arange(len(waiting) - MOST_SAMPLES // 2, len(waiting)))
            cutter = replace(cutter, n_tried=0)
        return [spans], Progress(waiting, cutter, past.with_piece(new))


def _kind_of_time(recording: Recording) -> str:
    if recording.counted:
        return "no times"
    kind = KINDS_OF_TIME.get(recording.times.dtype.kind, "numbers as its times")
    return kind + " with a time zone" * (recording.zone is not None)
