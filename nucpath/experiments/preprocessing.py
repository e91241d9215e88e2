"""A raw measurement, and what is believed of it: its event, its noise and its bad samples.

A preprocessing begins with guesses that need no model, and each fit revises them.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np

from nucpath.checks import Array
from nucpath.experiments.decay import SHORTEST, Decay, best_onset, end_of_quiet, last_peak
from nucpath.experiments.driven import SCHWARZ_MULTIPLE, Driven
from nucpath.experiments.experiment import NEGLIGIBLE, Experiment
from nucpath.experiments.lags import first_lags, unforetold
from nucpath.experiments.noise_model import NoiseModel
from nucpath.experiments.responses import Step
from nucpath.filling.completion import by_lines
from nucpath.problems.logs import Log, spread, standardized
from nucpath.problems.noise import noise_level, rounding_step
from nucpath.records.outliers import SPIKE, WINDOW, dropouts, stand_out

MOST_GROWTH, MERE_DRIFT = 15.0, 1.0
"""A mode may grow by e to the first power over the record. The second is the room that an
integrator needs."""

FASTEST_INSTABILITY = 0.02
"""The growth of a driven mode in one sample. It takes feedback to record an unstable plant, and
that samples far faster than the plant runs away."""

HARMLESS = 1e-4
"""A residual under this share of a channel's spread is no spike: printed digits round unevenly."""

STRONGEST_CORRELATION = 0.98
"""Whitening by more would take the level out of the record."""

SHORT_LOG = 300
"""Fewer samples do not bear a noise model for each output, nor dead times that barely differ."""

LONGEST_SEARCH = 30_000
"""The order of a driven system is chosen on so many samples, and its model fitted on all."""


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
    growth: float = MOST_GROWTH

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
        least = _least_noise(np.where(self.spikes | self.zeros, np.nan, self.outputs))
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
        """One lag serves a response: more would take its weak modes for noise."""
        if (correlation := _correlation(scaled)) > 0:
            # False modes take the colour out of a residual's correlation, but not out of its tilt.
            correlation = max(correlation, _tilt(scaled[kept.any(axis=1)]))
        return NoiseModel.of_correlation(correlation)

    def differs_from(self, other: Self) -> bool:
        """Say whether a search could come out otherwise on the two preprocessings."""
        weights = self.noise / other.noise
        ours, theirs = self.noise_model.correlation, other.noise_model.correlation
        return bool(
            self.event != other.event
            or (self.spikes != other.spikes).any()
            or weights.max() > 1.5 * weights.min()
            or (np.abs(ours - theirs) > 0.3 * (1 - np.abs(ours))).any()
        )

    def _shared(self, shape: tuple[int, int], first: int = 0) -> dict[str, Any]:
        """Return the arguments of any experiment, with the outputs laid out as `shape`."""
        series = {"record": self.outputs, "whole": self.whole, "left_out": self.spikes | self.zeros}
        return {name: values[first:].reshape(-1, *shape) for name, values in series.items()} | {
            "offset": self.level.reshape(shape),
            "unit": self.noise.reshape(shape),
            "noise_model": self.noise_model,
            "has_level": "level" not in self.known,
            "feedthrough": self.feedthrough,
            "growth": self.growth,
        }


