"""The problem: minimize ‖𝒜(x)‖_* subject to ‖x - x₀‖_W ≤ λ."""

import hashlib
import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nucpath import checks, memory
from nucpath.checks import Array
from nucpath.display import Summarized
from nucpath.linalg.dense import Spectrum, as_reals, length
from nucpath.operators import spectrum
from nucpath.operators.operator import Operator
from nucpath.operators.remainder import remainder_bound
from nucpath.problems.lines import DualLine
from nucpath.problems.missing import vanishing_dual
from nucpath.problems.norms import checked_weights, make_frame
from nucpath.progress import progress
from nucpath.threads import one_thread

_LARGEST_PROBE, _PROBE_FLOATS = 128, 1_500_000  # vectors, and fewer of them on long data
_LARGEST_DENSE_PROBE = 300
LOW_RANK_TAIL = 2e-3
"""Data counts as low-rank if a basis of modest size misses less than this share of 𝒜(x₀)."""

NOT_WITH_MISSING = (
    "{} does not hold for a record with missing samples; the cost and the highest order are "
    'certified there, by solve, interpolated_path and cost_path(subgradient="dual")'
)


class Problem(Summarized):
    """Minimize ‖𝒜(x)‖_* subject to ‖x - x₀‖_W ≤ λ, for any `LinearMap` 𝒜.

    ‖x‖²_W is Σ wᵢxᵢ² for positive `weights` (one for each entry, or for each row of x₀), and
    xᵀWx for a positive definite matrix that acts on `x.ravel()`. With `missing=True`, NaN marks
    an entry that is free to take any value, and that λ does not count.

    Solvers work on `center`, which is x₀ as a flat real vector over `scale`, so that their
    results do not depend on the units of the data.

    >>> from nucpath import LinearMap
    >>> identity = LinearMap(lambda x: x, lambda z: z, input_shape=(2, 2))
    >>> round(Problem([[3, 0], [0, 4]], identity).max_cost, 9)
    7.0
    """

    missing: Array | None = None
    """True at each missing sample, where `x0` holds 0; None if there is none."""

    def __init__(
        self,
        x0: ArrayLike,
        linear_map: Operator,
        *,
        weights: ArrayLike | None = None,
        missing: bool = False,
    ) -> None:
        if not isinstance(linear_map, Operator):
            raise ValueError(f"linear_map must be a nucpath.LinearMap, got {linear_map!r:.60}")
        linear_map.check_unchanged()
        self.map, parts = linear_map, linear_map.parts
        read = checks.number_array if parts == 2 else checks.real_array
        self.x0: Array = read("the data", x0, bool(missing)).astype(linear_map.dtype, copy=False)
        if self.x0.size != (taken := linear_map.size // parts):
            raise ValueError(f"the map takes {taken} values, but x0 has {self.x0.size}")
        free, self._least_gain = None, 1.0
        if (unknown := np.isnan(self.x0)).any():
            if unknown.all():
                raise ValueError(f"nothing is observed: all {unknown.size} values are missing")
            self.missing, self.x0[unknown] = unknown, 0
            self._least_gain = linear_map.least_gain(free := np.repeat(unknown.ravel(), parts))
        matrix = checked_weights(weights, self.x0.shape)
        matrix = np.repeat(matrix, parts) if matrix.ndim == 1 else np.kron(matrix, np.eye(parts))
        self.frame = make_frame(linear_map.gram, matrix, free)
        self.weights = None if weights is None else np.array(weights, dtype=float)
        self.lambda_max = self.norm(self.x0)
        if self.lambda_max and not 1e-280 < self.lambda_max < 1e280:
            raise ValueError(f"the data's norm {self.lambda_max:g} is out of range; rescale it")
        self.scale = self.lambda_max or 1.0
        self.center = self.flat(self.x0) / self.scale
        self.x0.flags.writeable = self.center.flags.writeable = False

    @property
    def data(self) -> Array:
        """x₀ with NaN at its missing samples."""
        return self.x0 if self.missing is None else np.where(self.missing, np.nan, self.x0)

    def flat(self, x: ArrayLike) -> Array:
        """Return samples as the real vector that operators take."""
        return as_reals(np.asarray(x, self.x0.dtype))

    def shaped(self, vector: Array) -> Array:
        """Undo `flat`."""
        return self.map.samples(vector).reshape(self.x0.shape)

    def matrix(self, x: ArrayLike) -> Array:
        """Return 𝒜(x) for samples in the shape of the data."""
        rows, columns = self.map.shape
        memory.require(2 * self.map.parts * rows * columns, f"a {rows:,} × {columns:,} matrix")
        return self.map.apply(self.flat(x))

    def adjoint(self, matrix: ArrayLike) -> Array:
        """Return 𝒜*(matrix) in the shape of the data."""
        return self.shaped(self.map.adjoint(np.asarray(matrix, self.x0.dtype)))

    @cached_property
    def cancellation(self) -> float:
        """The allowance for rounding in a nuclear norm, at the scale of the data and not of 𝒜."""
        return 2 * math.sqrt(min(self.map.shape)) * self.map.cancellation(self.center)

    @property
    def rounding(self) -> float:
        """The relative allowance for rounding in a distance, or in a dual norm."""
        return self.map.rounding + self.frame.rounding

    def without(self, held: Array) -> "Problem":
        """Return the same problem with these samples missing too."""
        x0 = np.where(held, np.nan, self.data)
        return Problem(x0, self.map, weights=self.weights, missing=True)

    def deviation(self, noise: Any) -> float:
        """Return a user's standard deviation of the noise in the units of `x0`."""
        return checks.non_negative("noise", noise)

    @cached_property
    def noise_norm(self) -> float:
        """The norm that white noise of deviation 1 has, on the observed samples."""
        counted = self.observed(self.frame.inverse * np.ones(self.map.size))
        return length(counted) / math.sqrt(self.map.parts)

    @property
    def keeps_noise_white(self) -> bool:
        """Whether white noise in the samples has the same deviation in each entry of the matrix."""
        return self.map.is_matrix_free

    @property
    def noise_shape(self) -> tuple[int, int]:
        """The rows and the columns over which noise in the samples spreads."""
        return self.map.shape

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
        if self.cancellation:  # The listed values are lowered by as much.
            total += self.cancellation * (1 + math.sqrt(min(self.map.shape)))
        return total * self.scale * (1 + self.map.rounding)

    @property
    def max_cost_is_exact(self) -> bool:
        """Whether `max_cost` is Jmax to six digits. It is not on long noisy data, or incomplete."""
        least = self.spectrum.values.sum() * self.scale
        return self.missing is None and bool(self.max_cost <= least * (1 + 1e-6))

    @cached_property
    def spectrum(self) -> Spectrum:
        """The SVD of 𝒜(center), to rounding level where that can be had quickly."""
        large = self.map.is_matrix_free and not spectrum.svd_is_affordable(self.map)
        if large and min(self.map.shape) > _LARGEST_DENSE_PROBE and not self.probe[1]:
            return self.probe[0]
        with one_thread():
            parts = spectrum.decompose(self.map, self.center)
        lowered = (parts.values - self.map.cancellation(self.center)).clip(0)
        return Spectrum(parts.left, lowered, parts.right)

    @cached_property
    def probe(self) -> tuple[Spectrum, bool]:
        """A quick look at 𝒜(center): leading triplets, and whether they are nearly all."""
        if not self.map.is_matrix_free or min(self.map.shape) <= spectrum.SMALL:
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

    @cached_property
    def _is_observed(self) -> Array:
        assert self.frame.free is not None
        return ~self.frame.free

    def observed(self, vector: Array) -> Array:
        """Return a flat vector with zeros in place of the missing samples."""
        return vector if self.frame.free is None else vector * self._is_observed

    @property
    def entry_weights(self) -> Array:
        """How much each sample counts, in the shape of the data. A matrix gives its diagonal."""
        weights = checked_weights(self.weights, self.x0.shape)
        weights = (weights if weights.ndim == 1 else weights.diagonal()).reshape(self.x0.shape)
        return weights if self.missing is None else weights * ~self.missing

    def refuse_missing(self, what: str) -> None:
        """Raise if samples are missing, for a guarantee that does not carry over to them."""
        if self.missing is not None:
            raise ValueError(NOT_WITH_MISSING.format(what))

    refuse_gaps = refuse_missing  # the released name

    @property
    def constant(self) -> float:
        """A constant C with ‖𝒜(x)‖²_F ≤ C‖x‖²_W; for a plain Hankel map, its block rows."""
        return float(self.frame.curvature.max())

    @property
    def paper_constant(self) -> float:
        """The C of the paper's Algorithm 2: n for a plain Hankel map."""
        return self.constant

    @property
    def steepest(self) -> float:
        """The cₙ of the paper's bound M. For any map, √(C · full rank) bounds every steepness."""
        return math.sqrt(self.constant * min(self.map.shape))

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
        return self.frame.norm(self.flat(x))

    def line(self, functional: Array, dual_values: Array | None = None) -> DualLine:
        """Return the line of a = 𝒜*(Z) for ‖Z‖₂ ≤ 1, lowered by the allowance for rounding.

        `dual_values` are upper bounds on Z's singular values, as `DualLine` holds them.
        """
        if self.frame.free is not None and (functional * self.frame.free).any():
            self.refuse_missing("the line of a dual that is not zero at those")
        normal = self.frame.dual_coordinates(functional)
        steepness, rounding = length(normal), self.rounding
        intercept = float(functional @ self.center) - rounding * steepness - self.cancellation
        values = np.ones(1) if dual_values is None else np.minimum(dual_values + rounding, 1)
        return DualLine(intercept * self.scale, steepness * (1 + rounding), normal, values)

    def line_of(self, dual: Array) -> DualLine:
        """Return the line of any matrix, made to vanish where it must and to have a norm of 1."""
        nothing, slack = self.line(np.zeros(self.map.size)), 0.0
        if not (size := np.abs(dual).max()):
            return nothing
        dual = np.asarray(dual / size, self.x0.dtype)
        if self.frame.free is None:
            functional = self.map.adjoint(dual)
        elif (found := vanishing_dual(self.map, self.frame.free, dual)) is None:
            return nothing
        else:  # What rounding leaves on the missing samples would take one more correction.
            dual, functional = found
            slack = length(functional * self.frame.free) / self._least_gain
        values = np.linalg.svd(dual, compute_uv=False) + slack
        if not values[0]:
            return nothing
        return self.line(self.observed(functional) / values[0], values / values[0])

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the data, shape and norm, which ties saved solves to their problem."""
        probe = np.cos(np.arange(self.map.size) ** 2.0)
        # The norm leaves out the missing samples, so it tells those apart too.
        traits = f"{self.map.shape} {self.frame.norm(probe):.9e} {self.map.squared_norm(probe):.9e}"
        return hashlib.sha256(self.x0.tobytes() + traits.encode()).hexdigest()

    def summary(self) -> dict[str, object]:
        return {"data": self.x0.shape, "matrix": self.map.shape, "lambda_max": self.lambda_max}


def checked_problem(problem: object) -> Problem:
    """Return `problem`, or explain how to make one."""
    if not isinstance(problem, Problem):
        raise ValueError(
            f"expected a problem, got {type(problem).__name__}; use nucpath.HankelProblem(g0)"
        )
    problem.map.check_unchanged()
    return problem


def dtype_of(samples: Array) -> type:
    """Return the type of the operator that takes these samples."""
    return complex if np.iscomplexobj(samples) else float
