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
from nucpath.problems.remainder import remainder_bound
from nucpath.problems.spectrum import Spectrum
from nucpath.progress import progress
from nucpath.records.arrays import checked_response
from nucpath.records.gaps import check_gaps
from nucpath.threads import one_thread

_LARGEST_PROBE, _PROBE_FLOATS = 128, 1_500_000  # vectors, and fewer of them on long data
_LARGEST_DENSE_PROBE = 300
LOW_RANK_TAIL = 2e-3
"""Data counts as low-rank if a basis of modest size misses less than this share of H(x₀)."""

NOT_WITH_GAPS = (
    "{} does not hold for a record with missing samples; the cost and the highest order are "
    'certified there, by solve, interpolated_path and cost_path(subgradient="dual")'
)


class Problem(Summarized):
    """Minimize ‖𝒜(x)‖_* subject to ‖x - x₀‖_W ≤ λ, for any `LinearMap` 𝒜.

    ‖x‖²_W is Σ wᵢxᵢ² for positive `weights` (one for each entry, or for each row of x₀), and
    xᵀWx for a positive definite matrix that acts on `x.ravel()`.

    Solvers work on `center`, which is x₀ flattened and divided by `scale`, so that their
    results do not depend on the units of the data.

    >>> from nucpath import LinearMap
    >>> identity = LinearMap(lambda x: x, lambda z: z, input_shape=(2, 2))
    >>> round(Problem([[3, 0], [0, 4]], identity).max_cost, 9)
    7.0
    """

    missing: Array | None = None
    """True at each missing sample, where `x0` holds 0; None if there is none."""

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
        free = None if self.missing is None else self.missing.ravel()
        self.frame = make_frame(linear_map.gram, checked_weights(weights, self.x0.shape), free)
        self.lambda_max = self.frame.norm(self.x0.ravel())
        if self.lambda_max and not 1e-280 < self.lambda_max < 1e280:
            raise ValueError(f"the data's norm {self.lambda_max:g} is out of range; rescale it")
        self.scale = self.lambda_max or 1.0
        self.center = self.x0.ravel() / self.scale

    @cached_property
    def max_cost(self) -> float:
        """Jmax = J(0) = ‖𝒜(x₀)‖_*, or an upper bound on it: see `max_cost_is_exact`."""
        with progress("looking at the data"):
            leading = self.spectrum
        total = float(leading.values.sum())
        if len(leading.values) < min(self.map.shape):
            with one_thread():
                image = leading.right * leading.values
                total += remainder_bound(self.map, self.center, leading.left, image, 0)
        return total * self.scale * (1 + self.map.rounding)

    @property
    def max_cost_is_exact(self) -> bool:
        """Whether `max_cost` is Jmax to six digits. It is not on long noisy data, or with gaps."""
        least = self.spectrum.values.sum() * self.scale
        return self.missing is None and bool(self.max_cost <= least * (1 + 1e-6))

    @cached_property
    def spectrum(self) -> Spectrum:
        """The SVD of 𝒜(center), to rounding level where that can be had quickly."""
        large = isinstance(self.map, HankelMap) and not spectrum.svd_is_affordable(self.map)
        if large and min(self.map.shape) > _LARGEST_DENSE_PROBE and not self.probe[1]:
            return self.probe[0]
        with one_thread():
            return spectrum.decompose(self.map, self.center)

    @cached_property
    def probe(self) -> tuple[Spectrum, bool]:
        """A quick look at 𝒜(center): leading triplets, and whether they are nearly all."""
        if not isinstance(self.map, HankelMap) or min(self.map.shape) <= spectrum.SMALL:
            return self.spectrum, False
        most = min(_LARGEST_PROBE, max(_PROBE_FLOATS // self.map.size, 32))
        with one_thread(), progress("looking at the data"):
            for limit in sorted({most, _LARGEST_PROBE}):
                basis, low = spectrum.sketch(self.map, self.center, LOW_RANK_TAIL, 32, limit)
                leading = spectrum.project(self.map, self.center, basis)
                missed = 1 - leading.values @ leading.values / (
                    self.map.squared_norm(self.center) or 1
                )
                # Only data that is close to low rank is worth the wider look.
                if low or not LOW_RANK_TAIL**2 < missed < (10 * LOW_RANK_TAIL) ** 2:
                    break
        return leading, bool(low or missed <= LOW_RANK_TAIL**2)

    def observed(self, vector: Array) -> Array:
        """Return a flat vector with zeros in place of the missing samples."""
        return vector if self.frame.free is None else np.where(self.frame.free, 0.0, vector)

    def refuse_gaps(self, what: str) -> None:
        """Raise if samples are missing, for a guarantee that does not carry over to them."""
        if self.missing is not None:
            raise ValueError(NOT_WITH_GAPS.format(what))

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
        if self.lambda_max and not 1e-140 < self.lambda_max < 1e140:
            raise ValueError(
                f"the square of the data's norm {self.lambda_max:g} is out of range; rescale it"
            )
        return self.paper_constant * self.lambda_max**2

    def norm(self, x: ArrayLike) -> float:
        """Return ‖x‖_W, the norm in which λ is measured."""
        return self.frame.norm(np.ravel(x))

    def line(self, functional: Array, dual_values: Array | None = None) -> DualLine:
        """Return the line of a = 𝒜*(Z) for ‖Z‖₂ ≤ 1, lowered by the allowance for rounding.

        `dual_values` are upper bounds on Z's singular values, as `DualLine` holds them.
        """
        if self.frame.free is not None and functional[self.frame.free].any():
            self.refuse_gaps("the line of a dual that is not zero in the gaps")
        normal = self.frame.dual_coordinates(functional)
        steepness, rounding = length(normal), self.map.rounding
        intercept = float(functional @ self.center) - rounding * steepness
        values = np.ones(1) if dual_values is None else np.minimum(dual_values + rounding, 1)
        return DualLine(intercept * self.scale, steepness * (1 + rounding), normal, values)

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the data, shape and norm, which ties saved solves to their problem."""
        probe = np.cos(np.arange(self.map.size) ** 2.0)
        # The norm leaves out the gaps, so it tells those apart too.
        traits = f"{self.map.shape} {self.norm(probe):.9e} {self.map.squared_norm(probe):.9e}"
        return hashlib.sha256(self.x0.tobytes() + traits.encode()).hexdigest()

    def summary(self) -> dict[str, object]:
        return {"data": self.x0.shape, "matrix": self.map.shape, "lambda_max": self.lambda_max}


class HankelProblem(Problem):
    """The problem for the Hankel matrix of a response of shape (n,) or (n, outputs, inputs).

    Every sample is used: the matrix has (n + 1) // 2 block rows. `weights` are as for `Problem`.
    With `missing=True` NaN marks a gap: it is free to take any value, and λ does not count it.

    >>> problem = HankelProblem([3.0, 0.0, 4.0])
    >>> problem.lambda_max, round(problem.max_cost, 9)
    (5.0, 7.0)
    """

    map: HankelMap

    def __init__(
        self, g0: ArrayLike, *, weights: ArrayLike | None = None, missing: bool = False
    ) -> None:
        response = checked_response(g0, missing)
        if (gaps := np.isnan(response)).any():
            check_gaps(gaps)
            self.missing, response = gaps, np.nan_to_num(response)
        super().__init__(response, HankelMap(*response.shape), weights=weights)


def checked_problem(problem: object) -> Problem:
    """Return `problem`, or explain how to make one."""
    if not isinstance(problem, Problem):
        raise ValueError(
            f"expected a problem, got {type(problem).__name__}; use nucpath.HankelProblem(g0)"
        )
    return problem
