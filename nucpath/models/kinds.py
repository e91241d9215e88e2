"""What a `Model` knows of one kind of record only."""

from dataclasses import dataclass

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
