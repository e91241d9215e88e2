"""Reduce a known system in the H2 norm, by fitting its Laguerre coefficients."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from nucpath import checks
from nucpath.errors import warn
from nucpath.fitting.descent import Fit, first_fit, fit_residues
from nucpath.fitting.era import Realizer, is_stable, stabilized
from nucpath.fitting.moves import widened, without_weakest
from nucpath.fitting.tuning import TUNING
from nucpath.progress import progress
from nucpath.reduction.floor import Floor
from nucpath.reduction.reducer import Reducer, given_response, lowest_order
from nucpath.reduction.result import Reduction
from nucpath.systems.expansion import Coefficients, DenseExpansion, SparseExpansion, expand
from nucpath.systems.gramians import Balancing, Triple
from nucpath.systems.system import System, as_system
from nucpath.threads import one_thread

USUAL_ERROR = 0.01
"""With no request, the order is the lowest within this share of the H2 norm."""

TAIL_SHARE = 0.05
"""The coefficients leave this share of the expected error, which moves it by about 0.1%."""

MOST_COEFFICIENTS, LARGEST_JACOBIAN = 20_000, 2e7
"""Limits on the coefficients that are fitted, and on the entries of that fit's Jacobian."""

TRUNCATION = "balanced truncation"


def reduce_system(
    system: Any, order: int | None = None, *, max_error: float | None = None, max_order: int = 100
) -> Reduction:
    """Return a stable model of a stable system, with its true H2 error and a floor under it.

    `system` is a `System`, or a model of python-control, SciPy or pyMOR. The model has the given
    `order`, or the lowest found, up to `max_order`, whose H2 error is within `max_error`. With
    neither, that error is 1% of the system's H2 norm. D and the delay are kept as they are.

    >>> small = reduce_system(System(-np.diag([1.0, 2, 30]), [1, 1, 1], [1, 1, 0.1]), order=2)
    >>> small.system.order, small.h2_floor <= small.h2_error < 0.01 * small.h2_norm
    (2, True)
    """
    system = as_system(system)
    if order is not None and max_error is not None:
        raise ValueError(f"give either order or max_error, got {order=} and {max_error=}")
    order = None if order is None else checks.count("order", order)
    max_error = None if max_error is None else checks.positive("max_error", max_error)
    max_order = checks.count("max_order", max_order)
    check_order(system, order)
    with progress("reducing"):
        return SystemReducer(system).reduce(order, max_error, max_order)


def check_order(system: System, order: int | None) -> None:
    """Refuse an order above the system's own."""
    if order is not None and order > system.order:
        raise ValueError(f"order={order} is above the system's own, which is {system.order}")


