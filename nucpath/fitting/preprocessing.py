"""A raw measurement, and what is believed of it: its event, its noise and its bad samples.

A preprocessing begins with guesses that need no model, and each fit revises them.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np

from nucpath.checks import Array
from nucpath.fitting.experiment import Experiment
from nucpath.fitting.noise import NoiseModel
from nucpath.fitting.tuning import TUNING
from nucpath.problems.logs import spread
from nucpath.problems.noise import noise_level, rounding_step
from nucpath.records.completion import by_lines
from nucpath.records.outliers import SPIKE, dropouts, stand_out

HARMLESS = 1e-4
"""A residual under this share of a channel's spread is no spike: printed digits round unevenly."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Preprocessing(ABC):
    """`outputs` has the axes (sample, output), and `event` is the onset or the dead time.

    `whole` has values in place of the missing samples, the `spikes` and the `zeros`. What the user
    has given is named in `known`, and is never revised.
    """

    outputs: Array
    whole: Array
    spikes: Array
    zeros: Array
    level: Array
    noise: Array
    event: int
    known: frozenset[str]
    noise_model: NoiseModel = field(default_factory=NoiseModel)
    feedthrough: bool = False
    growth: float = TUNING.most_growth

    builds_on_fit: ClassVar[bool] = True
    """Whether the modes found so far hold in the `alternatives` too."""

    is_extrapolated: ClassVar[bool] = False
    """Whether the answer lies past the record's end, where a lasting spurious mode would decide it.
    """

    @abstractmethod
    def experiment(self) -> Experiment:
        """Return the experiment that this preprocessing makes of the outputs."""

    def alternatives(self) -> list[Self]:
        """Return other preprocessings that are worth a search, after that of this one."""
        return []

    def explained(self, experiment: Experiment, a: Array, c: Array, solution: Array) -> Array:
        """Return a fit's counterpart of `outputs`."""
        return experiment.recorded(a, c, solution).reshape(self.outputs.shape)

    def counted(self, experiment: Experiment, fitted: Array) -> tuple[int, Array]:
        """Return the event that a fit points to, and which samples it should then explain."""
        blind = replace(experiment, left_out=np.zeros_like(experiment.left_out))
        return experiment.delay, blind.seen.reshape(self.outputs.shape)

    def revised(self, experiment: Experiment, a: Array, c: Array, solution: Array) -> Self:
        """Return what a fit says of the event, the spikes and the noise."""
        fitted = self.explained(experiment, a, c, solution)
        event, counted = self.counted(experiment, fitted)
        residual = np.where(counted & ~self.zeros, self.outputs - fitted, np.nan)
        least = least_noise(np.where(self.spikes | self.zeros, np.nan, self.outputs))
        # In a quiet tail, a sample can stand out and yet lie within the record's noise.
        harmless = np.maximum(HARMLESS * spread(self.whole), 2 * self.noise / SPIKE)
        spikes = stand_out(residual, np.maximum(least, harmless)) | (self.spikes & ~counted)
        kept = np.isfinite(residual) & ~spikes
        scaled = np.where(kept, residual, 0) / self.noise
        freedom = (kept.sum(axis=0) - experiment.parameters(len(a)) / len(least)).clip(1)
        noise = np.maximum(np.sqrt(np.sum(scaled**2, axis=0) / freedom) * self.noise, least)
        scaled *= self.noise / noise
        model = self._noise_model(scaled, kept)
        if "noise" in self.known:
            noise, model = self.noise, NoiseModel()
        whole = np.where(counted & ~kept, fitted, np.where(kept, self.outputs, self.whole))
        timed = replace(self, **experiment.timing, event=event)
        return replace(timed, spikes=spikes, whole=whole, noise=noise, noise_model=model)

    def _noise_model(self, scaled: Array, kept: Array) -> NoiseModel:
        """One lag serves all channels of a response: more would take its weak modes for noise."""
        return NoiseModel.of_one_lag(scaled)

    def differs_from(self, other: Self) -> bool:
        """Say whether a search could come out otherwise on the two preprocessings."""
        weights = self.noise / other.noise
        ours, theirs = self.noise_model.correlation, other.noise_model.correlation
        return bool(
            self.event != other.event
            or (self.spikes != other.spikes).any()
            or weights.max() > (1 + TUNING.much) * weights.min()
            or (np.abs(ours - theirs) > TUNING.much * (1 - np.abs(ours))).any()
        )

    def _shared(self, shape: tuple[int, int], first: int = 0) -> dict[str, Any]:
        """Return the arguments of any experiment, with the outputs laid out as `shape`."""
        series = {"record": self.outputs, "whole": self.whole, "left_out": self.spikes | self.zeros}
        return {name: values[first:].reshape(-1, *shape) for name, values in series.items()} | {
            "offset": self.level.reshape(shape),
            "unit": self.noise.reshape(shape),
            "noise_model": self.noise_model,
            "has_level": "level" not in self.known,
            "noise_is_known": "noise" in self.known,
            "feedthrough": self.feedthrough,
            "growth": self.growth,
        }


def least_noise(outputs: Array) -> Array:
    """Rounding is noise too: that of a converter, or of the digits."""
    steps = np.array([rounding_step(channel) for channel in outputs.T])
    digits = np.maximum(
        TUNING.negligible * spread(outputs),
        TUNING.negligible**2 * np.nanmax(np.abs(outputs), axis=0),
    )
    return np.maximum(steps / math.sqrt(12), digits)


def first_guesses(
    outputs: Array, given: dict[str, Any], trusts_first: bool = False
) -> dict[str, Any]:
    """Return what any preprocessing starts from. `given` holds what is known of its fields."""
    zeros = dropouts(outputs)
    spikes = stand_out(np.where(zeros, np.nan, outputs))
    if trusts_first:
        spikes[0] = False
    trusted = np.where(zeros | spikes, np.nan, outputs)
    whole = by_lines(trusted)
    noise = [noise_level(channel - np.nanmedian(channel)) for channel in trusted.T]
    guesses = {
        "outputs": outputs,
        "whole": whole,
        "known": frozenset(given),
        "spikes": spikes,
        "zeros": zeros,
        "level": np.median(whole[len(whole) // 2 :], axis=0),
        "noise": np.maximum(noise, least_noise(trusted)),
    }
    return guesses | given
