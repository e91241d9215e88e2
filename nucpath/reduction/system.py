"""Reduce a known system in the norm that is asked for, and have the judge measure it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from nucpath import checks
from nucpath.errors import warn
from nucpath.linalg.dense import length
from nucpath.progress import progress
from nucpath.reduction.judge import Verdict, judge
from nucpath.reduction.norms.band import InBand
from nucpath.reduction.norms.energy import Energy
from nucpath.reduction.norms.norm import TAIL_SHARE, Norm, no_states
from nucpath.reduction.norms.peak import Peak
from nucpath.reduction.norms.step import StepError
from nucpath.reduction.reducer import lowest_order
from nucpath.reduction.result import Reduction
from nucpath.systems.delays import Matrices
from nucpath.systems.foreign import as_system
from nucpath.systems.frequency import Band
from nucpath.systems.parts import Parts
from nucpath.systems.stability import decays
from nucpath.systems.system import System
from nucpath.threads import one_thread

USUAL_ERROR = 0.01
"""With no request, the order is the lowest within this share of the system's own size."""

NORMS: dict[str, Callable[[Parts], Norm]] = {"h2": Energy, "hinf": Peak, "step": StepError}


def reduce_system(
    system: Any,
    order: int | None = None,
    *,
    max_error: float | None = None,
    max_order: int = 100,
    norm: str = "h2",
    band: Sequence[float] | None = None,
) -> Reduction:
    """Return a small model of a linear system, with its true error and a floor under it.

    `system` is a `System`, or a model of python-control, SciPy or pyMOR. The model has the given
    `order`, or the lowest found, up to `max_order`, whose error is within `max_error`. With
    neither, that error is 1% of the system's own size. States that do not decay are kept, and
    count.

    `norm` is "h2", "hinf" for the peak error, or "step" for that of the step response. A `band`
    (low, high) in rad/s counts the first two within it only; with an unknown step it is in
    rad/sample. The delay is kept as it is, and so is D in the plain H2 norm.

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
        return SystemReducer(system, norm, band).reduce(order, max_error, max_order)


def check_order(system: System, order: int | None) -> None:
    """Refuse an order above the system's own."""
    if order is not None and order > system.order:
        raise ValueError(f"order={order} is above the system's own, which is {system.order}")


def checked_band(norm: str, band: Sequence[float] | None) -> Band | None:
    """Refuse a norm or a band that has no meaning."""
    checks.one_of("norm", norm, tuple(NORMS))
    if band is None:
        return None
    if norm == "step":
        raise ValueError("norm='step' takes no band, as a step holds every frequency")
    try:
        low, high = map(float, [] if isinstance(band, str) else band)
    except (TypeError, ValueError):
        raise ValueError(f"band must be two numbers (low, high) in rad/s, got {band!r}") from None
    if not 0 <= low < high:
        raise ValueError(f"band must have 0 <= low < high, got ({low:g}, {high:g})")
    return low, high


def norm_of(parts: Parts, name: str, band: Band | None) -> Norm:
    """Return the norm of this name, for a band in the user's units."""
    if band is None:
        return NORMS[name](parts)
    low, high = (edge * (parts.given.dt or 1.0) / parts.rate for edge in band)
    if parts.discrete and low >= math.pi:
        nyquist = math.pi / (parts.given.dt or 1.0)
        raise ValueError(
            f"the band starts at {band[0]:g}, above the Nyquist frequency {nyquist:.6g}"
        )
    return (Peak if name == "hinf" else InBand)(parts, (low, high))