@dataclass(frozen=True, eq=False, kw_only=True)
class DecayPreprocessing(Preprocessing):
    """A free decay. The first guess of its onset is the `latest`, late enough to be safe."""

    latest: int

    def experiment(self) -> Decay:
        shared = self._shared((1, len(self.level)), self.event)
        return Decay(**shared, onset=self.event, transposed=True)

    def alternatives(self) -> list[Self]:
        """A brief mode may be gone by the peak, and the onset then never moves back past it."""
        early = _early_onset(self.whole / self.noise)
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
            typical = np.maximum(*(np.median(m, axis=0) for m in (misses[:WINDOW], misses)))
            noise = np.maximum(1.5 * typical, _least_noise(np.where(self.spikes, np.nan, outputs)))
            level = np.median(fitted[(onset + len(fitted)) // 2 :], axis=0)
            with np.errstate(all="ignore"):
                scaled = (outputs - level) / noise, (fitted - level) / noise
            onset = best_onset(*scaled, self.latest)
        return onset, np.isfinite(self.outputs) & (np.arange(len(fitted)) >= onset)[:, None]


@dataclass(frozen=True, eq=False, kw_only=True)
class StepPreprocessing(Preprocessing):
    """The answer to a step of this `size` at the first sample."""

    size: float

    builds_on_fit = False
    is_extrapolated = True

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


@dataclass(frozen=True, eq=False, kw_only=True)
class LogPreprocessing(Preprocessing):
    """Outputs beside the inputs of a `log`. `Driven` explains the fields that the two share."""

    log: Log
    unknown_past: int
    extra_delays: Array
    may_be_equal: bool
    by_channel: bool = True
    at_rest: bool = False
    schwarz_multiple: float = SCHWARZ_MULTIPLE
    disturbances: Array = field(default_factory=lambda: np.zeros(0, complex))

    def experiment(self) -> Driven:
        return Driven(
            **self._shared((len(self.level), 1)),
            delay=self.event,
            delay_is_free="event" not in self.known,
            log=self.log,
            unknown_past=self.unknown_past,
            extra_delays=self.extra_delays,
            by_channel=self.by_channel,
            at_rest=self.at_rest,
            schwarz_multiple=self.schwarz_multiple,
            disturbances=self.disturbances,
        )

    def _noise_model(self, scaled: Array, kept: Array) -> NoiseModel:
        """The input tells the plant from the noise, so the noise may have any spectrum."""
        if len(scaled) < SHORT_LOG:
            return super()._noise_model(scaled, kept)
        return NoiseModel.fitted(np.where(kept, scaled, np.nan))

    def alternatives(self) -> list[Self]:
        """Outputs that share their states can seem to have dead times of their own."""
        if self.may_be_equal and self.extra_delays.any():
            return [replace(self, extra_delays=0 * self.extra_delays)]
        return []

    def as_found_in(self, excerpt: Self) -> Self:
        """Return this preprocessing with what an excerpt has shown."""
        names = ("event", "extra_delays", "noise", "noise_model", "feedthrough", "growth")
        found = {name: getattr(excerpt, name) for name in (*names, "disturbances")}
        return replace(
            self,
            **found,
            unknown_past=max(self.unknown_past, excerpt.event + excerpt.extra_delays.max()),
        )

    def excerpt(self) -> Self:
        """Take the stretch in which the quietest input moves most."""
        if len(self.outputs) <= LONGEST_SEARCH:
            return self
        firsts = range(0, len(self.outputs) - LONGEST_SEARCH + 1, LONGEST_SEARCH // 2)
        inputs = standardized(self.log.inputs)
        first = max(firsts, key=lambda k: inputs[k : k + LONGEST_SEARCH].std(axis=0).min())
        if not inputs[first : first + LONGEST_SEARCH].std(axis=0).all():
            return self
        inner = [s for s in self.log.starts if first < s < first + LONGEST_SEARCH]
        # No experiment is cut down to a stub.
        margin = LONGEST_SEARCH // 100
        start = max([first] + [s for s in inner if s < first + margin])
        stop = min(
            [first + LONGEST_SEARCH] + [s for s in inner if s > first + LONGEST_SEARCH - margin]
        )
        part, starts = slice(start, stop), (0, *(s - start for s in inner if start < s < stop))
        series = {
            name: getattr(self, name)[part] for name in ("outputs", "whole", "spikes", "zeros")
        }
        return replace(self, **series, log=Log(self.outputs[part], self.log.inputs[part], starts))


def first_preprocessing(
    outputs: Array, log: Log | None, step: float | None, given: dict[str, Any]
) -> Preprocessing:
    """Guess what is not `given` of the "event", the "level" and the "noise"."""
    zeros = dropouts(outputs)
    spikes = stand_out(np.where(zeros, np.nan, outputs))
    if step is not None:  # A fast rise leaves the first sample far from all the rest.
        spikes[0] = False
    trusted = np.where(zeros | spikes, np.nan, outputs)
    whole = by_lines(trusted)
    noise = [noise_level(channel - np.nanmedian(channel)) for channel in trusted.T]
    guesses: dict[str, Any] = {
        "level": np.median(whole[len(whole) // 2 :], axis=0),
        "noise": np.maximum(noise, _least_noise(trusted)),
    }
    shared: dict[str, Any] = {"outputs": outputs, "whole": whole, "known": frozenset(given)}
    shared |= {"spikes": spikes, "zeros": zeros}
    in_noise = whole / given.get("noise", guesses["noise"])
    if log is not None:
        scaled = Log(standardized(whole), standardized(log.inputs), log.starts)
        lags = first_lags(scaled)
        delays = np.full(lags.delays.shape, given["event"]) if "event" in given else lags.delays
        guesses |= {"noise": spread(whole), "event": int(delays.min()), "feedthrough": True}
        guesses["growth"] = min(MOST_GROWTH, max(FASTEST_INSTABILITY * len(whole), MERE_DRIFT))
        past = given.get("event", int(delays.max()) + 1)
        spikes[log.openings(past)] = False  # These never count, so no fit could clear them.
        if spikes.any():  # Nor could it explain a kind of peak that it has never seen.
            raw = np.where(spikes, outputs, whole)
            misses = unforetold(replace(scaled, outputs=standardized(raw)), delays)
            spikes &= stand_out(misses)
            shared["whole"] = np.where(spikes, whole, raw)
        timing = {"extra_delays": delays - delays.min(), "may_be_equal": lags.may_be_equal}
        if lags.may_be_equal and len(whole) < SHORT_LOG:
            timing |= {"extra_delays": 0 * delays, "by_channel": False}
            past = given.get("event", int(delays.min()) + 1)
        return LogPreprocessing(**shared | guesses | given | timing, log=log, unknown_past=past)
    if step is not None:
        guesses["event"] = _rise(in_noise)
        return StepPreprocessing(**shared | guesses | given, size=step)
    late, correlation = last_peak(in_noise) + 1, 0.0 if "noise" in given else _tilt(in_noise)
    if len(whole) - late < max(len(whole) / 5, 2 * SHORTEST):  # It does not decay.
        late = _early_onset(in_noise)
    guesses |= {"event": late, "noise_model": NoiseModel.of_correlation(correlation)}
    return DecayPreprocessing(**shared | guesses | given, latest=late)


def _early_onset(channels: Array) -> int:
    return end_of_quiet(channels, last_peak(channels))


def _tilt(channels: Array) -> float:
    """Guess the noise's correlation from the slope of the spectrum's logarithm, which peaks hardly
    move.

    Taken for white at first, coloured noise would be fitted with modes, and never show.
    """
    window = np.hanning(len(channels) + 2)[1:-1, None]
    power = np.abs(np.fft.rfft((channels - channels.mean(axis=0)) * window, axis=0)[1:]) ** 2
    logarithm = np.log(power + 1e-30).mean(axis=1)
    cosines = np.cos(np.pi * (np.arange(len(power)) + 0.5) / len(power))
    tilt = float(np.mean(logarithm * cosines))
    return min(tilt, STRONGEST_CORRELATION) if tilt > 2 / math.sqrt(channels.size) else 0.0


def _rise(channels: Array) -> int:
    """Return the last sample under a tenth of the step before the first that is over half."""
    risen = np.linalg.norm(channels - np.median(channels[:3], axis=0), axis=1)
    half = int(np.argmax(risen > np.quantile(risen, 0.9) / 2))
    last = int(np.flatnonzero(risen[:half] < np.quantile(risen, 0.9) / 10).max(initial=0))
    return max(min(last, len(channels) - 5), 0)


def _least_noise(outputs: Array) -> Array:
    """Rounding is noise too: that of a converter, or of the digits."""
    steps = np.array([rounding_step(channel) for channel in outputs.T])
    digits = np.maximum(NEGLIGIBLE * spread(outputs), 1e-15 * np.nanmax(np.abs(outputs), axis=0))
    return np.maximum(steps / math.sqrt(12), digits)


def _correlation(residual: Array) -> float:
    """Return the correlation of neighbours, if it is more than chance gives."""
    correlation = float(np.sum(residual[1:] * residual[:-1])) / residual.size
    if abs(correlation) < 2 / math.sqrt(residual.size):
        return 0.0
    return float(np.clip(correlation, -STRONGEST_CORRELATION, STRONGEST_CORRELATION))
