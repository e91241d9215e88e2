"""A matrix held as a Hankel matrix plus a few thin products, and a proof of its norm."""

import hashlib
import math
from dataclasses import dataclass

import numpy as np

from nucpath import memory
from nucpath.checks import EPS, Array
from nucpath.problems import tall
from nucpath.problems.hankel import HankelMap
from nucpath.problems.spectrum import orthonormal

LARGEST_EXACT = 200
"""Up to this many rows and columns the norm is taken densely, with no chance in it."""

PROBES, PROBE_FAILURE = 4, 1e-5
"""A proof fails only if each of its random vectors does: with probability 1e-20."""

_MOST_PROBE_STEPS, _MOST_WIDENINGS = 200, 4
Term = tuple[Array, Array, Array]


@dataclass(frozen=True, eq=False)
class HankelPlusThin:
    """Y = H(`samples`) + Σ left · diag(values) · rightᵀ over `terms`; factors have unit columns."""

    hankel: HankelMap
    samples: Array
    terms: tuple[Term, ...] = ()

    @property
    def width(self) -> int:
        """The number of thin columns held."""
        return sum(len(values) for _, values, _ in self.terms)

    def times(self, basis: Array, *, transposed: bool = False) -> Array:
        """Return Y · basis, or Yᵀ · basis."""
        product = self.hankel.times(self.samples, basis, transposed=transposed)
        for term in self.terms:
            left, values, right = term[::-1] if transposed else term
            tall.add_product(product, left, ((basis.T @ right) * values).T)
        return product

    def plus(self, samples: Array, *terms: Term) -> "HankelPlusThin":
        """Return Y + H(samples) + the terms."""
        return HankelPlusThin(self.hankel, self.samples + samples, self.terms + terms)

    def __mul__(self, factor: float) -> "HankelPlusThin":
        terms = tuple((left, factor * values, right) for left, values, right in self.terms)
        return HankelPlusThin(self.hankel, factor * self.samples, terms)

    def adjoint(self) -> Array:
        """Return H*(Y)."""
        thin = (self.hankel.adjoint_of_product(a, b, values) for a, values, b in self.terms)
        return sum(thin, self.hankel.gram * self.samples)

    def dense(self) -> Array:
        """Return Y as a full matrix."""
        thin = ((left * values) @ right.T for left, values, right in self.terms)
        return sum(thin, self.hankel.apply(self.samples))

    def compressed(self, negligible: float) -> "HankelPlusThin":
        """Merge the terms into one, without its singular values under `negligible`."""
        lefts, values, rights = zip(*self.terms, strict=True)
        root_l, inverse_l = _gram_root(tall.gram(lefts))
        root_r, inverse_r = _gram_root(tall.gram(rights))
        u, merged, vt = np.linalg.svd((root_l.T * np.concatenate(values)) @ root_r)
        rank = int((merged > negligible).sum())
        left = tall.product(lefts, inverse_l @ u[:, :rank])
        right = tall.product(rights, inverse_r @ vt[:rank].T)
        return HankelPlusThin(self.hankel, self.samples, ((left, merged[:rank], right),))

    def norm_bound(self, left: Array, right: Array, aim: float) -> float:
        """Bound ‖Y‖₂, given rough bases for its leading singular vectors; stop once at `aim`."""
        sizes = [math.sqrt(self.hankel.squared_norm(self.samples))]
        sizes += [float(np.abs(values).sum()) for _, values, _ in self.terms]
        # The parts all but cancel, so products with Y are rounded in proportion to the parts.
        allowance = (64 + math.sqrt(sum(self.hankel.shape))) * EPS * sum(sizes)
        if max(self.hankel.shape) <= LARGEST_EXACT:
            return float(np.linalg.norm(self.dense(), 2)) + allowance
        best = math.inf
        for _ in range(_MOST_WIDENINGS):
            left, right = orthonormal(left), orthonormal(right)
            below, beside = self.times(right), self.times(left, transposed=True)
            least, bound = self._by_blocks(left, right, below, beside, aim)
            best, width = min(best, bound), 2 * left.shape[1]
            # Where many singular values crowd under the largest, the bases must hold more of them.
            room = width <= min(self.hankel.shape) and memory.fits(
                6 * width * sum(self.hankel.shape)
            )
            if best <= aim or best - least <= least - aim or not room:
                break
            left, right = np.hstack([left, below]), np.hstack([right, beside])
        return best + allowance

    def _by_blocks(
        self, left: Array, right: Array, below: Array, beside: Array, aim: float
    ) -> tuple[float, float]:
        """Bound ‖Y‖₂ from below and above, given below = Y · right and beside = Yᵀ · left.

        The bases split Y into four blocks. Three are thin, and known exactly. The large one is
        bounded by `_RestBound`, and need not be so closely: it enters by a Schur complement.
        """
        core = left.T @ below
        below, beside = below - left @ core, beside - right @ core.T
        zero = np.zeros_like(core)
        known = np.block([[zero, core], [core.T, zero]])
        coupling = np.block([[beside.T @ beside, zero], [zero, below.T @ below]])
        least, rest, best = float(np.linalg.norm(core, 2)), _RestBound(self, left, right), math.inf
        for _ in range(_MOST_PROBE_STEPS // 10):
            earlier, best = best, min(best, _schur_bound(known, coupling, least, rest.after(10)))
            # Give up once more steps no longer close a tenth of the distance to the aim.
            if best <= aim or earlier - best < (best - aim) / 10:
                break
        return least, best


def _gram_root(gram: Array) -> tuple[Array, Array]:
    """Given AᵀA, return F and G with A = Q Fᵀ and Q = A G, where Q has orthonormal columns."""
    values, vectors = np.linalg.eigh(gram)
    kept = values > 1e-14 * values.max(initial=0)
    return vectors[:, kept] * np.sqrt(values[kept]), vectors[:, kept] / np.sqrt(values[kept])


def _schur_bound(known: Array, coupling: Array, least: float, rest: float) -> float:
    """Return a t > `rest` with t ≥ f(t) = λmax(known + coupling / (t - rest)).

    f falls, so max(t, f(t)) will do for any t > `rest`, and the best lies between t and f(t).
    """
    if not math.isfinite(rest):
        return math.inf
    low, high = max(least, rest * (1 + 1e-12)), math.inf
    t = low
    for _ in range(60):
        value = float(np.linalg.eigvalsh(known + coupling / (t - rest))[-1])
        low, high = max(low, min(t, value)), min(high, max(t, value))
        if high - low <= 0.02 * (high - least) + 1e-14:
            break
        t = min((low + high) / 2, 2 * low)
    return high


class _RestBound:
    """Golub-Kahan steps on (I - LLᵀ) Y (I - RRᵀ) from random vectors, and the bound they give.

    Each step's unit vector is a polynomial in the matrix times the start. The start has a
    component of at least δ along the top singular vector, save with `PROBE_FAILURE`, so the
    polynomial is at most 1/δ at the top singular value.
    """

    def __init__(self, matrix: HankelPlusThin, left: Array, right: Array) -> None:
        self._matrix, self._bases, self._steps = matrix, (left, right), 0
        # Seeded by the matrix: runs repeat, yet no vector is reused on a matrix that it shaped.
        seed = hashlib.sha256(matrix.samples.tobytes()).digest()
        start = np.random.default_rng(list(seed)).standard_normal((PROBES, len(right))).T
        self._now, self._before = start / np.linalg.norm(start, axis=0), np.zeros((1, PROBES))
        self._link = np.zeros(PROBES)
        self._needed = math.sqrt(2 * len(right) / math.pi) / PROBE_FAILURE
        # The polynomials are followed at these candidate bounds, around the norm 1 of a dual.
        self._trials = np.append(1 - np.geomspace(0.9, 1e-7, 400), 1 + np.geomspace(1e-7, 1e6, 400))
        self._ratio = np.full((len(self._trials), PROBES), np.inf)
        self._growth = np.zeros_like(self._ratio)
        self._proved = np.zeros(self._ratio.shape, bool)

    def _off(self, side: int, vectors: Array) -> Array:
        basis, off = self._bases[side], np.array(vectors, order="F")
        tall.add_product(off, basis, -(basis.T @ vectors))
        return off

    def after(self, steps: int) -> float:
        """Take more steps, and return the bound so far."""
        for _ in range(steps):
            side, self._steps = self._steps % 2, self._steps + 1
            image = self._matrix.times(self._off(1 - side, self._now), transposed=bool(side))
            image = self._off(side, image) - self._before * self._link
            link = np.linalg.norm(image, axis=0).clip(1e-30)
            # q⁺(t)/q(t). Once it is not positive, t lies among the roots and proves nothing.
            with np.errstate(divide="ignore", invalid="ignore"):
                self._ratio = (self._trials[:, None] - self._link / self._ratio) / link
                self._growth += np.log(self._ratio)
                self._proved |= self._growth >= math.log(self._needed)
            self._before, self._now, self._link = self._now, image / link, link
        return float(self._trials[self._proved.all(axis=1)].min(initial=np.inf))
