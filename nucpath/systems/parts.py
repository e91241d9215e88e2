"""Any system as a dense, stable part and the states that do not decay, in units of its own."""

import copy
import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import linalg

from nucpath.checks import EPS, Array
from nucpath.errors import warn
from nucpath.linalg.dense import length
from nucpath.linalg.powers import observability
from nucpath.systems.delays import Matrices
from nucpath.systems.descriptor import IndexOne
from nucpath.systems.expansion import Coefficients, Expansion
from nucpath.systems.frequency import solved_directly
from nucpath.systems.gramians import Triple
from nucpath.systems.krylov import pencil
from nucpath.systems.laguerre import Laguerre
from nucpath.systems.sampling import LARGEST_DENSE, MOST_CHOSEN, is_large
from nucpath.systems.scaling import balanced, power_of_four
from nucpath.systems.stability import SAFETY, WIDEST_SPLIT, Poles, decays, parted, wrong_time
from nucpath.systems.standin import FINEST, StandIn, Weight
from nucpath.systems.system import System

FEW_POLES = 20


class Parts:
    """G(s) = `direct` + `gain` · (`stable` + `kept`)(s / `rate`), where the two are of order 1.

    A large sparse system has a `stand_in`, and `stable` is then only near its stable part.
    """

    stable: Expansion | None
    kept: Triple

    def __init__(self, given: System) -> None:
        self.given, self.discrete, self.stand_in = given, given.discrete, None
        sparse_form = _sparse_form(given)
        system = sparse_form or given.regular()
        self.direct = system.D
        system, self.gain, self.rate = _in_own_units(system)
        if sparse_form is None:
            self._part(balanced(*system.standard(), system.C))
            if self.stable is not None and not self.stable.norm:
                self.stable = None
            return
        a, e = pencil(system)
        c = system.C
        if self.discrete:  # This continuous system has the same Laguerre coefficients.
            a, e, c = a - e, a + e, math.sqrt(2) * c
        self.stand_in = StandIn(a, system.B, c, e)
        self.refine(math.inf)

    def _part(self, triple: Triple) -> None:
        a, b, c = triple
        poles = Poles.of(a, self.discrete)
        self.kept = a[:0, :0], b[:0], c[:, :0]
        if not poles.lasting.any():
            self.stable = Expansion(triple, self.discrete, (poles.values, poles.vectors))
            return
        hint = wrong_time(poles.values * self.rate, self.discrete)
        # A few slow poles lie within the unit circle by chance.
        if hint and poles.growing.any() and (poles.growing.mean() > 1 / 4 or len(a) > FEW_POLES):
            warn(f"the system is taken to be unstable, but {hint}", UserWarning)
        self.kept, rest = parted(
            triple, lambda pole: poles.lasting[np.abs(poles.values - pole).argmin()]
        )
        self.stable = Expansion(balanced(*rest), self.discrete) if len(rest[0]) else None

    def refine(self, tail: float, weight: Weight = np.ones_like) -> bool:
        """Bring a stand-in this near to the system, if it can be. Say whether it has changed."""
        has_changed = self.stand_in is not None and self.stand_in.refine(tail, weight)
        if has_changed:
            self._take_stand_in()
        return has_changed

    def _take_stand_in(self) -> None:
        """Most states of the chain hold next to nothing, and are truncated."""
        assert self.stand_in is not None
        chained, self.kept, self.stable = self.stand_in.stable, self.stand_in.kept, None
        if self.discrete:
            self.kept = Laguerre(1.0, False).expanded(self.kept)
        if not self.stand_in.norm:
            return
        identity = np.eye(len(chained[0]))  # The chain's functions are orthonormal.
        roots = (identity, None) if self.stand_in.is_transposed else (None, identity)
        self.stable = whole = Expansion(chained, False, roots=roots)
        chained = stable_truncation(whole, whole.balancing.rank, or_whole=True)
        if self.discrete:
            self.stable = Expansion(balanced(*Laguerre(1.0, False).expanded(chained)), True)
        elif chained is not whole.triple:
            root = np.diag(np.sqrt(whole.balancing.values[: len(chained[0])]))
            self.stable = Expansion(chained, False, roots=(root, root))

    def tail(self, weight: Weight = np.ones_like) -> float:
        """Estimate a stand-in's distance from the stable part; 0 without one."""
        return 0.0 if self.stand_in is None else self.stand_in.tail(weight)

    def true_coefficients(self, coefficients: Coefficients) -> Array:
        """Return the first of the given system's own, where these are a stand-in's."""
        if self.stand_in is None:
            return coefficients.values
        count = min(len(coefficients.values), MOST_CHOSEN)
        return self.stand_in.coefficients(coefficients.basis.alpha, count)

    @cached_property
    def stepped(self) -> "Parts":
        """The parts whose stable one has for its impulse response a step's way to go."""
        assert self.stable is not None
        other, (a, b, _) = copy.copy(self), self.stable.triple
        if self.stand_in is None:
            other.stable = self.stable.with_inputs(np.linalg.solve(self.rates(a), b))
        else:
            other.stand_in = self.stand_in.of_step(self.discrete)
            other.refine(math.inf)
        return other

    def rates(self, a: Array) -> Array:
        """Return A, or in discrete time A - I."""
        return a - self.origin * np.eye(len(a))

    @property
    def origin(self) -> float:
        """The point s = 0, or z = 1."""
        return 1.0 if self.discrete else 0.0

    @cached_property
    def integrates(self) -> bool:
        """Whether a kept pole lies at the origin, as far as rounding lets one tell."""
        least = linalg.svdvals(self.rates(self.kept[0])).min(initial=math.inf)
        return bool(least <= SAFETY * self.given.order * EPS)

    def gain_at_origin(self, system: Matrices) -> Array:
        """Return the DC gain of a system without an integrator."""
        a, b, c, d = system
        return d - c @ np.linalg.solve(self.rates(a), b)

    @cached_property
    def dc_gain(self) -> Array:
        """The DC gain of the stable part, by a direct solve where no kept state is in the way."""
        if self.stable is None:
            return 0 * self.direct
        if self.stand_in is not None:
            return self.stand_in.dc_gain / (math.sqrt(2) if self.discrete else 1)
        if len(self.kept[0]):
            return self.gain_at_origin((*self.stable.triple, 0 * self.direct))
        return self.own_response(np.array([self.origin + 0j]))[0][0].real

    def model_gain(self, small: Matrices) -> Array:
        """Return the DC gain of a `system_of`, which is infinite wherever an integrator shows."""
        rest, shows = self.kept, np.zeros(self.direct.shape, bool)
        if self.integrates:
            (a, b, c), rest = parted(rest, lambda pole: abs(pole - self.origin) <= WIDEST_SPLIT)
            a = self.rates(a)
            moments = np.abs(observability(a / (length(a) or 1.0), c, len(a)) @ b).max(axis=0)
            shows = moments > math.sqrt(EPS) * max(moments.max(), math.sqrt(EPS))
        gain = self.gain_at_origin(small) + self.gain_at_origin((*rest, 0 * self.direct))
        return np.where(shows, math.inf, self.direct + self.gain * gain)

    def own_response(self, points: Array) -> tuple[Array, Array]:
        """Return the stable part by direct solves of the given system, and what rounding may add.

        Near a pole that is kept, such a solve is all rounding.
        """
        whole = (solved_directly(self.given, points * self.rate) - self.direct) / self.gain
        a, b, c = self.kept
        noise = np.full(len(points), SAFETY * EPS * length(self.direct) / self.gain)
        if not len(a):
            return whole, noise
        inverses = np.linalg.inv(points[:, None, None] * np.eye(len(a)) - a)
        fed, seen = (np.linalg.norm(each, axis=(1, 2)) for each in (inverses @ b, c @ inverses))
        moved = SAFETY * EPS * math.sqrt(self.given.order) * max(length(a), 1.0)
        return whole - c @ inverses @ b, noise + moved * fed * seen

    def system_of(self, small: Matrices) -> System:
        """Return the user's system that has the kept states, and this stable part with its D."""
        (a, b, c, d), (kept_a, kept_b, kept_c) = small, self.kept
        root = math.sqrt(self.gain) * math.sqrt(self.rate)
        return replace(
            self.given,
            A=linalg.block_diag(kept_a, a) * self.rate,
            B=np.vstack([kept_b, b]) * root,
            C=np.hstack([kept_c, c]) * root,
            D=self.direct + d * self.gain,
            E=None,
        )

    def in_own_units(self, system: System) -> Matrices:
        """Return a small system in these units, with its D less the given one."""
        (a, b), root = system.standard(), math.sqrt(self.gain) * math.sqrt(self.rate)
        return a / self.rate, b / root, system.C / root, (system.D - self.direct) / self.gain


