"""A small dense stand-in for a large sparse system, by low-rank ADI. See docs/method.md."""

import copy
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from nucpath.checks import EPS, Array
from nucpath.linalg.dense import length, svd
from nucpath.operators.hankel import HankelOperator
from nucpath.systems.allpass import Section, all_pass, chain
from nucpath.systems.gramians import Triple
from nucpath.systems.pencil import ASIDE, RAYLEIGH_STEPS, SWEEPS, Pencil
from nucpath.systems.stability import WIDEST_SPLIT

PROBE, LONGEST_PROBE, LONGEST_RUN = 40, 160, 24
"""A real shift shows so many coefficients, or more while they ring on. So many states are taken."""

MOST_STATES, MOST_SWEEPS = 1500, 40
"""Past these the stand-in would be as slow as a dense system, and its tail stays as it is."""

POLES_A_PROBE, LIGHT = 8, 0.05
"""So many of the poles that a probe shows become shifts. Under this damping they are sharpened."""

COARSEST, FINEST = 0.05, 1e-10
"""The most of the norm that is ever left, and the share under which coefficients are rounding."""

Weight = Callable[[Array], Array]
"""What turns the energy of a mode with this pole into the square of the norm that matters."""


@dataclass(frozen=True)
class Mode:
    """A pole that the rest of the system seems to have, and its energy."""

    pole: complex
    energy: float


