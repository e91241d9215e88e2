"""Models of one response at any order, for `reduce`."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from nucpath.checks import Array
from nucpath.fitting.descent import Fit, Jacobian, descend, first_fit, fit_residues
from nucpath.fitting.era import is_stable, stabilized
from nucpath.fitting.moves import best_of, delay_line, starts_at
from nucpath.fitting.pulse import Pulse
from nucpath.fitting.step import Step, starting_level
from nucpath.fitting.tuning import TUNING
from nucpath.linalg.dense import length
from nucpath.linalg.powers import with_channels
from nucpath.models.model import Model
from nucpath.models.modes import standard_errors
from nucpath.records.completion import by_path
from nucpath.reduction.floor import Floor
from nucpath.threads import one_thread


class Reducer:
    """Reduces one record, which may hold NaN, to any number of orders.

    `delay` is in samples, and `step` is the size of the step that the record answers, if it does.
    `whole` is the record with its missing samples filled, if that has been done already.
    """

    def __init__(
        self, response: Array, delay: int = 0, step: float | None = None, whole: Array | None = None
    ) -> None:
        self.response, self._step = with_channels(response), step
        self.experiment = given_response(self.response, delay, step, whole)
        self.whole = self.experiment.as_given(self.experiment.whole)
        self.scale = float(self.experiment.unit[0, 0])

    def delayed(self, delay: int) -> "Reducer":
        """Return the reducer of the same record with another delay."""
        if delay == self.experiment.delay:
            return self
        return Reducer(self.response, delay, self._step, self.whole)

    @property
    def highest_order(self) -> int:
        """The data's numerical rank, as far as it has been looked for, and at least 1."""
        return max(self.experiment.realizers[0].rank, 1)

    def limit(self, order: int) -> int:
        """Return `order`, or the numerical rank if that is lower."""
        self.experiment.realizers[0].look_to(order)
        return min(order, self.highest_order)

    def floor(self, order: int) -> float:
        """Return an error that no model of this order can go under; 0 if none is proved."""
        experiment = self.experiment
        if experiment.has_level:  # That is one more pole, at 1, for each channel.
            order += min(experiment.record.shape[1:])
        return self._floor(order) * self.scale if experiment.is_complete else 0.0

    @cached_property
    def _floor(self) -> Floor:
        experiment = self.experiment
        return Floor(experiment.as_given(experiment.values.T[experiment.delay :]))

    def era_error(self, order: int) -> float:
        """Return the error of plain ERA, which is infinite if its model is unstable."""
        model = self.experiment.era_model(order)
        return self.measured(model).error if is_stable(model.A) else math.inf

    def rough(self, order: int, below: Fit | None = None) -> Fit:
        """Return a quick fit, from ERA or from a fit `below` this order with modes added."""
        return best_of(
            descend(fit, TUNING.rough) for fit in starts_at(self.experiment, order, below)
        )

    def at_order(self, order: int, start: Fit | None = None) -> Model:
        """Return the best model found of this order; `start` is one more to descend from."""
        with one_thread():
            if self.limit(order) < order and start is None:
                best = self.model(self._from_era(self.highest_order), "era")
                raise ValueError(
                    f"order={order} is more than the data determines: its numerical rank is "
                    f"{self.experiment.realizers[0].rank}, so the highest order is "
                    f"{self.highest_order}, where ERA's error is {best.error:.3g}"
                )
            fit, winner, errors = self.best_fit(order, [("search", start)] if start else [])
            model = self.model(fit, winner)
            return replace(model, start_errors=errors | {winner: model.error})

    def best_fit(
        self, order: int, given: list[tuple[str, Fit]]
    ) -> tuple[Fit, str, dict[str, float]]:
        """Descend from every start. Return the best fit, its start, and the error of each."""
        first, winner = self._from_era(order), self.experiment.first_start
        fits = {winner: first}
        for name, fit in [*given, *self._other_starts(first)]:
            fit = descend(fit, TUNING.fair)
            if is_stable(fit.a) and (name not in fits or fit.error < fits[name].error):
                fits[name] = fit
        best_name = min(fits, key=lambda name: fits[name].error)
        # Two descents into one minimum differ in the last digits; that is no win.
        if fits[best_name].error * (1 + TUNING.fine) < fits[winner].error:
            winner = best_name
        if fits[winner] is not first:
            fits[winner] = descend(fits[winner])
        return fits[winner], winner, {name: fit.error * self.scale for name, fit in fits.items()}

    def without_states(self) -> Model:
        """Return the model of order 0."""
        fit = fit_residues(*delay_line(self.experiment, 0), self.experiment)
        model = self.measured(self.experiment.model(fit.a, fit.c, fit.solution))
        return replace(model, floor=self.floor(0), start="path")

    def within(self, max_error: float, max_order: int) -> Model:
        """Return the model of the lowest order found to reach `max_error`."""
        highest, tried = self.limit(max_order), dict[int, Model]()

        def is_enough(order: int) -> bool:
            tried[order] = self.at_order(order)
            return tried[order].error <= max_error

        order = lowest_order(is_enough, lambda r: self.floor(r) <= max_error, highest)
        if order is None:
            best = min(tried.values(), key=lambda model: model.error)
            raise ValueError(
                f"max_error={max_error:g} cannot be met up to order {highest}: the best "
                f"model found has order {best.order} and error {best.error:.6g}"
            )
        return replace(tried[order], order_errors={r: tried[r].error for r in sorted(tried)})

    def _from_era(self, order: int) -> Fit:
        experiment, fits = self.experiment, []
        for a, c in experiment.starts(order):
            fits.append(descend(first_fit(a, c, experiment)))
            # Poles on the unit circle, or an exact fit, are best served without the descent.
            fits.append(fit_residues(*stabilized(a, c), experiment))
        if stable := [fit for fit in fits if is_stable(fit.a)]:
            return min(stable, key=lambda fit: fit.error)
        return fit_residues(*delay_line(experiment, order), experiment)

    def _other_starts(self, first: Fit) -> Iterator[tuple[str, Fit]]:
        experiment, order = self.experiment, first.order
        fitted = experiment.recorded(first.a, first.c, first.solution)
        for a, c in experiment.restarts(order, fitted, first.error):
            yield "path", first_fit(a, c, experiment)
        if experiment.last_mode:
            lower = order - experiment.last_mode
            yield "search", self.rough(order, self.rough(lower) if lower > 0 else None)

    def measured(self, model: Model) -> Model:
        """Return the model, with its error measured as a user would."""
        misfit = model.response().reshape(self.response.shape) - self.response
        return replace(model, error=length(np.nan_to_num(misfit)))

    def model(self, fit: Fit, start: str) -> Model:
        """Return a fit as a model, with its floor and the estimates of its noise and its modes."""
        experiment, order = self.experiment, fit.order
        model = self.measured(experiment.model(fit.a, fit.c, fit.solution))
        # On an exact record, rounding can leave ERA's own matrices ahead.
        is_exact = fit.error < TUNING.fine and experiment.realizers[0].reaches(order)
        if is_exact and self.era_error(order) < model.error:
            model = self.measured(experiment.era_model(order))
        # The samples that the delay passes over count as error, but say nothing of the noise.
        counted = experiment.seen[experiment.delay :].sum()
        freedom = max(counted - order * experiment.per_state, 1)
        noise = length(fit.residual[..., experiment.delay :]) / math.sqrt(freedom)
        normal = first_fit(fit.a, fit.c, experiment)
        jacobian = Jacobian(normal)
        changes = jacobian.changes_of_a(noise**2 * np.eye(len(jacobian.values)))
        return replace(
            model,
            floor=self.floor(order),
            start=start,
            noise=noise * self.scale,
            pole_errors=standard_errors(normal.a, changes),
        )


