"""A system that recorded inputs drive, in one or more experiments."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import Any, Self

import numpy as np
from scipy import fft

from nucpath.checks import Array
from nucpath.fitting.arx import first_lags, prediction_errors
from nucpath.fitting.experiment import Experiment, Pair
from nucpath.fitting.noise import NoiseModel
from nucpath.fitting.preprocessing import Preprocessing, first_guesses
from nucpath.fitting.schwarz import penalty
from nucpath.fitting.subspace import Subspace
from nucpath.fitting.tuning import TUNING
from nucpath.linalg.powers import add_late, filtered, lasting, observability, settles
from nucpath.models.model import Model
from nucpath.problems.logs import Log, spread, standardized
from nucpath.records.outliers import stand_out
from nucpath.systems.delays import Matrices, input_groups, with_delays

MERE_DRIFT = 1.0
"""Growth by e to this power over the record is the room that an integrator needs."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Driven(Experiment):
    """The outputs are the rows. Each experiment's initial state counts as one more drive.

    Through a dead time, inputs from before the record reach its first samples. So `unknown_past`
    samples of each experiment do not count, and no dead time may be longer. `at_rest` takes the
    plant to be steady at its first inputs instead, so that it has no initial state.

    `extra_delays` are by how much each pair's dead time exceeds `delay`, with the axes (output,
    input); they may change if `by_channel`. `disturbances` are the poles of what no input drives,
    such as hum and drift.
    """

    log: Log
    unknown_past: int
    extra_delays: Array
    by_channel: bool
    at_rest: bool
    schwarz_multiple: float
    disturbances: Array

    @cached_property
    def _groups(self) -> list[tuple[Array, Array]]:
        return input_groups(self.extra_delays)

    @cached_property
    def _initial_states(self) -> list[tuple[int, int]]:
        """The first sample and the group of inputs of each, whose dead times it shares."""
        groups = [] if self.at_rest else range(len(self._groups))
        return [(start, group) for start in self.log.starts for group in groups]

    @property
    def drives(self) -> int:
        return self.log.inputs.shape[1] + len(self._initial_states)

    @property
    def longest_delay(self) -> int:
        longest = len(self.record) // 4 if self.at_rest else self.unknown_past
        return longest + 1 - int(self.extra_delays.max())

    @property
    def timing(self) -> dict[str, Any]:
        return super().timing | {"extra_delays": self.extra_delays}

    @property
    def timing_parameters(self) -> int:
        return self.parameters(0) + int(np.count_nonzero(self.extra_delays))

    def channel_timings(self, stride: int) -> Iterator[Self]:
        size = self.extra_delays.size
        moves = np.eye(size, dtype=int).reshape(size, *self.extra_delays.shape) * stride
        for move in (
            (*moves, *-moves) if self.delay_is_free and self.by_channel and size > 1 else ()
        ):
            delays = self.delay + self.extra_delays + move
            other = replace(self, delay=int(delays.min()), extra_delays=delays - delays.min())
            if 0 <= other.delay < other.longest_delay:
                yield other

    @property
    def penalty(self) -> float:
        return penalty(self.schwarz_multiple * self.per_state, len(self.record))

    def may_feed_through(self, delay: int) -> bool:
        return True

    @cached_property
    def seen(self) -> Array:
        seen = np.isfinite(self.record) & ~self.left_out
        seen[self.log.openings(self.unknown_past)] = False
        return seen

    @cached_property
    def rest(self) -> Array:
        """Each input's level at rest: 0 if it comes by there, and else about where it begins."""
        inputs = self.log.inputs
        passes_zero = (inputs.min(axis=0) <= 0) & (inputs.max(axis=0) >= 0)
        return np.where(passes_zero, 0.0, np.median(inputs[: len(inputs) // 10 + 1], axis=0))

    @cached_property
    def _origin(self) -> Array:
        return self.log.inputs[0] if self.at_rest else self.rest

    @cached_property
    def _inputs(self) -> Array:
        """The inputs as the state feels them: from their origin, scaled and delayed."""
        scaled = (self.log.inputs - self._origin) / spread(self.log.inputs)
        delays = self.delay + self.extra_delays.min(axis=0)
        return np.column_stack(
            [_later(u, delay) for u, delay in zip(scaled.T, delays, strict=True)]
        )

    @cached_property
    def _lags(self) -> Array:
        """The samples by which each input then reaches each row late, as (input, row)."""
        return (self.extra_delays - self.extra_delays.min(axis=0)).T

    @cached_property
    def _disturbing(self) -> list[Array]:
        """Each disturbance in each experiment. A real one starts from 0, and so may be a ramp."""
        signals = []
        for pole, span in product(self.disturbances, self.log.spans):
            wave = np.zeros(len(self.record), complex)
            wave[span] = pole ** np.arange(span.stop - span.start)
            if not pole.imag:
                wave[span] = np.cumsum(wave[span]) - 1 if pole.real > 0 else wave[span]
            signals += [wave.real, wave.imag] if pole.imag else [wave.real]
        return [signal / np.abs(signal).max() for signal in signals]

    def direct(self) -> list[Array]:
        through = [
            np.array([_later(u, lag) for lag in lags]) if lags.any() else u
            for u, lags in zip(self._inputs.T, self._lags, strict=True)
            if self.feedthrough
        ]
        return super().direct() + self._disturbing + through

    def driven(self, sequences: Array, out: Array) -> None:
        # What leaks from one experiment into the next is a free response, as its own start gives.
        samples, alive = sequences.shape[-1], lasting(sequences.T)
        size = fft.next_fast_len(samples + alive, real=True)
        spectra = fft.rfft(sequences[..., :alive], size)
        for index, signal in enumerate(self._inputs.T):
            answer = fft.irfft(spectra * fft.rfft(signal, size), size)
            add_late(out[index], answer, self._lags[index] + 1)
        for index, (start, group) in enumerate(self._initial_states, self._inputs.shape[1]):
            lags = self._groups[group][1]
            add_late(out[index], sequences, start + self.unknown_past - lags.max() + lags)

    def states(self, a: Array, b: Array) -> list[tuple[Array, Array]]:
        samples, parts = len(self.record), np.zeros((len(self._groups), len(self.record), len(a)))
        for part, (inputs, _) in zip(parts, self._groups, strict=True):
            pulses = observability(a.T, b[inputs, :, 0], samples).swapaxes(1, 2)
            part[1:] = filtered(pulses, self._inputs[:, inputs])[:-1]
        initial = zip(self._initial_states, b[self._inputs.shape[1] :], strict=True)
        for (start, group), state in initial:
            first = start + self.unknown_past - self._groups[group][1].max()
            parts[group, first:] += observability(a.T, state.T, samples - first)[:, 0]
        return [(part.T[None], lags) for part, (_, lags) in zip(parts, self._groups, strict=True)]

    @cached_property
    def _subspaces(self) -> list[Subspace]:
        # A record's end may be held out, and must then stay unseen.
        kept = np.logical_or.accumulate(np.asarray(self.seen.any(axis=(1, 2)))[::-1])[::-1].copy()
        kept[self.log.openings(self.unknown_past)] = False
        starts = tuple(int(kept[:start].sum()) for start in self.log.starts if kept[start:].any())
        # To a subspace method, an input at each of its dead times is one more input.
        pairs = zip(self._inputs.T, self._lags, strict=True)
        inputs = np.column_stack([_later(u, lag) for u, lags in pairs for lag in np.unique(lags)])
        log = Log(self.scaled(self.whole)[kept, :, 0], inputs[kept], starts)
        width = log.inputs.shape[1] + log.outputs.shape[1]
        most = max(span.stop - span.start for span in log.spans)
        longest = min(len(log.outputs) // (2 * (width + len(starts))), most // 3)
        # Slow systems need the longer horizon.
        horizons = {min(horizon, longest) for horizon in (TUNING.memory, TUNING.stretch)}
        return [Subspace(log, horizon) for horizon in sorted(horizons) if horizon > 1]

    def starts(self, order: int) -> list[Pair]:
        return [subspace(order) for subspace in self._subspaces if order <= subspace.highest]

    def additions(self, residual: Array, states: int) -> Pair:
        """Add lags where the residual is strongest, the slowest as slow as the residual is."""
        rows = residual[:, :, 0]
        direction = np.linalg.eigh(rows.T @ rows)[1][:, -1]
        rest = rows @ direction
        slowest = np.clip(rest[1:] @ rest[:-1] / (rest @ rest or 1.0), 0.3, 0.99)
        poles = slowest ** (4.0 ** np.arange(states))
        return np.diag(poles), np.outer(direction, np.ones(states))

    def matrices(self, a: Array, c: Array, solution: Array) -> Matrices:
        """Return the plant without its dead times, in the record's units."""
        (b, direct), count = self.split(solution, len(a)), self._inputs.shape[1]
        d = direct[-count:, :, 0].T if self.feedthrough else np.zeros((len(c), count))
        return a, b[:count, :, 0].T / self._unit, c * self.unit, d * self.unit / self._unit

    @cached_property
    def _unit(self) -> Array:
        return spread(self.log.inputs)

    def model(self, a: Array, c: Array, solution: Array) -> Model:
        level, rest, unit = np.zeros(len(c)), self._origin, self.unit[:, 0]
        if self.has_level:
            level = self.split(solution, len(a))[1][0, :, 0]
        a, b, c, d = plant = self.matrices(a, c, solution)
        if self.has_level and not settles(a, len(self.record)):
            # An integrator rests only at one input, and then anywhere: take the record's start.
            rows = np.hstack([c, d * self._unit]) / self.unit
            balance = np.vstack([np.hstack([a - np.eye(len(a)), b * self._unit]), rows])
            aim = np.append(np.zeros(len(a)), self.scaled(self.whole[0])[:, 0] - level)
            shift = np.linalg.lstsq(balance, aim)[0]
            level, rest = level + rows @ shift, rest + shift[len(a) :] * self._unit
        elif self.has_level:
            gain = d + c @ np.linalg.solve(np.eye(len(a)) - a, b)
            level, rest = level + gain @ (self.rest - rest) / unit, self.rest
        model = Model.of(with_delays(plant, self.extra_delays), len(self.record), self.delay)
        return replace(
            model, feedthrough=True, level=self.offset[:, 0] + level * unit, input_level=rest
        )


def _later(signal: Array, samples: int) -> Array:
    return np.pad(signal, (samples, 0), mode="edge")[: len(signal)]


FASTEST_INSTABILITY = 0.02
"""The growth of a driven mode in one sample. It takes feedback to record an unstable plant, and
that samples far faster than the plant runs away."""


@dataclass(frozen=True, eq=False, kw_only=True)
class LogPreprocessing(Preprocessing):
    """Outputs beside the inputs of a `log`. `Driven` explains the fields that the two share."""

    log: Log
    unknown_past: int
    extra_delays: Array
    may_be_equal: bool
    by_channel: bool = True
    at_rest: bool = False
    schwarz_multiple: float = TUNING.caution
    disturbances: Array = field(default_factory=lambda: np.zeros(0, complex))

    @classmethod
    def of(cls, log: Log, given: dict[str, Any]) -> Self:
        """Guess what is not `given` of the "event", the "level" and the "noise"."""
        guesses = first_guesses(log.outputs, given)
        whole, spikes = guesses["whole"], guesses["spikes"]
        scaled = Log(standardized(whole), standardized(log.inputs), log.starts)
        lags = first_lags(scaled)
        delays = np.full(lags.delays.shape, given["event"]) if "event" in given else lags.delays
        past = given.get("event", int(delays.max()) + 1)
        spikes[log.openings(past)] = False  # These never count, so no fit could clear them.
        if spikes.any():  # Nor could it explain a kind of peak that it has never seen.
            raw = np.where(spikes, log.outputs, whole)
            spikes &= stand_out(
                prediction_errors(replace(scaled, outputs=standardized(raw)), delays)
            )
            guesses["whole"] = np.where(spikes, whole, raw)
        by_channel = not (lags.may_be_equal and len(whole) < TUNING.short_log)
        if not by_channel:
            delays = np.full(delays.shape, delays.min())
            past = given.get("event", int(delays.min()) + 1)
        guesses |= {"noise": spread(whole), "event": int(delays.min())}
        return cls(
            **guesses | given,
            feedthrough=True,
            growth=min(TUNING.most_growth, max(FASTEST_INSTABILITY * len(whole), MERE_DRIFT)),
            log=log,
            unknown_past=past,
            extra_delays=delays - delays.min(),
            may_be_equal=lags.may_be_equal,
            by_channel=by_channel,
        )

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
        if len(scaled) < TUNING.short_log:
            return super()._noise_model(scaled, kept)
        return NoiseModel.fitted(
            np.where(kept, scaled, np.nan), len(scaled) // TUNING.samples_a_lag
        )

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
        if len(self.outputs) <= TUNING.long_record:
            return self
        firsts = range(0, len(self.outputs) - TUNING.long_record + 1, TUNING.long_record // 2)
        inputs = standardized(self.log.inputs)
        first = max(firsts, key=lambda k: inputs[k : k + TUNING.long_record].std(axis=0).min())
        if not inputs[first : first + TUNING.long_record].std(axis=0).all():
            return self
        inner = [s for s in self.log.starts if first < s < first + TUNING.long_record]
        # No experiment is cut down to a stub.
        margin = TUNING.short_log
        start = max([first] + [s for s in inner if s < first + margin])
        stop = min(
            [first + TUNING.long_record]
            + [s for s in inner if s > first + TUNING.long_record - margin]
        )
        part, starts = slice(start, stop), (0, *(s - start for s in inner if start < s < stop))
        series = {
            name: getattr(self, name)[part] for name in ("outputs", "whole", "spikes", "zeros")
        }
        return replace(self, **series, log=Log(self.outputs[part], self.log.inputs[part], starts))
