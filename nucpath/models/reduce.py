"""Reduce a response to a model of a given order or error."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from nucpath import checks
from nucpath.checks import Array
from nucpath.errors import ConvergenceWarning
from nucpath.models.model import Model
from nucpath.models.realize import Realizer, is_stable, stabilized
from nucpath.models.refit import fit_residues, refit
from nucpath.problems.norms import length
from nucpath.problems.problem import HankelProblem
from nucpath.progress import progress
from nucpath.records.arrays import checked_response
from nucpath.solvers.solve import solve
from nucpath.systems.powers import markov, with_channels

_PATH_SHARES = (1.0, 0.4, 0.1)
"""The path is visited at these multiples of the error that ERA's start led to."""


def reduce(
    g0: ArrayLike | HankelProblem,
    order: int | None = None,
    *,
    max_error: float | None = None,
    dt: float | None = None,
    feedthrough: bool = False,
    max_order: int = 100,
) -> Model:
    """Return a real, stable model of the given `order`, or the lowest found within `max_error`.

    Solutions on the regularization path, and g₀ itself (ERA), are realized and refitted to g₀;
    the best fit wins. C Aᵏ B approximates g₀[k]. With `feedthrough=True`, g₀[0] is D instead
    and C Aᵏ B approximates g₀[k + 1]. `dt` is only recorded. A search by `max_error` goes up
    to `max_order`. A request that cannot be met raises a `ValueError` with the best that can.

    >>> model = reduce(3 * 0.5 ** np.arange(20), order=1)
    >>> round(float(model.A[0, 0]), 12), model.error < 1e-14
    (0.5, True)
    """
    response = checked_response(g0.x0 if isinstance(g0, HankelProblem) else g0)
    if (order is None) == (max_error is None):
        raise ValueError(f"give either order or max_error, got {order=} and {max_error=}")
    dt = None if dt is None else checks.positive("dt", dt)
    if order is not None:
        order = checks.count("order", order)
    else:
        max_error = checks.positive("max_error", max_error)
        max_order = checks.count("max_order", max_order)
    if feedthrough and len(response) < 2:
        raise ValueError("feedthrough=True needs at least 2 samples, got 1")
    response = with_channels(response)
    reducer = Reducer(response[1:] if feedthrough else response)
    if max_error is not None:
        model = reducer.within(max_error, max_order)
    else:
        assert order is not None
        model = reducer.at_order(order)
    direct = response[0] if feedthrough else model.D
    return replace(model, D=direct, dt=dt, feedthrough=feedthrough, samples=len(response))


class Reducer:
    """Reduces one response to any number of orders."""

    def __init__(self, response: Array) -> None:
        response = with_channels(response)
        self._problem = HankelProblem(response)
        self._unit = self._problem.center.reshape(response.shape)
        self._era = Realizer(self._unit)

    @property
    def highest_order(self) -> int:
        """The data's numerical rank, and at least 1."""
        return max(self._era.rank, 1)

    def floor(self, order: int) -> float:
        """Return √(Σ_{i>order} σᵢ² / C), lowered by the allowance for rounding."""
        problem, values = self._problem, self._problem.spectrum.values
        tail = length(values[order:]) - problem.map.rounding * length(values)
        return max(tail, 0.0) / math.sqrt(problem.constant) * problem.scale

    def era_error(self, order: int) -> float:
        """Return the error of plain ERA, which is infinite if its model is unstable."""
        a, b, c = self._era(order)
        return self._error(a, b, c) if is_stable(a) else math.inf

    def at_order(self, order: int) -> Model:
        """Return the best model found of exactly this order."""
        if order > self.highest_order:
            raise ValueError(
                f"order={order} is more than the data determines: its numerical rank is "
                f"{self._era.rank}, so the highest order is {self.highest_order}, where ERA's "
                f"error is {self._from_era(self.highest_order).error:.3g}"
            )
        era = self._from_era(order)
        fits = (refit(a, c, self._unit) for a, c in self._path_starts(order, era.error))
        models = [self._model(fit.a, fit.b, fit.c, "path") for fit in fits if is_stable(fit.a)]
        path = min(models, key=lambda model: model.error, default=era)
        # Two descents into one minimum differ in the last digits; that is no win.
        best = path if path.error < era.error * (1 - 1e-6) else era
        return replace(best, start_errors={model.start: model.error for model in (era, path)})

    def within(self, max_error: float, max_order: int) -> Model:
        """Return the model of the lowest order found to reach `max_error`."""
        highest = min(self.highest_order, max_order)
        # No order whose floor is above the request needs trying.
        failed = next((r for r in range(1, highest) if self.floor(r) <= max_error), highest) - 1
        best, stride = None, 1
        with progress("reducing") as report:
            while best is None or best.error > max_error:
                if failed == highest:
                    assert best is not None
                    raise ValueError(
                        f"max_error={max_error:g} cannot be met up to order {highest}: the best "
                        f"model found has order {best.order} and error {best.error:.6g}"
                    )
                model = self.at_order(min(failed + stride, highest))
                if model.error > max_error:
                    failed, stride = model.order, 2 * stride
                best = model if best is None or model.error < best.error else best
                report(failed / highest)
            while best.order - failed > 1:
                model = self.at_order((failed + best.order) // 2)
                best, failed = (model, failed) if model.error <= max_error else (best, model.order)
        return best

    def _from_era(self, order: int) -> Model:
        _, outputs, inputs = self._problem.map.layout
        a, b, c = np.zeros((1, 1)), np.zeros((1, inputs)), np.eye(outputs, 1)
        if self._era.rank:
            a, b, c = self._era(order)
        # Poles on the unit circle, or an exact fit, are best served without the descent.
        fits = [refit(a, c, self._unit), fit_residues(*stabilized(a, c), self._unit)]
        options = [(fit.a, fit.b, fit.c) for fit in fits] + [(a, b, c)]
        models = [self._model(*option, "era") for option in options if is_stable(option[0])]
        return min(models, key=lambda model: model.error)

    def _path_starts(self, order: int, error: float) -> Iterator[tuple[Array, Array]]:
        """Yield (A, C) from solutions that lie about as far from g₀ as a good model does."""
        problem, solution = self._problem, None
        # A start needs no certificate, so large noisy data is spared the dense route.
        method = "subspace" if min(problem.map.shape) > 400 else "auto"
        for share in _PATH_SHARES:
            if not 1e-8 < (radius := share * error / problem.scale) < 1:
                continue
            with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                solution = solve(
                    problem,
                    share * error,
                    1e-3 * radius,
                    method=method,
                    max_iterations=40,
                    start=solution,
                )
            realizer = Realizer(solution.x / problem.scale)
            if realizer.rank >= order:
                a, _, c = realizer(order)
                yield a, c

    def _error(self, a: Array, b: Array, c: Array) -> float:
        problem = self._problem
        return length(markov(a, b * problem.scale, c, len(self._unit)) - problem.x0)

    def _model(self, a: Array, b: Array, c: Array, start: str) -> Model:
        direct, error = np.zeros(self._unit.shape[1:]), self._error(a, b, c)
        scaled = b * self._problem.scale
        return Model(a, scaled, c, direct, error, self.floor(len(a)), len(self._unit), start)
