"""Keeps each component's sign from jumping as the stream goes on."""

from dataclasses import dataclass

from fonlinepca._types import Array, Saved
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.part import Part, S
from fonlinepca.stream.spectrum import Spectrum


@dataclass(frozen=True)
class Signs(Part[S]):
    components: Array | None = None  # at the last checkpoint; None before the first

    name = "signs"

    def given_to(self, spectrum: Spectrum, stream: Stream[S]) -> Spectrum:
        if self.components is None:
            return spectrum.signed_by_peak(stream.space.on_grid(spectrum.vectors))
        return spectrum.signed_like(self.components)

    def act(self, stream: Stream[S]) -> "Signs[S]":
        if not stream.at_checkpoint:
            return self
        return Signs(self.given_to(stream.spectrum(), stream).vectors)

    def moved(self, stream: Stream[S], space: S) -> "Signs[S]":
        if self.components is None:
            return self
        return Signs(space.carried(self.components, stream.space))

    def saved(self) -> Saved:
        return {"components": self.components}

    def restored(self, saved: Saved, space: S) -> "Signs[S]":
        return Signs(saved["components"])
