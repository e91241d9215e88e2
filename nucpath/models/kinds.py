"""The kinds of record that a `Model` explains, and what it knows of one kind only."""

from dataclasses import dataclass

import numpy as np

from nucpath.checks import Array


@dataclass(frozen=True)
class Disturbance:
    """A part of the outputs that no input drives: "hum", "drift", "wander" or a "transient"."""

    kind: str
    frequency: float | None = None


@dataclass(frozen=True, eq=False)
class Process:
    """The estimates from a log. All arrays but the `core` have the shape (outputs, inputs).

    `core` is (A, B, C) without the states that hold unequal dead times. With `starts_at_rest`, the
    log is taken to begin in the steady state of its first inputs.
    """

    core: tuple[Array, ...]
    delays: Array
    gain: Array
    gain_error: Array
    undetermined: Array
    disturbances: tuple[Disturbance, ...]
    starts_at_rest: bool


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """A doubtful decay's dominant `frequencies`, all unconfirmed, and the likely `cause`."""

    frequencies: Array
    cause: str


@dataclass(frozen=True, eq=False)
class Response:
    """A pulse response, which is C Aᵏ B itself. With `feedthrough`, D comes first."""

    feedthrough: bool

    @property
    def holds_input(self) -> bool:
        """Whether the model's samples answer an input that is held, and so begin with D."""
        return self.feedthrough

    @property
    def first_sample(self) -> int:
        """The sample at which the input acts."""
        return 0

    def record(self, pulses: Array) -> Array:
        """Return the record that the answer to a pulse at `first_sample` stands for."""
        return pulses

    def modal(self, a: Array, b: Array, c: Array) -> tuple[Array, ...]:
        """Return the (A, B, C) whose modes the record shows."""
        return a, b, c


@dataclass(frozen=True, eq=False)
class StepAnswer(Response):
    """The answer to a step of this `size`, from a `level`."""

    size: float
    level: Array | None

    @property
    def holds_input(self) -> bool:
        return True

    def record(self, pulses: Array) -> Array:
        return self.size * pulses.cumsum(axis=0) + self.level

    def modal(self, a: Array, b: Array, c: Array) -> tuple[Array, ...]:
        """Those of the way still to go."""
        return a, self.size * np.linalg.lstsq(a - np.eye(len(a)), b, rcond=0)[0], c


@dataclass(frozen=True, eq=False)
class FreeDecay(Response):
    """A decay from an `onset` on, to each output's `level`."""

    onset: int
    level: Array

    @property
    def first_sample(self) -> int:
        return self.onset

    def record(self, pulses: Array) -> Array:
        return pulses + self.level[:, None]


@dataclass(frozen=True, eq=False)
class LoggedProcess(Response):
    """The outputs of a `process` that recorded inputs drive."""

    process: Process

    def modal(self, a: Array, b: Array, c: Array) -> tuple[Array, ...]:
        """The states that hold unequal dead times are no modes."""
        return self.process.core
