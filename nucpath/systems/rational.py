"""Transfer functions as states, with the digits that the companion form would lose.

The poles make a chain of all-pass sections. The numerator is then written in that basis, in so
many digits that nothing is lost before the result is rounded.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import mpmath
import numpy as np
from scipy import linalg

from nucpath import checks
from nucpath.checks import EPS, Array
from nucpath.systems.allpass import Section, all_pass, chain
from nucpath.systems.delays import Matrices

NEAR_BOUNDARY = 1e-7
"""Rounding can move a double pole off the boundary of stability by about this share."""


@dataclass(frozen=True, eq=False)
class Ratio:
    """One channel as it was given: polynomials in falling powers, or zeros, poles and a gain."""

    top: Array
    bottom: Array
    gain: float | None = None

    @classmethod
    def of_polynomials(cls, num: Any, den: Any) -> "Ratio":
        """Check two polynomials. Only exact zeros lead in vain, as any other depends on units."""
        top, bottom = checks.real_array("num", num), checks.real_array("den", den)
        if bottom.size != max(bottom.shape, default=1) or not bottom.any():
            raise ValueError(
                f"den must be one polynomial that is not zero, got shape {bottom.shape}"
            )
        return cls(np.trim_zeros(top.ravel(), "f"), np.trim_zeros(bottom.ravel(), "f"))

    @classmethod
    def of_roots(cls, zeros: Any, poles: Any, gain: Any) -> "Ratio":
        """Check zeros and poles, and pair them exactly with their conjugates."""
        if np.imag(gain):
            raise ValueError("the gain is complex; nucpath handles real systems only")
        factor = checks.real_number("the gain", np.real(gain))
        return cls(_paired("zeros", zeros), _paired("poles", poles), factor)

    def __call__(self, points: Array) -> Array:
        """Return the values at points s or z, from the given numbers alone."""
        with mpmath.workdps(self.digits):
            top, bottom = (list(self.polynomial(side)) for side in (True, False))
            values = (mpmath.polyval(top, z) / mpmath.polyval(bottom, z) for z in points.tolist())
            return np.array([complex(value) for value in values])

    @property
    def digits(self) -> int:
        """Enough for each root to cancel all the digits of a double."""
        return 20 * (len(self.bottom) + 2)

    def polynomial(self, is_top: bool) -> Array:
        """Return the numerator or the denominator, in the current precision."""
        given = self.top if is_top else self.bottom
        if self.gain is None:
            return _exact(given) if len(given) else _exact([0])
        product = _exact([self.gain if is_top else 1])
        for root in given:
            product = np.convolve(product, np.array([1, -mpmath.mpc(root)]))
        return np.array([mpmath.re(each) for each in product])

    def poles(self, discrete: bool) -> Array:
        """Return the poles, each right to its last digit."""
        return self.bottom if self.gain is not None else _roots(self.bottom, discrete)


def realization(ratios: Sequence[Sequence[Ratio]], discrete: bool) -> Matrices:
    """Return (A, B, C, D) of a matrix of ratios. Those of one input may share their poles."""
    outputs, inputs = len(ratios), len(ratios[0])
    blocks, direct = [], np.zeros((outputs, inputs))
    for column in range(inputs):
        sharing: dict[bytes, list[int]] = {}
        for row in range(outputs):
            if ratios[row][column].top.any() or ratios[row][column].gain:
                sharing.setdefault(ratios[row][column].bottom.tobytes(), []).append(row)
        for rows in sharing.values():
            sections = _sections(ratios[rows[0]][column].poles(discrete), discrete)
            weights = np.zeros((sum(len(a) for a, *_ in sections), outputs, 1))
            for row in rows:
                weights[:, row, 0], direct[row, column] = _in_basis(ratios[row][column], sections)
            a, b, c = chain(sections, weights)
            blocks.append((a, b * np.eye(1, inputs, column), c))
    if not blocks:
        raise ValueError("the response is zero throughout: every numerator is zero")
    all_a, all_b, all_c = zip(*blocks, strict=True)
    return linalg.block_diag(*all_a), np.vstack(all_b), np.hstack(all_c), direct


def _sections(poles: Array, discrete: bool) -> list[Section]:
    """A pole that does not clearly decay has no all-pass, so it gets a plain section, first."""
    rates = np.abs(poles - 1 if discrete else poles)
    slowest = rates[rates > 0].min() if rates.any() else 1.0
    lasting, decaying = [], []
    for pole in sorted(map(complex, poles[poles.imag >= 0]), key=abs):
        margin = 1 - abs(pole) if discrete else -pole.real / (abs(pole) or 1.0)
        if margin > NEAR_BOUNDARY:
            decaying.append(all_pass(pole, discrete))
            continue
        size = 2 if pole.imag else 1
        a = np.array([[pole.real, pole.imag], [-pole.imag, pole.real]])[:size, :size]
        b = max(abs(pole - 1 if discrete else pole), slowest) * np.eye(size)[:, -1:]
        lasting.append((a, b, np.eye(1, size), np.zeros((1, 1))))
    return lasting + decaying


def _in_basis(ratio: Ratio, sections: list[Section]) -> tuple[list[float], float]:
    """Return the weight of each state, and D, by taking off one section after another."""
    with mpmath.workdps(ratio.digits):
        top, bottom = ratio.polynomial(True), ratio.polynomial(False)
        if len(top) > len(bottom):
            raise ValueError("the transfer function is improper: it has more zeros than poles")
        parts = [_polynomials(section) for section in sections]
        rest = _padded(top / bottom[0], len(bottom))
        direct, whole, passed = rest[0], _exact([1]), [_exact([1])]
        for denominator, _, onward in parts:
            whole = np.convolve(whole, denominator)
            passed.append(np.convolve(passed[-1], onward))
        rest, weights = (rest - direct * whole)[1:], list[float]()
        for (denominator, states, _), before in zip(parts[::-1], passed[-2::-1], strict=True):
            # Only this section's states leave a remainder on division by its denominator.
            terms = [np.convolve(before, state) for state in states]
            remainders = [list(_divided(term, denominator)[1]) for term in terms]
            wanted = list(_divided(rest, denominator)[1])
            own = list(mpmath.lu_solve(mpmath.matrix(remainders).T, wanted))
            rest = rest - sum(term * weight for term, weight in zip(terms, own, strict=True))
            rest, weights = _divided(rest, denominator)[0], [*map(float, own), *weights]
        return weights, float(direct)


def _polynomials(section: Section) -> tuple[Array, list[Array], Array]:
    """Return a section's denominator, and the numerators of its states and of its output."""
    a, b, c, d = (_exact(matrix.ravel()) for matrix in section)
    denominator, states = np.array([1, -a[0]]), [b]
    if len(b) == 2:
        denominator = np.array([1, -a[0] - a[3], a[0] * a[3] - a[1] * a[2]])
        states = [
            np.array([b[0], a[1] * b[1] - a[3] * b[0]]),
            np.array([b[1], a[2] * b[0] - a[0] * b[1]]),
        ]
    through_states = sum(state * weight for state, weight in zip(states, c, strict=True))
    return denominator, states, denominator * d[0] + _padded(through_states, len(denominator))


