"""A known system's model in two terms: on samples of its response, and in the true norms."""

import math
from dataclasses import replace

import numpy as np
from scipy import linalg

from nucpath.checks import Array
from nucpath.models.model import Model
from nucpath.reduction.comparison import Comparison
from nucpath.reduction.reducer import Reducer
from nucpath.reduction.result import Reduction
from nucpath.reduction.system import SystemReducer
from nucpath.systems.expansion import Expansion
from nucpath.systems.scaling import balanced
from nucpath.systems.stability import decays
from nucpath.systems.system import System
from nucpath.threads import one_thread

TRUE_ERRORS = ("h2_norm", "h2_error", "h2_floor", "hinf_error")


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


def true_errors(system: System, small: System) -> tuple[dict[str, float], str]:
    """Return the `TRUE_ERRORS` of any small system, and any doubt.

    The H2 error leaves out a difference in D. A `ValueError` says why it cannot be had.
    """
    reducer, late = SystemReducer(system), small.delay - system.delay
    parts = reducer.parts
    a, b, c, d = parts.in_own_units(small)
    if reducer.kept or not decays(a, parts.discrete):
        raise ValueError("a pole never decays, so the H2 norm is infinite")
    late = 0.0 if abs(late) <= 1e-9 * system.delay else late * parts.rate
    with one_thread():
        verdict = reducer.judged((a, b, c, 0 * d))[-1]
        whole, errors = reducer.norms[-1].whole, (verdict.error, verdict.floor)
        if late:
            pair = whole, Expansion(balanced(a, b, c), parts.discrete)
            error = _across_a_delay(*(pair if late > 0 else pair[::-1]), abs(late))
            errors = error * reducer.norms[-1].unit, 0.0
        peak = Comparison(whole, (a, b, c, d), delay=late, direct=parts.direct / parts.gain).peak()[
            0
        ]
    figures = verdict.size, *errors, peak * parts.gain
    return dict(zip(TRUE_ERRORS, figures, strict=True)), verdict.doubt


def _across_a_delay(early: Expansion, later: Expansion, lead: float) -> float:
    """All that the early system does before the other starts is error."""
    a, b, _ = early.triple
    leap = np.linalg.matrix_power(a, round(lead)) if early.discrete else linalg.expm(a * lead)
    rest = early.with_inputs(leap @ b)
    return math.sqrt(max(early.norm**2 - rest.norm**2, 0) + rest.distance(later.triple) ** 2)