def stable_truncation(whole: Expansion, order: int, or_whole: bool = False) -> Triple:
    """Truncate at `order`, or lower where rounding leaves no more states, or unstable ones."""
    order = min(order, whole.balancing.rank)
    for states in range(order, 0, -1):
        small = whole.balancing(states)
        if decays(small[0], whole.discrete):
            return small
        if or_whole and whole.balancing.values[states - 1] > FINEST * whole.balancing.values[0]:
            return whole.triple
    # Equal Hankel singular values can leave a pole on the boundary. Any stable start will do.
    (_, b, c), slowest = whole.balancing(order), np.abs(whole.poles).min()
    return -np.diag(0.5 ** np.arange(1, order + 1)) * slowest, b, c


def _sparse_form(system: System) -> System | None:
    """Return a system that is to stay sparse, in a form whose B and C hold no algebraic part."""
    if not is_large(system):
        return None
    if not system.is_descriptor:
        return system
    simple = IndexOne.of(system.A, system.B, system.C, system.E)
    if simple is None or simple.dynamic <= LARGEST_DENSE:
        return None
    simple = simple.scaled()
    return replace(system, A=simple.a, B=simple.b, C=simple.c, D=system.D + simple.d, E=simple.e)


def _in_own_units(system: System) -> tuple[System, float, float]:
    """Return the system with a B, a C and a fastest rate of about 1, and its gain and that rate."""
    fed, seen = (power_of_four(np.abs(matrix).max()) for matrix in (system.B, system.C))
    is_scalable = not system.is_descriptor
    system = replace(system, B=system.B / fed, C=system.C / seen, D=None, delay=0)
    if is_scalable:
        system = system.scaled()
    rate = 1.0
    if not system.discrete:
        rate = power_of_four(abs(system.A).max() / (1 if system.E is None else abs(system.E).max()))
    more = power_of_four(np.abs(system.B).max()), power_of_four(np.abs(system.C).max())
    system = replace(system, A=system.A / rate, B=system.B / more[0], C=system.C / more[1])
    return system, fed / rate * more[0] * (seen * more[1]), rate
