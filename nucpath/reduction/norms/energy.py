"""The H2 norm: a fit to the Laguerre coefficients, whose norm it is."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property

from nucpath.fitting.descent import Fit, first_fit
from nucpath.reduction.floor import Floor
from nucpath.reduction.norms.norm import TAIL_SHARE, TRUNCATION, Candidate, Norm, shed, wider
from nucpath.reduction.reducer import Reducer
from nucpath.systems.delays import Matrices
from nucpath.systems.expansion import FEWEST, Coefficients
from nucpath.systems.gramians import Triple
from nucpath.systems.parts import stable_truncation


class Energy(Norm):
    """The energy of the impulse response's error. D stays as it is."""

    name = "H2"
    _latest: tuple[int, Coefficients] | None = None

    def viewed(self, small: Matrices) -> Matrices:
        return *small[:3], self.no_model[3]

    def error(self, small: Matrices) -> float:
        return self.whole.distance(self.viewed(small)[:3])

    @cached_property
    def size(self) -> float:
        return self.whole.norm

    def expected(self, order: int) -> float:
        return self.whole.balancing.passed_on(order)

    def candidates(self, order: int) -> Iterator[Candidate]:
        starts = self.starts(order)
        yield from ((name, self.restored(triple)) for name, triple in starts)
        if 0 < (order := len(starts[0][1][0])) < len(self.whole.poles):
            name, triple = self._fitted(order, starts)
            yield name, self.restored(triple)

    def starts(self, order: int) -> list[tuple[str, Triple]]:
        """Return the classical models of `whole`."""
        return [(TRUNCATION, self.truncated(order)[:3])]

    def restored(self, triple: Triple) -> Matrices:
        """Undo `viewed`."""
        return *triple, self.no_model[3]

    def floors(self, error: float) -> Callable[[int], float]:
        return self._floors(self.whole.coefficients(TAIL_SHARE * error, self.affordable(1)))

    def floor(self, order: int) -> float:
        if floor := self._floors(self._coefficients(order))(order):
            return floor
        # Poles over many decades need so many coefficients that their rounding eats the floor.
        few = self.whole.coefficients(math.inf, 4 * order + FEWEST, basis=self.whole.central)
        return self._floors(few)(order)

    def _floors(self, coefficients: Coefficients) -> Callable[[int], float]:
        floor = Floor(self.source.true_coefficients(coefficients))
        return lambda order: max(floor(order) - coefficients.rounding, 0.0)

    def _coefficients(self, order: int) -> Coefficients:
        if self._latest is None or self._latest[0] != order:
            tail = TAIL_SHARE * self.expected(order)
            self._latest = (
                order,
                self.whole.coefficients(tail, self.affordable(order), 4 * order + FEWEST - 1),
            )
        return self._latest[1]

    def _fitted(self, order: int, classical: list[tuple[str, Triple]]) -> tuple[str, Triple]:
        coefficients = self._coefficients(order)
        reducer = Reducer(coefficients.values)
        experiment = reducer.experiment

        def start(triple: Triple) -> Fit:
            f, b, c = coefficients.basis.expanded(triple)
            return first_fit(*((f.T, b.T) if experiment.transposed else (f, c)), experiment)

        starts = [(name, start(triple)) for name, triple in classical]
        if wide := shed(start(stable_truncation(self.whole, wider(order))), order):
            starts.append(("search", wide))
        fit, name, _ = reducer.best_fit(order, starts)
        model = experiment.model(fit.a, fit.c, fit.solution)
        return name, coefficients.basis.system_of((model.A, model.B, model.C))
