"""A matrix held as a Hankel matrix plus a few thin products."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import DTypeLike
from scipy.linalg import lapack

from nucpath.checks import EPS, Array
from nucpath.problems import tall
from nucpath.problems.hankel import HankelMap
from nucpath.problems.spectrum import svd_by_gram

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

    @property
    def size(self) -> float:
        """The summed norms of the parts. They cancel, so rounding follows this and not ‖Y‖."""
        sizes = [math.sqrt(self.hankel.squared_norm(self.samples))]
        return sum(sizes + [float(np.abs(values).sum()) for _, values, _ in self.terms])

    @property
    def rounding(self) -> float:
        """The allowance for a product with Y in double precision."""
        return (64 + math.sqrt(sum(self.hankel.shape))) * EPS * self.size

    def astype(self, precision: DTypeLike) -> "HankelPlusThin":
        """Return Y with its thin terms in this precision."""
        cast = partial(np.asarray, dtype=precision)
        terms = tuple((cast(left), cast(values), cast(right)) for left, values, right in self.terms)
        return HankelPlusThin(self.hankel, self.samples, terms)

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
        matrix = self.hankel.apply(self.samples)
        if self.terms:
            lefts, values, rights = zip(*self.terms, strict=True)
            matrix += (np.hstack(lefts) * np.concatenate(values)) @ np.hstack(rights).T
        return matrix

    def compressed(self, negligible: float) -> "HankelPlusThin":
        """Merge the terms into one, without its singular values under `negligible`."""
        lefts, values, rights = zip(*self.terms, strict=True)
        root_l, inverse_l = _gram_root(tall.gram(lefts))
        root_r, inverse_r = _gram_root(tall.gram(rights))
        core = svd_by_gram((root_l.T * np.concatenate(values)) @ root_r).above(negligible)
        cast = partial(np.asarray, dtype=values[0].dtype)
        left = tall.product(lefts, cast(inverse_l @ core.left))
        right = tall.product(rights, cast(inverse_r @ core.right))
        return HankelPlusThin(self.hankel, self.samples, ((left, cast(core.values), right),))


def _gram_root(gram: Array) -> tuple[Array, Array]:
    """Given AᵀA, return F and G with A = Q Fᵀ and Q = A G, where Q has orthonormal columns."""
    factor, pivots, rank, _ = lapack.dpstrf(gram, tol=1e-14, lower=True)
    factor, order = np.tril(factor[:, :rank]), np.argsort(pivots)
    inverse = np.zeros_like(factor)
    inverse[:rank] = lapack.dtrtri(factor[:rank], lower=True)[0].T
    return factor[order], inverse[order]