class SystemReducer:
    """Reduces one system to any number of orders. `tried` holds each result by its order."""

    def __init__(self, system: System) -> None:
        with one_thread():
            self.system, self.expansion = system, expand(system)
        self.tried: dict[int, Reduction] = {}

    def reduce(
        self,
        order: int | None,
        max_error: float | None,
        max_order: int,
        also: Callable[[Reduction], bool] = lambda _: True,
    ) -> Reduction:
        """Meet a request, and warn of what falls short. A search's result must pass `also`."""
        small = self._search(max_error, max_order, also) if order is None else self.at_order(order)
        if order is not None and small.order < order:
            warn(
                f"order {small.order} matches the system as far as rounding lets one tell, so it "
                f"is returned in place of order {order}",
                UserWarning,
            )
        if small.estimated_tail > small.h2_error / 3:
            warn(
                f"the system's response is_lasting the coefficients that can be afforded. Its H2 "
                f"error rests on an estimated tail of {small.estimated_tail:.2g}, and may be off",
                UserWarning,
            )
        return small

    def at_order(self, order: int) -> Reduction:
        """Return the best of balanced truncation and of the fits, by their true errors."""
        with one_thread():
            balancing, coefficients = self._prepared(order)
            truncated = self._truncated(balancing, order)
            best, start = truncated, TRUNCATION
            error = truncation_error = self.expansion.distance(truncated)
            if order < self.system.order:
                fitted, its_start = self._fitted(balancing, len(truncated[0]), coefficients)
                if (its_error := self.expansion.distance(fitted)) < error:
                    best, start, error = fitted, its_start, its_error
            floor = _floors(coefficients)(len(truncated[0]))
        self.tried[order] = Reduction(
            self._as_system(best),
            h2_norm=self.expansion.norm,
            h2_error=error,
            h2_floor=floor,
            truncation_error=truncation_error,
            estimated_tail=coefficients.tail if self.expansion.is_estimated else 0.0,
            start=start,
            given=self.expansion,
        )
        return self.tried[order]

    def floor(self, order: int) -> float:
        """Return an H2 error that no system of this order can go under."""
        return _floors(self._prepared(order)[1])(order)

    def _search(
        self, max_error: float | None, max_order: int, also: Callable[[Reduction], bool]
    ) -> Reduction:
        allowed, highest = max_error or USUAL_ERROR * self.expansion.norm, self.system.order
        with one_thread():
            rough = self.expansion.coefficients(TAIL_SHARE * allowed, self._most(1))

        def is_enough(order: int) -> bool:
            small = self.at_order(order)
            return small.h2_error <= allowed and also(small)

        floor, highest = _floors(rough), min(highest, max_order)
        order = lowest_order(is_enough, lambda r: floor(r) <= allowed, highest)
        reason = "it is the lowest found within max_error"
        if max_error is None:
            reason = f"it is the lowest found within {USUAL_ERROR:.0%} of the H2 norm"
        if order is None:
            order = min(self.tried, key=lambda r: self.tried[r].h2_error)
            if max_error is not None:
                raise ValueError(
                    f"max_error={max_error:g} cannot be met up to order {highest}: the best model "
                    f"found has order {order} and an H2 error of {self.tried[order].h2_error:.6g}"
                )
            reason = f"max_order was reached, short of {USUAL_ERROR:.0%} of the H2 norm"
        floors = {r: floor(r) for r in range(1, min(self.tried))}
        tried = dict(sorted(self.tried.items()))
        return replace(self.tried[order], order_reason=reason, tried=tried, lower_floors=floors)

    def _most(self, order: int) -> int:
        channels = self.system.D.shape
        affordable = LARGEST_JACOBIAN / (order * min(channels) * math.prod(channels))
        return int(max(min(affordable, MOST_COEFFICIENTS), 4 * order / min(channels), 8))

    def _prepared(self, order: int) -> tuple[Balancing, Coefficients]:
        """Return the balancing, and enough coefficients to tell the errors of this order."""
        expansion = self.expansion
        if isinstance(expansion, SparseExpansion):
            coefficients = _enough_for(expansion, order)
            return self._stand_in(coefficients, order).balancing, coefficients
        tail = TAIL_SHARE * expansion.balancing.passed_on(order)
        return expansion.balancing, expansion.coefficients(tail, self._most(order), 4 * order + 100)

    def _truncated(self, balancing: Balancing, order: int) -> Triple:
        """Truncate at `order`, or lower where rounding leaves no more states, or unstable ones."""
        for states in range(order := min(order, balancing.rank), 0, -1):
            small = balancing(states)
            poles = np.linalg.eigvals(small[0])
            if is_stable(small[0]) if self.system.discrete else poles.real.max() < 0:
                return small
        # Equal Hankel singular values can leave a pole on the boundary. Any stable start will do.
        (_, b, c), slowest = balancing(order), np.abs(self.expansion.poles).min()
        return -np.diag(0.5 ** np.arange(1, order + 1)) * slowest, b, c

    def _stand_in(self, coefficients: Coefficients, order: int) -> DenseExpansion:
        """Return a dense system that matches a large one far better than this order can."""
        experiment = given_response(coefficients.values, 0, None, None)
        era = Realizer(coefficients.values)
        era.look_to(states := 2 * order + 20)
        states = min(states, max(int((era.values > 1e-13 * era.values[0]).sum()), 1))
        fit = fit_residues(
            *stabilized(*experiment.starts(states)[0], 1 - TUNING.singular), experiment
        )
        model = experiment.model(fit.a, fit.c, fit.solution)
        triple = coefficients.basis.system_of((model.A, model.B, model.C))
        return DenseExpansion(self._as_system(triple))

    def _fitted(
        self, balancing: Balancing, order: int, coefficients: Coefficients
    ) -> tuple[Triple, str]:
        """Start from truncation too, and from a wider one that sheds its weakest modes.

        Truncation ranks states by their peaks, and so passes over broad ones with more energy.
        """
        reducer = Reducer(coefficients.values[: self._most(order)])
        experiment = reducer.experiment

        def truncated(states: int) -> Fit:
            f, b, c = coefficients.basis.expanded(self._truncated(balancing, states))
            return first_fit(*((f.T, b.T) if experiment.transposed else (f, c)), experiment)

        starts, shed = [(TRUNCATION, truncated(order))], truncated(order + order // 2 + 2)
        while shed.order > order:
            shed = without_weakest(shed, steps=1)
        if wide := widened(shed, 1) if shed.order < order else shed:
            starts.append(("search", wide))
        fit, start, _ = reducer.best_fit(order, starts)
        model = experiment.model(fit.a, fit.c, fit.solution)
        small = coefficients.basis.system_of((model.A, model.B, model.C))
        return small, start

    def _as_system(self, triple: Triple) -> System:
        a, b, c = triple
        return replace(self.system, A=a, B=b, C=c, E=None)


def _floors(coefficients: Coefficients) -> Callable[[int], float]:
    """Return the floor on the H2 error as a function of the order."""
    floor = Floor(coefficients.values)
    return lambda order: max(floor(order) - coefficients.rounding, 0.0)


def _enough_for(expansion: SparseExpansion, order: int) -> Coefficients:
    """Take more coefficients until their tail is small beside the floor that they show."""
    coefficients = expansion.coefficients(math.inf, MOST_COEFFICIENTS, 4 * order + 100)
    while True:
        tail = TAIL_SHARE * max(Floor(coefficients.values)(order), coefficients.rounding)
        if coefficients.tail <= tail or len(coefficients.values) >= MOST_COEFFICIENTS:
            return coefficients
        coefficients = expansion.coefficients(max(tail, coefficients.tail / 100), MOST_COEFFICIENTS)
