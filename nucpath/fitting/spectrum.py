"""A frequency response: a pair (A, C) gives the columns C (z - A)⁻¹ on the unit circle."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from nucpath.checks import Array
from nucpath.fitting.experiment import Experiment, Pair
from nucpath.models.model import Model
from nucpath.systems.frequency import Resolvent


@dataclass(frozen=True, eq=False, kw_only=True)
class FrequencyResponse(Experiment):
    """The record holds the real parts at the `points` and then the imaginary ones, by `weights`."""

    points: Array
    weights: Array

    @classmethod
    def of(cls, points: Array, response: Array, weights: Array) -> Self:
        """Return the experiment of a response (point, row, column). `weights` multiply squares."""
        roots = np.sqrt(weights)
        record = np.concatenate([response.real, response.imag]) * np.tile(roots, 2)[:, None, None]
        return cls(
            record=record,
            whole=record,
            offset=np.zeros(record.shape[1:]),
            unit=np.ones(record.shape[1:]),
            left_out=np.zeros(record.shape, bool),
            points=points,
            weights=roots,
        )

    def _parts(self, values: Array) -> Array:
        """Weigh values whose last axis is the point, and set their two parts side by side."""
        values = values * self.weights
        return np.concatenate([values.real, values.imag], axis=-1)

    def through_states(self, a: Array, c: Array, out: Array) -> None:
        out[0] = self._parts(Resolvent((a.T, c.T, c[:0])).states(self.points).transpose(1, 2, 0))

    def direct(self) -> list[Array]:
        return [self._parts(np.ones(len(self.points)))]

    def changes(
        self, a: Array, b: Array, c: Array, moved: Pair
    ) -> Callable[[int], Iterator[Array]]:
        filters = moved[0] + Resolvent((a, moved[1], c))(self.points)
        states = Resolvent((a, b[0], c)).states(self.points)

        def of_column(column: int) -> Iterator[Array]:
            for each in filters.T:
                yield self._parts(states[:, :, column].T[:, None] * each)

        return of_column

    def model(self, a: Array, c: Array, solution: Array) -> Model:
        (b,), (d,) = self.split(solution, len(a))
        return replace(Model.of((a, b, c, d), len(self.points), 0), feedthrough=True)
