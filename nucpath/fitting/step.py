"""The answer of a system to a step."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from nucpath.checks import Array
from nucpath.fitting.onset import latest_onset
from nucpath.fitting.preprocessing import Preprocessing, first_guesses
from nucpath.fitting.pulse import Pulse
from nucpath.fitting.tuning import TUNING
from nucpath.models.model import Model
from nucpath.records.completion import by_lines


@dataclass(frozen=True, eq=False, kw_only=True)
class Step(Pulse):
    """The record is its level plus `size` times the running sum of the earlier C Aᵏ B."""

    size: float

    @property
    def lag(self) -> int:
        return 1

    @property
    def last_mode(self) -> int:
        return super().last_mode or 1

    def driven(self, sequences: Array, out: Array) -> None:
        super().driven(np.cumsum(sequences, axis=-1), out)

    def direct(self) -> list[Array]:
        jump = [1.0 * (np.arange(len(self.record)) >= self.delay)] if self.feedthrough else []
        return super().direct() + jump

    def may_feed_through(self, delay: int) -> bool:
        """A dead time that ends between two samples shows as a jump, unless the level hides it."""
        return self.delay_is_free and delay > 0

    def model(self, a: Array, c: Array, solution: Array) -> Model:
        pulse = super().model(a, c, solution)
        jump = pulse.D
        if self.feedthrough:
            jump = self.as_given(self.split(solution, len(a))[1][-1] * self.unit)
        level = self.level(solution, len(a))
        return replace(
            pulse, B=pulse.B / self.size, D=jump / self.size, step=self.size, level=level
        )


def starting_level(response: Array) -> Array:
    """Return about where each channel of a step's answer begins."""
    return np.asarray(np.median(by_lines(response)[:3], axis=0))


@dataclass(frozen=True, eq=False, kw_only=True)
class StepPreprocessing(Preprocessing):
    """The answer to a step of this `size` at the first sample."""

    size: float

    builds_on_fit = False
    is_extrapolated = True

    @classmethod
    def of(cls, outputs: Array, size: float, given: dict[str, Any]) -> Self:
        """Guess what is not `given` of the "event", the "level" and the "noise"."""
        # A fast rise leaves the first sample far from all the rest.
        guesses = first_guesses(outputs, given, trusts_first=True)
        # The way still to go is a decay, whose latest onset is where the rise has barely begun.
        delay = latest_onset(guesses["whole"] / guesses["noise"])
        guesses.setdefault("event", max(min(delay, len(outputs) - TUNING.shortest), 0))
        return cls(**guesses, size=size)

    def experiment(self) -> Step:
        return Step(
            **self._shared((1, len(self.level))),
            delay=self.event,
            delay_is_free="event" not in self.known,
            transposed=True,
            size=self.size,
        )

    def alternatives(self) -> list[Self]:
        """A dead time that is too long hides a fast lag, and spurious modes then keep it there."""
        if "event" in self.known or not self.event:
            return []
        return [replace(self, event=0, feedthrough=False)]
