"""A system that recorded inputs drive, in one or more experiments."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft

from nucpath.checks import Array
from nucpath.experiments.experiment import Experiment, Pair
from nucpath.experiments.subspace import Subspace
from nucpath.linalg.powers import filtered, lasting, observability, settles
from nucpath.problems.logs import Log, spread

HORIZONS = (10, 30)
"""Subspace starts look this far ahead, if the samples allow. Slow systems need the longer."""

SCHWARZ_MULTIPLE = 2.0
"""A state costs this multiple of its price in Schwarz's criterion. At the usual price, states
fit the nonlinearities and disturbances of one log, and spoil the answer to other inputs."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Driven(Experiment):
    """The outputs are the rows. Each experiment's initial state counts as one more drive.

    Through a dead time, inputs from before the record reach its first samples. So `unknown_past`
    samples of each experiment do not count, and no dead time may be longer.
    """

    log: Log
    unknown_past: int

    @property
    def drives(self) -> int:
        return self.log.inputs.shape[1] + len(self.log.starts)

    @property
    def longest_delay(self) -> int:
        return self.unknown_past + 1

    @property
    def price(self) -> float:
        return SCHWARZ_MULTIPLE * math.log(max(len(self.record), 3)) * self.per_state

    def may_jump(self, delay: int) -> bool:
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
    def _inputs(self) -> Array:
        """The inputs as the system feels them: from rest, scaled and delayed."""
        scaled = (self.log.inputs - self.rest) / spread(self.log.inputs)
        return np.pad(scaled, ((self.delay, 0), (0, 0)), mode="edge")[: len(scaled)]

    def direct(self) -> list[Array]:
        return super().direct() + (list(self._inputs.T) if self.jumps else [])

    def driven(self, sequences: Array, out: Array) -> None:
        # What leaks from one experiment into the next is a free response, as its own start gives.
        samples, alive = sequences.shape[-1], lasting(sequences.T)
        size = fft.next_fast_len(samples + alive, real=True)
        spectra = fft.rfft(sequences[..., :alive], size)
        for index, signal in enumerate(self._inputs.T):
            out[index, ..., 1:] = fft.irfft(spectra * fft.rfft(signal, size), size)[
                ..., : samples - 1
            ]
        for index, start in enumerate(self.log.starts, self._inputs.shape[1]):
            first = start + self.unknown_past
            out[index, ..., first:] = sequences[..., : samples - first]

    def states(self, a: Array, b: Array) -> Array:
        samples, count = len(self.record), self._inputs.shape[1]
        pulses = observability(a.T, b[:count, :, 0], samples).swapaxes(1, 2)
        states = np.zeros((samples, len(a)))
        states[1:] = filtered(pulses, self._inputs)[:-1]
        for start, initial in zip(self.log.starts, b[count:], strict=True):
            first = start + self.unknown_past
            states[first:] += observability(a.T, initial.T, samples - first)[:, 0]
        return states.T[None]

    @cached_property
    def _subspaces(self) -> list[Subspace]:
        # A record's end may be held out, and must then stay unseen.
        kept = np.logical_or.accumulate(np.asarray(self.seen.any(axis=(1, 2)))[::-1])[::-1].copy()
        kept[self.log.openings(self.unknown_past)] = False
        starts = tuple(int(kept[:start].sum()) for start in self.log.starts if kept[start:].any())
        log = Log(self.scaled(self.whole)[kept, :, 0], self._inputs[kept], starts)
        width = log.inputs.shape[1] + log.outputs.shape[1]
        most = max(span.stop - span.start for span in log.spans)
        longest = min(len(log.outputs) // (2 * (width + len(starts))), most // 3)
        horizons = {min(horizon, longest) for horizon in HORIZONS}
        return [Subspace(log, horizon) for horizon in sorted(horizons) if horizon > 1]

    def starts(self, order: int) -> list[Pair]:
        return [subspace(order) for subspace in self._subspaces if order <= subspace.highest]

    def plain_model(self, order: int) -> tuple[Array, Array, Array] | None:
        """The subspace method has instruments against disturbances, which a descent lacks."""
        if not self._subspaces or order > self._subspaces[-1].highest:
            return None
        a, b, c, d = self._subspaces[-1].model(order, self.jumps)
        open_factors = order * len(self.log.starts) + (len(c) if self.has_level else 0)
        return a, c, np.concatenate([b.T.ravel(), np.full(open_factors, np.nan), d.T.ravel()])

    def additions(self, residual: Array, states: int) -> Pair:
        """Add lags where the residual is strongest, the slowest as slow as the residual is."""
        rows = residual[:, :, 0]
        direction = np.linalg.eigh(rows.T @ rows)[1][:, -1]
        rest = rows @ direction
        slowest = np.clip(rest[1:] @ rest[:-1] / (rest @ rest or 1.0), 0.3, 0.99)
        poles = slowest ** (4.0 ** np.arange(states))
        return np.diag(poles), np.outer(direction, np.ones(states))

    def fields(self, a: Array, c: Array, solution: Array) -> dict[str, Any]:
        (b, direct), unit = self.split(solution, len(a)), self.unit[:, 0]
        count, input_unit = self._inputs.shape[1], spread(self.log.inputs)
        b, level, rest = b[:count, :, 0].T, np.zeros(len(c)), self.rest
        d = direct[-count:, :, 0].T if self.jumps else np.zeros((len(c), count))
        if self.has_level:
            level = direct[0, :, 0]
        if self.has_level and not settles(a, len(self.record)):
            # An integrator rests only at one input, and then anywhere: take the record's start.
            balance = np.block([[a - np.eye(len(a)), b], [c, d]])
            aim = np.append(np.zeros(len(a)), self.scaled(self.whole[0])[:, 0] - level)
            shift = np.linalg.lstsq(balance, aim)[0]
            level, rest = level + balance[len(a) :] @ shift, rest + shift[len(a) :] * input_unit
        return {
            "A": a,
            "B": b / input_unit,
            "C": c * unit[:, None],
            "D": d * unit[:, None] / input_unit,
            "feedthrough": True,
            "delay": self.delay,
            "level": self.offset[:, 0] + level * unit,
            "input_level": rest,
        }
