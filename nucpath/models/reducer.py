"""Fits of one record at any order, from the starts that can pay."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import linalg

from nucpath.checks import Array
from nucpath.models.completion import by_path
from nucpath.models.model import Model
from nucpath.models.modes import standard_errors
from nucpath.models.realize import LARGEST_EXACT, Realizer, is_stable, stabilized
from nucpath.models.refit import (
    FAIR,
    ROUGH,
    Fit,
    Target,
    first_fit,
    fit_residues,
    refit,
    uncertainty,
)
from nucpath.problems.norms import length
from nucpath.problems.problem import HankelProblem
from nucpath.progress import progress
from nucpath.solvers.tracking import Tracker
from nucpath.systems.powers import with_channels
from nucpath.threads import one_thread

PATH_SHARES = (1.0, 0.4, 0.1)
"""The path is visited at these multiples of the error that ERA's start led to."""

LONGEST_FOR_PATH = 2500
"""Values up to which it is. On a longer record ERA averages the noise out, and does as well."""

_PATH_STEPS, _PATH_ACCURACY = 10, 0.05


class Reducer:
    """Reduces one record, which may hold NaN, to any number of orders.

    `delay` is in samples, and `step` is the size of the step that the record answers, if it does.
    `whole` is the record with its gaps filled, if that has been done already.
    """

    def __init__(
        self, response: Array, delay: int = 0, step: float | None = None, whole: Array | None = None
    ) -> None:
        self.response, self._step = with_channels(response), step
        seen = np.isfinite(self.response)
        # Taking a step's first level out keeps a large offset from drowning it.
        self._offset = (
            np.nanmedian(self.response[:8], axis=0) if step and seen[:8].any(axis=0).all() else 0.0
        )
        values = np.where(seen, self.response - self._offset, 0.0)
        self.scale = length(values) or 1.0
        self.target = Target(values / self.scale, None if seen.all() else seen, delay, bool(step))
        self._first_start = "era" if seen.all() else "path"
        if whole is None and not seen.all():
            whole = by_path(self.response - self._offset, thin=True) + self._offset
        self.whole = self.response if whole is None else whole
        self._eras = self._realizers((self.whole - self._offset) / self.scale)

    def delayed(self, delay: int) -> "Reducer":
        """Return the reducer of the same record with another delay."""
        return (
            self
            if delay == self.target.delay
            else Reducer(self.response, delay, self._step, self.whole)
        )

    def _realizers(self, whole: Array) -> list[Realizer]:
        """A step has two: its differences, which are noisy, and what is left to go."""
        late = whole[self.target.delay :]
        if not self._step:
            return [Realizer(late)]
        return [
            Realizer(np.diff(late, axis=0)),
            Realizer(late - late[-1 - len(late) // 20 :].mean(axis=0)),
        ]

    @property
    def highest_order(self) -> int:
        """The data's numerical rank, as far as it has been looked for, and at least 1."""
        return max(self._eras[0].rank, 1)

    def limit(self, order: int) -> int:
        """Return `order`, or the numerical rank if that is lower."""
        self._eras[0].look_to(order)
        return min(order, self.highest_order)

    @cached_property
    def _problem(self) -> HankelProblem:
        return HankelProblem(self.target.values[self.target.delay :])

    def floor(self, order: int) -> float:
        """Return √(Σ_{i>order} σᵢ² / C), lowered by the allowance for rounding; 0 with gaps."""
        if self.target.seen is not None:
            return 0.0
        problem = self._problem
        if min(problem.map.shape) <= LARGEST_EXACT:
            values = problem.spectrum.values * problem.scale
        else:  # Those of a part of the matrix, from below. An offset only changes a step's level.
            values = self._eras[-1].values
        # A step's level is one more pole, at 1, for each channel.
        order += bool(self._step) * min(self.response.shape[1:])
        tail = length(values[order:]) - problem.map.rounding * length(values)
        return max(tail, 0.0) / math.sqrt(problem.constant) * self.scale

    def era_error(self, order: int) -> float:
        """Return the error of plain ERA, which is infinite if its model is unstable."""
        a, b, c = self._eras[0](order)
        return self._bare(a, b, c, np.zeros(0)).error if is_stable(a) else math.inf

    def rough(self, order: int, below: Fit | None = None) -> Fit:
        """Return a quick fit, from ERA or from a fit `below` this order with modes added."""
        starts = [
            first_fit(*era(order)[::2], self.target) for era in self._eras if era.reaches(order)
        ]
        starts = starts or [first_fit(*self._no_start(order), self.target)]
        if below is not None:
            extra = Realizer(
                below.residual.reshape(self.response.shape)[self.target.delay :], quick=True
            )
            if extra.reaches(more := order - len(below.a)):
                a, _, c = extra(more)
                a, c = stabilized(a, c, 1 - 1e-9)
                c = c * (length(below.c) / (length(c) or 1.0))
                starts.append(
                    first_fit(linalg.block_diag(below.a, a), np.hstack([below.c, c]), self.target)
                )
        if self.response.size > LONGEST_FOR_PATH:
            starts = [min(starts, key=lambda fit: fit.error)]
        return min((refit(fit, self.target, ROUGH) for fit in starts), key=lambda fit: fit.error)

    def at_order(self, order: int, start: Fit | None = None) -> Model:
        """Return the best model found of this order; `start` is one more to descend from."""
        with one_thread():
            if self.limit(order) < order and start is None:
                best = self.model(self._from_era(self.highest_order), "era")
                raise ValueError(
                    f"order={order} is more than the data determines: its numerical rank is "
                    f"{self._eras[0].rank}, so the highest order is {self.highest_order}, where "
                    f"ERA's error is {best.error:.3g}"
                )
            fits = {self._first_start: (first := self._from_era(order))}
            others = [] if start is None else [("search", start)]
            others += self._other_starts(order, first)
            for name, fit in others:
                fit = refit(fit, self.target, FAIR)
                if is_stable(fit.a) and (name not in fits or fit.error < fits[name].error):
                    fits[name] = fit
            # Two descents into one minimum differ in the last digits; that is no win.
            name = min(
                fits, key=lambda key: fits[key].error * (1 + 1e-6 * (key != self._first_start))
            )
            if fits[name] is not first:
                fits[name] = refit(fits[name], self.target)
            model = self.model(fits[name], name)
            errors = {key: fit.error * self.scale for key, fit in fits.items()}
            return replace(model, start_errors=errors | {name: model.error})

    def within(self, max_error: float, max_order: int) -> Model:
        """Return the model of the lowest order found to reach `max_error`."""
        highest = self.limit(max_order)
        # No order whose floor is above the request needs trying.
        failed = next((r for r in range(1, highest) if self.floor(r) <= max_error), highest) - 1
        best, stride, errors = None, 1, {}
        with progress("reducing") as report:
            while best is None or best.error > max_error:
                if failed == highest:
                    assert best is not None
                    raise ValueError(
                        f"max_error={max_error:g} cannot be met up to order {highest}: the best "
                        f"model found has order {best.order} and error {best.error:.6g}"
                    )
                model = self.at_order(min(failed + stride, highest))
                errors[model.order] = model.error
                if model.error > max_error:
                    failed, stride = model.order, 2 * stride
                best = model if best is None or model.error < best.error else best
                report(failed / highest)
            while best.order - failed > 1:
                model = self.at_order((failed + best.order) // 2)
                errors[model.order] = model.error
                best, failed = (model, failed) if model.error <= max_error else (best, model.order)
        return replace(best, order_errors=dict(sorted(errors.items())))

    def _no_start(self, order: int) -> tuple[Array, Array]:
        """Return a delay line, for data that has nothing to realize."""
        return np.eye(order, k=1), np.eye(self.response.shape[1], order)

    def _from_era(self, order: int) -> Fit:
        fits = []
        for a, b, c in (era(order) for era in self._eras if era.reaches(order)):
            fits.append(refit(first_fit(a, c, self.target), self.target))
            # Poles on the unit circle, or an exact fit, are best served without the descent.
            fits.append(plain := fit_residues(*stabilized(a, c), self.target))
            if self.target.seen is None and not self._step and is_stable(a):
                error = self._bare(a, b, c, plain.level).error / self.scale
                fits.append(replace(plain, a=a, b=b, c=c, residual=np.array([[error]])))
        fits = [fit for fit in fits if is_stable(fit.a)]
        return min(
            fits or [fit_residues(*self._no_start(order), self.target)], key=lambda fit: fit.error
        )

    def _other_starts(self, order: int, first: Fit) -> Iterator[tuple[str, Fit]]:
        """Yield starts from solutions about as far from the record as a good model is."""
        if self.target.seen is not None:
            # The first model fills the gaps better than the path did, and a mode may be left over.
            fitted = (
                self._bare(first.a, first.b, first.c, first.level)
                .response()
                .reshape(self.response.shape)
                - self._offset
            ) / self.scale
            for era in self._realizers(np.where(self.target.seen, self.target.values, fitted)):
                if era.reaches(order):
                    yield "path", first_fit(*era(order)[::2], self.target)
            if order > 2:
                yield "path", self.rough(order, self.rough(order - 2))
        elif self._step:
            yield "search", self.rough(order, self.rough(order - 1) if order > 1 else None)
        elif self.response.size <= LONGEST_FOR_PATH:
            for share in PATH_SHARES:
                if 1e-8 < (radius := share * first.error / self._problem.scale) < 1:
                    tracker = Tracker(self._problem, radius)
                    tracker.accuracy = _PATH_ACCURACY
                    tracker.run(_PATH_STEPS, most=2 * order + 20)
                    if (
                        era := Realizer(tracker.point.reshape(self._problem.x0.shape), quick=True)
                    ).reaches(order):
                        yield "path", first_fit(*era(order)[::2], self.target)

    def _bare(self, a: Array, b: Array, c: Array, level: Array) -> Model:
        """Return the model in the data's units, with its error measured as a user would."""
        zero = np.zeros(self.response.shape[1:])
        model = Model(
            a,
            b * self.scale / (self._step or 1),
            c,
            zero,
            0.0,
            0.0,
            len(self.response),
            "",
            delay=self.target.delay,
            step=self._step,
            level=level * self.scale + self._offset if self._step else None,
        )
        misfit = model.response().reshape(self.response.shape) - self.response
        return replace(model, error=length(np.nan_to_num(misfit)))

    def freedom(self, order: int) -> int:
        """Return the values observed, less the parameters of a model of this order."""
        return max(self.target.count - order * sum(self.response.shape[1:]), 1)

    def model(self, fit: Fit, start: str) -> Model:
        """Return a fit as a model, with its floor and the estimates of its noise and its modes."""
        model = self._bare(fit.a, fit.b, fit.c, fit.level)
        normal = first_fit(fit.a, fit.c, self.target)
        noise = model.error / math.sqrt(self.freedom(model.order))
        changes = uncertainty(normal, self.target, noise / self.scale)
        return replace(
            model,
            floor=self.floor(model.order),
            start=start,
            noise=noise,
            pole_errors=standard_errors(normal.a, changes),
        )
