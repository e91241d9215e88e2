"""A free decay: the system is left to itself from some sample on, in an unknown state."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import fft, linalg

from nucpath.checks import Array
from nucpath.fitting.experiment import Experiment, Pair
from nucpath.fitting.noise import NoiseModel
from nucpath.fitting.onset import earliest_onset, fitted_onset, latest_onset
from nucpath.fitting.preprocessing import Preprocessing, first_guesses, least_noise
from nucpath.fitting.pulse import Pulse
from nucpath.fitting.tuning import TUNING
from nucpath.models.model import Model


@dataclass(frozen=True, eq=False, kw_only=True)
class Decay(Pulse):
    """The record begins at sample `onset` of a measurement; its outputs are the columns."""

    onset: int = 0

    @property
    def slowest(self) -> float:
        """Half a cycle, or a fall to a twentieth, must lie within the record."""
        return math.pi / len(self.record)

    def later(self, samples: int) -> Self:
        arrays = {name: getattr(self, name)[samples:] for name in ("record", "whole", "left_out")}
        return replace(self, **arrays, onset=self.onset + samples)

    def additions(self, residual: Array, states: int) -> Pair:
        """Take the strongest damped sinusoids, one after another. ERA misses weak, brief ones."""
        rest, blocks = residual[:, 0].T.copy(), []
        for size in [2] * (states // 2) + [1] * (states % 2):
            s = _strongest(rest, real=size == 1)
            wave = np.exp(s * np.arange(rest.shape[1]))
            basis = linalg.orth(np.column_stack([wave.real, wave.imag]))
            rest -= (rest @ basis) @ basis.T
            pole = np.exp(s)
            blocks.append(np.array([[pole.real, pole.imag], [-pole.imag, pole.real]])[:size, :size])
        return linalg.block_diag(*blocks), np.ones((1, states))

    def model(self, a: Array, c: Array, solution: Array) -> Model:
        level = self.level(solution, len(a))[:, 0]
        return replace(super().model(a, c, solution), onset=self.onset, level=level)


def _strongest(channels: Array, real: bool) -> complex:
    """Return the s at which exp(s k) takes the most energy from the channels, on a grid."""
    best, found, life = -1.0, 0j, 2.0 * channels.shape[1]
    while life > 0.5:
        window = np.exp(-np.arange(min(channels.shape[1], math.ceil(4 * life))) / life)
        size = fft.next_fast_len(2 * len(window) + 2, real=True)
        spectra = fft.rfft(channels[:, : len(window)] * window, size)
        power = np.sum(spectra.real**2 + spectra.imag**2, axis=0) / (window @ window)
        peak = 0 if real else 1 + int(power[1:-1].argmax())
        if power[peak] > best:
            best, found = power[peak], complex(-1 / life, 2 * math.pi * peak / size)
        life /= 3
    return found


@dataclass(frozen=True, eq=False, kw_only=True)
class DecayPreprocessing(Preprocessing):
    """A free decay. The first guess of its onset is the `latest`, late enough to be safe."""

    latest: int

    @classmethod
    def of(cls, outputs: Array, given: dict[str, Any]) -> Self:
        """Guess what is not `given` of the "event", the "level" and the "noise"."""
        guesses = first_guesses(outputs, given)
        in_noise = guesses["whole"] / guesses["noise"]
        late = latest_onset(in_noise) + 1
        if len(outputs) - late < max(len(outputs) / 5, 2 * TUNING.shortest):  # It does not decay.
            late = earliest_onset(in_noise)
        if "noise" not in given:
            guesses["noise_model"] = NoiseModel.guessed(in_noise)
        guesses.setdefault("event", late)
        return cls(**guesses, latest=late)

    def experiment(self) -> Decay:
        shared = self._shared((1, len(self.level)), self.event)
        return Decay(**shared, onset=self.event, transposed=True)

    def alternatives(self) -> list[Self]:
        """A brief mode may be gone by the peak, and the onset then never moves back past it."""
        early = earliest_onset(self.whole / self.noise)
        return [] if "event" in self.known or early >= self.event else [replace(self, event=early)]

    def explained(self, experiment: Experiment, a: Array, c: Array, solution: Array) -> Array:
        """Before the onset the modes are followed backwards, where brief ones soon overflow."""
        (b,), direct = experiment.split(solution, len(a))
        poles, vectors = np.linalg.eig(a)
        residues = (c @ vectors).T * np.linalg.lstsq(vectors, b)[0]
        with np.errstate(all="ignore"):
            before = (poles ** np.arange(-self.event, 0.0)[:, None] @ residues).real
            before = (before + direct.sum(axis=0)) * self.noise + self.level
        return np.vstack([before, experiment.recorded(a, c, solution)[:, 0]])

    def counted(self, experiment: Experiment, fitted: Array) -> tuple[int, Array]:
        onset, outputs = self.event, np.where(self.zeros, np.nan, self.outputs)
        if "event" not in self.known:
            # A model of a real record errs most at its start, so that is the noise to go by.
            misses = np.abs(np.where(np.isnan(outputs), self.whole, outputs) - fitted)[onset:]
            typical = np.maximum(
                *(np.median(m, axis=0) for m in (misses[: TUNING.stretch], misses))
            )
            noise = np.maximum(1.5 * typical, least_noise(np.where(self.spikes, np.nan, outputs)))
            level = np.median(fitted[(onset + len(fitted)) // 2 :], axis=0)
            with np.errstate(all="ignore"):
                scaled = (outputs - level) / noise, (fitted - level) / noise
            onset = fitted_onset(*scaled, self.latest)
        return onset, np.isfinite(self.outputs) & (np.arange(len(fitted)) >= onset)[:, None]
