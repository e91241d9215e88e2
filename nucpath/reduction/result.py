"""A small model of a known system, with its errors."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from nucpath.checks import Array
from nucpath.display import Summarized, bound
from nucpath.formats.atomic import FileName
from nucpath.models.model import save_variables
from nucpath.models.modes import Modes, modes_of_system
from nucpath.reduction.comparison import Comparison
from nucpath.systems.delays import Matrices
from nucpath.systems.frequency import Band
from nucpath.systems.parts import Parts
from nucpath.systems.system import System
from nucpath.threads import one_thread

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Reduction(Summarized):
    """A `system` of low order, with the delay of the one that was given.

    Its first `kept` states are those that do not decay, and every figure is of the stable rest.
    In the `norm` and the `band`, the given system has the `size`, the model has the `error`, and no
    model of this order has one under the `floor`. `dc_error` is the error at s = 0 or z = 1.

    `h2_norm`, `h2_error` and `h2_floor` are the same in the plain H2 norm, where the given D is
    left out, and `truncation_error` is the H2 error of balanced truncation. Sizes and errors are
    checked by a second route; if that disagrees, `doubt` says so and the floor is 0. Estimated:
    `hinf_error`, and the `estimated_tail` of a large sparse system that its figures leave out.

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
    given: Parts
    order_reason: str = ""
    tried: dict[int, "Reduction"] = field(default_factory=dict)
    lower_floors: dict[int, float] = field(default_factory=dict)
    norm: str = "h2"
    band: Band | None = None
    size: float = math.nan
    error: float = math.nan
    floor: float = 0.0
    dc_error: float = math.nan
    kept: int = 0
    doubt: str = ""

    @property
    def order(self) -> int:
        """The number of states."""
        return self.system.order

    @property
    def norm_name(self) -> str:
        """The norm as it is called in a sentence."""
        return {"h2": "H2", "hinf": "peak", "step": "step"}[self.norm]

    @cached_property
    def modes(self) -> Modes:
        """The model's modes. There is no noise, so they have no standard errors."""
        return modes_of_system(self.system, self.kept)

    @property
    def stable_part(self) -> Matrices:
        """The model without the kept states and the given D, in the units of `given`."""
        (a, b, c, d), kept = self.given.in_own_units(self.system), self.kept
        return a[kept:, kept:], b[kept:], c[:, kept:], d

    @property
    def gain(self) -> Array:
        """The model's DC gain, by output and input. It is infinite where an integrator shows."""
        return self.given.model_gain(self.stable_part)

    @cached_property
    def hinf_error(self) -> float:
        """The largest error on a grid of frequencies, refined at its peaks: an estimate."""
        if self.given.stable is None:
            return 0.0
        with one_thread():
            return Comparison(self.given.stable, self.stable_part).peak()[0] * self.given.gain

    def save(self, file: FileName) -> None:
        """Write the model as `.mat` or `.npz`, for `load_system`, MATLAB and pyMOR."""
        system = self.system
        variables: dict[str, Any] = {name: getattr(system, name) for name in "ABCD"}
        # MATLAB writes an unknown step as -1.
        variables |= {"Ts": (system.dt or -1.0) if system.discrete else 0.0}
        variables |= {"InputDelay": float(system.delay)}
        for side in ("input_names", "output_names"):
            if names := getattr(system, side):  # As bytes, which every reader of MAT files takes.
                variables[f"{side}_utf8"] = np.frombuffer("\n".join(names).encode(), np.uint8)
        save_variables(file, variables)

    def plot(self, title: str = "") -> "Figure":
        """Draw the system, the model and their difference, by frequency or else after a step."""
        from nucpath.reduction.picture import reduction_figure

        with one_thread():
            return reduction_figure(title, self)

    def summary(self) -> dict[str, object]:
        facts: dict[str, object] = {"order": self.order}
        if self.norm == "h2" and self.band is None:
            facts |= {"h2_norm": self.h2_norm, "h2_error": self.h2_error}
            facts |= {"h2_floor": bound(self.h2_floor, upper=False)}
        else:
            facts |= {"norm": self.norm} | ({"band": self.band} if self.band else {})
            facts |= {
                "size": self.size,
                "error": self.error,
                "floor": bound(self.floor, upper=False),
            }
        names = ("dc_error", "kept", "estimated_tail", "order_reason", "doubt")
        return facts | {name: value for name in names if (value := getattr(self, name))}