class StandIn:
    """Expands C (sE - A)⁻¹ B in orthonormal functions, whose poles are the shifts.

    What is left is the same system with other `forces` in place of B. Its norm is estimated from
    probes, one a decade, each of which shows even a mode that takes long to die away.
    """

    def __init__(self, a: Any, b: Array, c: Array, e: Any) -> None:
        self.is_transposed = len(c) < b.shape[1]  # The fewer solves.
        if self.is_transposed:
            a, b, c, e = a.T, c.T, b.T, e.T
        self.pencil, self._b, self._c = Pencil(a, e), b, c
        self._start_anew()
        slowest = self.pencil.slowest(b)
        while slowest < WIDEST_SPLIT / 10 * self.pencil.fastest and self.pencil.keep_near(
            0j, slowest
        ):
            slowest = self.pencil.slowest(b)
        decades = math.ceil(math.log10(max(self.pencil.fastest / slowest, 10)))
        self._shifts = np.geomspace(slowest, self.pencil.fastest, 2 * decades + 1)[1::2]
        self._sweeps, self._care = 0, 1.0

    @property
    def stable(self) -> Triple:
        """The expansion so far."""
        weights = np.concatenate(self._weights or [np.zeros((0, len(self._c), self._b.shape[1]))])
        return self._as_given(chain(self._sections, weights))

    @property
    def kept(self) -> Triple:
        """The poles that do not decay."""
        parts = self.pencil.kept
        a = linalg.block_diag(np.zeros((0, 0)), *(part[0] for part in parts))
        right, left = (np.hstack([self._b[:, :0], *(part[i] for part in parts)]) for i in (1, 2))
        return self._as_given((a, left.T @ self._b, self._c @ right))

    def tail(self, weight: Weight = np.ones_like) -> float:
        """Estimate the norm of what the expansion leaves."""
        poles = np.array([mode.pole for mode in self._modes], complex)
        return math.sqrt(float(weight(poles).real @ [mode.energy for mode in self._modes]))

    def refine(self, tail: float, weight: Weight = np.ones_like) -> bool:
        """Sweep until the tail is this small, or the limits are met. Say whether it had to."""
        before = self._sweeps
        while not self._sweeps or (self.tail() > COARSEST * self.norm and self._may_go_on()):
            self._sweep(math.inf, np.ones_like)
        while self.tail(weight) > tail and self._may_go_on():
            self._sweep(tail, weight)
        return self._sweeps > before

    def coefficients(self, alpha: float, count: int) -> Array:
        """Return the true Laguerre coefficients of the stable part."""
        values = np.array([value for value, _ in self._run(alpha, self._b, count)])
        values[1::2] *= -1  # The sections' all-pass is minus that of the Laguerre basis.
        return values.swapaxes(1, 2) if self.is_transposed else values

    @cached_property
    def _settled(self) -> Array:
        """The stable part's state long after a step. A kept pole at 0 bars a plain solve."""
        aside = self._shifts[0] / 100 if self.pencil.kept else 0.0
        solve, states = self.pencil.solver(complex(aside)), 0 * self._b
        for _ in range(SWEEPS if aside else 1):
            states = solve(self.pencil.decaying(self._b + aside * (self.pencil.e @ states)))
        for _, right, left in self.pencil.kept:
            states = states - right @ (left.T @ (self.pencil.e @ states))
        return states

    @property
    def dc_gain(self) -> Array:
        """That of the stable part itself, and not of the expansion."""
        gain = self._c @ self._settled
        return gain.T if self.is_transposed else gain

    def of_step(self, discrete: bool) -> "StandIn":
        """Return a stand-in, not yet refined, for the way that the step response has to go."""
        other, forces = copy.copy(self), -self.pencil.e @ self._settled
        # A discrete system's pencil has A + E for its E, and A - E for its A.
        other._b = (forces - self._b) / 2 if discrete else forces
        other._sweeps, other._care = 0, 1.0
        other._start_anew()
        return other

    def _start_anew(self) -> None:
        self._sections: list[Section] = []
        self._weights: list[Array] = []
        self._forces, self._modes, self.norm = self._b, list[Mode](), 0.0

    def _may_go_on(self) -> bool:
        has_room = sum(map(len, self._weights)) * self._b.shape[1] < MOST_STATES
        return has_room and self._sweeps < MOST_SWEEPS and self.tail() > FINEST * self.norm

    def _sweep(self, tail: float, weight: Weight) -> None:
        self._sweeps, self._modes, before = self._sweeps + 1, [], len(self._sections)
        for alpha in self._shifts:
            aim = COARSEST * self.norm if math.isinf(tail) else tail
            least = (aim * self._care) ** 2 / len(self._shifts) / POLES_A_PROBE
            modes = self._probe(alpha, least / weight(np.array([-alpha + 0j]))[0].real)
            if self._has_kept_one_of(modes):  # All so far holds that pole, so it starts anew.
                self._start_anew()
                self._sweep(tail, weight)
                return
            self._modes += modes
            poles = np.array([mode.pole for mode in modes])
            sizes = weight(poles).real * [mode.energy for mode in modes]
            least = max(least, sizes.max(initial=0) * LIGHT**2)
            for index in np.argsort(-sizes)[: max(POLES_A_PROBE, len(modes) // 2)]:
                # The next sweep's real shifts take a damped mode far more cheaply.
                if sizes[index] > least and abs(poles[index].real) < 4 * LIGHT * abs(poles[index]):
                    self._take_pole(complex(poles[index]))
        if self._sweeps > RAYLEIGH_STEPS and self.tail() * math.sqrt(EPS) > self.norm:
            raise ValueError(
                "this large system seems to have poles that do not decay, but they could not be "
                "told from the rest; give A as a dense array, or hold the free states in place"
            )
        if len(self._sections) == before:  # The tail is spread over many small parts.
            self._care /= 4

    def _run(self, alpha: float, forces: Array, count: int) -> Iterator[tuple[Array, Array]]:
        """Yield the coefficient of each step with a real shift, and the forces after it."""
        solve, root = self.pencil.solver(complex(alpha)), math.sqrt(2 * alpha)
        forces = self.pencil.decaying(forces)
        largest = np.abs(forces).max() / EPS**2
        for _ in range(count):
            states = root * solve(forces)
            forces = self.pencil.decaying(forces - root * (self.pencil.e @ states))
            yield self._c @ states, forces
            if np.abs(forces).max() > largest:  # A pole grows, and is plain to see by now.
                return

    def _probe(self, alpha: float, least: float) -> list[Mode]:
        """Look at the rest with one shift, and take the steps that pay. Return the modes left.

        Steps pay as long as they and the later ones hold more than the `least` energy.
        """
        longest, values, forces = max(LONGEST_RUN // self._b.shape[1], 4), [], []
        for value, after in self._run(alpha, self._forces, LONGEST_PROBE):
            values.append(value)
            if len(values) <= longest:
                forces.append(after)
            if (
                not len(values) % PROBE
                and length(np.array(values[-PROBE // 4 :])) ** 2 <= least / PROBE
            ):
                break
        sequence = np.array(values)
        to_come = np.cumsum(np.sum(sequence[:longest] ** 2, axis=(1, 2))[::-1])
        count = int((to_come > max(least, (FINEST / 10 * self.norm) ** 2)).sum())
        ratios, energies = _modes_of(sequence)
        with np.errstate(all="ignore"):
            poles = alpha * (ratios + 1) / (ratios - 1)
        # A pole far from this shift shows better at another.
        reach = 2 * math.sqrt(10)
        is_near = np.isfinite(poles) & (
            (np.abs(poles) > alpha / reach) | (alpha == self._shifts[0])
        )
        is_near &= (np.abs(poles) < alpha * reach) | (alpha == self._shifts[-1])
        gained = length(sequence[:count]) ** 2
        grows = length(sequence[-1]) > length(sequence[:longest]) / LIGHT
        # The sequence itself holds the energy up to the probe's end.
        energies = energies * np.abs(ratios).clip(max=1) ** (2 * len(sequence))
        if count and not grows and gained > 4 * LIGHT * energies[is_near].sum():
            self._sections += [all_pass(complex(-alpha))] * count
            self._weights.append(sequence[:count])
            self._forces, self.norm = forces[count - 1], math.hypot(self.norm, math.sqrt(gained))
            sequence = sequence[count:]
        shown = (is_near | grows) & (poles.imag >= 0)
        doubled = energies * np.where(poles.imag > 0, 2, 1)
        modes = [
            Mode(complex(p), float(x)) for p, x in zip(poles[shown], doubled[shown], strict=True)
        ]
        return [*modes, Mode(complex(-alpha), length(sequence) ** 2)]

    def _has_kept_one_of(self, modes: list[Mode]) -> bool:
        """Follow up the strongest mode that seems not to decay."""
        suspects = [m for m in modes if -m.pole.real < WIDEST_SPLIT * abs(m.pole)]
        strongest = max(suspects, key=lambda mode: mode.energy, default=None)
        if strongest is None or strongest.energy < (math.sqrt(EPS) * self.norm) ** 2:
            return False
        pole = self.pencil.sharpened(strongest.pole, self._forces)
        return (
            pole is not None
            and -pole.real < ASIDE * math.sqrt(EPS) * abs(pole)
            and self.pencil.keep_near(pole, math.sqrt(EPS) * abs(pole))
        )

    def _take_pole(self, guess: complex) -> None:
        """Take one step with a pair of shifts, in real numbers."""
        if abs(guess.real) < LIGHT * abs(guess):
            guess = self.pencil.sharpened(guess, self._forces) or guess
        if abs(guess.imag) <= abs(guess.real):
            return
        section = all_pass(complex(-max(abs(guess.real), EPS * abs(guess)), abs(guess.imag)))
        poles, vectors = np.linalg.eig(section[0])
        solved = self.pencil.solver(-poles[0])(self.pencil.decaying(self._forces) + 0j)
        mixture = 2 * np.linalg.solve(vectors, section[1])[0] * vectors[:, 0]
        states = np.multiply.outer(mixture, solved).real
        self._forces = self._forces - self.pencil.e @ np.tensordot(section[1][:, 0], states, 1)
        self._sections.append(section)
        self._weights.append(self._c @ states)
        self.norm = math.hypot(self.norm, length(self._weights[-1]))

    def _as_given(self, triple: Triple) -> Triple:
        a, b, c = triple
        return (a.T, c.T, b.T) if self.is_transposed else triple


def _modes_of(sequence: Array) -> tuple[Array, Array]:
    """Return the ratios of the geometric series in a sequence, by ERA, and the energy of each."""
    size, (count, outputs, inputs) = length(sequence), sequence.shape
    if count < 3 or not size:
        return np.zeros(0, complex), np.zeros(0)
    hankel, flat = HankelOperator(count - 1, outputs, inputs), sequence / size
    parts = svd(hankel.apply(flat[:-1].ravel()))
    parts = parts.above(FINEST * parts.values[0]).leading(min(hankel.shape) * 3 // 4 + 1)
    if not len(parts.values):
        return np.zeros(0, complex), np.zeros(0)
    root = np.sqrt(parts.values)
    a = parts.left.T @ hankel.apply(flat[1:].ravel()) @ parts.right / np.outer(root, root)
    ratios, vectors = np.linalg.eig(a)
    seen = np.linalg.norm((parts.left[:outputs] * root) @ vectors, axis=0)
    fed = np.linalg.norm(np.linalg.lstsq(vectors, (parts.right[:inputs] * root).T)[0], axis=1)
    lives = 1 / np.abs(1 - np.abs(ratios) ** 2).clip(EPS)
    # A mode that dies within the probe holds no more than the probe does: the rest cancels.
    shares = np.minimum((seen * fed) ** 2 * lives, np.maximum(lives / count, 1) / LIGHT)
    return ratios.astype(complex), shares * size**2
