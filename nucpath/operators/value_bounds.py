"""Upper bounds on the singular values of a dual that is held without its matrix.

The proofs are in docs/method.md, under "The dual of a noisy record".
"""

import hashlib
import math

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from nucpath import memory
from nucpath.checks import EPS, Array
from nucpath.linalg import tall
from nucpath.linalg.dense import extend, herm, orthonormal, triangular
from nucpath.operators.low_rank import StructuredPlusLowRank

LARGEST_SVD_PROOF = 200
"""Up to this many rows and columns, a dense SVD is the quickest proof."""

LARGEST_CHOLESKY_PROOF = 2100
"""Up to this many rows or columns, a Cholesky factorization leaves no chance in the proof."""

PROBES, PROBE_FAILURE = 4, 1e-5
"""A randomized proof fails only if each of its vectors does: with probability 1e-20."""

_STEPS_A_LOOK, _MOST_LOOKS, _MOST_WIDENINGS = 10, 20, 6
_MARGIN = 1.05
"""The rest is proved to lie within this factor of its estimate, if the aim allows that much."""


def value_bounds(
    dual: StructuredPlusLowRank, right: Array, aim: float, insist: bool
) -> Array | None:
    """Bound the leading singular values. The last bound holds for all later ones too.

    `right` roughly spans the leading right singular vectors. The work stops once the norm is under
    `aim`. If that is out of reach, the result is None, or with `insist` a bound nearby.
    """
    if max(dual.operator.shape) <= LARGEST_SVD_PROOF:
        return np.linalg.svd(dual.dense(), compute_uv=False) + dual.rounding
    basis, block = orthonormal(right), right.shape[1]
    for widenings in range(_MOST_WIDENINGS + 1):
        split = _Split(dual, basis)
        if split.least >= aim:
            if not insist:
                return None
            aim = 2 * split.least - aim + dual.rounding
        width = basis.shape[1] + block
        last = (
            widenings == _MOST_WIDENINGS
            or width > min(dual.operator.shape)
            or not memory.fits(6 * width * sum(dual.operator.shape))
        )
        if (rest := _rest_bound(split, aim, last)) is not None:
            return split.bounds(rest) + 2 * dual.rounding
        # Where many singular values crowd under the largest, the basis must hold more of them.
        basis = extend(basis, split.strongest_couplings(block))
    raise AssertionError("the last widening always gives a bound")


class _Split:
    """ZᴴZ in blocks: the one on an orthonormal basis, its coupling to the rest, and the rest."""

    def __init__(self, dual: StructuredPlusLowRank, basis: Array) -> None:
        self.dual, self.basis = dual, basis
        self.image = image = dual.times(basis)
        self._core = herm(image) @ image
        self._coupling = dual.times(image, transposed=True)
        tall.add_product(self._coupling, basis, -self._core)
        self._triangle = triangular(self._coupling)
        self.least = math.sqrt(np.linalg.eigvalsh(self._core)[-1])

    def bounds(self, rest: float) -> Array:
        """Bound the singular values, given that Z's norm off the basis is at most `rest`."""
        size = len(self._core)
        if not math.isfinite(rest):
            return np.array([math.inf])
        whole = np.block(
            [[self._core, herm(self._triangle)], [self._triangle, rest**2 * np.eye(size)]]
        )
        squares = np.linalg.eigvalsh(whole)[::-1][:size]
        squares = squares + 4 * size * EPS * squares[0]
        return np.sqrt(np.append(squares, 0).clip(rest**2))

    def strongest_couplings(self, count: int) -> Array:
        """Return the directions off the basis into which ZᴴZ moves it most."""
        return self._coupling @ herm(np.linalg.svd(self._triangle)[2][:count])


def _rest_bound(split: _Split, aim: float, insist: bool) -> float | None:
    """Bound Z's norm off the basis. Unless told to `insist`, give up if `aim` is out of reach."""
    operator, steps = split.dual.operator, _GolubKahan(split.dual, split.basis)
    certain = min(operator.shape) <= LARGEST_CHOLESKY_PROOF and memory.fits(
        3 * operator.parts * math.prod(operator.shape)
    )
    proved = math.inf
    for look in range(_MOST_LOOKS):
        earlier, estimate = proved, steps.estimate
        steps.advance(_STEPS_A_LOOK)
        proved, unproved = steps.bound, split.bounds(steps.estimate)[0]
        if unproved > aim and not insist:
            return None
        if not look:
            continue
        if certain:
            margin = max(
                _affordable_margin(split, steps.estimate, max(aim, unproved * 1.001)), 1e-9
            )
            # An estimate that still rises by much of the margin would fail the proof.
            settled = steps.estimate - estimate <= margin / 2
            if settled and _holds(split, steps.estimate + margin, margin):
                return steps.estimate + margin
        elif (reached := split.bounds(proved)[0]) <= aim:
            return proved
        elif split.bounds(earlier)[0] - reached < (reached - aim) / 10:
            break  # More steps no longer close a tenth of the distance to the aim.
    if not insist:
        return None
    return _dense_rest(split) if certain else proved


