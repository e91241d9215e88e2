"""A known system's model in two terms: on samples of its response, and in the true norms."""

import math
from dataclasses import replace

import numpy as np
from scipy import linalg

from nucpath.checks import Array
from nucpath.models.model import Model
from nucpath.reduction.reducer import Reducer
from nucpath.reduction.result import Reduction
from nucpath.reduction.system import SystemReducer
from nucpath.systems.expansion import DenseExpansion, Expansion
from nucpath.systems.frequency import Comparison
from nucpath.systems.system import System
from nucpath.threads import one_thread


class Sampler:
    """Samples reduced systems as the `response` was sampled, with this step and this delay."""

    def __init__(self, response: Array, dt: float | None, delay: int) -> None:
        self._reducer, self._dt, self._delay = Reducer(response, delay), dt, delay

    def error(self, small: Reduction) -> float:
        """Return the distance from the response."""
        return self._measured(small).error

    def model(self, small: Reduction) -> Model:
        """Return the discrete model, with its error and its floor on the samples."""
        model = self._measured(small)
        return replace(
            model,
            floor=self._reducer.floor(small.order),
            noise=model.error / math.sqrt(self._reducer.response.size),
            start=small.start,
            dt=self._dt,
            order_reason=small.order_reason,
            order_errors={order: self.error(other) for order, other in small.tried.items()},
        )

    def _measured(self, small: Reduction) -> Model:
        a, b, c, d = (getattr(small.system, name) for name in "ABCD")
        if not small.system.discrete:  # An impulse response holds no D.
            a, d = linalg.expm(a * self._dt), np.zeros_like(d)
        return self._reducer.measured(
            Model.of((a, b, c, d), len(self._reducer.response), self._delay)
        )


def true_errors(system: System, small: System) -> dict[str, float]:
    """Return `h2_norm`, `h2_error`, `h2_floor` and `hinf_error` for any small system.

    The H2 error leaves out a difference in D. A `ValueError` says why it cannot be had.
    """
    reducer, late = SystemReducer(system), small.delay - system.delay
    whole, floor = reducer.expansion, 0.0
    with one_thread():
        if abs(late) <= 1e-9 * system.delay:
            late, floor = 0.0, reducer.floor(min(small.order, system.order))
            error = whole.distance((small.A, small.B, small.C))
        elif not isinstance(whole, DenseExpansion):
            raise ValueError("the delay is not the system's, and the system is large")
        else:
            pair = whole, DenseExpansion(small)
            error = _across_a_delay(*(pair if late > 0 else pair[::-1]), abs(late))
        peak = Comparison(whole, small, late).peak
    return {"h2_norm": whole.norm, "h2_error": error, "h2_floor": floor, "hinf_error": peak}


def _across_a_delay(early: DenseExpansion, later: DenseExpansion, lead: float) -> float:
    """All that the early system does before the other starts is error."""
    a, b, c = early.triple
    leap = np.linalg.matrix_power(a, round(lead)) if early.discrete else linalg.expm(a * lead)
    rest: Expansion = DenseExpansion(System(a, leap @ b, c, discrete=early.discrete))
    return math.sqrt(max(early.norm**2 - rest.norm**2, 0) + rest.distance(later.triple) ** 2)
