"""The one view of a record that the fitting has."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import fft

from nucpath.checks import TINY, Array
from nucpath.fitting.noise import NoiseModel
from nucpath.fitting.schwarz import penalty
from nucpath.fitting.tuning import TUNING
from nucpath.linalg.powers import add_late, lasting, observability
from nucpath.models.model import Model
from nucpath.problems.noise import rounding_step

Pair = tuple[Array, Array]
"""The matrices (A, C). With them fixed, a record is linear in all else."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Experiment(ABC):
    """A record, which of its samples count, and what drove it.

    `record` has the axes (sample, row, column) and NaN where it is missing; `whole` has those
    samples filled in, for starts. Each column is C x plus direct terms, for a state x of its own,
    and all columns share (A, C). The fitting sees (`record` - `offset`) / `unit`, without the
    samples in `left_out`, and whitened by the `noise_model`.

    `delay` is the dead time. With `has_level` each channel's level is fitted, and with
    `feedthrough` the input reaches the outputs directly. A mode may grow by exp(`growth`) over the
    record.
    """

    record: Array
    whole: Array
    offset: Array
    unit: Array
    left_out: Array
    noise_model: NoiseModel = field(default_factory=NoiseModel)
    delay: int = 0
    delay_is_free: bool = False
    has_level: bool = False
    noise_is_known: bool = False
    feedthrough: bool = False
    growth: float = 0.0

    @property
    def drives(self) -> int:
        """The number of signals that enter the state, each through a column of its own in B."""
        return 1

    @property
    def slowest(self) -> float:
        """The least |s|, for a pole exp(s), at which a state can be told from a drift."""
        return 0.0

    def driven(self, sequences: Array, out: Array) -> None:
        """Write to `out[i]` what sequences like C Aᵏ b become under drive i. Time is last."""
        out[0] = sequences

    def through_states(self, a: Array, c: Array, out: Array) -> None:
        """Write what each drive gives through each state, as (drive, state, row, sample)."""
        self.driven(observability(a, c, len(self.record)).T, out)

    def starts(self, order: int) -> list[Pair]:
        """Return pairs of this order from which to descend; none if the rank is too low."""
        return []

    def additions(self, residual: Array, states: int) -> Pair | None:
        """Return so many states that may explain a residual, which has the axes of `record`."""
        return None

    @abstractmethod
    def model(self, a: Array, c: Array, solution: Array) -> Model:
        """Return a fit as a `Model` in the record's units, whose error is not yet measured."""

    @property
    def evident_order(self) -> int:
        """An order that shows without any fit, and so is worth reaching in a search."""
        return 0

    def states(self, a: Array, b: Array) -> list[tuple[Array, Array]]:
        """Return the parts of x, each with the samples by which it reaches each row late.

        A part has the axes (column, state, sample), and B has (drive, state, column).
        """
        free = observability(a.T, b[0].T, len(self.record)).transpose(1, 2, 0)
        states = np.zeros((1, *free.shape))
        self.driven(free, states)
        return [(states[0], np.zeros(self.record.shape[1], int))]

    def changes(
        self, a: Array, b: Array, c: Array, moved: Pair
    ) -> Callable[[int], Iterator[Array]]:
        """Return what gives one column's derivatives along [δC; δA] = `moved` · Θ.

        It yields one array for each row of Θ, with the axes (state, row, sample).
        """
        (samples, rows, _), parts = self.record.shape, self.states(a, b)
        filters = np.concatenate([moved[0][None], observability(a, c, samples)[:-1] @ moved[1]])
        filters = filters[: lasting(filters)]
        alive = max(lasting(states.T) for states, _ in parts)
        size = fft.next_fast_len(len(filters) + alive, real=True)
        filter_spectra = fft.rfft(filters.T, size)

        def of_column(column: int) -> Iterator[Array]:
            spectra = [fft.rfft(states[column, :, :alive], size)[:, None] for states, _ in parts]
            for row in range(rows):
                part = np.zeros((len(a), rows, samples))
                for spectrum, (_, lags) in zip(spectra, parts, strict=True):
                    add_late(part, fft.irfft(spectrum * filter_spectra[row], size), lags)
                yield part

        return of_column

    def direct(self) -> list[Array]:
        """Return the signals that reach each row without the state: for all rows, or by rows."""
        return [np.ones(len(self.record))] if self.has_level else []

    def regressors(self, a: Array, c: Array) -> Array:
        """Return sequences that span all records of (A, C), with axes (term, row, sample)."""
        (samples, rows, _), direct = self.record.shape, self.direct()
        through_state = self.drives * len(a)
        terms = np.zeros((through_state + rows * len(direct), rows, samples))
        if len(a):
            by_drive = terms[:through_state].reshape(self.drives, len(a), rows, samples)
            self.through_states(a, c, by_drive)
        for index, row in np.ndindex(len(direct), rows):
            signal = direct[index]
            terms[through_state + index * rows + row, row] = (
                signal[row] if signal.ndim > 1 else signal
            )
        return terms

    def recorded(self, a: Array, c: Array, solution: Array) -> Array:
        """Return the counterpart of `record` that these factors of the regressors give."""
        return np.tensordot(solution, self.regressors(a, c), (0, 0)).T * self.unit + self.offset

    def split(self, solution: Array, order: int) -> tuple[Array, Array]:
        """Part the factors by the axes (drive, state, column), (signal, row, column)."""
        _, rows, columns = self.record.shape
        b, direct = np.split(solution, [self.drives * order])
        return b.reshape(self.drives, order, columns), direct.reshape(-1, rows, columns)

    def may_feed_through(self, delay: int) -> bool:
        """Say whether `feedthrough` may be set at this dead time."""
        return False

    @property
    def timing(self) -> dict[str, Any]:
        """The fields beside `delay` that `timings` changes."""
        return {"feedthrough": self.feedthrough}

    @property
    def timing_parameters(self) -> int:
        """The parameters that do not grow with the order."""
        return self.parameters(0)

    def channel_timings(self, stride: int) -> Iterator[Self]:
        """Yield the experiments in which the dead time of one pair of channels alone differs."""
        yield from ()

    def timings(self, stride: int) -> Iterator[Self]:
        """Yield the experiments whose dead time differs by `stride`, or by a part of a sample."""
        options = [(self.delay - stride, self.feedthrough), (self.delay + stride, self.feedthrough)]
        if stride == 1:
            across = self.delay - 1 if self.feedthrough else self.delay + 1
            options += [(self.delay, not self.feedthrough), (across, not self.feedthrough)]
        for delay, feedthrough in options:
            if delay == self.delay or (self.delay_is_free and 0 <= delay < self.longest_delay):
                yield replace(
                    self, delay=delay, feedthrough=feedthrough and self.may_feed_through(delay)
                )

    @property
    def longest_delay(self) -> int:
        """A dead time from which on too little of the record would be left."""
        return len(self.record) - TUNING.shortest // 2

    def later(self, samples: int) -> Self:
        """Return the experiment without so many samples after its event."""
        left_out = self.left_out.copy()
        left_out[self.delay : self.delay + samples + 1] = True
        return replace(self, left_out=left_out)

    def shorter(self) -> Self:
        """Return the experiment without the last quarter of what follows its event."""
        left_out = self.left_out.copy()
        left_out[(3 * len(left_out) + self.delay) // 4 :] = True
        return replace(self, left_out=left_out)

    @property
    def radius(self) -> float:
        """The circle within which the poles lie."""
        return math.exp(self.growth / len(self.record))

    @cached_property
    def seen(self) -> Array:
        """True at each sample that counts, with the axes of `record`."""
        return np.isfinite(self.record) & ~self.left_out

    @cached_property
    def count(self) -> int:
        """The number of values that count."""
        return int(self.seen.sum())

    @property
    def per_state(self) -> int:
        """The parameters that each state brings."""
        _, rows, columns = self.record.shape
        return rows + self.drives * columns

    @property
    def penalty(self) -> float:
        """The fall in the squared error that each state must bring, in powers of the noise."""
        pole = penalty(TUNING.pole_penalty, len(self.record))
        return pole + TUNING.amplitude_penalty * (self.per_state - 1)

    def parameters(self, order: int) -> int:
        """Return the number of parameters of a model of this order."""
        return order * self.per_state + len(self.direct()) * self.record[0].size

    @cached_property
    def rounding(self) -> Array:
        """The step to which each channel was rounded, in the record's units; 0 if it was not."""
        channels = np.where(self.left_out, np.nan, self.record).reshape(len(self.record), -1).T
        return np.reshape([rounding_step(channel) for channel in channels], self.record.shape[1:])

    @cached_property
    def faintest(self) -> float:
        """The mean square, in the units of the fit, under which a residual is nothing."""
        return max(TUNING.negligible**2 * float(np.sum(self.values**2)) / self.count, TINY)

    @cached_property
    def groups(self) -> list[tuple[list[int], Array | None]]:
        """The columns that share their missing samples, each with its mask (row, sample) if any."""
        shared: dict[bytes, list[int]] = {}
        for column, seen in enumerate(self.seen.T):
            shared.setdefault(seen.tobytes(), []).append(column)
        masks = [np.ascontiguousarray(self.seen.T[columns[0]]) for columns in shared.values()]
        return [
            (columns, None if mask.all() else mask)
            for columns, mask in zip(shared.values(), masks, strict=True)
        ]

    def scaled(self, values: Array) -> Array:
        """Return values with the axes of `record` in the units of the fit."""
        return (values - self.offset) / self.unit

    @cached_property
    def values(self) -> Array:
        """What is fitted, with axes (column, row, sample)."""
        values = np.ascontiguousarray(np.where(self.seen, self.scaled(self.record), 0.0).T)
        for columns, seen in self.groups:
            values[columns] = self.noise_model.whitened(values[columns], seen)
        return values