def _affordable_margin(split: _Split, estimate: float, aim: float) -> float:
    """Return by how much the bound on the rest may pass its estimate, within the aim."""
    margin = (_MARGIN - 1) * max(estimate, 0.1)
    while margin > 1e-9 and split.bounds(estimate + margin)[0] > aim:
        margin /= 2
    return margin


def _off_basis(split: _Split) -> StructuredPlusLowRank:
    return split.dual.plus(0.0, (-split.image, np.ones(split.basis.shape[1]), split.basis))


def _dense_rest(split: _Split) -> float:
    return float(np.linalg.norm(_off_basis(split).dense(), 2))


def _holds(split: _Split, rest: float, margin: float) -> bool:
    """Say whether rest² I - DDᴴ has a Cholesky factor, where D is Z off the basis.

    The shift is lowered by Rump's allowance for the factorization, and by one for forming DDᴴ.
    D's parts give that product in O(n²), wherever their cancellation is well within the margin.
    """
    matrix, (side, long) = _off_basis(split), sorted(split.dual.operator.shape)
    allowance = EPS * (2 * side + long + 2 * matrix.width) * matrix.size**2
    if allowance < rest * margin / 4:
        gram, crossed, factor = matrix.short_gram()
        (update,) = blas.get_blas_funcs(("her2k" if np.iscomplexobj(gram) else "syr2k",), (gram,))
        # The transpose is in Fortran's order, and has the same eigenvalues.
        shifted = update(
            -1, crossed.conj(), factor.conj(), -1, gram.T, lower=True, overwrite_c=True
        )
    else:
        whole = matrix.dense()
        (update,) = blas.get_blas_funcs(("herk" if np.iscomplexobj(whole) else "syrk",), (whole,))
        shifted = update(-1, whole.T, trans=2 if len(whole) == side else 0, lower=True)
        allowance = EPS * long * float(np.vdot(whole, whole).real)
    shifted[np.diag_indices(side)] += rest**2 * (1 - 2 * EPS * (side + 2) ** 2) - allowance
    (potrf,) = lapack.get_lapack_funcs(("potrf",), (shifted,))
    return bool(potrf(shifted, lower=True, overwrite_a=True, clean=False)[1] == 0)


class _GolubKahan:
    """Golub-Kahan steps on Z (I - RRᴴ) from random vectors, and the bound on its norm they give.

    Each step's unit vector is a polynomial in the matrix times the start. The start has a
    component of at least δ along the top singular vector, save with `PROBE_FAILURE`, so the
    polynomial is at most 1/δ at the top singular value.
    """

    # The polynomials are followed at these candidate bounds, around the norm 1 of a dual.
    _TRIALS = np.concatenate(
        [
            np.linspace(0.02, 0.49, 48),
            1 - np.geomspace(0.5, 1e-7, 300),
            1 + np.geomspace(1e-7, 1e6, 400),
        ]
    )

    def __init__(self, matrix: StructuredPlusLowRank, basis: Array) -> None:
        self._matrix, self._basis = matrix, basis
        # Seeded by the matrix: runs repeat, yet no vector is reused on a matrix that it shaped.
        seed = hashlib.sha256(matrix.samples.tobytes() + basis[:, -1].tobytes()).digest()
        parts = matrix.operator.parts
        start = np.random.default_rng(list(seed)).standard_normal((PROBES, parts * len(basis)))
        start = start.view(matrix.operator.dtype).T
        self._now, self._before = start / np.linalg.norm(start, axis=0), np.zeros((1, PROBES))
        self._links = [np.zeros(PROBES)]
        self._needed = math.log(math.sqrt(2 * parts * len(basis) / math.pi) / PROBE_FAILURE)
        self._ratio = np.full((len(self._TRIALS), PROBES), np.inf)
        self._growth = np.zeros_like(self._ratio)
        self._proved = np.zeros(self._ratio.shape, bool)
        self.estimate = 0.0
        """The largest root of the polynomials, which nears the norm from below."""

    @property
    def bound(self) -> float:
        """The least candidate that every vector has proved."""
        return float(self._TRIALS[self._proved.all(axis=1)].min(initial=np.inf))

    def advance(self, steps: int) -> None:
        """Take more steps."""
        for _ in range(steps):
            if len(self._links) % 2:
                image = self._matrix.times(self._off(self._now))
            else:
                image = self._off(self._matrix.times(self._now, transposed=True))
            image -= self._before * self._links[-1]
            link = np.sqrt(np.einsum("ij,ij->j", image, image.conj()).real).clip(1e-30)
            # q⁺(t)/q(t). Once it is not positive, t lies among the roots and proves nothing.
            with np.errstate(divide="ignore", invalid="ignore"):
                self._ratio = (self._TRIALS[:, None] - self._links[-1] / self._ratio) / link
                self._growth += np.log(self._ratio)
                self._proved |= self._growth >= self._needed
            self._before, self._now = self._now, image / link
            self._links.append(link)
        diagonal = np.zeros(len(self._links))
        self.estimate = max(
            float(linalg.eigvalsh_tridiagonal(diagonal, links)[-1])
            for links in np.array(self._links[1:]).T
        )

    def _off(self, vectors: Array) -> Array:
        off = np.array(vectors, order="F")
        tall.add_product(off, self._basis, -(herm(self._basis) @ vectors))
        return off