def lowest_order(
    is_enough: Callable[[int], bool], may_be_enough: Callable[[int], bool], highest: int
) -> int | None:
    """Climb by doubling strides from the first order that a floor allows, and then bisect."""
    failed = next((r for r in range(1, highest) if may_be_enough(r)), highest) - 1
    stride = 1
    while not is_enough(found := min(failed + stride, highest)):
        if found == highest:
            return None
        failed, stride = found, 2 * stride
    while found - failed > 1:
        if is_enough(middle := (failed + found) // 2):
            found = middle
        else:
            failed = middle
    return found


def given_response(response: Array, delay: int, step: float | None, whole: Array | None) -> Pulse:
    """Return the experiment of a response that is to be approximated, in units of its own norm.

    `response` has the axes (sample, output, input), as has `whole` if it is known already.
    """
    seen, offset = np.isfinite(response), np.zeros(response.shape[1:])
    if step:  # A large level would drown the step.
        offset = starting_level(response)
    if whole is None:
        whole = response if seen.all() else by_path(response - offset, quick=True) + offset
    unit = np.full(offset.shape, length(np.where(seen, response - offset, 0.0)) or 1.0)
    arrays = {"record": response, "whole": whole, "offset": offset, "unit": unit}
    if transposed := response.shape[1] > response.shape[2]:
        arrays = {name: array.swapaxes(-1, -2) for name, array in arrays.items()}
    shared: dict[str, Any] = {"left_out": np.zeros(arrays["record"].shape, bool), **arrays}
    if step:
        return Step(**shared, delay=delay, transposed=transposed, has_level=True, size=step)
    return Pulse(**shared, delay=delay, transposed=transposed)