class SystemReducer:
    """Reduces one system to any number of orders. `tried` holds each result by its order."""

    def __init__(
        self, system: System, norm: str = "h2", band: Sequence[float] | None = None
    ) -> None:
        self.system, self.name, self.band = system, norm, checked_band(norm, band)
        with one_thread():
            self.parts = Parts(system)
        if self.parts.stable is None and not self.kept:
            raise ValueError("the response is zero throughout: no input reaches an output")
        self.tried: dict[int, Reduction] = {}
        self._norms: list[Norm] = []

    @property
    def norms(self) -> list[Norm]:
        """The norm that was asked for, and last the H2 norm, whose figures every result has."""
        if not self._norms:
            self._norms = [norm_of(self.parts, self.name, self.band)]
            if self.name != "h2" or self.band:
                self._norms.append(Energy(self.parts))
        return self._norms

    @property
    def size(self) -> float:
        """The system's own size, in the norm and the band."""
        if self.parts.stable is None:
            return 0.0
        with one_thread():
            self._refine(lambda norm: norm.size)
            return self.norms[0].size * self.norms[0].unit

    def reduce(
        self,
        order: int | None,
        max_error: float | None,
        max_order: int,
        also: Callable[[Reduction], bool] = lambda _: True,
    ) -> Reduction:
        """Meet a request, and warn of what falls short. A search's result must pass `also`."""
        name, most = ("max_order", max_order) if order is None else ("order", order)
        if most < self.kept:
            raise ValueError(
                f"{name}={most} is too low: {self.kept} of the system's states do not decay, and "
                "are kept as they are"
            )
        small = self._search(max_error, max_order, also) if order is None else self.at_order(order)
        if order is not None and small.order < order:
            warn(
                f"order {small.order} matches the system as far as rounding lets one tell, so it "
                f"is returned in place of order {order}",
                UserWarning,
            )
        if small.doubt:
            warn(
                f"{small.doubt}, so the figures are not to be trusted, and there is no floor",
                UserWarning,
            )
        return small

    def at_order(self, order: int) -> Reduction:
        """Return the best of the classical methods and of the fits, by their true errors."""
        if order in self.tried:
            return self.tried[order]
        with one_thread():
            if self.parts.stable is None:
                nothing = Verdict(0.0, 0.0, 0.0)
                found = self._result(
                    "kept", no_states(self.parts.direct.shape), nothing, nothing, 0.0
                )
            else:
                found = self._best(order - self.kept)
        self.tried[order] = found
        return found

    def _best(self, order: int) -> Reduction:
        self._refine(lambda norm: norm.expected(order))
        norm = self.norms[0]
        errors = [
            (norm.error(small), start, small)
            for start, small in norm.candidates(order)
            if decays(small[0], self.parts.discrete)
        ]
        _, start, small = min(errors, key=lambda each: each[0])
        verdicts = self.judged(small)
        energy = self.norms[-1]
        truncation = energy.error(energy.truncated(len(small[0]))) * energy.unit
        return self._result(start, small, verdicts[0], verdicts[-1], truncation)

    def judged(self, small: Matrices) -> list[Verdict]:
        """Measure a model of the stable part in each of the `norms`."""
        self._refine(lambda norm: norm.error(small))
        return [judge(norm, small) for norm in self.norms]

    def _refine(self, wanted: Callable[[Norm], float]) -> None:
        """Bring a large system's stand-in near enough for errors of the size that is `wanted`."""
        for index in range(len(self.norms) if self.parts.stand_in else 0):
            while self._has_refined(self.norms[index], wanted):
                self._norms = []

    @staticmethod
    def _has_refined(norm: Norm, wanted: Callable[[Norm], float]) -> bool:
        # A coarse stand-in is too easily matched, and so asks for more than is needed.
        tail = max(norm.tail_share * wanted(norm), TAIL_SHARE**2 * norm.source.tail(norm.weight))
        return norm.source.refine(tail, norm.weight)

    @property
    def kept(self) -> int:
        """The number of states that do not decay."""
        return len(self.parts.kept[0])

    def _result(
        self, start: str, small: Matrices, own: Verdict, energy: Verdict, truncation: float
    ) -> Reduction:
        parts, h2_error = self.parts, energy.error
        if moved := length(small[3]) * parts.gain:
            h2_error = math.hypot(h2_error, moved) if parts.discrete else math.inf
        return Reduction(
            parts.system_of(small),
            h2_norm=energy.size,
            h2_error=h2_error,
            h2_floor=energy.floor,
            truncation_error=truncation,
            estimated_tail=parts.tail() * parts.gain * math.sqrt(parts.rate),
            start=start,
            given=parts,
            norm=self.name,
            band=self.band,
            size=own.size,
            error=own.error,
            floor=own.floor,
            dc_error=float(np.linalg.norm(parts.gain_at_origin(small) - parts.dc_gain, 2))
            * parts.gain,
            kept=self.kept,
            doubt=own.doubt or energy.doubt,
        )

    def _search(
        self, max_error: float | None, max_order: int, also: Callable[[Reduction], bool]
    ) -> Reduction:
        if self.parts.stable is None:
            return replace(self.at_order(self.kept), order_reason="no state decays")
        allowed, highest = max_error or USUAL_ERROR * self.size, min(self.system.order, max_order)
        with one_thread():
            self._refine(lambda norm: allowed / norm.unit if norm is self.norms[0] else norm.size)
            norm = self.norms[0]
            floor = norm.floors(allowed / norm.unit)

        def is_enough(order: int) -> bool:
            small = self.at_order(order)
            return small.error <= allowed and also(small)

        def may_be_enough(order: int) -> bool:
            return order >= self.kept and floor(order - self.kept) * norm.unit <= allowed

        order, whole = lowest_order(is_enough, may_be_enough, highest), f"the {norm.name} norm"
        reason = "it is the lowest found within max_error"
        if max_error is None:
            reason = f"it is the lowest found within {USUAL_ERROR:.0%} of {whole}"
        if order is None:
            order = min(self.tried, key=lambda r: self.tried[r].error)
            if max_error is not None:
                raise ValueError(
                    f"max_error={max_error:g} cannot be met up to order {highest}: the best model "
                    f"found has order {order}, and its {norm.name} error is "
                    f"{self.tried[order].error:.6g}"
                )
            reason = f"max_order was reached, short of {USUAL_ERROR:.0%} of {whole}"
        lower = range(max(self.kept, 1), min(self.tried)) if not self.tried[order].doubt else ()
        floors = {r: floor(r - self.kept) * norm.unit for r in lower}
        tried = dict(sorted(self.tried.items()))
        return replace(self.tried[order], order_reason=reason, tried=tried, lower_floors=floors)
