"""The problem: minimize ‖𝒜(x)‖_* subject to ‖x - x₀‖_W ≤ λ."""

import hashlib
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from nucpath import checks
from nucpath.checks import Array
from nucpath.display import Summarized
from nucpath.problems import spectrum
from nucpath.problems.hankel import HankelMap
from nucpath.problems.lines import DualLine
from nucpath.problems.maps import MatrixMap
from nucpath.problems.norms import checked_weights, length, make_frame
from nucpath.problems.spectrum import Spectrum

LOW_RANK_TAIL = 2e-3
"""Data counts as low-rank if a basis of modest size misses less than this share of H(x₀)."""


class Problem(Summarized):
    """Minimize ‖𝒜(x)‖_* subject to ‖x - x₀‖_W ≤ λ, for any `LinearMap` 𝒜.

    ‖x‖²_W is Σ wᵢxᵢ² for positive `weights` (one for each entry, or for each row of x₀), and
    xᵀWx for a positive definite matrix that acts on `x.ravel()`.

    Solvers work on `center`, which is x₀ flattened and divided by `scale`, so that their
    results do not depend on the units of the data.
    """

    def __init__(
        self, x0: ArrayLike, linear_map: MatrixMap, *, weights: ArrayLike | None = None
    ) -> None:
        self.x0 = checks.real_array("the data", x0)
        self.x0.flags.writeable = False
        if not isinstance(linear_map, MatrixMap):
            raise ValueError(f"linear_map must be a nucpath.LinearMap, got {linear_map!r:.60}")
        if self.x0.size != linear_map.size:
            raise ValueError(f"the map takes {linear_map.size} values, but x0 has {self.x0.size}")
        self.map = linear_map
        self.frame = make_frame(linear_map.gram, checked_weights(weights, self.x0.shape))
        self.lambda_max = self.frame.norm(self.x0.ravel())
        if self.lambda_max and not 1e-280 < self.lambda_max < 1e280:
            raise ValueError(f"the data's norm {self.lambda_max:g} is out of range; rescale it")
        self.scale = self.lambda_max or 1.0
        self.center = self.x0.ravel() / self.scale

    @cached_property
    def max_cost(self) -> float:
        """Jmax = ‖𝒜(x₀)‖_*; an upper bound on it where a large matrix has high rank."""
        leading = self.spectrum
        total = float(leading.values.sum())
        if len(leading.values) < min(self.map.shape):
            image = leading.right * leading.values
            total += spectrum.remainder_bound(self.map, self.center, leading.left, image, 0)
        return total * self.scale * (1 + self.map.rounding)

    @cached_property
    def spectrum(self) -> Spectrum:
        """The SVD of 𝒜(center), to rounding level where that can be had."""
        return spectrum.decompose(self.map, self.center)

    @cached_property
    def probe(self) -> tuple[Spectrum, bool]:
        """A quick look at 𝒜(center): leading triplets, and whether they are nearly all."""
        if not isinstance(self.map, HankelMap) or min(self.map.shape) <= spectrum.SMALL:
            return self.spectrum, False
        basis, low_rank = spectrum.sketch(self.map, self.center, LOW_RANK_TAIL, persist=48)
        if not low_rank and spectrum.svd_is_affordable(self.map):
            return self.spectrum, False
        return spectrum.project(self.map, self.center, basis), low_rank

    @property
    def constant(self) -> float:
        """A constant C with ‖𝒜(x)‖²_F ≤ C‖x‖²_W; for a plain Hankel map, its block rows."""
        return float(self.frame.curvature.max())

    @property
    def paper_constant(self) -> float:
        """The C of the paper's Algorithm 2: n for a plain Hankel map."""
        if isinstance(self.map, HankelMap):
            return self.constant / self.map.block_rows * self.map.layout[0]
        return self.constant

    @property
    def singular_value_unit(self) -> float:
        """n‖g₀‖² for a plain Hankel map: the paper's M sets Algorithm 2's ε to this over M."""
        return self.paper_constant * self.lambda_max**2

    def norm(self, x: ArrayLike) -> float:
        """Return ‖x‖_W, the norm in which λ is measured."""
        return self.frame.norm(np.ravel(x))

    def line(self, functional: Array) -> DualLine:
        """Return the line of a = 𝒜*(Z) for ‖Z‖₂ ≤ 1, lowered by the allowance for rounding."""
        normal = self.frame.dual_coordinates(functional)
        steepness, rounding = length(normal), self.map.rounding
        intercept = float(functional @ self.center) - rounding * steepness
        return DualLine(intercept * self.scale, steepness * (1 + rounding), normal)

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the data, shape and norm, which ties saved solves to their problem."""
        probe = np.cos(np.arange(self.map.size) ** 2.0)
        traits = f"{self.map.shape} {self.norm(probe):.9e} {self.map.squared_norm(probe):.9e}"
        return hashlib.sha256(self.x0.tobytes() + traits.encode()).hexdigest()

    def summary(self) -> dict[str, object]:
        return {"data": self.x0.shape, "matrix": self.map.shape, "lambda_max": self.lambda_max}


class HankelProblem(Problem):
    """The problem for the Hankel matrix of a response of shape (n,) or (n, outputs, inputs).

    Every sample is used: the matrix has (n + 1) // 2 block rows. `weights` are as for `Problem`.

    >>> problem = HankelProblem([3.0, 0.0, 4.0])
    >>> problem.lambda_max, round(problem.max_cost, 9)
    (5.0, 7.0)
    """

    map: HankelMap

    def __init__(self, g0: ArrayLike, *, weights: ArrayLike | None = None) -> None:
        response = checked_response(g0)
        super().__init__(response, HankelMap(*response.shape), weights=weights)


def checked_response(g0: ArrayLike) -> Array:
    """Return a response as a float array of shape (n,) or (n, outputs, inputs)."""
    response = checks.real_array("the response", g0)
    if response.ndim not in (1, 3):
        raise ValueError(
            f"the response must have shape (n,) or (n, outputs, inputs), got {response.shape}; "
            "use g0.ravel() for one channel, or g0[:, :, None] for several outputs"
        )
    return response


def checked_problem(problem: object) -> Problem:
    """Return `problem`, or explain how to make one."""
    if not isinstance(problem, Problem):
        raise ValueError(
            f"expected a problem, got {type(problem).__name__}; use nucpath.HankelProblem(g0)"
        )
    return problem
