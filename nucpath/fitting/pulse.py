"""The answer of a system to a pulse or to a step."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nucpath.checks import Array
from nucpath.fitting.era import Realizer
from nucpath.fitting.experiment import Experiment, Pair
from nucpath.fitting.tuning import TUNING
from nucpath.models.model import Model
from nucpath.problems.hankel import HankelProblem
from nucpath.solvers.solve import approximate

PATH_SHARES = (1.0, 0.4, 0.1)
"""The path is visited at these multiples of the error that ERA's start led to."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Pulse(Experiment):
    """The record is C Aᵏ B from sample `delay` on.

    The work of a descent grows with the cube of the rows, but only as the columns do. So a record
    with more outputs than inputs is held `transposed`, as that of the system (Aᵀ, Cᵀ, Bᵀ).
    """

    transposed: bool = False

    @property
    def lag(self) -> int:
        """The samples that pass between the event and its first trace."""
        return 0

    def as_given(self, array: Array) -> Array:
        """Turn the last axes from (row, column) to (output, input), or back."""
        return array.swapaxes(-1, -2) if self.transposed else array

    def driven(self, sequences: Array, out: Array) -> None:
        first = self.delay + self.lag
        out[0, ..., first:] = sequences[..., : sequences.shape[-1] - first]

    def realizers_of(self, whole: Array) -> list[Realizer]:
        """Return the realizers of a complete record in the units of the fit.

        With a level there are two: of the differences, which are free of it but noisy, and of the
        distance from where the record ends.
        """
        late = self.as_given(whole[self.delay :])
        if not self.has_level:
            return [Realizer(late)]
        end = late[-1 - int(TUNING.small * len(late)) :].mean(axis=0)
        return [Realizer(np.diff(late, axis=0)), Realizer(late - end)]

    @cached_property
    def realizers(self) -> list[Realizer]:
        """Those of the record itself."""
        return self.realizers_of(self.scaled(self.whole))

    def pair(self, realizer: Realizer, order: int) -> Pair:
        """Return a realizer's (A, C) as the fitting holds it."""
        a, b, c = realizer(order)
        return (a.T, b.T) if self.transposed else (a, c)

    def starts(self, order: int) -> list[Pair]:
        return [self.pair(era, order) for era in self.realizers if era.reaches(order)]

    def additions(self, residual: Array, states: int) -> Pair | None:
        era = Realizer(self.as_given(residual[self.delay :]), quick=True)
        return self.pair(era, states) if era.reaches(states) else None

    @cached_property
    def evident_order(self) -> int:
        orders = [0]
        for era in self.realizers:
            # Singular values of noise lie close together, but for the last of a square matrix.
            values = np.append(era.values, 0)[: len(self.record) * 3 // 8 + 1]
            drops = values[:-1] > TUNING.deviations * values[1:]
            drops[len(era.values) - 1 :] &= era.rank == len(era.values)
            orders += list(np.flatnonzero(drops) + 1)
        return int(max(orders))

    @cached_property
    def problem(self) -> HankelProblem:
        """The problem of the record from its delay on, in the units of the fit."""
        return HankelProblem(self.as_given(self.values.T[self.delay :]))

    @property
    def is_complete(self) -> bool:
        """Whether every sample counts."""
        return self.count == self.record.size

    @property
    def first_start(self) -> str:
        """What `starts` come from: with missing samples, the path has filled them."""
        return "era" if self.is_complete else "path"

    @property
    def last_mode(self) -> int:
        """If ERA is apt to miss a mode, the states to leave to `additions`; else 0."""
        return 0 if self.is_complete else 2

    def restarts(self, order: int, fitted: Array, error: float) -> Iterator[Pair]:
        """Yield starts from records about as near to this one as the first fit has come."""
        if not self.is_complete:
            # That fit fills the missing samples better than the path did.
            realizers = self.realizers_of(np.where(self.seen, self.values.T, self.scaled(fitted)))
        else:
            realizers = [Realizer(point, quick=True) for point in self._path_points(order, error)]
        yield from (self.pair(era, order) for era in realizers if era.reaches(order))

    def _path_points(self, order: int, error: float) -> Iterator[Array]:
        if self.has_level or self.record.size > TUNING.short_record:
            return
        for share in PATH_SHARES:
            if TUNING.negligible < share * error / self.problem.scale < 1:
                yield approximate(
                    self.problem, share * error, TUNING.steps, 2 * (order + TUNING.memory)
                )

    def era_model(self, order: int) -> Model:
        """Return plain ERA's model."""
        a, b, c = self.realizers[0](order)
        if self.transposed:
            a, b, c = a.T, c.T, b.T
        levels = [self.scaled(self.whole[self.delay])] if self.has_level else []
        return self.model(a, c, np.vstack([b, *levels]))

    def model(self, a: Array, c: Array, solution: Array) -> Model:
        (b,), _ = self.split(solution, len(a))
        b = b * self.unit[0]  # The rows share their unit.
        if self.transposed:
            a, b, c = a.T, c.T, b.T
        return Model.of((a, b, c, np.zeros((len(c), b.shape[1]))), len(self.record), self.delay)

    def level(self, solution: Array, order: int) -> Array:
        """Return the level of a fit, with axes (output, input)."""
        direct = self.split(solution, order)[1]
        return self.as_given(self.offset + (direct[0] * self.unit if self.has_level else 0))