def _divided(polynomial: Array, monic: Array) -> tuple[Array, Array]:
    """NumPy's division drops small leading terms of the remainder, so this is long division."""
    work, degree = polynomial.copy(), len(monic) - 1
    for index in range(len(work) - degree):
        work[index + 1 : index + 1 + degree] -= monic[1:] * work[index]
    return work[:-degree], work[-degree:]


def _exact(values: Any) -> Array:
    return np.array([mpmath.mpf(float(value)) for value in values])


def _padded(polynomial: Any, size: int) -> Array:
    return np.array([mpmath.mpf(0)] * (size - len(polynomial)) + list(polynomial))


def _roots(coefficients: Array, discrete: bool) -> Array:
    """Refine NumPy's roots. One that the rounding of the coefficients may have moved off the
    boundary of stability, as that of a sampled integrator, is put back there."""
    nonzero = np.trim_zeros(coefficients, "b")
    degree, roots = len(nonzero) - 1, np.zeros(len(coefficients) - 1, complex)
    if not degree:
        return roots
    with mpmath.workprec(80):
        exact = _exact(nonzero)
        unit = mpmath.ldexp(1, int(mpmath.nint(mpmath.log(abs(exact[-1] / exact[0]), 2) / degree)))
        scaled = [each / unit**power for power, each in enumerate(exact)]
        # The iteration could not leave the real axis, nor part two equal starts.
        starts = np.roots([float(each / scaled[0]) for each in scaled])
        starts = starts * (1 + 1e-6 * np.exp(1j * np.arange(1, degree + 1)))
        limits = {"maxsteps": 200 * degree, "extraprec": 80 * degree, "cleanup": False}
        found = mpmath.polyroots(scaled, roots_init=list(map(mpmath.mpc, starts)), **limits)
        roots[:degree] = [complex(root * unit) for root in found]
    for index, root in enumerate(roots[:degree]):
        nearest = root / abs(root) if discrete else 1j * root.imag
        if abs(root - nearest) < NEAR_BOUNDARY * abs(root):
            rounding = 4 * EPS * np.polyval(np.abs(nonzero), abs(nearest))
            if abs(np.polyval(nonzero, nearest)) <= rounding:
                roots[index] = nearest
    return _paired("poles", roots)


def _paired(name: str, given: Any) -> Array:
    roots = (
        checks.number_array(name, given).astype(complex) if np.size(given) else np.zeros(0, complex)
    )
    if roots.size != max(roots.shape, default=1):
        raise ValueError(f"the {name} must be those of one channel, got shape {roots.shape}")
    roots = np.where(np.abs(roots.imag) <= 1e3 * EPS * np.abs(roots), roots.real, roots).ravel()
    upper, lower = roots[roots.imag > 0], roots[roots.imag < 0]
    misses = np.abs(upper[:, None] - lower.conj()).min(axis=1, initial=np.inf)
    if len(upper) != len(lower) or (misses > NEAR_BOUNDARY * np.abs(upper)).any():
        raise ValueError(
            f"the {name} are not in conjugate pairs; nucpath handles real systems only"
        )
    return np.concatenate([roots[roots.imag == 0], upper, upper.conj()])
