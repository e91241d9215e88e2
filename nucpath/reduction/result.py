"""A small model of a known system, with its errors."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from nucpath.checks import Array
from nucpath.display import Summarized, bound
from nucpath.models.modes import Modes, modes_of_system
from nucpath.systems.expansion import Expansion
from nucpath.systems.frequency import Comparison
from nucpath.systems.system import System

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Reduction(Summarized):
    """A stable `system` of low order, with the D and the delay of the one that was given.

    Certified: `h2_error` is the H2 norm of their difference, and no system of this order has one
    under `h2_floor`. `h2_norm` is that of the given system less its D, and `truncation_error` is
    the H2 error of balanced truncation. For a large sparse system those three are exact but for a
    tail of the response, whose norm is `estimated_tail`. Estimated: `hinf_error`.

    After a search, `order_reason` says why it ended, and `tried` has the result at each order.
    The orders under those were ruled out by their `lower_floors`.
    """

    system: System
    h2_norm: float
    h2_error: float
    h2_floor: float
    truncation_error: float
    estimated_tail: float
    start: str
    given: Expansion
    order_reason: str = ""
    tried: dict[int, "Reduction"] = field(default_factory=dict)
    lower_floors: dict[int, float] = field(default_factory=dict)

    @property
    def order(self) -> int:
        """The number of states."""
        return self.system.order

    @cached_property
    def modes(self) -> Modes:
        """The model's modes. There is no noise, so they have no standard errors."""
        return modes_of_system(self.system)

    @cached_property
    def _comparison(self) -> Comparison:
        return Comparison(self.given, self.system)

    @property
    def hinf_error(self) -> float:
        """The largest error on a grid of frequencies, refined at its peaks: an estimate."""
        return self._comparison.peak

    def plot(self, title: str = "") -> "Figure":
        """Draw the Bode plot of the system, the model and their difference."""
        from nucpath.drawing.bode import bode_figure

        frequencies, whole, small = self._comparison.curves
        has_step = self.system.dt or not self.system.discrete
        hertz: Array = np.asarray(frequencies / (2 * math.pi * (self.system.dt or 1.0)))
        unit = "Hz" if has_step else "cycles/sample"
        return bode_figure(title, hertz, unit, whole, small, self.order)

    def summary(self) -> dict[str, object]:
        facts: dict[str, object] = {"order": self.order, "h2_norm": self.h2_norm}
        facts |= {"h2_error": self.h2_error, "h2_floor": bound(self.h2_floor, upper=False)}
        names = ("estimated_tail", "order_reason")
        return facts | {name: value for name in names if (value := getattr(self, name))}
