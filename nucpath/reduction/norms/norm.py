"""What every norm offers to the reducer and to the judge. All is in the units of `Parts`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from nucpath.checks import Array
from nucpath.fitting.descent import Fit
from nucpath.fitting.moves import widened, without_weakest
from nucpath.reduction.comparison import Comparison
from nucpath.systems.delays import Matrices
from nucpath.systems.expansion import Expansion
from nucpath.systems.frequency import Band
from nucpath.systems.parts import Parts, stable_truncation

TRUNCATION = "balanced truncation"

MOST_COEFFICIENTS, LARGEST_JACOBIAN = 20_000, 2e7
"""Limits on the coefficients that are fitted, and on the entries of a fit's Jacobian."""

TAIL_SHARE = 0.05
"""What is left out may be this share of an error, which moves that by about 0.1%."""

Candidate = tuple[str, Matrices]
"""The name of a start, and the stable model to which it led."""


class Norm(ABC):
    """A measure of the stable part's distance from a model, and the ways to make it small."""

    name: str
    is_peak = False
    tail_share = TAIL_SHARE

    def __init__(self, parts: Parts, band: Band | None = None) -> None:
        assert parts.stable is not None
        self.parts, self.band, self.stable = parts, band, parts.stable
        self.no_model = no_states(parts.direct.shape)

    @property
    def unit(self) -> float:
        """What turns a figure into the user's units."""
        return self.parts.gain * (1 if self.is_peak else math.sqrt(self.parts.rate))

    @property
    def source(self) -> Parts:
        """What holds `whole`, and its stand-in if it has one."""
        return self.parts

    @property
    def whole(self) -> Expansion:
        """The system whose distance from a `viewed` model is measured."""
        assert self.source.stable is not None
        return self.source.stable

    def viewed(self, small: Matrices) -> Matrices:
        """Return what stands for a model beside `whole`."""
        return small

    def own_response(self, points: Array) -> tuple[Array, Array]:
        """Return `whole` by direct solves of the given system, and what rounding may add."""
        return self.parts.own_response(points)

    @cached_property
    def size(self) -> float:
        """The norm of the system itself."""
        return self.error(self.no_model)

    def compared(self, small: Matrices) -> Comparison:
        """Set a model beside the system."""
        return Comparison(self.whole, self.viewed(small), self.band)

    @abstractmethod
    def error(self, small: Matrices) -> float:
        """Return a model's error by the first route."""

    @abstractmethod
    def candidates(self, order: int) -> Iterator[Candidate]:
        """Yield stable models of this order, the classical method's first."""

    def floors(self, error: float) -> Callable[[int], float]:
        """Return by order what no model can go under. It is sharp for errors from this one up."""
        return lambda _: 0.0

    def floor(self, order: int) -> float:
        """Return what no model of this order can go under."""
        return self.floors(self.expected(order))(order)

    @abstractmethod
    def expected(self, order: int) -> float:
        """Return about the error that this order leaves."""

    def weight(self, poles: Array) -> Array:
        """Return what turns the energy of a stand-in's mode into the square of this norm."""
        return np.ones(len(poles))

    def truncated(self, order: int) -> Matrices:
        """Return the balanced truncation of the stable part."""
        if not order:
            return self.no_model
        return *stable_truncation(self.stable, order), self.no_model[3]

    def affordable(self, order: int) -> int:
        """Return the most samples that a fit of this order may take."""
        channels = self.parts.direct.shape
        most = LARGEST_JACOBIAN / (max(order, 1) * min(channels) * math.prod(channels))
        return int(max(min(most, MOST_COEFFICIENTS), 4 * order / min(channels), 8))


def no_states(shape: tuple[int, ...]) -> Matrices:
    """Return the model that is zero."""
    return np.zeros((0, 0)), np.zeros((0, shape[1])), np.zeros((shape[0], 0)), np.zeros(shape)


def shed(fit: Fit, order: int) -> Fit | None:
    """Drop the weakest modes of a wider fit.

    Truncation ranks states by their peaks, and so passes over broad ones with more energy.
    """
    while fit.order > order:
        fit = without_weakest(fit, steps=1)
    return widened(fit, 1) if fit.order < order else fit


def wider(order: int) -> int:
    """Return the order from which modes are `shed`."""
    return order + order // 2 + 2
