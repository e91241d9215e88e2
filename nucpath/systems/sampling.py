"""Stability, and the choice and criticism of a sampling time and a length."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, sparse

from nucpath import checks
from nucpath.checks import EPS, Array, checked_length
from nucpath.errors import SamplingWarning, warn
from nucpath.systems import krylov
from nucpath.systems.foreign import as_system
from nucpath.systems.gramians import observability_root
from nucpath.systems.scaling import balanced
from nucpath.systems.stability import Poles, instability
from nucpath.systems.system import System

LARGEST_DENSE = 1200
"""A sparse model with more states than this stays sparse."""

MOST_CHOSEN, TAIL_CHOSEN = 4001, 1e-6
"""A chosen length ends where this share of the energy is left, or at so many samples."""


@dataclass(frozen=True)
class Sampling:
    """A sampling time and a length. `chosen` names those that the dynamics decided.

    The first `delay` samples fall in the system's dead time.
    """

    dt: float
    n: int
    chosen: tuple[str, ...] = ()
    delay: int = 0

    def __str__(self) -> str:
        note = f" ({' and '.join(self.chosen)} chosen from the dynamics)" if self.chosen else ""
        return f"dt = {self.dt:g}, n = {self.n}{note}"


def is_large(system: System) -> bool:
    """Say whether a system should be handled through sparse products and solves."""
    return sparse.issparse(system.A) and system.order > LARGEST_DENSE


def for_sampling(system: System) -> System:
    """Return the system with an invertible E, and with the units taken out of its states."""
    if not (is_large(system) and system.is_descriptor):
        return system.regular().scaled()
    from nucpath.systems.parts import Parts

    parts = Parts(system)
    if parts.stable is None or parts.stand_in is None:
        return system.regular().scaled()
    parts.refine(math.sqrt(EPS) * parts.stable.norm)
    if parts.tail() > TAIL_CHOSEN * parts.stable.norm:
        share = parts.tail() / parts.stable.norm
        warn(f"the samples are those of a stand-in, off by about {share:.2g}", SamplingWarning)
    return parts.system_of((*parts.stable.triple, 0 * system.D)).scaled()


class Dynamics:
    """The poles of a stable system, and where in time and frequency its energy lies.

    It takes a system that is `scaled`. Energies are shares of ∫|h|². They steer choices and
    warnings only, never a bound.
    """

    def __init__(self, system: System) -> None:
        self.discrete, self._known_dt, self._delay = system.discrete, system.dt, system.delay
        if is_large(system):
            system = krylov.surrogate(system)
        self._a, b, c = balanced(*system.standard(), system.C)
        self._b, self._c = _unit(b), _unit(c)
        poles = Poles.of(self._a, self.discrete)
        if poles.growing.any():
            raise ValueError(instability(poles.values, self.discrete))
        self.poles, self._vectors, self._marginal = poles.values, poles.vectors, poles.lasting.any()
        if not self._marginal:
            self._gramian = self._observability_gramian()
            self._energy = float(np.sum(self._b * (self._gramian @ self._b)))

    def _observability_gramian(self) -> Array:
        with np.errstate(all="ignore"):
            if not self.discrete:
                return linalg.solve_continuous_lyapunov(self._a.T, -self._c.T @ self._c)
            root = observability_root(self._a, self._c)
            return root.T @ root

    def energy_after(self, time: float) -> float:
        """Return the share that comes after `time`, which counts samples if discrete."""
        if self._marginal:
            return 1.0
        if self.discrete:
            state = np.linalg.matrix_power(self._a, round(time)) @ self._b
        else:
            state = linalg.expm(self._a * time) @ self._b
        left = float(np.sum(state * (self._gramian @ state)))
        return left / self._energy if self._energy > 0 else 0.0

    def bandwidth(self, share: float) -> float:
        """Return the frequency above which resonances hold less than `share` of the energy."""
        resonant = np.flatnonzero(self.poles.imag > np.abs(self.poles.real))
        resonant = resonant[np.argsort(-self.poles.imag[resonant])]
        if self._marginal or not len(resonant) or self._energy <= 0:
            return float(self.poles.imag[resonant].max(initial=0))
        inputs = np.linalg.lstsq(self._vectors, self._b)[0][resonant]
        outputs = (self._c @ self._vectors[:, resonant]).T
        poles = self.poles[resonant]
        overlaps = (outputs @ outputs.conj().T) * (inputs @ inputs.conj().T)
        overlaps = -2 * (overlaps / np.add.outer(poles, poles.conj())).real
        heavy = np.diag(overlaps.cumsum(axis=0).cumsum(axis=1)) > share * self._energy
        return float(poles.imag[heavy.argmax()]) if heavy.any() else 0.0

    def duration(self, share: float) -> float:
        """Return, to about 10%, when the energy left falls to `share`."""
        if self._marginal:
            raise ValueError(
                "the response never decays (a pole is marginally stable): give dt and n"
            )
        rates = -np.log(np.abs(self.poles).clip(1e-3)) if self.discrete else -self.poles.real
        late = 1 / rates.min()
        for _ in range(60):
            if self.energy_after(late) <= share:
                break
            late *= 2
        early = late * 1e-9
        while late > 1.1 * early:
            middle = math.sqrt(early * late)
            early, late = (middle, late) if self.energy_after(middle) > share else (early, middle)
        return float(late)

    def choose(self, dt: float | None, n: int | None) -> Sampling:
        """Fill in what is missing, and check what is given."""
        dt = None if dt is None else checks.positive("dt", dt)
        n = None if n is None else checked_length(n)
        if self.discrete:
            if dt and self._known_dt and not math.isclose(dt, self._known_dt):
                raise ValueError(
                    f"the system is discrete with dt={self._known_dt:g}, got dt={dt:g}"
                )
            dt = self._known_dt or dt or 1.0
        chosen = tuple(name for name, value in (("dt", dt), ("n", n)) if value is None)
        if dt is None or n is None:
            span = self.duration(TAIL_CHOSEN)
            if dt is None:
                dt = span / (n or 200)
                if n is None:
                    # Resolve the early energy, as far as the longest response allows.
                    dt = min(dt, max(self.duration(0.8), span / (MOST_CHOSEN - 1)))
                    dt = min(dt, math.pi / (1.5 * self.bandwidth(1e-3) or math.pi / dt))
                dt = float(f"{dt:.2g}")
            steps = math.ceil(span if self.discrete else span / dt)
            steps = min(max(steps, 2 * min(len(self.poles), 25)), MOST_CHOSEN)
            n = n or checked_length((steps + round(self.late(dt))) | 1)
        return Sampling(dt, n, chosen, round(self.late(dt)))

    def late(self, dt: float) -> float:
        """Return the delay in samples."""
        return self._delay if self.discrete else self._delay / dt

    def criticize(self, sampling: Sampling) -> None:
        """Warn if the samples stop before the response has decayed, or alias it."""
        dt, n = sampling.dt, sampling.n
        if abs((late := self.late(dt)) - round(late)) > 1e-6:
            warn(
                f"the delay is {late:.6g} samples of dt={dt:g}, and is rounded to {round(late)}",
                SamplingWarning,
            )
        if (left := self.energy_after(max(n - late, 0) * (1 if self.discrete else dt))) > 1e-2:
            cause = "it never does" if self._marginal else f"{left:.0%} of its energy comes later"
            warn(f"the response is cut off at n={n} before it decays: {cause}", SamplingWarning)
        if self.discrete:
            return
        if (highest := self.bandwidth(1e-2)) * dt > math.pi:
            warn(
                f"the response is aliased: it resonates at {highest:.3g} rad/s, above the Nyquist "
                f"frequency {math.pi / dt:.3g} of dt={dt:g}; use dt < {math.pi / highest:.3g}",
                SamplingWarning,
            )
        elif self.energy_after(dt) < 0.05 and self._energy > 0:
            warn(
                f"the response is aliased: it decays within one step of dt={dt:g}; reduce dt",
                SamplingWarning,
            )


def choose_sampling(system: Any, dt: float | None = None, n: int | None = None) -> Sampling:
    """Return the sampling that `impulse_response` would use.

    A missing `dt` resolves the resonances and the early decay. A missing `n` runs until a
    millionth of the energy is left, or to 4,001 samples. `dt` is in the system's unit of time.

    >>> choose_sampling(System(-1, 1, 1), dt=0.1).n
    75
    """
    return Dynamics(for_sampling(as_system(system))).choose(dt, n)


def _unit(matrix: Array) -> Array:
    return matrix / (np.abs(matrix).max() or 1.0)
