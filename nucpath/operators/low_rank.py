"""A matrix held as a structured one plus a few products of low rank."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from nucpath.checks import EPS, Array
from nucpath.linalg import tall
from nucpath.linalg.dense import herm, svd_by_gram
from nucpath.operators.operator import Operator

Term = tuple[Array, Array, Array]


@dataclass(frozen=True, eq=False)
class StructuredPlusLowRank:
    """Y = 𝒜(`samples`) + Σ left · diag(values) · rightᴴ over `terms`; factors have unit columns."""

    operator: Operator
    samples: Array
    terms: tuple[Term, ...] = ()

    @property
    def width(self) -> int:
        """The number of columns in the terms."""
        return sum(len(values) for _, values, _ in self.terms)

    @property
    def size(self) -> float:
        """The summed norms of the parts. They cancel, so rounding follows this and not ‖Y‖."""
        sizes = [math.sqrt(self.operator.squared_norm(self.samples))]
        return sum(sizes + [float(np.abs(values).sum()) for _, values, _ in self.terms])

    @property
    def rounding(self) -> float:
        """The allowance for a product with Y in double precision."""
        return (64 + math.sqrt(sum(self.operator.shape))) * EPS * self.size

    def in_precision(self, real: type) -> "StructuredPlusLowRank":
        """Return Y with its terms in the precision of this real type."""
        terms = tuple(
            (cast(left, real), cast(values, real), cast(right, real))
            for left, values, right in self.terms
        )
        return StructuredPlusLowRank(self.operator, self.samples, terms)

    def times(self, basis: Array, *, transposed: bool = False) -> Array:
        """Return Y · basis, or Yᴴ · basis."""
        product = self.operator.times(self.samples, basis, transposed=transposed)
        for term in self.terms:
            left, values, right = term[::-1] if transposed else term
            tall.add_product(product, left, herm((herm(basis) @ right) * values))
        return product

    def plus(self, samples: Array | float, *terms: Term) -> "StructuredPlusLowRank":
        """Return Y + 𝒜(samples) + the terms."""
        return StructuredPlusLowRank(self.operator, self.samples + samples, self.terms + terms)

    def __mul__(self, factor: float) -> "StructuredPlusLowRank":
        terms = tuple((left, factor * values, right) for left, values, right in self.terms)
        return StructuredPlusLowRank(self.operator, factor * self.samples, terms)

    def adjoint(self) -> Array:
        """Return 𝒜*(Y)."""
        parts = (self.operator.adjoint_of_product(a * values, b) for a, values, b in self.terms)
        return sum(parts, self.operator.gram * self.samples)

    def _factors(self) -> tuple[Array, Array]:
        lefts, values, rights = zip(*self.terms, strict=True)
        return np.hstack(lefts) * np.concatenate(values), np.hstack(rights)

    def dense(self) -> Array:
        """Return Y as a full matrix."""
        matrix = self.operator.apply(self.samples)
        if self.terms:
            left, right = self._factors()
            matrix += left @ herm(right)
        return matrix

    def short_gram(self) -> tuple[Array, Array, Array]:
        """Return (G, P, L) with G + PLᴴ + LPᴴ = YYᴴ, or YᴴY if Y is tall. G is an upper half."""
        is_tall = self.operator.shape[0] > self.operator.shape[1]
        short, long = self._factors()[:: -1 if is_tall else 1]
        crossed = self.operator.times(self.samples, long, transposed=is_tall)
        crossed += short @ (herm(long) @ long) / 2
        return self.operator.short_gram(self.samples), crossed, short

    def compressed(self, negligible: float) -> "StructuredPlusLowRank":
        """Merge the terms into one, without its singular values under `negligible`."""
        if not self.width:
            return StructuredPlusLowRank(self.operator, self.samples)
        lefts, values, rights = zip(*self.terms, strict=True)
        root_l, inverse_l = _gram_root(tall.gram(lefts))
        root_r, inverse_r = _gram_root(tall.gram(rights))
        core = svd_by_gram((herm(root_l) * np.concatenate(values)) @ root_r).above(negligible)
        real = values[0].dtype.type
        left = tall.product(lefts, cast(inverse_l @ core.left, real))
        right = tall.product(rights, cast(inverse_r @ core.right, real))
        term = left, cast(core.values, real), right
        return StructuredPlusLowRank(self.operator, self.samples, (term,))


def cast(array: Array, real: type) -> Array:
    """Return a real or complex array in the precision of this real type."""
    return np.asarray(
        array, np.result_type(real, np.complex64) if array.dtype.kind == "c" else real
    )


def _gram_root(gram: Array) -> tuple[Array, Array]:
    """Given AᴴA, return F and G with A = Q Fᴴ and Q = A G, where Q has orthonormal columns."""
    pstrf, trtri = lapack.get_lapack_funcs(("pstrf", "trtri"), (gram,))
    factor, pivots, rank, _ = pstrf(gram, tol=1e-14, lower=True)
    factor, order = np.tril(factor[:, :rank]), np.argsort(pivots)
    inverse = np.zeros_like(factor)
    inverse[:rank] = herm(trtri(factor[:rank], lower=True)[0])
    return factor[order], inverse[order]
